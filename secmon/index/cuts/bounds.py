"""Proven bounds on the indices above 2, from the l1 LP, for plans with injections.

Nothing is solved until it is asked for, and then only if an event has broken its certificate. The bounds meet
wherever every branch has a flow meter, reactances are positive, and no switch, zero injection, protected
injection or second injection meter is near.
"""

from collections.abc import Mapping, Sequence

from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.cuts.edges import Edges
from secmon.index.cuts.network import Pair
from secmon.index.cuts.solvers import LpSolvers
from secmon.index.cuts.splits import CEILING, LowerSplits, UpperSplits
from secmon.index.rating import Rating, Result, attackable


class CutBounds:
    """Bounds each meter's index by cuts. It keeps its own status, so it can give the bounds from before a step."""

    def __init__(self, model: Model, status: Status, solvers: LpSolvers) -> None:
        self._model, self._status = model, status.copy()
        self._edges = Edges(model, self._status)
        self._upper = UpperSplits(model, self._status, self._edges, solvers)
        self._lower = LowerSplits(model, self._status, self._edges, solvers)

    def learn_from(self, other: "CutBounds") -> None:
        """Reuse what was solved for the same model under another status, wherever it still holds."""
        self._upper.cuts.former, self._lower.cuts.former = other._upper.cuts.former, other._lower.cuts.former  # noqa: SLF001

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

    def narrowed(self, ratings: Sequence[Rating] | Mapping[int, Rating], meter: int) -> Rating:
        """Return a meter's entry in `ratings`, narrowed by the LP if it has only a lower bound."""
        rating = ratings[meter]
        return self.result(meter, Result(rating), bulk=True).rating if rating.lower and not rating.upper else rating

    def result(self, meter: int, known: Result, *, bulk: bool) -> Result:
        """Narrow what is known of an attackable meter above index 2. No LP is solved once the bounds have met."""
        edges, attack = self._edges_of(meter), known.attack
        lower = max(known.rating.lower or 0, min(self._lower_bound(meter, edges, bulk=bulk), CEILING))
        absorbing = self._model.site[meter] if self._model.meters[meter].kind is MeterKind.INJECTION else -1
        for edge in edges:
            if not attack or len(attack) > lower:
                certificate = self._upper.cuts.certificate(edge, bulk=bulk)
                cut = self._upper.attack(certificate, absorbing) if certificate.side else []
                if meter in cut and not (attack and len(attack) <= len(cut)):
                    attack = tuple(cut)
        assert attack is None or lower <= len(attack), "the bounds cross"
        return Result(attackable(lower, len(attack) if attack else None), attack)

    def _edges_of(self, meter: int) -> list[Pair]:
        """Return the edges of which a cut must cross at least one to change the meter's reading."""
        kind, site = self._model.meters[meter].kind, self._model.site[meter]
        if kind is MeterKind.INJECTION:
            return sorted({self._edges.of_branch[line] for line, _ in self._upper.lines(self._upper.group[site])})
        if kind is MeterKind.ANGLE:  # Buses that switches join have one angle, so their meters share an LP.
            return [(self._lower.group[site][0], self._edges.ground)]
        return [] if self._model.rigid[site] else [self._edges.of_meter(meter)]  # No cut moves a switch's flow.

    def _lower_bound(self, meter: int, edges: list[Pair], *, bulk: bool) -> int:
        surcharge, bus = 0, self._model.site[meter]
        if self._model.meters[meter].kind is MeterKind.INJECTION:
            if len(self._lower.group[bus]) > 1:
                return 0  # Two injections of a group can offset each other, moving no line.
            # The cuts count only this bus's charge. Here its injection is known to move, so count its full cost.
            surcharge = self._lower.injection_cost(bus) - self._lower.charge([bus])
        return min((self._lower.cuts.certificate(edge, bulk=bulk).value + surcharge for edge in edges), default=0)
