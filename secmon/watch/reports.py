"""What has been heard of each element, and which of two events about it is the later.

Times are compared per element only: one gateway's slow clock must not silence another. A retained message
may be of any age, so it yields to what was heard live, unless its time shows that it is newer.
"""

from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from secmon.base.errors import Fault, InputError, quote
from secmon.base.memory import Memory
from secmon.base.times import AHEAD_MAX_S
from secmon.grid.events import Event, EventKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting

FLAG_TYPES = (bool, type(None))


class Outcome(StrEnum):
    """What became of an event."""

    APPLIED = "applied"
    UNCHANGED = "unchanged"
    STALE = "stale"
    REJECTED = "rejected"


class Report(NamedTuple):
    """The last word on one element. None is what has never been said."""

    status: bool | None = None
    protected: bool | None = None
    time_s: float | None = None
    live: bool = False
    """It was heard as it happened, and no message has been missed since."""
    doubted: bool = False
    """Messages may have been missed since, and it has not been stated again."""


class Reports:
    """The live status by element id, over the model's own."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._model, self._memory = model, memory
        self._known = {
            EventKind.TOPOLOGY: model.branch_number.keys(),
            EventKind.METER: model.meter_number.keys(),
            EventKind.RTU: model.rtu_meters.keys(),
        }
        self.unreported = Counter({kind: len(ids) for kind, ids in self._known.items()})
        """How many elements of each kind have only the model's word for their status."""
        self.doubted: set[str] = set()
        """The keys of the reports that are in doubt."""
        for kind, element in self._heard():
            if element not in self._known[kind]:
                del memory[f"{kind}/{element}"]
                continue
            report = self._report(kind, element)
            self.unreported[kind] -= report.status is not None
            if report.doubted:
                self.doubted.add(f"{kind}/{element}")

    def record(self, event: Event, now_s: float, *, retained: bool) -> tuple[Outcome, list[tuple[str, str]]]:
        """Take in an event. Return its outcome, and each thing that it changed as (former word, new word)."""
        kind, element = event.kind, event.element
        self._check(event)
        last, before = self._report(kind, element), self._words(kind, element)
        time_s = event.time_s if event.time_s is None or event.time_s <= now_s + AHEAD_MAX_S else now_s
        if time_s is not None and last.time_s is not None:
            if time_s < last.time_s:
                return Outcome.STALE, []
            superseded = retained and time_s == last.time_s
        else:
            superseded = retained and last.live
        if superseded:
            if event.status not in (None, last.status) or event.protected not in (None, last.protected):
                return Outcome.STALE, []
            time_s = last.time_s

        self.unreported[kind] -= last.status is None and event.status is not None
        self._memory[f"{kind}/{element}"] = [
            last.status if event.status is None else event.status,
            last.protected if event.protected is None else event.protected,
            last.time_s if time_s is None else time_s,
            last.live or not retained,
            False,
        ]
        self.doubted.discard(f"{kind}/{element}")
        changes = [(old, new) for old, new in zip(before, self._words(kind, element), strict=True) if old != new]
        return (Outcome.APPLIED if changes else Outcome.UNCHANGED), changes

    def doubt(self) -> None:
        """Messages may have been missed, so retained ones may now know better than we do."""
        for key, stored in list(self._memory.items()):
            self._memory[key] = list(Report(*stored)._replace(live=False, doubted=True))
        self.doubted = set(self._memory)

    def settings(self, kind: EventKind, element: str) -> list[Setting]:
        """All that the reports say about the branch or meters which an element stands for."""
        model = self._model
        if kind is EventKind.TOPOLOGY:
            return [Setting(Flag.CLOSED, model.branch_number[element], self.status(kind, element))]
        settings: list[Setting] = []
        for meter in model.rtu_meters[element] if kind is EventKind.RTU else [model.meter_number[element]]:
            name, rtu = model.meters[meter].id, model.meters[meter].rtu
            working = self.status(EventKind.METER, name) and (rtu is None or self.status(EventKind.RTU, rtu))
            settings += (
                Setting(Flag.WORKING, meter, working),
                Setting(Flag.PROTECTED, meter, self.is_protected(name)),
            )
        return settings

    def all_settings(self) -> list[Setting]:
        return [setting for kind, element in self._heard() for setting in self.settings(kind, element)]

    def _check(self, event: Event) -> None:
        if not isinstance(event.kind, EventKind):
            fault = f"the kind {quote(event.kind)} is no EventKind; use EventKind.TOPOLOGY, METER or RTU"
        elif wrong := [value for value in (event.status, event.protected) if not isinstance(value, FLAG_TYPES)]:
            fault = f"{quote(wrong[0])} is no bool; give True for closed, ok or protected, and False for the opposite"
        elif event.element not in self._known[event.kind]:
            fault = f"the model has no {event.kind.noun} {quote(event.element)}; `secmon export` lists its ids"
        elif event.protected is not None and event.kind is not EventKind.METER:
            fault = "only a meter can be protected"
        elif event.protected and event.status is None and not self._may_be_protected(event.element):
            fault = f"an event cannot grant protection; mark {quote(event.element)} as protected in the plan"
        else:
            return
        raise InputError(Fault("", fault))

    def _heard(self) -> list[tuple[EventKind, str]]:
        return [(EventKind(kind), element) for kind, _, element in (key.partition("/") for key in self._memory)]

    def _report(self, kind: EventKind, element: str) -> Report:
        return Report(*self._memory.get(f"{kind}/{element}", ()))

    def status(self, kind: EventKind, element: str) -> bool:
        model = self._model
        if (reported := self._report(kind, element).status) is not None:
            return reported
        if kind is EventKind.TOPOLOGY:
            return model.branches[model.branch_number[element]].closed
        return kind is EventKind.RTU or model.meters[model.meter_number[element]].ok

    def _may_be_protected(self, meter: str) -> bool:
        return self._model.meters[self._model.meter_number[meter]].protected

    def is_protected(self, meter: str) -> bool:
        return self._may_be_protected(meter) and self._report(EventKind.METER, meter).protected is not False

    def _words(self, kind: EventKind, element: str) -> list[str]:
        words = [kind.word(self.status(kind, element))]
        if kind is EventKind.METER:
            words.append("protected" if self.is_protected(element) else "unprotected")
        return words
