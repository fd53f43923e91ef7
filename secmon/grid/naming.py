"""Propose names for each element, from the shortest to the most exact.

A name says where, what and which kind: `Eastgate T1 MW`, `Erech 31-32 breaker`. What the file calls an element is
used wherever that tells anything, and the rest comes from its neighbours. An element that has no name, among
neighbours that have none either, keeps its id if people can read that.
"""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING

from secmon.grid.bays import Seat, Side, find_seats, switch_kind
from secmon.grid.elements import Branch, BranchKind, Bus, Device, Meter, MeterKind
from secmon.grid.labels import mentions, readable, telling

if TYPE_CHECKING:
    from secmon.grid.model import Model


def _own(element: Bus | Branch | Device) -> str:
    """The element's name in the file, if that tells more than its id."""
    return telling(element.name) if element.name != element.id else ""


def label(element: Bus | Branch | Device) -> str:
    """The best that the file calls an element, which may be nothing."""
    return _own(element) or readable(element.id) or readable(element.name)


def numbered(name: str, number: int | None) -> str:
    """`Eastgate breaker 2`, or `T1 #2` where the number would run into another."""
    return name if number is None else f"{name} {'#' if name[-1].isdigit() else ''}{number}"


def _joined(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _at(place: str, what: str) -> str:
    return what if mentions(what, place) else _joined(place, what)


class Naming:
    """The proposals for the elements of one model, each given by its number."""

    def __init__(self, model: "Model") -> None:
        self._model = model
        self._named = [bool(_own(bus)) for bus in model.buses]

    @cached_property
    def seats(self) -> dict[int, Seat]:
        return find_seats(self._model)

    @cached_property
    def _stated(self) -> list[str]:
        """Each bus's substation, where the file states a readable one."""
        stated = {bus.substation: readable(bus.substation) for bus in self._model.buses}
        return [stated.get(substation, "") for substation in self._model.substations]

    @cached_property
    def _spokesmen(self) -> dict[str, Bus]:
        """For each substation, the bus whose name stands in for it: one that is named and has most branches."""
        model = self._model
        best: dict[str, tuple[tuple[bool, int, str], Bus]] = {}
        for number, (bus, substation) in enumerate(zip(model.buses, model.substations, strict=True)):
            rank = not self._named[number], -len(model.branches_at[number]), bus.id
            if substation not in best or rank < best[substation][0]:
                best[substation] = rank, bus
        return {substation: bus for substation, (_, bus) in best.items()}

    @cached_property
    def _devices(self) -> dict[str, Device]:
        return {device.id: device for device in self._model.grid.devices}

    @cached_property
    def _lone_devices(self) -> dict[str, Device | None]:
        """The device at each bus that has exactly one."""
        lone: dict[str, Device | None] = {}
        for device in self._model.grid.devices:
            lone[device.bus] = None if device.bus in lone else device
        return lone

    @cached_property
    def _circuits(self) -> dict[str, int]:
        """A number for each of several lines or transformers that are called alike and join the same substations."""
        model = self._model
        alike = defaultdict(list)
        for branch, (u, v) in zip(model.branches, model.ends, strict=True):
            if branch.kind is not BranchKind.SWITCH and (called := label(branch)) != branch.id:
                alike[called, branch.kind, *sorted((model.substations[u], model.substations[v]))].append(branch.id)
        return {each: n for ids in alike.values() if len(ids) > 1 for n, each in enumerate(sorted(ids), 1)}

    def circuit(self, equipment: Branch | Device) -> int | None:
        return self._circuits.get(equipment.id) if isinstance(equipment, Branch) else None

    def place(self, bus: int) -> str:
        """Where a bus is, as people say it, or nothing."""
        model = self._model
        return self._stated[bus] or _own(model.buses[bus]) or _own(self._spokesmen[model.substations[bus]])

    def substation(self, substation: str) -> list[str]:
        bus = self._spokesmen.get(substation)
        if bus and bus.id == substation and _own(bus):
            return [_own(bus)]
        return [readable(substation) or (bus and label(bus)) or "substation"]

    def bus(self, number: int) -> list[str]:
        model = self._model
        bus = model.buses[number]
        if not self._named[number] and readable(bus.id):
            return [bus.id]
        what = _own(bus) or self._node(number) or readable(bus.name) or "bus"
        place = self._stated[number] if self._named[number] else self.place(number)
        return [_at(place, what), _joined(_at(place, what), self._voltage(number))]

    def _node(self, bus: int) -> str:
        """What to call a bus after the only equipment at it, if there is such."""
        model = self._model
        branches = [model.branches[n] for n in model.branches_at[bus] if n not in model.switches]
        if model.buses[bus].zero_injection and branches and all(b.kind is BranchKind.TRANSFORMER for b in branches):
            return _joined(label(branches[0]), "star point")
        device = self._lone_devices.get(model.buses[bus].id)
        equipment: list[Branch | Device] = [*branches, device] if device else [*branches]
        return f"{self._equipment(equipment[0], bus)} terminal" if len(equipment) == 1 else ""

    def branch(self, number: int) -> list[str]:
        branch, (u, v) = self._model.branches[number], self._model.ends[number]
        if self._keeps_id(number):
            return [branch.id]
        if branch.kind is BranchKind.SWITCH:
            return self._switch(number)
        places = [self._stated[u], self._stated[v]] if _own(branch) else [self.place(u), self.place(v)]
        what = label(branch)
        if all(places) and places[0] != places[1]:
            name = what if any(mentions(what, place) for place in places) else _joined(" - ".join(places), what)
        else:
            name = _at(places[0] or places[1], what or branch.kind)
        name = numbered(name, self.circuit(branch))
        return [name, _joined(name, self._voltage(u))]

    def _keeps_id(self, number: int) -> bool:
        branch, (u, v) = self._model.branches[number], self._model.ends[number]
        return not (self._named[u] or self._named[v] or _own(branch)) and bool(readable(branch.id))

    def _switch(self, number: int) -> list[str]:
        switch, bus = self._model.branches[number], self._model.ends[number][0]
        seat, kind = self.seats.get(number), switch_kind(switch) or "switch"
        bay = telling(switch.bay) or (self._equipment(seat.equipment, seat.terminal) if seat else "")
        equipment, bus = (seat.equipment, seat.terminal) if seat else (None, bus)
        if own := _own(switch) or readable(switch.id):
            place, what = self._stated[bus], own
            proposals = [_at(place, own)]
        elif bay:
            place, what, proposals = self.place(bus), _joined(_side(seat), kind), []
        else:
            return [_at(self.place(bus), readable(switch.name) or kind)]
        return proposals + self._in_bay(place, bay, equipment, bus, what)

    def meter(self, number: int) -> list[str]:
        model = self._model
        meter, bus = model.meters[number], model.bus_of(number)
        if meter.name != meter.id and (own := readable(meter.name)):
            return [own, _at(self._meter_place(meter, bus), own)]
        equipment = self.metered(number)
        if meter.branch is None:
            is_plain = not self._named[bus] and not (equipment and _own(equipment))
        else:
            is_plain = self._keeps_id(model.site[number])
        place = self._meter_place(meter, bus)
        if readable(meter.id) and (is_plain or mentions(meter.id, place)):
            return [meter.id]
        unit = "angle" if meter.kind is MeterKind.ANGLE else "MW"
        if equipment is None:
            return [_joined(name, unit) for name in self.bus(bus)]
        if isinstance(equipment, Branch) and equipment.kind is BranchKind.SWITCH:
            return [_joined(name, unit) for name in self.branch(model.site[number])]
        return self._in_bay(place, self._equipment(equipment, bus), equipment, bus, unit)

    def metered(self, number: int) -> Branch | Device | None:
        """The branch or the device whose power a meter reads, if it reads only one."""
        meter = self._model.meters[number]
        if meter.branch is not None:
            return self._model.branches[self._model.site[number]]
        if meter.device is not None:
            return self._devices.get(meter.device)
        return self._lone_devices.get(meter.bus) if meter.kind is MeterKind.INJECTION else None

    def _meter_place(self, meter: Meter, bus: int) -> str:
        return self._stated[bus] or readable(meter.substation) or self.place(bus)

    def rtu(self, rtu: str) -> list[str]:
        places = (self.place(self._model.bus_of(meter)) for meter in self._model.rtu_meters[rtu])
        return [rtu if readable(rtu) else _joined(min(places), "RTU")]

    def _in_bay(self, place: str, bay: str, equipment: Branch | Device | None, terminal: int, what: str) -> list[str]:
        """Proposals for something at one terminal of a piece of equipment."""
        # A line's name may well mention both of its ends, so that does not tell which is meant.
        is_line = isinstance(equipment, Branch) and equipment.kind is BranchKind.LINE
        where = _joined(place, bay) if is_line else _at(place, bay)
        ends = ["", self._voltage(terminal)]
        if isinstance(equipment, Branch):
            ends.append("from end" if self._model.buses[terminal].id == equipment.from_bus else "to end")
        return [_joined(where, end, what) for end in ends]

    def _equipment(self, equipment: Branch | Device, terminal: int) -> str:
        """What to call a piece of equipment within a substation. A nameless line goes by where it leads."""
        called = label(equipment)
        if not called and equipment.kind is BranchKind.LINE:
            far = self.place(self._model.far_end(self._model.branch_number[equipment.id], terminal))
            called = far and f"to {far}"
        return numbered(called or equipment.kind, self.circuit(equipment))

    def _voltage(self, bus: int) -> str:
        kv = self._model.buses[bus].kv
        return f"{float(kv):g} kV" if kv else ""


def _side(seat: Seat | None) -> str:
    """The word that tells a bay's disconnectors apart."""
    if seat and seat.side is Side.EQUIPMENT:
        return seat.equipment.kind
    return "busbar" if seat and seat.side is Side.BUSBAR else ""
