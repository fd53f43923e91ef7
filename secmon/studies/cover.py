"""The cheapest choice of things to protect that meets some demands: a set multicover problem."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple


class Demand(NamedTuple):
    """A requirement that the chosen names supply at least `need` between them."""

    supply: Mapping[str, int]
    need: int

    def shortfall(self, chosen: Collection[str]) -> int:
        return self.need - sum(amount for name, amount in self.supply.items() if name in chosen)


def cover_greedily(demands: Sequence[Demand], costs: Mapping[str, float], start: Iterable[str] = ()) -> set[str]:
    """Add to a choice until it meets the demands, taking first what costs least for each unit that it supplies."""
    chosen = set(start)
    unmet = [demand for demand in demands if demand.shortfall(chosen) > 0]
    useful: Counter[str] = Counter()
    for demand in unmet:
        useful.update(demand.supply)
    for demand in unmet:
        shortfall = demand.shortfall(chosen)
        for name in sorted(demand.supply, key=lambda name: costs[name] / useful[name]):
            if shortfall > 0 and name not in chosen:
                chosen.add(name)
                shortfall -= demand.supply[name]
    return chosen


def cover_by_milp(demands: Sequence[Demand], costs: Mapping[str, float], limit_s: float) -> tuple[set[str], bool]:
    """The best choice found in the time, and whether it is proven the cheapest. Out of time, it may be empty."""
    from scipy import optimize, sparse

    names = list(dict.fromkeys(name for demand in demands for name in demand.supply))
    column = {name: n for n, name in enumerate(names)}
    entries = ((amount, row, column[name]) for row, d in enumerate(demands) for name, amount in d.supply.items())
    amounts, rows, columns = zip(*entries, strict=True)
    unit = min((costs[name] for name in names if costs[name]), default=1)  # The solver's tolerances are absolute.
    solved = optimize.milp(
        [costs[name] / unit for name in names],
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(sparse.csr_array((amounts, (rows, columns))), [d.need for d in demands]),
        options={"mip_rel_gap": 0, "time_limit": limit_s},
    )
    return set() if solved.x is None else {name for name in names if solved.x[column[name]] > 0.5}, solved.success


def pruned(chosen: set[str], demands: Sequence[Demand], costs: Mapping[str, float]) -> set[str]:
    """Drop from a choice every name that the demands do not need, the dearest first."""
    kept = chosen.copy()
    served: dict[str, list[Demand]] = {}
    for demand in demands:
        for name in demand.supply:
            served.setdefault(name, []).append(demand)
    for name in sorted(chosen, key=lambda name: (-costs[name], name)):
        kept.remove(name)
        if any(demand.shortfall(kept) > 0 for demand in served.get(name, ())):
            kept.add(name)
    return kept
