"""Planned work: which elements may be out of service, and when."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from secmon.grid.events import EventKind, Item
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting


@dataclass(frozen=True, slots=True)
class Work:
    """One row of a schedule. Its window includes its start, and not its end."""

    id: str
    start_s: float
    end_s: float
    kind: EventKind
    element: str
    description: str = ""
    owner: str = ""
    accepted: bool = False
    """Whether it is an accepted risk. Its owner answers for it, and its description gives the reason."""

    def items(self, model: Model) -> list[Item]:
        """All that may change with it: a line's switches, and an RTU's meters."""
        if self.kind is EventKind.TOPOLOGY:
            branches = (model.branch_number[self.element], *isolating_switches(model, self.element))
            return [Item(self.kind, model.branches[branch].id) for branch in branches]
        meters = model.rtu_meters[self.element] if self.kind is EventKind.RTU else [model.meter_number[self.element]]
        ids = [model.meters[meter].id for meter in meters]
        return [
            Item(self.kind, self.element),
            *(Item(EventKind.METER, id_, flag) for id_ in ids for flag in (False, True)),
        ]

    def settings(self, model: Model) -> list[Setting]:
        """The status that it brings about."""
        if self.kind is EventKind.TOPOLOGY:
            branches = isolating_switches(model, self.element) or [model.branch_number[self.element]]
            return [Setting(Flag.CLOSED, branch, value=False) for branch in branches]
        meters = model.rtu_meters[self.element] if self.kind is EventKind.RTU else [model.meter_number[self.element]]
        return [Setting(Flag.WORKING, meter, value=False) for meter in meters]


@dataclass(frozen=True, slots=True)
class Stretch:
    """A time during which the same work is under way."""

    start_s: float
    end_s: float
    work: tuple[Work, ...]

    @property
    def ids(self) -> list[str]:
        return sorted({row.id for row in self.work})


def isolating_switches(model: Model, branch: str) -> list[int]:
    """The switches with which a line or transformer is taken out. A switch has none."""
    number = model.branch_number[branch]
    return sorted(model.names.bays.switches_of(number)) if model.switches and number not in model.switches else []


def stretches(schedule: Sequence[Work]) -> list[Stretch]:
    """Cut a schedule wherever some work starts or ends, and leave out the times with none."""
    edges = sorted({time_s for row in schedule for time_s in (row.start_s, row.end_s)})
    found = (
        Stretch(start_s, end_s, tuple(row for row in schedule if row.start_s <= start_s < row.end_s))
        for start_s, end_s in pairwise(edges)
    )
    return [stretch for stretch in found if stretch.work]


class Schedule:
    """Planned work, by the items that it may change."""

    def __init__(self, model: Model, rows: Iterable[Work]) -> None:
        self._by_item: defaultdict[Item, list[Work]] = defaultdict(list)
        for row in sorted(rows, key=lambda row: (row.start_s, row.id)):
            for item in row.items(model):
                self._by_item[item].append(row)

    def covering(self, item: Item, since_s: float, now_s: float, *, with_rtus: bool = True) -> list[Work]:
        """The windows that follow each other without a gap from the moment when an item departed.

        The last one holds the present, or has been overrun. An item that departed outside any window has none.
        """
        rows, reached_s = [], since_s
        for row in self._by_item.get(item, ()):
            if (
                row.start_s <= reached_s < row.end_s
                and reached_s <= now_s
                and (with_rtus or row.kind is not EventKind.RTU)
            ):
                rows.append(row)
                reached_s = row.end_s
        return rows
