"""Solve the l1 LP by simplex, on a window of the grid.

The LP is set up on the buses near the meter only. Its dual, a flow, is then feasible in the whole grid. If
that flow leaves no augmenting path in the whole grid, the nodes still reachable are a cut of the same value and
the answer is proven. Otherwise the window takes in the augmenting path and the LP is solved again. The window
grows each time, so this ends.

HiGHS is handed the LP in its dual form, which has a row per bus rather than per edge. It must use simplex:
only a basic optimum is sure to be whole (Sou, Sandberg and Johansson, Theorem III.1).
"""

from collections.abc import Iterable

import highspy
import numpy as np

from secmon.index.cuts.network import FINITE_MAX, Certificate, Network, Pair, protected_path

OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 4,  # Primal simplex, since the zero flow is a feasible start.
    # On LPs this small, each of these costs more than it saves.
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_primal_edge_weight_strategy": 0,
}
LP_EFFORT, COLUMN_EFFORT = 800, 30


class Simplex:
    """One HiGHS instance, reused because making one costs more than a solve."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def solve(self, network: Network, source: int, sink: int, near: Iterable[int] = ()) -> Certificate:
        """Solve one LP. `near` names buses that its flow will probably pass."""
        path, _ = network.search(source, sink, above=FINITE_MAX)
        if path:
            return protected_path(path)  # The LP is infeasible.
        window = {source, sink, *near}
        while True:
            value, flow = self._solve_window(network, source, sink, window)
            if value > network.ceiling:
                return Certificate(value, (), flow)
            network.send(flow)
            path, side = network.search(source, sink)
            network.send(flow, -1)
            if not path:
                return Certificate(value, tuple(side), flow)
            assert not window.issuperset(path), "HiGHS returned a flow that is not optimal"
            window.update(path)

    def _solve_window(self, network: Network, source: int, sink: int, window: set[int]) -> tuple[int, dict[Pair, int]]:
        row_of = {node: row for row, node in enumerate(window)}
        arcs, limits = [], []
        rows: list[int] = []
        for u, row in row_of.items():
            for v, room in network.capacity[u].items():
                if room and v in row_of and v != source and u != sink:
                    arcs.append((u, v))
                    limits.append(room if room <= FINITE_MAX else np.inf)
                    rows += (row, row_of[v])
        # The last column returns the flow from sink to source. Each other arc costs 1, which rules out loops
        # and detours; a unit of flow earns more than any path can cost, so the value is not affected.
        limits.append(np.inf)
        rows += (row_of[sink], row_of[source])
        columns = len(limits)
        network.effort.done += LP_EFFORT + COLUMN_EFFORT * columns
        costs, signs, balance = np.ones(columns), np.ones(2 * columns), np.zeros(len(window))
        costs[-1], signs[1::2] = -len(window), -1
        self._highs.passModel(
            *(
                columns,
                len(window),
                len(rows),
                highspy.MatrixFormat.kColwise,
                highspy.ObjSense.kMinimize,
                0.0,
            ),
            *(costs, np.zeros(columns), np.array(limits, float), balance, balance),
            *(np.arange(0, len(rows), 2, dtype=np.int32), np.array(rows, np.int32), signs),
            np.zeros(columns, np.int32),
        )
        self._highs.run()
        assert self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        *amounts, value = self._highs.getSolution().col_value
        flow = {arc: amount for arc, amount in zip(arcs, amounts, strict=True) if abs(amount) > 1e-6}
        assert all(abs(amount - round(amount)) < 1e-6 for amount in flow.values()), "the optimum is not basic"
        return round(value), {arc: round(amount) for arc, amount in flow.items()}
