"""The changes of one step, and which of them an alert should name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

from secmon.grid.events import Change, EventKind
from secmon.grid.model import Model

NAMED_ALL_MAX = 20
"""An alert names every change of a step up to this size. Of a storm it names only the nearest."""
NAMED_NEAREST = 5
SEARCHED_BUSES_MAX, SEARCHED_BUSES_MIN = 200, 10
SEARCHED_PER_STEP = 20_000
"""Once a step's alerts have searched this many buses between them, each searches the least."""


class StepCauses:
    """The net changes of one step, in their order of arrival."""

    def __init__(self, model: Model, changes: Iterable[Change]) -> None:
        self._model, self.changes = model, tuple(changes)
        self._near: dict[int, tuple[Change, ...]] = {}
        self._searched = 0

    def __len__(self) -> int:
        return len(self.changes)

    @property
    def is_storm(self) -> bool:
        return len(self.changes) > NAMED_ALL_MAX

    def near(self, start: int) -> tuple[Change, ...]:
        """Return the causes to name in an alert at a bus."""
        if not self.is_storm:
            return self.changes
        if start not in self._near:
            found: dict[int, Change] = {}
            reach = SEARCHED_BUSES_MAX if self._searched < SEARCHED_PER_STEP else SEARCHED_BUSES_MIN
            for bus in islice(buses_around(self._model, [start]), reach):
                self._searched += 1
                found.update(self._by_bus.get(bus, {}))
                if len(found) >= NAMED_NEAREST:
                    break
            self._near[start] = tuple(islice(found.values() or self.changes, NAMED_NEAREST))
        return self._near[start]

    @cached_property
    def _by_bus(self) -> dict[int, dict[int, Change]]:
        """The changes at each bus, by their position in the step."""
        model = self._model
        by_bus: defaultdict[int, dict[int, Change]] = defaultdict(dict)
        for position, cause in enumerate(self.changes):
            buses: Iterable[int]
            if cause.kind is EventKind.TOPOLOGY:
                buses = model.ends[model.branch_number[cause.element]]
            elif cause.kind is EventKind.METER:
                buses = [model.bus_of(model.meter_number[cause.element])]
            else:
                buses = map(model.bus_of, model.rtu_meters[cause.element])
            for bus in buses:
                by_bus[bus][position] = cause
        return by_bus


def buses_around(model: Model, starts: list[int]) -> Iterator[int]:
    """Yield buses by their distance from the nearest start, along open and closed branches alike."""
    buses, seen = list(dict.fromkeys(starts)), set(starts)
    for bus in buses:
        yield bus
        for branch in model.branches_at[bus]:
            if (neighbour := model.far_end(branch, bus)) not in seen:
                seen.add(neighbour)
                buses.append(neighbour)
