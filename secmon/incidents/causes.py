"""Group departures into the things that people speak of: a line and not its six switches, an RTU and not its meters."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from secmon.base.times import format_time
from secmon.grid.events import EventKind, Item, Why
from secmon.grid.model import Model
from secmon.grid.work import Schedule, Work
from secmon.incidents.departures import Course, Departures
from secmon.incidents.incident import Named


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
    is_loss: bool = False
    """It stands for a whole loss of telemetry, and is no element."""

    @cached_property
    def since_s(self) -> float:
        return min(course.since_s for course in self.courses.values())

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
    courses: Mapping[Item, Course], model: Model, departures: Departures, schedule: Schedule, now_s: float
) -> list[Cause]:
    """Group some departures. Planned work comes first, and then the oldest."""
    rest, causes = dict(courses), []
    for subject, items in (*_lines(courses, model, departures), *_rtus(courses, model, departures)):
        # A switch of a ring may take two lines out. It counts for the first.
        if own := {item: rest.pop(item) for item in items if item in rest}:
            causes.append(_cause(subject, False, own, schedule, now_s))
    causes += (_cause(item, not departures.normal(item), {item: c}, schedule, now_s) for item, c in rest.items())
    return sorted(causes, key=lambda cause: (not cause.is_planned, cause.since_s, cause.subject))


def _cause(subject: Item, status: bool, courses: dict[Item, Course], schedule: Schedule, now_s: float) -> Cause:
    windows = [schedule.covering(item, course.since_s, now_s) for item, course in courses.items()]
    if not all(windows):
        return Cause(subject, status, courses)
    until_s = min(rows[-1].end_s for rows in windows)
    work = sorted({rows[-1] for rows in windows}, key=lambda row: (row.id, row.end_s))
    return Cause(subject, status, courses, tuple(work), until_s, is_planned=now_s < until_s)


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
        if item.kind is EventKind.RTU:
            lost[item.element].append(item)
        elif item.kind is EventKind.METER and not item.protection and departures.normal(item):
            lost[model.meters[model.meter_number[item.element]].rtu or ""].append(item)
    lost.pop("", None)
    for rtu, items in sorted(lost.items()):
        in_use = sum(model.meters[meter].ok for meter in model.rtu_meters[rtu])
        all_dark = len(items) == in_use > 1 and all(courses[item].why is not Why.SUBSTITUTED for item in items)
        if (subject := Item(EventKind.RTU, rtu)) in courses or all_dark:
            yield subject, items
