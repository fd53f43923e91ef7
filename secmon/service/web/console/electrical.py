"""A model's electrical buses, found lazily for the part that is being drawn.

Buses that closed switches join are one electrical bus, identified by its lowest-numbered member. The end of a line that
its switches have cut off is not one: it is shown at the bus behind those switches, and the line as open.
"""

from collections.abc import Callable, Collection, Iterator

from secmon.grid.model import Model

SEARCHED_MAX = 400


class ElectricalBuses:
    """The electrical buses of a model in one status."""

    def __init__(self, model: Model, closed: list[bool]) -> None:
        self._model, self._closed = model, closed
        self._groups: dict[int, list[int]] = {}
        self._homes: dict[int, int] = {}

    def members(self, bus: int) -> list[int]:
        if bus not in self._groups:
            group = sorted(self._through_switches(bus, self._closed.__getitem__))
            self._groups.update(dict.fromkeys(group, group))
        return self._groups[bus]

    def of(self, bus: int) -> int:
        """Return the electrical bus at which a bus is shown."""
        if (first := self.members(bus)[0]) not in self._homes:
            nearest = self._through_switches(first, lambda _: True)
            self._homes[first] = self.members(next(filter(self._is_live, nearest), first))[0]
        return self._homes[first]

    def ends(self, branch: int) -> list[int]:
        return [self.of(end) for end in self._model.ends[branch]]

    def is_open(self, branch: int) -> bool:
        is_cut_off = any(self.of(end) != self.members(end)[0] for end in self._model.ends[branch])
        return not self._closed[branch] or (is_cut_off and branch not in self._model.switches)

    def lines_at(self, bus: int) -> list[int]:
        """Return the lines and transformers at an electrical bus."""
        model = self._model
        return [
            each for member in self.members(bus) for each in model.branches_at[member] if each not in model.switches
        ]

    def path(
        self, start: int, goals: Collection[int], usable: Callable[[int], bool], also: Collection[int] = ()
    ) -> list[int]:
        """Return the branches of a shortest path to any of `goals`, or none if there is no path nearby.

        It uses the branches that are `usable`, and those in `also`.
        """
        ways: dict[int, list[int]] = {start: []}
        queue, extra = [start], [(branch, self.ends(branch)) for branch in also]
        for bus in queue:
            if bus in goals or len(ways) > SEARCHED_MAX:
                return ways[bus] if bus in goals else []
            for branch in (*(each for each, ends in extra if bus in ends), *filter(usable, self.lines_at(bus))):
                for end in self.ends(branch):
                    if end not in ways:
                        ways[end] = [*ways[bus], branch]
                        queue.append(end)
        return []

    def _is_live(self, bus: int) -> bool:
        """Whether a bus's electrical bus is more than the cut-off end of a line."""
        return len(self.lines_at(bus)) > 1 or not self._model.zero_injections.issuperset(self.members(bus))

    def _through_switches(self, start: int, conducts: Callable[[int], bool]) -> Iterator[int]:
        model, queue, seen = self._model, [start], {start}
        for bus in queue:
            yield bus
            for branch in model.branches_at[bus]:
                if branch in model.switches and conducts(branch) and (far := model.far_end(branch, bus)) not in seen:
                    seen.add(far)
                    queue.append(far)
