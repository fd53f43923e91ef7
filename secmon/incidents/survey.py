"""What is wrong with the grid at one moment, and whose doing it is."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from secmon.base.memory import Cell
from secmon.grid.events import EventKind, Item
from secmon.grid.work import Schedule
from secmon.incidents.blame import Trials
from secmon.incidents.causes import Cause, causes_of
from secmon.incidents.departures import FLAPS_MIN, Departures
from secmon.watch.alert import Alert
from secmon.watch.judge import Judge

MANY_RTUS, MANY_METERS = 3, 10
TOGETHER_S = 60
"""RTUs and meters that are lost within this time of each other are lost together."""
STRAGGLERS_S = 25
"""When a loss is mostly over, the rest has this long to come back before it counts in its own right."""
FOLLOWS_WITHIN_S = 300
"""Positions that become uncertain so soon after a loss are taken to follow from it."""
LOSS = "loss"


@dataclass(frozen=True, slots=True)
class Loss:
    """The items of the present loss of telemetry."""

    items: tuple[str, ...] = ()
    joined_s: float = 0
    waves: int = 0
    """How many losses it is made of, each too long after the last to be the same."""
    ends_s: float | None = None


@dataclass(frozen=True, slots=True)
class Blame:
    """An exposure's index, 0 for a branch, and the stamps of its causes."""

    level: int
    stamps: tuple[str, ...] = ()


class Finding(NamedTuple):
    """One exposure."""

    alert: Alert
    blame: Blame
    causes: Sequence[Cause]
    """The one that owns it comes first: the latest, and one that is not planned if there is any."""


class Survey:
    """The present causes and exposures."""

    def __init__(
        self,
        judge: Judge,
        departures: Departures,
        schedule: Schedule,
        loss: Cell[Loss],
        settle_s: float,
        now_s: float,
    ) -> None:
        self._judge, self._departures, self.model = judge, departures, judge.model
        departures.settle(now_s)
        self.courses = departures.courses()
        group = partial(causes_of, model=self.model, departures=departures, schedule=schedule, now_s=now_s)
        self.causes = group({item: course for item, course in self.courses.items() if course.is_departed})
        self.lost = self._follow_loss(loss, now_s)
        """The causes that make up the loss of telemetry, if there is one."""
        self.is_loss_recent = bool(self.lost) and now_s - loss.value.joined_s <= FOLLOWS_WITHIN_S
        self.loss: Cause | None = None
        if self.lost:
            courses = {item: course for cause in self.lost for item, course in cause.courses.items()}
            self.loss = Cause(Item(EventKind.RTU, LOSS), False, courses, is_loss=True)
            others = set(self.causes) - set(self.lost)
            self.causes = sorted([*others, self.loss], key=lambda c: (not c.is_planned, c.since_s, c.subject))
        excused = [item for cause in self.causes if cause.is_planned or cause.is_loss for item in cause.courses]
        departures.forget_flaps(excused)
        restless = {
            item: course
            for item, course in departures.courses().items()
            # Automatic reclosing is over in a moment, and is no flapping.
            if course.times >= FLAPS_MIN and course.since_s - course.first_s >= 2 * settle_s
        }
        self.flapping = [cause for cause in group(restless) if any(c.has_harmed for c in cause.courses.values())]
        timers = [departures.steady_s(course) for cause in self.flapping for course in cause.courses.values()]
        timers += (cause.planned_until_s for cause in self.causes if cause.is_planned)
        self.stale_s = min(*timers, loss.value.ends_s or math.inf, math.inf)
        """When it will be out of date even if nothing changes."""

    def findings(self, earlier: Mapping[str, Blame]) -> list[Finding]:
        """`earlier` has the last survey's blames by their alerts' keys. Those that still stand need no trial."""
        judge, by_stamp = self._judge, {cause.stamp: cause for cause in self.causes}
        exposures = {entry.alert.key: entry for entry in judge.exposures()}
        blames = {
            key: blame
            for key, entry in exposures.items()
            if (blame := earlier.get(key)) and blame.level == entry.level and by_stamp.keys() >= {*blame.stamps}
        }
        if unblamed := {key: judge.test_for(entry) for key, entry in exposures.items() if key not in blames}:
            trials = Trials(judge.tracker, [cause.courses for cause in self.causes], self._departures.normal, unblamed)
            planned = sum(cause.is_planned for cause in self.causes)
            for key in unblamed:
                numbers = trials.blame(key, planned, may_need_none=judge.rules.standing)
                blames[key] = Blame(exposures[key].level, tuple(self.causes[number].stamp for number in numbers))
            trials.restore()
        return [
            Finding(entry.alert, blames[key], [by_stamp[stamp] for stamp in blames[key].stamps])
            for key, entry in exposures.items()
        ]

    def _follow_loss(self, loss: Cell[Loss], now_s: float) -> list[Cause]:
        dark = [
            cause
            for cause in self.causes
            if cause.subject.kind is not EventKind.TOPOLOGY
            and not (cause.status or cause.subject.protection or cause.is_planned)
        ]
        former = set(loss.value.items)
        members = [cause for cause in dark if not former.isdisjoint(map(str, cause.courses))]
        recent = [c for c in dark if now_s - c.since_s <= TOGETHER_S and former.isdisjoint(map(str, c.courses))]
        joined_s, waves = loss.value.joined_s, loss.value.waves if members else 0
        is_same_wave = bool(members and recent) and recent[0].since_s - joined_s <= TOGETHER_S
        if is_same_wave or self._are_many(recent):
            members, joined_s, waves = members + recent, recent[-1].since_s, waves + (not is_same_wave)
        ends_s = None if self._are_many(members) else min(loss.value.ends_s or math.inf, now_s + STRAGGLERS_S)
        if not members or (ends_s is not None and ends_s <= now_s):
            members, joined_s, waves, ends_s = [], 0, 0, None
        items = tuple(sorted(str(item) for cause in members for item in cause.courses))
        loss.update(items=items, joined_s=joined_s, waves=waves, ends_s=ends_s)
        return members

    def _are_many(self, causes: Collection[Cause]) -> bool:
        rtus = sum(cause.subject.kind is EventKind.RTU for cause in causes)
        return rtus >= MANY_RTUS or len(causes) - rtus >= MANY_METERS

    def meters_lost(self, causes: Collection[Cause]) -> int:
        subjects = (cause.subject for cause in causes)
        return sum(len(self.model.rtu_meters[s.element]) if s.kind is EventKind.RTU else 1 for s in subjects)
