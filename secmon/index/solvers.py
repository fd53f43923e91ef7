"""The choice between the two solvers of the one LP. Indices never depend on it; attacks may."""

from collections import Counter
from collections.abc import Callable, Mapping
from enum import StrEnum

from secmon.index.cuts.flow import solve_by_flow
from secmon.index.cuts.lp import Simplex
from secmon.index.cuts.network import Certificate, Flow, Network, Pair
from secmon.index.effort import Effort

Progress = Callable[[int, int], None]
"""A callback that is given how many steps of long work are done, and their total."""

BULK_FROM = 100
"""The number of LPs at once above which work is bulk: a start-up or a storm, rather than one event."""


class Solver(StrEnum):
    """Which solver runs. `auto` uses simplex for what an event affects, and augmenting paths for bulk work."""

    AUTO = "auto"
    LP = "lp"
    FLOW = "flow"


class Solvers:
    """Runs the chosen solver, and counts what each has solved."""

    def __init__(self, choice: Solver, effort: Effort) -> None:
        self._choice, self.effort = choice, effort
        self._simplex = Simplex()
        self.is_all_bulk = False
        self.solves = Counter({Solver.LP: 0, Solver.FLOW: 0})

    def solve(self, network: Network, formers: Mapping[Pair, Flow], *, bulk: bool) -> dict[Pair, Certificate]:
        """Solve the LP of each pair of nodes. With each comes the flow that it last had, which may be empty."""
        if self._choice is Solver.FLOW or ((bulk or self.is_all_bulk) and self._choice is Solver.AUTO):
            self.solves[Solver.FLOW] += len(formers)
            return {pair: solve_by_flow(network, *pair) for pair in formers}
        self.solves[Solver.LP] += len(formers)
        return self._simplex.solve(network, formers)
