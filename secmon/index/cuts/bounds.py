"""Proven bounds on the indices above 2, from the l1 LP, for plans with injections.

Nothing is solved until it is asked for, and then only if an event has broken its certificate. The bounds meet
wherever every branch has a flow meter, reactances are positive, and no switch, zero injection, protected
injection or second injection meter is near.
"""

from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.cuts.edges import Edges
from secmon.index.cuts.network import Pair
from secmon.index.cuts.splits import CEILING, LowerSplits, UpperSplits
from secmon.index.rating import Result, attackable
from secmon.index.solvers import Solvers

FLOOR = 3
"""The lowest bound given, since only meters with no attack of 1 or 2 are asked about."""


class Bounds:
    """Bounds each meter's index. It keeps its own status, so it can give the bounds from before a step."""

    def __init__(self, model: Model, status: Status, solvers: Solvers) -> None:
        self._model, self._status = model, status.copy()
        self._edges = Edges(model, self._status)
        self._upper = UpperSplits(model, self._status, self._edges, solvers)
        self._lower = LowerSplits(model, self._status, self._edges, solvers)

    def update(self, changed: list[Setting]) -> set[int]:
        """Apply the settings, and return the meters whose results they may alter."""
        model = self._model
        edges: set[Pair] = set()
        buses: set[int] = set()
        for setting in self._status.apply(changed):
            if setting.flag is not Flag.CLOSED and model.meters[setting.number].kind is MeterKind.INJECTION:
                buses.add(model.site[setting.number])
            else:
                edges.add(self._edges.of_setting(setting))
        buses.update(bus for edge in edges if self._edges.ground not in edge for bus in edge)

        regrouped = self._upper.update(edges, buses) | self._lower.update(edges, buses)
        edges |= self._upper.cuts.take_broken() | self._lower.cuts.take_broken()
        regrouped.update(member for edge in edges for bus in edge for member in self._lower.group.get(bus, ()))
        meters = {meter for edge in edges if edge[1] != self._edges.ground for meter in self._edges.meters(edge)}
        for bus in regrouped:
            meters.update(model.injection_meters.get(bus, ()), model.angle_meters.get(bus, ()))
        return meters

    def result(self, meter: int, *, bulk: bool) -> Result:
        """The bounds of an attackable meter whose index is at least `FLOOR`."""
        kind, site = self._model.meters[meter].kind, self._model.site[meter]
        if kind is MeterKind.INJECTION:
            return self._injection_result(meter, site, bulk=bulk)
        if kind is MeterKind.FLOW and self._model.rigid[site]:
            return _result(FLOOR, None)  # No cut moves a switch's flow.
        # Buses that switches join have one angle, so their angle meters share an LP.
        edge = (
            self._edges.of_meter(meter) if kind is MeterKind.FLOW else (self._lower.group[site][0], self._edges.ground)
        )
        attack = self._attack(edge, bulk=bulk)
        settled = attack is not None and len(attack) == FLOOR
        return _result(FLOOR if settled else self._lower.cuts.certificate(edge, bulk=bulk).value, attack)

    def _injection_result(self, meter: int, bus: int, *, bulk: bool) -> Result:
        """Bound an injection meter by the best of its bus's lines, since it moves only when one of them does."""
        edges = sorted({self._edges.of_branch[line] for line, _ in self._upper.lines(self._upper.group[bus])})
        attacks = (self._attack(edge, bus, bulk=bulk) for edge in edges)
        attack = min((attack for attack in attacks if attack and meter in attack), key=len, default=None)
        if len(self._lower.group[bus]) > 1 or (attack and len(attack) == FLOOR):
            return _result(FLOOR, attack)  # Two injections of a group can offset each other, moving no line.
        # The cuts count only this bus's charge. Here its injection is known to move, so count its full cost.
        surcharge = self._lower.injection_cost(bus) - self._lower.charge([bus])
        return _result(min(self._lower.cuts.certificate(edge, bulk=bulk).value for edge in edges) + surcharge, attack)

    def _attack(self, edge: Pair, absorbing: int = -1, *, bulk: bool) -> list[int] | None:
        certificate = self._upper.cuts.certificate(edge, bulk=bulk)
        return self._upper.attack(certificate, absorbing) if certificate.side else None


def _result(lower: int, attack: list[int] | None) -> Result:
    lower = min(max(lower, FLOOR), CEILING)
    assert attack is None or lower <= len(attack), "the bounds cross"
    return Result(attackable(lower, len(attack)), tuple(attack)) if attack else Result(attackable(lower, None))
