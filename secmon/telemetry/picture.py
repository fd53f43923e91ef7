"""The picture: the status that secmon holds to be true of each item, over the model's own."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from secmon.base.memory import Memory
from secmon.grid.events import Change, EventKind, Item, QualityDefect
from secmon.grid.model import Model
from secmon.grid.points import switched_lines
from secmon.grid.status import Setting, settings_of


@dataclass(frozen=True, slots=True)
class ReportedStatus:
    """The status of an item that some source has reported."""

    status: bool
    by_tags: bool | None = None
    """What its tags said together, when they last said anything."""
    doubted: bool = False
    """Whether the MQTT session has been lost since it was last stated."""


@dataclass(frozen=True, slots=True)
class ChangeDetail:
    """What a source said of a change, besides the status."""

    time_s: float | None = None
    why: QualityDefect | None = None


class Picture:
    """Each item's status, and the net changes of the present step."""

    def __init__(self, model: Model, memory: Memory[ReportedStatus]) -> None:
        self.model, self._memory = model, memory
        memory.keep_only([key for key in memory if self.has(Item.parse(key))])
        self.unreported = Counter({kind: len(model.ids(kind)) for kind in EventKind})
        """How many elements of each kind have only the model's word for their status."""
        self._switched = switched_lines(model)
        self.unreported[EventKind.TOPOLOGY] -= len(self._switched)
        self.unreported.subtract(item.kind for item in map(Item.parse, memory) if self._is_counted(item))
        self.doubted = {key for key, report in memory.items() if report.doubted}
        self.statements = 0
        """How often any item has been stated."""
        self.watched: dict[str, bool] = {}
        """The items that `ModelConflicts` follows, each with whether it has been stated since the last check."""
        self._changed: dict[Item, bool] = {}
        self._details: dict[str, ChangeDetail] = {}
        self._doubts: dict[str, bool] = {}

    def has(self, item: Item) -> bool:
        """Whether the model has an item. Only what the plan protects has a protection."""
        return item.element in self.model.ids(item.kind) and (not item.protection or self.in_model(item))

    def in_model(self, item: Item) -> bool:
        """Return an item's status in the model's files."""
        model = self.model
        if item.kind is EventKind.TOPOLOGY:
            return model.branches[model.branch_number[item.element]].closed
        if item.kind is EventKind.RTU:
            return True
        meter = model.meters[model.meter_number[item.element]]
        return meter.protected if item.protection else meter.ok

    def report(self, item: Item) -> ReportedStatus | None:
        return self._memory.get(str(item))

    def reported(self) -> Iterator[Item]:
        return map(Item.parse, self._memory)

    def status(self, item: Item) -> bool:
        return report.status if (report := self.report(item)) else self.in_model(item)

    def state(self, item: Item, status: bool, detail: ChangeDetail | None = None, *, by_tags: bool = False) -> bool:
        """Set an item's status, and return whether that changed it."""
        key, former = str(item), self.report(item)
        former_by_tags = former.by_tags if former else None
        self._memory[key] = ReportedStatus(status, status if by_tags else former_by_tags)
        if not former and self._is_counted(item):
            self.unreported[item.kind] -= 1
        if key in self.doubted:
            self.doubted.remove(key)
            self._doubts[key] = False
        self.statements += 1
        if key in self.watched:
            self.watched[key] = True
        changed = status != (former.status if former else self.in_model(item))
        if changed and self._changed.pop(item, None) is None:
            self._changed[item] = status
            if detail and (detail.time_s is not None or detail.why):
                self._details[key] = detail
        elif changed:
            self._details.pop(key, None)
        return changed

    def forget_tags_except(self, tagged: set[str]) -> None:
        for key, report in list(self._memory.items()):
            if report.by_tags is not None and key not in tagged:
                self._memory[key] = replace(report, by_tags=None)

    def doubt_all(self) -> None:
        self.doubted = set(self._memory)
        self._doubts = dict.fromkeys(self._memory, True)
        for key in self.doubted:
            self._memory[key] = replace(self._memory[key], doubted=True)

    def take_changes(self) -> tuple[list[Change], dict[str, ChangeDetail]]:
        """End the step, and return its net changes in their order of arrival, and their details by item."""
        changed, self._changed = self._changed, {}
        details, self._details = self._details, {}
        return [item.change(status) for item, status in changed.items()], details

    def take_doubts(self) -> dict[str, bool]:
        """Return the items that have joined or left `doubted` since the last call."""
        doubts, self._doubts = self._doubts, {}
        return doubts

    def settings(self, item: Item) -> list[Setting]:
        return settings_of(item, self.model, self.status)

    def all_settings(self) -> list[Setting]:
        return [setting for key in self._memory for setting in self.settings(Item.parse(key))]

    def _is_counted(self, item: Item) -> bool:
        return not item.protection and item not in self._switched
