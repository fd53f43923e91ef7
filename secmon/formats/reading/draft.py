"""A grid while it is being read. Every reader fills one, so every format gets the same checks."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from secmon.base.errors import quote
from secmon.formats.reading.findings import Findings, Where
from secmon.formats.reading.ids import UNADDRESSABLE, display_name, id_fault
from secmon.formats.reading.limits import ELEMENTS_MAX, EXPONENT_MAX, check_limit
from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter

SHARED_NODE = "one of several devices at a node"
"""A kind of skipped measurement: it is not the node's net injection."""


class Draft(Findings):
    """An unfinished grid. Add the buses first; then branches, devices and meters, in any order; then call `grid`."""

    def __init__(self, file: str, unit: str = "line") -> None:
        super().__init__(file, unit)
        self.buses: dict[str, tuple[str, str]] = {}
        """Each bus's display name and substation."""
        self.branches: dict[str, Branch] = {}
        self.meters: dict[str, Meter] = {}
        self.devices: Counter[str] = Counter()
        """How many things at each bus draw or feed active power."""
        self.sources: set[str] = set()
        self.zero_injections: set[str] = set()
        self._skipped: Counter[str] = Counter()

    def add_bus(self, where: Where, bus: str, name: str = "", substation: str = "") -> None:
        if bus in self.buses:
            self.fault(where, f"bus {quote(bus)} is defined twice; remove or renumber one")
        elif fault := id_fault(bus):
            self.fault(where, fault)
        self.buses[bus] = display_name(name), display_name(substation)

    def add_inner_bus(self, where: Where, bus: str, beside: str) -> None:
        """Add a point to which nothing can be connected, in another bus's substation."""
        self.add_bus(where, bus, "", self.buses.get(beside, ("", ""))[1])
        self.zero_injections.add(bus)

    def add_device(self, bus: str, *, source: bool = False) -> None:
        """Note a load or a source. It counts even when out of service, since no event would report its return."""
        if bus not in self.buses:
            self.warn("missing buses whose loads or sources are skipped", bus)
        self.devices[bus] += 1
        if source:
            self.sources.add(bus)

    def add_branch(self, where: Where, branch: Branch) -> None:
        name, from_bus, to_bus, x = branch[:4]
        if from_bus not in self.buses or to_bus not in self.buses:
            if branch.closed:
                bus = to_bus if from_bus in self.buses else from_bus
                self.fault(where, f"there is no bus {quote(bus)}; add it, or remove branch {quote(name)}")
            else:
                self.warn("open branches to a bus that does not exist, skipped", name)
        elif from_bus == to_bus:
            self.warn("branches from a bus to itself, skipped", name)
        elif name in self.branches:
            self.fault(where, f"two branches have the id {quote(name)}; give each its own")
        elif fault := id_fault(name):
            self.fault(where, fault)
        elif x and not (x.is_finite() and abs(x.adjusted()) <= EXPONENT_MAX):
            self.fault(where, f"branch {quote(name)} has the reactance {x:.6g}; give its real value")
        else:
            self.branches[name] = branch._replace(name=display_name(branch.name)) if branch.name else branch

    def add_three_winding(
        self, where: Where, transformer: str, name: str, legs: Iterable[tuple[str, Decimal, bool]]
    ) -> None:
        """Add a star point, and a leg to it for each winding's bus, reactance and status."""
        star = f"{transformer}:star"
        for number, (bus, x, closed) in enumerate(legs, 1):
            if number == 1:
                self.add_inner_bus(where, star, bus)
            leg = Branch(f"{transformer}:{number}", bus, star, x, BranchKind.TRANSFORMER, closed, None, name)
            self.add_branch(where, leg)

    def add_meter(self, where: Where, meter: Meter) -> None:
        if meter.bus not in self.buses or (meter.branch is not None and meter.branch not in self.branches):
            self.skip_measurement("unresolved", meter.id)
        elif meter.id in self.meters:
            self.fault(where, f"two measurements have the id {quote(meter.id)}; give each its own")
        elif fault := id_fault(meter.id):
            self.fault(where, fault)
        else:
            self.meters[meter.id] = meter

    def skip_measurement(self, kind: str, name: str) -> None:
        self._skipped[kind] += 1
        self.warn(f"measurements skipped as {kind}", name)

    def grid(self, *, devices_known: bool = True) -> Grid:
        """Return the finished grid. Buses are sorted, so that it is numbered alike whatever its format."""
        check_limit(self.file, "buses or branches", max(len(self.buses), len(self.branches)), ELEMENTS_MAX)
        if not self.branches and not self.faults:
            self.fault(None, "the grid has no branches; check that the file is complete")
        for branch in self.branches:
            if "+" in branch or "#" in branch:
                self.warn(UNADDRESSABLE, branch)
        buses = tuple(
            Bus(
                bus,
                *self.buses[bus],
                bus in self.sources,
                devices_known and bus not in self.devices,
                bus in self.zero_injections,
            )
            for bus in sorted(sorted(self.buses), key=len)
        )
        return Grid(
            buses,
            tuple(self.branches.values()),
            tuple(self.meters.values()),
            self.close(),
            tuple(sorted(self._skipped.items())),
        )
