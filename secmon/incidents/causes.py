"""Group departures into the things that people speak of: a line and not its six switches, an RTU and not its meters."""

import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from secmon.base.times import format_time
from secmon.grid.events import EventKind, Item, Why
from secmon.grid.model import Model
from secmon.grid.work import Schedule, Work
from secmon.incidents.departures import Course, Departures
from secmon.incidents.incident import Named

RTU_PACE_S = 60
"""The meters of an RTU go and return within this time of each other."""


@dataclass(frozen=True, eq=False)
class Cause:
    """Departures that are one thing."""

    subject: Item
    status: bool
    courses: Mapping[Item, Course]
    work: tuple[Work, ...] = ()
    """The planned work within whose windows all of it departed."""
    planned_until_s: float = 0
    is_planned: bool = False
    """Those windows are still open."""
    early: tuple[Work, ...] = ()
    """The work within whose windows secmon heard of it, if it began before them."""
    is_loss: bool = False
    """It stands for a whole loss of telemetry, and is no element."""

    @cached_property
    def since_s(self) -> float:
        return min(course.since_s for course in self.courses.values())

    @property
    def began_s(self) -> float:
        return min(course.began_s for course in self.courses.values())

    @cached_property
    def stamp(self) -> str:
        """It changes whenever the cause does, so that what has been blamed on it is tried again."""
        items = zlib.crc32(" ".join(sorted(map(str, self.courses))).encode())
        return f"{self.subject} {items:x}{' planned' * self.is_planned}"

    def named(self, model: Model) -> Named:
        kind, element, _ = self.subject
        whys = {course.why for course in self.courses.values()}
        is_line = kind is EventKind.TOPOLOGY
        return Named(
            kind,
            element,
            model.names.of(kind, element),
            self.subject.change(self.status).status,
            format_time(self.since_s),
            why=whys.pop() if len(whys) == 1 else None,
            switches=tuple(sorted(item.element for item in self.courses if is_line and item != self.subject)),
        )


def causes_of(
    courses: Mapping[Item, Course],
    model: Model,
    departures: Departures,
    schedule: Schedule,
    now_s: float,
    rtus_lost_until_s: Mapping[str, float] | None = None,
) -> list[Cause]:
    """Group some departures. Planned work comes first, and then the oldest."""
    rest, causes = dict(courses), []
    for subject, items in (*_lines(courses, model, departures), *_rtus(courses, model, departures)):
        # A switch of a ring may take two lines out. It counts for the first.
        if own := {item: rest.pop(item) for item in items if item in rest}:
            causes.append(_with_work(Cause(subject, False, own), schedule, now_s))
    for item, course in rest.items():
        rtu_lost_until_s = (rtus_lost_until_s or {}).get(_rtu_of(item, model), math.inf)
        cause = Cause(item, not departures.normal(item), {item: course})
        causes.append(_with_work(cause, schedule, now_s, rtu_lost_until_s))
    return sorted(causes, key=lambda cause: (not cause.is_planned, cause.since_s, cause.subject))


def partly_lost_rtus(courses: Mapping[Item, Course], model: Model) -> dict[str, float]:
    """Each RTU that still has a meter working, with the time until which it may be only slow to go or return."""
    changed_s: defaultdict[str, float] = defaultdict(float)
    failed: Counter[str] = Counter()
    for item, course in courses.items():
        if rtu := _rtu_of(item, model):
            changed_s[rtu] = max(changed_s[rtu], course.changed_s)
            failed[rtu] += course.is_departed and item.kind is EventKind.METER and not course.has_outlasted_rtu
    return {rtu: time_s + RTU_PACE_S for rtu, time_s in changed_s.items() if failed[rtu] < _in_use(rtu, model)}


def _with_work(cause: Cause, schedule: Schedule, now_s: float, rtu_lost_until_s: float = math.inf) -> Cause:
    """Work on an RTU accounts for a single meter only while the RTU is lost."""
    covering = partial(schedule.covering, now_s=now_s, with_rtus=now_s < rtu_lost_until_s)
    windows = [covering(item, course.began_s) for item, course in cause.courses.items()]
    if not all(windows):
        heard = [covering(item, course.since_s) for item, course in cause.courses.items()]
        return replace(cause, early=tuple(rows[0] for rows in heard) if all(heard) else ())
    work = sorted({rows[-1] for rows in windows}, key=lambda row: (row.id, row.end_s))
    until_s = min(min(row.end_s, rtu_lost_until_s if row.kind is EventKind.RTU else math.inf) for row in work)
    return replace(cause, work=tuple(work), planned_until_s=until_s, is_planned=now_s < until_s)


def _rtu_of(item: Item, model: Model) -> str:
    if item.kind is EventKind.METER and not item.protection:
        return model.meters[model.meter_number[item.element]].rtu or ""
    return item.element if item.kind is EventKind.RTU else ""


def _in_use(rtu: str, model: Model) -> int:
    return sum(model.meters[meter].ok for meter in model.rtu_meters[rtu])


def _lines(courses: Mapping[Item, Course], model: Model, departures: Departures) -> Iterator[tuple[Item, list[Item]]]:
    def item_of(branch: int) -> Item:
        return Item(EventKind.TOPOLOGY, model.branches[branch].id)

    def is_closed(branch: int) -> bool:
        return departures.normal(item_of(branch)) != (branch in moved)

    moved = {model.branch_number[item.element] for item in courses if item.kind is EventKind.TOPOLOGY}
    if switches := moved & model.switches:
        for line, share in model.names.bays.taken_out(switches, is_closed).items():
            yield item_of(line), [item_of(branch) for branch in (line, *share)]


def _rtus(courses: Mapping[Item, Course], model: Model, departures: Departures) -> Iterator[tuple[Item, list[Item]]]:
    """An RTU is lost if it says so, or if all of its several meters are, other than by being entered by hand."""
    lost: defaultdict[str, list[Item]] = defaultdict(list)
    for item in courses:
        if (rtu := _rtu_of(item, model)) and departures.normal(item):
            lost[rtu].append(item)
    for rtu, items in sorted(lost.items()):
        by_hand = any(courses[item].why is Why.SUBSTITUTED for item in items)
        all_dark = len(items) == _in_use(rtu, model) > 1 and not by_hand
        if (subject := Item(EventKind.RTU, rtu)) in courses or all_dark:
            yield subject, items
