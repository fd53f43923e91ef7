"""Find the equipment that each switch serves, from the wiring alone.

A bay runs from the terminal of a line, a transformer or a device, through any disconnectors, to a breaker, and
ends with the disconnectors that lead from that breaker to the busbars. A switch that two bays reach, as in a ring,
is in neither.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from secmon.grid.elements import Branch, Device, SwitchKind

if TYPE_CHECKING:
    from secmon.grid.model import Model

CHAIN_MAX = 3  # Disconnector, breaker, disconnector: a longer chain has run through a busbar.


class Side(StrEnum):
    """Where a switch is in its bay."""

    EQUIPMENT = "equipment"
    """Between the equipment and its breaker."""
    BREAKER = "breaker"
    BUSBAR = "busbar"
    UNKNOWN = "unknown"
    """The bay has no switch that is known to be a breaker."""


class Seat(NamedTuple):
    """A switch's place in a bay."""

    equipment: Branch | Device
    terminal: int
    """The bus at which the equipment joins the bay."""
    side: Side


def switch_kind(switch: Branch) -> SwitchKind | None:
    """What kind a switch is, by the file or else by a name such as BREAKER59."""
    name = switch.name.lower()
    return switch.switch or next((kind for kind in SwitchKind if name.startswith(kind)), None)


def find_seats(model: "Model") -> dict[int, Seat]:
    """The seat of each switch that is in exactly one bay."""
    if not model.switches:
        return {}
    equipment: dict[int, list[Branch | Device]] = defaultdict(list)
    for number, branch in enumerate(model.branches):
        if number not in model.switches:
            for bus in model.ends[number]:
                equipment[bus].append(branch)
    for device in model.grid.devices:
        equipment[model.bus_number[device.bus]].append(device)

    seats: dict[int, list[Seat]] = defaultdict(list)
    for terminal, (first, *others) in equipment.items():
        if not others:
            for switch, side in _bay(model, terminal, equipment):
                seats[switch].append(Seat(first, terminal, side))
    return {switch: seat for switch, (seat, *others) in seats.items() if not others}


def _bay(model: "Model", terminal: int, equipment: dict[int, list[Branch | Device]]) -> Iterator[tuple[int, Side]]:
    def onward(bus: int, last: int | None) -> list[int]:
        return [branch for branch in model.branches_at[bus] if branch != last and branch in model.switches]

    def kind(switch: int) -> SwitchKind | None:
        return switch_kind(model.branches[switch])

    chain: list[int] = []
    bus, ahead = terminal, onward(terminal, None)
    while len(ahead) == 1 and len(chain) < CHAIN_MAX:
        switch = ahead[0]
        bus = model.far_end(switch, bus)
        ahead = [] if bus in equipment else onward(bus, switch)
        if kind(switch) is SwitchKind.BREAKER:
            yield from ((passed, Side.EQUIPMENT) for passed in chain)
            yield switch, Side.BREAKER
            if all(kind(selector) is SwitchKind.DISCONNECTOR for selector in ahead):
                yield from ((selector, Side.BUSBAR) for selector in ahead)
            return
        chain.append(switch)
    yield from ((passed, Side.UNKNOWN) for passed in chain)
