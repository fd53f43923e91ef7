"""The names under which people know the elements of a model, and the way back from a name to an id.

Invariant: no two elements of a kind have names that sound alike, and no name is another element's id. Names do
not depend on the order of a file's rows.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from secmon.base.errors import quote, some_of, suggest
from secmon.grid.bays import switch_kind
from secmon.grid.elements import BranchKind
from secmon.grid.events import EventKind
from secmon.grid.labels import spoken
from secmon.grid.naming import Naming, numbered

if TYPE_CHECKING:
    from secmon.grid.model import Model

Legend = dict[str, dict[str, str]]
"""Names by id, under `branch`, `meter`, `rtu` and `substation`. It leaves out those that equal their ids."""


class Register:
    """The names of all elements of one kind."""

    def __init__(self, noun: str, proposals: Mapping[str, list[str]], aliases: Iterable[tuple[str, str]] = ()) -> None:
        """`aliases` pairs ids with the names in the file, which need not be unique."""
        self._noun = noun
        self._aliases = [(element, alias) for element, alias in aliases if alias]
        self.by_id = _unique(proposals)

    @cached_property
    def _fitting(self) -> dict[str, list[str]]:
        fitting: dict[str, list[str]] = {}
        for texts in (self._aliases, self.by_id.items(), zip(self.by_id, self.by_id, strict=True)):
            found = defaultdict(list)
            for element, text in texts:
                found[spoken(text)].append(element)
            fitting |= found
        return fitting

    def fitting(self, text: str) -> list[str]:
        """The ids that a text may mean: as an id, or else as a name, or else as the name in the file."""
        return [text] if text in self.by_id else self._fitting.get(spoken(text), [])

    def find(self, text: str) -> str | None:
        """The id that a text means, if it means exactly one."""
        fitting = self.fitting(text)
        return fitting[0] if len(fitting) == 1 else None

    def refusal(self, text: str) -> str:
        """Why `find` found nothing, with the remedy."""
        if fitting := self.fitting(text):
            choices = some_of([quote(self.by_id[element]) for element in fitting])
            return f"{quote(text)} fits more than one {self._noun}; choose from {choices}"
        remedy = suggest(text, {*self.by_id, *self.by_id.values()}, "`secmon export` lists the ids")
        return f"the model has no {self._noun} {quote(text)}{remedy}"


class Names:
    """The names of one model. Each kind is named when it is first asked for, in time linear in the grid."""

    def __init__(self, model: "Model") -> None:
        self._model = model
        self.naming = Naming(model)

    @cached_property
    def buses(self) -> Register:
        buses = self._model.buses
        proposals = {bus.id: self.naming.bus(n) for n, bus in enumerate(buses)}
        return Register("bus", proposals, ((bus.id, bus.name) for bus in buses))

    @cached_property
    def branches(self) -> Register:
        branches = self._model.branches
        proposals = {branch.id: self.naming.branch(n) for n, branch in enumerate(branches)}
        return Register("branch", proposals, ((branch.id, branch.name) for branch in branches))

    @cached_property
    def meters(self) -> Register:
        meters = self._model.meters
        proposals = {meter.id: self.naming.meter(n) for n, meter in enumerate(meters)}
        return Register("meter", proposals, ((meter.id, meter.name) for meter in meters))

    @cached_property
    def rtus(self) -> Register:
        return Register("RTU", {rtu: self.naming.rtu(rtu) for rtu in self._model.rtu_meters})

    @cached_property
    def substations(self) -> Register:
        known = {*self._model.substations, *(meter.substation for meter in self._model.meters)} - {""}
        return Register("substation", {substation: self.naming.substation(substation) for substation in known})

    def register(self, kind: EventKind) -> Register:
        if kind is EventKind.TOPOLOGY:
            return self.branches
        return self.meters if kind is EventKind.METER else self.rtus

    def of(self, kind: EventKind, element: str) -> str:
        """The name of a branch, meter or RTU. One that the model lacks, as after a reload, goes by its id."""
        return self.register(kind).by_id.get(element, element)

    def branch(self, branch: str) -> str:
        return self.of(EventKind.TOPOLOGY, branch)

    def meter(self, meter: str) -> str:
        return self.of(EventKind.METER, meter)

    def bus(self, bus: str) -> str:
        return self.buses.by_id.get(bus, bus)

    def substation(self, substation: str) -> str:
        return self.substations.by_id.get(substation, substation)

    def legend(self, elements: Iterable[tuple[EventKind, str]], substations: Iterable[str] = ()) -> Legend:
        """The names to send along with some ids, to a reader that has no model."""
        entries = [(kind.noun.lower(), element, self.of(kind, element)) for kind, element in elements]
        entries += [("substation", substation, self.substation(substation)) for substation in substations]
        legend: Legend = {}
        for heading, element, name in entries:
            if name != element:
                legend.setdefault(heading, {})[element] = name
        return legend

    def find(self, kind: EventKind, text: str) -> str | None:
        """The id of the one element that has this id or name."""
        return text if text in self._model.ids(kind) else self.register(kind).find(text)

    def phrase(self, kind: EventKind, element: str) -> str:
        """An element as a sentence has it: `branch 1-2`, `line Northfield - Eastgate 1`, `Eastgate T1 breaker`."""
        name, noun = self.of(kind, element), kind.noun
        if name == element:
            return f"{noun} {name}"
        if kind is EventKind.TOPOLOGY:
            branch = self._model.branches[self._model.branch_number[element]]
            noun = (branch.kind is BranchKind.SWITCH and switch_kind(branch)) or branch.kind
        return name if f" {noun.lower()} " in f" {name.lower()} " else f"{noun} {name}"


def _unique(proposals: Mapping[str, list[str]]) -> dict[str, str]:
    """Give each element the first of its proposals that sets it apart, and number those that stay alike."""
    names = {element: element for element, (first, *_) in proposals.items() if first == element}
    if len(names) == len(proposals):
        return names
    taken = {spoken(element) for element in proposals}
    alike: dict[str, list[str]] = defaultdict(list)
    for element in sorted(proposals.keys() - names.keys()):
        alike[spoken(proposals[element][0])].append(element)
    chosen: dict[str, str] = {}
    for group in alike.values():
        chosen |= _set_apart(group, proposals)

    uses = Counter(map(spoken, chosen.values()))
    shared = {sound for sound, count in uses.items() if count > 1 or sound in taken}
    taken.update(uses)
    numbers: Counter[str] = Counter()
    for element, name in chosen.items():
        sound = spoken(name)
        names[element] = name
        if sound in shared and (uses[sound] > 1 or sound != spoken(element)):
            while spoken(names[element]) in taken:
                numbers[sound] += 1
                names[element] = numbered(name, numbers[sound])
            taken.add(spoken(names[element]))
    return {element: names[element] for element in proposals}


def _set_apart(group: list[str], proposals: Mapping[str, list[str]]) -> dict[str, str]:
    """For elements whose first proposals are alike, the earliest round of proposals that tells most of them apart."""
    rounds = (
        {element: proposals[element][min(depth, len(proposals[element]) - 1)] for element in group}
        for depth in range(max(len(proposals[element]) for element in group) if len(group) > 1 else 1)
    )
    return max(rounds, key=lambda names: len(set(names.values())))
