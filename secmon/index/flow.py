"""Solve the l1 LP's dual by augmenting paths. Shortest paths come first, which keeps certificates small."""

from itertools import pairwise

from secmon.index.network import FINITE_MAX, Certificate, Network, Pair, protected_path


def solve_by_flow(network: Network, source: int, sink: int) -> Certificate:
    capacity = network.capacity
    flow: dict[Pair, int] = {}
    value = 0
    while True:
        path, side = network.search(source, sink)
        arcs = list(pairwise(path))
        amount = min([capacity[u][v] for u, v in arcs], default=0)
        if not 0 < amount <= FINITE_MAX:
            network.send(flow, -1)
            return protected_path(path) if path else Certificate(value, tuple(side), flow)
        value += amount
        for arc in arcs:
            u, v = arc
            capacity[u][v] -= amount
            capacity[v][u] += amount
            if net := flow.pop(arc, 0) - flow.pop((v, u), 0) + amount:
                flow[arc if net > 0 else (v, u)] = abs(net)
