"""Feed problems: the ways in which secmon can be blind or out of step, and when each is told.

A problem is made of symptoms, such as one breaker without a good position. It is told once a symptom has lasted
for the problem's wait, again whenever another has, and as over when none of those is left.

Invariant: after `take_news`, a feed alert is firing for exactly the problems that have a symptom marked as told.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from secmon.base.errors import some_of
from secmon.base.memory import Memory

MQTT = "mqtt"
"""The feed under which the problems of secmon as a whole are told."""


class Problem(StrEnum):
    """The `problem` of a feed alert."""

    BROKER_LOST = "broker_lost"
    SESSION_LOST = "session_lost"
    SUBSCRIPTION_DENIED = "subscription_denied"
    PUBLISH_DENIED = "publish_denied"
    EVENTS_REJECTED = "events_rejected"
    SILENCE = "silence"
    OUTBOX_FULL = "outbox_full"
    UNCERTAIN_POSITION = "uncertain_position"
    OUT_OF_STEP = "out_of_step"
    MISSING_TAGS = "missing_tags"


class Telling(NamedTuple):
    """How a problem is told."""

    critical: bool
    summary: str
    """`{}` stands for the texts of its latest symptoms."""


TELLINGS = {
    Problem.BROKER_LOST: Telling(True, "secmon has no connection to the broker at {}."),
    Problem.SESSION_LOST: Telling(
        False,
        "The broker has lost secmon's MQTT session, so events may have been missed and indices may be wrong. "
        "Publish every element's status again, retained or as a batch.",
    ),
    Problem.SUBSCRIPTION_DENIED: Telling(
        True, "The broker denies a QoS 1 subscription to {}, so events are missed. Check its ACL."
    ),
    Problem.PUBLISH_DENIED: Telling(True, "The broker denies publishing on {}. Check its ACL."),
    Problem.EVENTS_REJECTED: Telling(
        True,
        "Most recent events were rejected, so secmon is not following the grid. "
        "Their ids probably do not match the model; the log has the reasons.",
    ),
    Problem.SILENCE: Telling(True, "No message has arrived for {}. Check the publishers, the topics and the ACL."),
    Problem.OUTBOX_FULL: Telling(
        True, "A sink is {} alerts behind, so the oldest are being dropped. Repair or remove it."
    ),
    Problem.UNCERTAIN_POSITION: Telling(
        False,
        "Feed {feed} has no good position for branch {}. "
        "The indices assume the last known position; check the breaker and its telemetry.",
    ),
    Problem.OUT_OF_STEP: Telling(
        False,
        "Feed {feed} is out of step with node {}, so a change may have gone unseen. "
        "Request a rebirth from the primary host.",
    ),
    Problem.MISSING_TAGS: Telling(
        False, "Feed {feed} has seen no birth with {}. Check the point list, or request a rebirth."
    ),
}

Group = tuple[str, Problem]
"""A feed and one of its problems."""


@dataclass(frozen=True, slots=True)
class Symptom:
    """One thing that a problem affects."""

    feed: str
    problem: Problem
    key: str
    """The track or node that it is about; empty if it is about the whole feed."""
    text: str
    since_s: float
    element: str = ""
    told: bool = False

    @property
    def name(self) -> str:
        return f"{self.problem} {self.feed} {self.key}"


@dataclass(frozen=True, slots=True)
class News:
    """A problem has begun or spread or, without a summary, is over."""

    feed: str
    problem: str
    summary: str | None = None
    critical: bool = False


class Problems:
    """The symptoms of every feed. `firing` are the problems whose alerts an earlier run left firing."""

    def __init__(self, memory: Memory[Symptom], firing: Iterable[Group], waits_s: Mapping[Group, float]) -> None:
        self._memory, self._waits_s = memory, waits_s
        self.edits = 0
        """How many symptoms have come or gone."""
        self._firing = set(firing)
        self._relieved = set(self._firing)
        """The problems that may be over."""
        # Each in order of age, so that only its front need be looked at.
        self._waiting: dict[Group, dict[str, Symptom]] = {}
        self._told: defaultdict[Group, dict[str, Symptom]] = defaultdict(dict)
        for symptom in sorted(memory.values(), key=lambda symptom: symptom.since_s):
            self._file(symptom)

    def note(self, feed: str, problem: Problem, key: str, text: str, now_s: float, element: str = "") -> None:
        """Add a symptom, or reword one that is there."""
        former = self._find((feed, problem), key)
        symptom = (
            replace(former, text=text, element=element) if former else Symptom(feed, problem, key, text, now_s, element)
        )
        self._memory[symptom.name] = symptom
        self.edits += not former
        self._file(symptom)

    def clear(self, feed: str, problem: Problem, key: str = "") -> None:
        if symptom := self._find(group := (feed, problem), key):
            del self._memory[symptom.name]
            del (self._told if symptom.told else self._waiting)[group][key]
            self._relieved.add(group)
            self.edits += 1

    def clear_unless(self, is_current: Callable[[Symptom], bool]) -> None:
        for symptom in [symptom for symptom in self._memory.values() if not is_current(symptom)]:
            self.clear(symptom.feed, symptom.problem, symptom.key)

    def symptoms(self, problem: Problem) -> list[Symptom]:
        """What a problem affects on any feed, whether or not it has been told."""
        groups = (*self._told.items(), *self._waiting.items())
        return [symptom for (_, each), symptoms in groups if each is problem for symptom in symptoms.values()]

    def next_due_s(self) -> float:
        """When the next wait ends. A problem that has none is told with the step in which it arose."""
        return min((self._due_s(group) for group in self._waiting if group in self._waits_s), default=math.inf)

    def take_news(self, now_s: float) -> list[News]:
        """The problems that have begun, spread or ended since the last call."""
        news = []
        for group in [group for group in self._waiting if self._due_s(group) <= now_s]:
            while self._due_s(group) <= now_s:
                waiting = self._waiting[group]
                symptom = replace(waiting.pop(next(iter(waiting))), told=True)
                self._memory[symptom.name] = self._told[group][symptom.key] = symptom
            self._firing.add(group)
            news.append(self._telling(group))
        for group in self._relieved:
            if group in self._firing and not self._told[group]:
                self._firing.remove(group)
                news.append(News(*group))
        self._relieved.clear()
        self._waiting = {group: waiting for group, waiting in self._waiting.items() if waiting}
        return sorted(news, key=lambda each: (each.problem, each.feed))

    def _find(self, group: Group, key: str) -> Symptom | None:
        return self._told[group].get(key) or self._waiting.get(group, {}).get(key)

    def _file(self, symptom: Symptom) -> None:
        group = symptom.feed, symptom.problem
        (self._told[group] if symptom.told else self._waiting.setdefault(group, {}))[symptom.key] = symptom

    def _due_s(self, group: Group) -> float:
        for oldest in self._waiting[group].values():
            return oldest.since_s + self._waits_s.get(group, 0)
        return math.inf

    def _telling(self, group: Group) -> News:
        (feed, problem), latest_first = group, list(reversed(self._told[group].values()))
        critical, summary = TELLINGS[problem]
        return News(feed, problem, summary.format(some_of([s.text for s in latest_first]), feed=feed), critical)
