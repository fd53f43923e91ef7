"""The changes of one step, and which of them an alert should name."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from secmon.grid.events import EventKind
from secmon.grid.model import Model

NAMED_ALL_MAX = 20
"""An alert names every change of a step up to this size. Of a storm it names only the nearest."""
NAMED_NEAREST = 5
SEARCHED_BUSES_MAX = 200


class Cause(NamedTuple):
    """An element and the status that it took."""

    kind: EventKind
    element: str
    status: str


class Causes:
    """The net changes of one step, in their order of arrival."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._causes: dict[Cause, None] = {}

    def __len__(self) -> int:
        return len(self._causes)

    def add(self, kind: EventKind, element: str, former: str, status: str) -> None:
        if (undone := Cause(kind, element, former)) in self._causes:
            del self._causes[undone]
        else:
            self._causes[Cause(kind, element, status)] = None

    def near(self, start: int) -> list[Cause]:
        """The causes to name for an alert at a bus. Ask only once the step is complete."""
        if len(self._causes) <= NAMED_ALL_MAX:
            return list(self._causes)
        found: dict[Cause, None] = {}
        buses, seen = [start], {start}
        for searched, bus in enumerate(buses):
            found.update(dict.fromkeys(self._by_bus.get(bus, ())))
            if len(found) >= NAMED_NEAREST or searched == SEARCHED_BUSES_MAX:
                break
            for branch in self._model.branches_at[bus]:
                if (neighbour := self._model.far_end(branch, bus)) not in seen:
                    seen.add(neighbour)
                    buses.append(neighbour)
        return list(found or self._causes)[:NAMED_NEAREST]

    @cached_property
    def _by_bus(self) -> dict[int, list[Cause]]:
        model = self._model
        by_bus = defaultdict(list)
        for cause in self._causes:
            if cause.kind is EventKind.TOPOLOGY:
                buses = set(model.ends[model.branch_number[cause.element]])
            elif cause.kind is EventKind.METER:
                buses = {model.bus_number[model.meters[model.meter_number[cause.element]].bus]}
            else:
                buses = {model.bus_number[model.meters[meter].bus] for meter in model.rtu_meters[cause.element]}
            for bus in buses:
                by_bus[bus].append(cause)
        return by_bus
