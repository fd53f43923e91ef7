"""Node-breaker grids as an exporter writes them: mRIDs for ids, and serial numbers for the names of switches."""

from decimal import Decimal
from random import Random
from uuid import UUID

from secmon.grid.elements import Branch, BranchKind, Bus, Device, DeviceKind, Grid, SwitchKind
from secmon.grid.model import Model
from secmon.grid.plans import standard_plan

BREAKER, DISCONNECTOR = SwitchKind.BREAKER, SwitchKind.DISCONNECTOR


class Yard:
    """Builds a grid. `known` has the id of each switch and branch, under a key such as `Eastgate/L1/Q0`."""

    def __init__(self, seed=0):
        self._random, self.known = Random(seed), {}
        self.buses, self.branches, self.devices = {}, [], []

    def mrid(self):
        return str(UUID(int=self._random.getrandbits(128)))

    def node(self, substation, kv=132, name=None):
        bus = Bus(self.mrid(), name or f"CONNECTIVITY_NODE{len(self.buses)}", substation, passive=True, kv=Decimal(kv))
        self.buses[bus.id] = bus
        return bus

    def switch(self, key, kind, u, v):
        name, self.known[key] = f"{kind.upper()}{len(self.branches)}", self.mrid()
        self.branches.append(Branch(self.known[key], u.id, v.id, None, BranchKind.SWITCH, name=name, switch=kind))

    def bay(self, busbar, key):
        """Disconnector, breaker and disconnector. Returns the terminal."""
        near = busbar
        for code, kind in (("Q1", DISCONNECTOR), ("Q0", BREAKER), ("Q9", DISCONNECTOR)):
            far = self.node(busbar.substation, busbar.kv)
            self.switch(f"{busbar.substation}/{key}/{code}", kind, near, far)
            near = far
        return near

    def branch(self, name, u, v, kind=BranchKind.LINE, key=None):
        self.known[key or name] = self.mrid()
        self.branches.append(Branch(self.known[key or name], u.id, v.id, Decimal("0.1"), kind, name=name))

    def line(self, name, here, there, key=None):
        self.branch(name, self.bay(here, key or name), self.bay(there, key or name), key=key)

    def device(self, bus, name, kind=DeviceKind.LOAD):
        self.devices.append(Device(self.mrid(), bus.id, kind, name))
        self.buses[bus.id] = self.buses[bus.id]._replace(passive=False, source=kind.is_source)

    def grid(self):
        return Grid(tuple(self.buses.values()), tuple(self.branches), devices=tuple(self.devices))

    def model(self, plan="both"):
        return Model(grid := self.grid(), standard_plan(grid, plan))


def three_substations(seed=0):
    """A triangle with two circuits called L3, and a transformer to a load."""
    yard = Yard(seed)
    north, east, south = (yard.node(name, name="Bus A") for name in ("Northfield", "Eastgate", "Sørby"))
    yard.line("L1", north, east)
    yard.line("L2", east, south)
    yard.line("L3", south, north)
    yard.line("L3", south, north, key="L3B")
    low = yard.node("Eastgate", 33, "Bus B")
    yard.branch("T1", yard.bay(east, "T1.H"), yard.bay(low, "T1.L"), BranchKind.TRANSFORMER)
    yard.device(yard.bay(north, "G1"), "G1", DeviceKind.GENERATOR)
    yard.device(low, "Town")
    for busbar in (north, east, south):
        yard.device(busbar, "Mill")
    return yard
