"""The names under which people know the elements of a model, and the way back from a name to an id.

Invariant: no two names of one kind differ only in letter case, accents or spacing, and no name is another
element's id. Names do not depend on the order of a file's rows.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from secmon.base.errors import Fault, InputError, quote, suggest
from secmon.base.garbage import collector_paused
from secmon.base.words import some_of
from secmon.grid.bays import Bays, switch_kind
from secmon.grid.elements import BranchKind
from secmon.grid.events import EventKind
from secmon.grid.naming.labels import folded
from secmon.grid.naming.proposals import NameDetail, NameProposals, numbered
from secmon.grid.numbered import NumberedGrid

Proposer = Callable[[int, NameDetail], str]
Legend = dict[str, dict[str, str]]
"""Names by id, under `branch`, `meter`, `rtu` and `substation`. It leaves out those that equal their ids."""


class NameTable:
    """The names of all elements of one kind."""

    def __init__(self, noun: str, ids: Sequence[str], propose: Proposer, aliases: Iterable[str] = ()) -> None:
        """Give each id a unique name. `aliases` are the elements' names in the file, which need not be unique."""
        self._noun = noun
        with collector_paused():
            self._aliases = list(aliases)
            self.by_id = dict(zip(ids, _unique(ids, propose), strict=True))

    @cached_property
    def _fitting(self) -> dict[str, list[str]]:
        fitting: dict[str, list[str]] = {}
        for texts in (self._aliases, self.by_id.values(), self.by_id):
            found = defaultdict(list)
            for element, text in zip(self.by_id, texts, strict=False):
                found[folded(text)].append(element)
            fitting |= found
        return fitting | {"": []}

    def fitting(self, text: str) -> list[str]:
        """Return the ids that a text may mean: as an id, or else as a name, or else as the name in the file."""
        return [text] if text in self.by_id else self._fitting.get(folded(text), [])

    def refusal(self, text: str, *, search: bool = True) -> str:
        """Return why a text does not mean exactly one element, with the remedy. `search` suggests the nearest name."""
        if fitting := self.fitting(text):
            choices = some_of([quote(self.by_id[element]) for element in fitting])
            return f"{quote(text)} fits more than one {self._noun}; choose from {choices}"
        known = [*self.by_id, *self.by_id.values()] if search else ()
        remedy = suggest(text, known, "`secmon export` lists the ids")
        return f"the model has no {self._noun} {quote(text)}{remedy}"


class Names:
    """The names of one model. Each kind is named when it is first asked for, in time linear in the grid."""

    def __init__(self, model: NumberedGrid, bays: Bays) -> None:
        self._model = model
        self.bays = bays

    @cached_property
    def proposals(self) -> NameProposals:
        return NameProposals(self._model, self.bays)

    @cached_property
    def buses(self) -> NameTable:
        buses = self._model.grid.buses
        return NameTable("bus", [bus.id for bus in buses], self.proposals.bus, (bus.name for bus in buses))

    @cached_property
    def branches(self) -> NameTable:
        model = self._model
        return NameTable(
            "branch", list(model.branch_number), self.proposals.branch, (each.name for each in model.branches)
        )

    @cached_property
    def meters(self) -> NameTable:
        model = self._model
        return NameTable("meter", list(model.meter_number), self.proposals.meter, (each.name for each in model.meters))

    @cached_property
    def rtus(self) -> NameTable:
        ids = list(self._model.rtu_meters)
        return NameTable("RTU", ids, lambda number, _: self.proposals.rtu(ids[number]))

    @cached_property
    def substations(self) -> NameTable:
        model = self._model
        ids = list(filter(None, dict.fromkeys([*model.substations, *(meter.substation for meter in model.meters)])))
        return NameTable("substation", ids, lambda number, detail: self.proposals.substation(ids[number], detail))

    @collector_paused()
    def prepare(self) -> None:
        """Name everything that an alert can mention, now, so that the first alert does not wait for it."""
        _ = self.branches, self.meters, self.rtus, self.substations

    def table(self, kind: EventKind) -> NameTable:
        if kind is EventKind.TOPOLOGY:
            return self.branches
        return self.meters if kind is EventKind.METER else self.rtus

    def of(self, kind: EventKind, element: str) -> str:
        """Return the name of a branch, meter or RTU. One that the model lacks, as after a reload, goes by its id."""
        return self.table(kind).by_id.get(element, element)

    def branch(self, branch: str) -> str:
        return self.of(EventKind.TOPOLOGY, branch)

    def meter(self, meter: str) -> str:
        return self.of(EventKind.METER, meter)

    def bus(self, bus: str) -> str:
        return self.buses.by_id.get(bus, bus)

    def rtu(self, rtu: str) -> str:
        return self.of(EventKind.RTU, rtu)

    def substation(self, substation: str) -> str:
        return self.substations.by_id.get(substation, substation)

    def substation_of(self, kind: EventKind, element: str) -> str:
        """Return the id of an element's substation.

        For a line that is its `from` end's, and for an RTU that of most of its meters.
        """
        model = self._model
        if kind is EventKind.TOPOLOGY:
            return model.substations[model.ends[model.branch_number[element]][0]]
        meters = [model.meter_number[element]] if kind is EventKind.METER else model.rtu_meters[element]
        return Counter(sorted(map(model.substation_of, meters))).most_common(1)[0][0]

    def legend(self, elements: Iterable[tuple[EventKind, str]], substations: Iterable[str] = ()) -> Legend:
        """Return the names to send along with some ids, for a reader that has no model."""
        legend: Legend = {}
        for kind, element in elements:
            if (name := self.of(kind, element)) != element:
                legend.setdefault(kind.noun.lower(), {})[element] = name
        for substation in substations:
            if (name := self.substation(substation)) != substation:
                legend.setdefault("substation", {})[substation] = name
        return legend

    def find(self, kind: EventKind, text: str) -> str | None:
        """Return the id of the one element that has this id or name, or else None."""
        fitting = [text] if text in self._model.ids(kind) else self.table(kind).fitting(text)
        return fitting[0] if len(fitting) == 1 else None

    def require(self, kind: EventKind, text: str, place: str) -> str:
        """Return the id as `find` does, but raise InputError at `place` unless exactly one element fits."""
        if (element := self.find(kind, text)) is None:
            raise InputError(Fault(place, self.table(kind).refusal(text)))
        return element

    def phrase(self, kind: EventKind, element: str) -> str:
        """Return an element's name for a sentence, with its noun unless the name has it.

        Examples are `branch 1-2`, `line Northfield - Eastgate 1` and `Eastgate T1 breaker`.
        """
        name, noun = self.of(kind, element), kind.noun
        if name == element:
            return f"{noun} {name}"
        if kind is EventKind.TOPOLOGY:
            branch = self._model.branches[self._model.branch_number[element]]
            noun = branch.kind
            if branch.kind is BranchKind.SWITCH:
                noun = switch_kind(branch) or noun
        return name if f" {noun.lower()} " in f" {name.lower()} " else f"{noun} {name}"


def _unique(ids: Sequence[str], propose: Proposer) -> list[str]:
    """Give each element the least detail that sets it apart, and number those that stay alike."""
    names = [propose(number, NameDetail.NONE) for number in range(len(ids))]
    if names == ids:
        return names
    keys = list(map(folded, names))
    uses, taken = Counter(keys), Counter(map(folded, ids))
    if len(uses) < len(names):
        alike = defaultdict(list)
        for number, key in enumerate(keys):
            if uses[key] > 1:
                alike[key].append(number)
        for group in alike.values():
            for number, name in zip(group, _set_apart(group, propose), strict=True):
                names[number], keys[number] = name, folded(name)
        uses = Counter(keys)

    def is_another_id(key: str, number: int) -> bool:
        return taken[key] > 1 or key != folded(ids[number])

    clashing = [
        number
        for number, key in enumerate(keys)
        if uses[key] > 1 or (key in taken and is_another_id(key, number))
        if names[number] != ids[number]
    ]
    serials: Counter[str] = Counter()
    for number in sorted(clashing, key=ids.__getitem__):
        name = names[number]
        while (key := folded(names[number])) in taken or key in uses:
            serials[keys[number]] += 1
            names[number] = numbered(name, serials[keys[number]])
        taken[key] = 1
    return names


def _set_apart(group: list[int], propose: Proposer) -> list[str]:
    """Return names for elements that are alike, in the least detail that distinguishes most of them."""
    best: list[str] = []
    most = 0
    for detail in NameDetail:
        names = [propose(number, detail) for number in group]
        if (distinct := len(set(map(folded, names)))) > most:
            best, most = names, distinct
        if most == len(group):
            break
    return best
