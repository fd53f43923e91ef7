"""Choose what a diagram shows: an attack, its causes and the checks that matter, with only a count of the rest.

The page does the layout, since only it knows the size of the canvas and of each name.

Invariant: every forged meter is in the scene. Anything else is added only while the scene stays small, and buses come
in order of importance, so that a small canvas can drop the last ones.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from secmon.grid.elements import BranchKind
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.incidents.incident import NamedCause
from secmon.service.web.console.electrical import ElectricalBuses
from secmon.service.web.console.exposures import Element
from secmon.service.web.console.rows import Json, cause_row, link
from secmon.service.web.console.state import ConsoleState

BUSES_MAX, BUSES_WANTED = 12, 7
CAUSES_MAX, EXPOSED_MAX = 3, 4
CHECKS_MAX = 3


def buses_of(model: Model, kind: str, id_: str) -> list[int]:
    """Return the buses of a meter, branch or RTU, or none if the model no longer has it."""
    if kind == "rtu":
        return [model.bus_of(meter) for meter in model.rtu_meters.get(id_, ())]
    if kind == "branch":
        return list(model.ends[model.branch_number[id_]]) if id_ in model.branch_number else []
    if (meter := model.meter_number.get(id_)) is None:
        return []
    bus = model.bus_of(meter)
    return [bus, model.far_end(model.site[meter], bus)] if model.plan.meters[meter].branch else [bus]


class AttackScene:
    """The buses, branches and captions of one diagram. Add to it in order of importance."""

    def __init__(self, state: ConsoleState) -> None:
        self._state, self._model, self._status = state, state.model, state.snapshot.status
        self._electrical = ElectricalBuses(state.model, self._status.closed)
        self._buses: dict[int, None] = {}
        self._branches: set[int] = set()
        self._checks: set[int] = set()
        self._captions: dict[Element, Json] = {}
        self._centre: int | None = None
        """The chosen branch, or that of the chosen meter."""
        self._attack: Collection[int] = ()
        self._needed = self._left_out = 0

    def centre_on(self, kind: str, id_: str, attack: Sequence[int]) -> None:
        self._centre, self._attack = self._branch_of(kind, id_), attack
        for forged in (self._model.meters[meter].id for meter in attack):
            self._add("meter", forged, "forged", must=True)
        role = "exposed" if self._state.urgency(kind, id_) else "chosen"
        note = "unobservable" if kind == "branch" and role == "exposed" else ""
        self._add(kind, id_, role, note, must=True)

    def add_causes(self, causes: Sequence[NamedCause]) -> None:
        """Add the first few causes, the check that they have broken, and the checks that the attack must defeat."""
        shown = 0
        for row in (cause_row(self._state, cause) for cause in causes[:CAUSES_MAX]):
            if "id" in row and self._add(row["kind"], row["id"], "cause", row["note"], must=not shown):
                shown += 1
        self._left_out += len(causes) - shown
        if self._centre is not None:
            self._add_checks(self._centre, causes)

    def add_exposed(self, elements: Collection[Element]) -> None:
        for kind, id_ in islice((element for element in elements if element not in self._captions), EXPOSED_MAX):
            self._add(kind, id_, "exposed", "unobservable" if kind == "branch" else "")
        self._left_out += len(elements) - sum(element in elements for element in self._captions)

    def as_json(self) -> Json | None:
        if not self._buses:
            return None
        self._add_surroundings()
        model, electrical = self._model, self._electrical
        place = {bus: position for position, bus in enumerate(self._buses)}
        lines = {line for bus in place for line in electrical.lines_at(bus)}
        drawn = sorted(each for each in lines | self._branches if len(place.keys() & electrical.ends(each)) == 2)
        inside = defaultdict(list)
        for element, caption in self._captions.items():
            if self._branch_of(*element) not in drawn:
                inside[electrical.of(buses_of(model, *element)[0])].append(caption)
        beyond = Counter(end for line in lines.difference(drawn) for end in set(electrical.ends(line)))
        shared = Counter(model.substations[bus] for bus in place)
        return {
            "buses": [{**self._bus_json(bus, shared), "captions": inside[bus], "beyond": beyond[bus]} for bus in place],
            "branches": [self._branch_json(each, [place[end] for end in electrical.ends(each)]) for each in drawn],
            "needed": max(1, self._needed),
            "left_out": self._left_out,
        }

    def _add(self, kind: str, id_: str, role: str, note: str = "", *, must: bool = False) -> bool:
        """Add an element with its caption if there is room, or if it `must` be shown. Return whether it was added."""
        buses, branch = buses_of(self._model, kind, id_), self._branch_of(kind, id_)
        if not self._take(map(self._electrical.of, buses[: 1 if kind == "rtu" else 2]), must=must):
            return False
        if branch is not None:
            self._branches.add(branch)
        caption = {**link(self._state, kind, id_), "role": role, "note": note, "tone": self._state.urgency(kind, id_)}
        self._captions.setdefault((kind, id_), caption)
        return True

    def _take(self, buses: Iterable[int], limit: int = BUSES_MAX, *, must: bool = False) -> bool:
        """Add all of some electrical buses or, if they do not fit, none. Return whether they were added."""
        wider = self._buses | dict.fromkeys(buses)
        if fits := must or len(wider) <= max(limit, len(self._buses)):
            self._buses = wider
        if must:
            self._needed = len(wider)
        return fits

    def _take_path(self, path: Sequence[int]) -> bool:
        return self._take(end for branch in path for end in self._electrical.ends(branch))

    def _add_checks(self, centre: int, causes: Sequence[NamedCause]) -> None:
        """Add other metered paths between the ends of the chosen branch. Each passes one forged meter, or a cause."""
        model, electrical, status = self._model, self._electrical, self._status
        forged = {
            each for meter in self._attack if (each := self._branch_of("meter", model.meters[meter].id)) is not None
        }
        failed = [
            meter
            for cause in causes[:CAUSES_MAX]
            if cause.kind is EventKind.RTU
            for meter in model.rtu_meters.get(cause.element, ())
        ]
        elements = [("meter", model.meters[meter].id) for meter in failed]
        elements += [element for element, caption in self._captions.items() if caption["role"] == "cause"]
        broken = {each for element in elements if (each := self._branch_of(*element)) in model.flow_meters} - {centre}

        def is_metered(branch: int) -> bool:
            is_read = any(status.working[meter] for meter in model.flow_meters.get(branch, ()))
            return is_read and branch != centre and branch not in forged and not electrical.is_open(branch)

        start, goal = electrical.ends(centre)
        for through in (sorted(broken), *([each] for each in sorted(forged - {centre})[:CHECKS_MAX])):
            if self._take_path(path := electrical.path(start, [goal], is_metered, through)):
                self._checks.update(path)

    def _add_surroundings(self) -> None:
        """Join the pieces where there is room, and give a small scene some neighbours."""
        electrical = self._electrical
        first, *others = self._buses
        for bus in others:
            self._take_path(electrical.path(bus, [first], lambda _: True, self._branches))
        for bus in list(self._buses):
            for line in electrical.lines_at(bus):
                self._take(electrical.ends(line), BUSES_WANTED)

    def _branch_of(self, kind: str, id_: str) -> int | None:
        model = self._model
        if kind == "meter":
            id_ = model.plan.meters[model.meter_number[id_]].branch or ""
        return None if kind == "rtu" else model.branch_number.get(id_)

    def _bus_json(self, bus: int, shared: Counter[str]) -> Json:
        """Describe a bus by its substation's name, and by its own too if the scene has others of that substation."""
        model, members = self._model, self._electrical.members(bus)
        substation = link(self._state, "substation", model.substations[bus])
        busbar = model.buses[max(members, key=lambda n: (n < len(model.grid.buses), len(model.branches_at[n])))]
        own = (
            model.names.bus(busbar.id).removeprefix(f"{substation['name']} ")
            if shared[model.substations[bus]] > 1
            else ""
        )
        return {**substation, "bus": own}

    def _branch_json(self, branch: int, ends: list[int]) -> Json:
        model, described = self._model, self._model.branches[branch]
        marks = []
        for meter in model.flow_meters.get(branch, ()):
            id_, works = model.meters[meter].id, self._status.working[meter]
            role = "failed" if not works else "protected" if self._status.protected[meter] else "working"
            caption = self._captions.get(("meter", id_))
            if caption or branch in self._checks or not works:
                mark = caption or {**link(self._state, "meter", id_), "role": role}
                marks.append({**mark, "captioned": bool(caption), "end": model.ends[branch].index(model.bus_of(meter))})
        return {
            **link(self._state, "branch", described.id),
            "ends": ends,
            "is_transformer": described.kind is BranchKind.TRANSFORMER,
            "is_open": self._electrical.is_open(branch),
            "is_check": branch in self._checks,
            "is_unobservable": branch in self._state.snapshot.unobservable,
            "caption": self._captions.get(("branch", described.id)),
            "marks": marks,
        }
