"""Solve l1 LPs by simplex, each on a window of the grid, and many in one call.

An LP is set up on the buses near its meter only. Its dual, a flow, is then feasible in the whole grid. If that flow
leaves no augmenting path in the whole grid, the nodes still reachable are a cut of the same value and the answer is
proven. Otherwise the window takes in the augmenting path and the LP is solved again. The window grows each time, so
this ends. The first window is a guess, which decides how soon it ends and never what the index is.

Calling HiGHS costs more than solving an LP this small. So it is handed several as the blocks of one model, whose
optimum is that of each block. They are in their dual form, which has rows for buses rather than for edges. It must use
simplex: only a basic optimum is sure to be whole (Sou, Sandberg and Johansson, Theorem III.1).
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import highspy

from secmon.index.cuts.network import FINITE_MAX, UNBOUNDED, Certificate, Flow, Network, Pair, protected_path

OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 4,  # Primal simplex, since the zero flow is a feasible start.
    # On LPs this small, each of these costs more than it saves.
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_primal_edge_weight_strategy": 0,
}
ROWS_MAX = 300
"""The rows beyond which no block is added, since every step of simplex looks at the whole model."""
CALL_EFFORT, COLUMN_EFFORT, NODE_EFFORT = 800, 30, 20


class Simplex:
    """Solves LPs with one HiGHS instance, which is reused because making one costs more than a solve."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def solve(self, network: Network, former_flows: Mapping[Pair, Flow]) -> dict[Pair, Certificate]:
        """Solve the LP of each pair of nodes, given the flow that the pair last had, which may be empty."""
        solved, windows = {}, {}
        for pair, former in former_flows.items():
            if path := network.search(*pair, above=FINITE_MAX)[0]:
                solved[pair] = protected_path(path)  # The LP is infeasible.
            else:
                windows[pair] = first_window(network, pair, former)
        while windows:
            for pair, (value, flow) in self._solve_windows(network, windows).items():
                path, side = network.search_beside(flow, *pair) if value <= network.ceiling else ([], ())
                if path:
                    assert not windows[pair].issuperset(path), "HiGHS returned a flow that is not optimal"
                    windows[pair].update(path)
                else:
                    solved[pair] = Certificate(value, tuple(side), flow)
                    del windows[pair]
        return solved

    def _solve_windows(self, network: Network, windows: Mapping[Pair, set[int]]) -> dict[Pair, tuple[int, Flow]]:
        """Solve the first LPs within their windows, as many as suit one call to HiGHS. Return each value and flow."""
        program, blocks = Circulation(), {}
        for pair, window in windows.items():
            if program.rows >= ROWS_MAX:
                break
            blocks[pair] = program.add_block(network, *pair, window)
            network.effort.done += NODE_EFFORT * len(window)
        network.effort.done += CALL_EFFORT + COLUMN_EFFORT * len(program.costs)
        amounts = iter(program.solve(self._highs))
        found: dict[Pair, tuple[int, Flow]] = {}
        for pair, chains in blocks.items():
            carried = zip(chains, amounts, strict=False)
            flow = {arc: amount for chain, amount in carried if amount for arc in pairwise(chain)}
            found[pair] = next(amounts), flow
        return found


class Circulation:
    """A model for HiGHS: the cheapest flow that balances at every node.

    Most nodes of a window only pass a flow on. So a row is a junction, and a column a chain of arcs between two.
    """

    def __init__(self) -> None:
        self.costs: list[int] = []
        self._limits: list[float] = []
        self._ends: list[int] = []
        """The two rows of each column in turn."""
        self.rows = 0

    def add_block(self, network: Network, source: int, sink: int, window: set[int]) -> list[list[int]]:
        """Add a column for each chain of a window, and one more that carries the flow back. Return the chains."""
        capacity = network.capacity
        neighbours = {node: window.intersection(capacity[node]) for node in window}
        junctions = [node for node, near in neighbours.items() if len(near) != 2 or node in (source, sink)]
        row_of = {node: row for row, node in enumerate(junctions, self.rows)}
        chains = []
        for start in junctions:
            for first in neighbours[start] if start != sink else ():
                chain, room, node = [start, first], capacity[start][first], first
                while node not in row_of:
                    one, other = neighbours[node]
                    onward = other if one == chain[-2] else one
                    room, node = min(room, capacity[node][onward]), onward
                    chain.append(node)
                if room and node not in (start, source):
                    chains.append(chain)
                    self._add_column(row_of[start], row_of[node], len(chain) - 1, room)
        # Each arc costs 1, which rules out loops and detours. A unit that is carried back earns more than any path
        # can cost, so the value is not affected.
        self._add_column(row_of[sink], row_of[source], -len(window), UNBOUNDED)
        self.rows += len(junctions)
        return chains

    def _add_column(self, start: int, end: int, cost: int, room: int) -> None:
        self.costs.append(cost)
        self._limits.append(room if room <= FINITE_MAX else math.inf)
        self._ends += (start, end)

    def solve(self, highs: highspy.Highs) -> list[int]:
        """Return the amount in each column, at a basic optimum."""
        columns, lp = len(self.costs), highspy.HighsLp()
        lp.num_col_, lp.num_row_ = columns, self.rows
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.costs, [0.0] * columns, self._limits
        lp.row_lower_ = lp.row_upper_ = [0.0] * self.rows
        matrix = lp.a_matrix_
        matrix.start_, matrix.index_, matrix.value_ = range(0, 2 * columns + 1, 2), self._ends, [1.0, -1.0] * columns
        highs.passModel(lp)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        amounts = highs.getSolution().col_value
        whole = list(map(round, amounts))
        assert math.dist(amounts, whole) < 1e-6, "the optimum is not basic"
        return whole


def first_window(network: Network, pair: Pair, former: Flow) -> set[int]:
    """Guess where a flow will run: where it ran before, and round each arc that has lost the room for it.

    If none has, an arc has gained room, and the guess takes in one more path.
    """
    window, kept, gaps = {*pair}, {}, []
    for arc, amount in former.items():
        u, v = arc
        window.add(v)
        room = network.capacity[u].get(v, 0)
        if room < amount:
            gaps.append(arc)
        if room:
            kept[arc] = min(amount, room)
    for ends in gaps or [pair]:
        window.update(network.search_beside(kept, *ends)[0])
    return window
