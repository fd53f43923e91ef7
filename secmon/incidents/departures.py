"""Which items differ from the baseline, since when, and how often they have come and gone."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from secmon.base.memory import Memory
from secmon.grid.events import Change, EventKind, Item, Why
from secmon.grid.status import Status
from secmon.incidents.incident import IncidentRules
from secmon.telemetry.picture import Detail, Picture

FLAPS_MIN = 3
SOURCE_TIME_WITHIN_S = 300
CLOCKS_AGREE_S = 5


@dataclass(frozen=True, slots=True)
class Course:
    """An item that has departed from the baseline, or lately had."""

    is_departed: bool
    since_s: float
    """When it last departed."""
    began_s: float
    """The earliest that this outage may have begun: before a failed reclosing, or by its source's clock."""
    changed_s: float
    first_s: float
    times: int = 1
    """How often it has departed since `first_s`."""
    has_harmed: bool = False
    """An alert has fired for one of those departures."""
    has_outlasted_rtu: bool = False
    """It is a meter that stayed failed when its RTU said that it was back."""
    why: Why | None = None
    source_s: float | None = None
    """When it last departed by its source's clock, on which replicas agree."""


class Departures:
    """The course of each item."""

    def __init__(self, picture: Picture, normal: Status, memory: Memory[Course], rules: IncidentRules) -> None:
        self._picture, self._normal, self._memory, self.rules = picture, normal, memory, rules
        departed = (Item.parse(key) for key, course in memory.items() if course.is_departed)
        self.dropped = sorted({item[:2] for item in departed if item.element not in picture.model.ids(item.kind)})
        """The kinds and ids of the departed elements that this model lacks."""
        memory.keep_only([key for key in memory if picture.has(Item.parse(key))])

    def normal(self, item: Item) -> bool:
        """An item's status in the baseline."""
        if item.kind is EventKind.TOPOLOGY:
            return self._normal.closed[self._picture.model.branch_number[item.element]]
        return self._picture.in_model(item)

    def steady_s(self, course: Course) -> float:
        """When an item will have been steady."""
        return course.changed_s + self.rules.steady_after

    def square(self, now_s: float) -> None:
        """Agree with the picture, since a new model may have another baseline. That is no coming or going."""
        picture, model = self._picture, self._picture.model
        unusual = (b.id for b, normal in zip(model.branches, self._normal.closed, strict=True) if b.closed != normal)
        items = {*picture.reported(), *self.courses(), *(Item(EventKind.TOPOLOGY, branch) for branch in unusual)}
        for item in items:
            course = self._memory.get(str(item))
            if course and course.is_departed == (picture.status(item) == self.normal(item)):
                del self._memory[str(item)]
            self._note(item, picture.status(item), Detail(), now_s, has_harmed=False)

    def note(
        self, changes: Iterable[Change], details: Mapping[str, Detail], harmful: Collection[Change], now_s: float
    ) -> None:
        for change in changes:
            detail = details.get(str(item := change.item)) or Detail()
            self._note(item, change.value, detail, now_s, has_harmed=change in harmful)

    def courses(self) -> dict[Item, Course]:
        return {Item.parse(key): course for key, course in self._memory.items()}

    def forget_flaps(self, items: Iterable[Item]) -> None:
        """Their departures are accounted for, by planned work or by a loss of telemetry."""
        for key in map(str, items):
            if (course := self._memory.get(key)) and course.times:
                self._memory[key] = replace(course, times=0)

    def settle(self, now_s: float) -> None:
        """Forget what has been steady. A time ahead of now comes of a clock that was set back."""
        for key, course in list(self._memory.items()):
            if course.changed_s > now_s:
                shift_s = now_s - course.changed_s
                since_s, first_s = course.since_s + shift_s, course.first_s + shift_s
                began_s = min(course.began_s, since_s)
                self._memory[key] = replace(course, changed_s=now_s, since_s=since_s, began_s=began_s, first_s=first_s)
            elif self.steady_s(course) <= now_s and not course.is_departed:
                del self._memory[key]
            elif self.steady_s(course) <= now_s and course.times > 1:
                self._memory[key] = replace(course, times=1, first_s=course.since_s)

    def _note(self, item: Item, status: bool, detail: Detail, now_s: float, *, has_harmed: bool) -> None:
        key, is_departed = str(item), status != self.normal(item)
        course = self._memory.get(key)
        if is_departed == bool(course and course.is_departed):
            return
        if course and not is_departed:
            self._memory[key] = replace(course, is_departed=False, changed_s=now_s)
            model = self._picture.model
            for meter in model.rtu_meters[item.element] if item.kind is EventKind.RTU else ():
                if own := self._memory.get(name := str(Item(EventKind.METER, model.meters[meter].id))):
                    self._memory[name] = replace(own, has_outlasted_rtu=own.is_departed)
            return
        recent = course if course and course.times and now_s < self.steady_s(course) else None
        is_near = detail.time_s is not None and abs(detail.time_s - now_s) <= SOURCE_TIME_WITHIN_S
        began_s = course.began_s if course and now_s - course.changed_s < self.rules.settle else now_s
        # A value that has gone bad keeps the time at which it was last good.
        if detail.time_s is not None and detail.time_s < now_s - CLOCKS_AGREE_S and not detail.why:
            began_s = min(began_s, detail.time_s)
        self._memory[key] = Course(
            is_departed=True,
            since_s=now_s,
            began_s=began_s,
            changed_s=now_s,
            first_s=recent.first_s if recent else now_s,
            times=recent.times + 1 if recent else 1,
            has_harmed=has_harmed or bool(recent and recent.has_harmed),
            why=detail.why,
            source_s=detail.time_s if is_near else None,
        )
