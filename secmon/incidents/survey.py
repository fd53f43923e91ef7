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
from secmon.incidents.causes import Cause, causes_of, partly_lost_rtus
from secmon.incidents.departures import FLAPS_MIN, Departures
from secmon.incidents.loss import Loss, follow_loss
from secmon.watch.alert import Alert
from secmon.watch.judge import Judge

FOLLOWS_WITHIN_S = 300
"""Positions that become uncertain so soon after a loss are taken to follow from it."""
LOSS = "loss"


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
    """The present causes and exposures. Items that are `known_to_flap` are no part of a loss of telemetry."""

    def __init__(
        self,
        judge: Judge,
        departures: Departures,
        schedule: Schedule,
        loss: Cell[Loss],
        known_to_flap: Collection[str],
        now_s: float,
    ) -> None:
        self._judge, self._departures, self.model = judge, departures, judge.model
        departures.settle(now_s)
        self.courses = departures.courses()
        group = partial(causes_of, model=self.model, departures=departures, schedule=schedule, now_s=now_s)
        departed = {item: course for item, course in self.courses.items() if course.is_departed}
        self.causes = group(departed, rtus_lost_until_s=partly_lost_rtus(self.courses, self.model))
        steady = [cause for cause in self.causes if not all(str(item) in known_to_flap for item in cause.courses)]
        self.lost = follow_loss(loss, steady, self.model, departures.rules.steady_after, now_s)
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
            if course.times >= FLAPS_MIN and course.since_s - course.first_s >= 2 * departures.rules.settle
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
