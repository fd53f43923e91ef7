"""The graph on which the l1 LP is solved, and the certificate that every solver returns.

The LP for the meters between two buses is: minimise the sum of capacity * |shift[u] - shift[v]| over the
edges, with the two buses shifted one apart. A basic optimum shifts each bus by 0 or 1, so it is a cut. The
dual LP is a flow between the two buses. A cut and a flow of equal value prove each other optimal.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

from secmon.index.effort import Effort

Pair = tuple[int, int]
"""Two nodes: an arc from the first to the second or, with the lower first, the edge between them."""
Flow = Mapping[Pair, int]
"""The amount on each arc that carries any."""

UNBOUNDED = 1 << 40
"""The capacity of an arc that no attack may cut."""
FINITE_MAX = UNBOUNDED // 2
"""Anything above this is unbounded: no sum of meters reaches it, and no flow takes an unbounded arc below it."""


class Certificate(NamedTuple):
    """The proof of one optimum. With no `side` it proves only that no cut is cheaper than `value`.

    There is no `side` for a protected path, whose value is `UNBOUNDED`, or for a flow above the network's ceiling.
    """

    value: int
    side: tuple[int, ...]
    """The nodes on one side of the cut, whichever side was cheaper to find."""
    flow: Flow


class Network:
    """A directed graph with nodes numbered from 0 and whole capacities.

    Invariant: `v in capacity[u]` exactly when `u in capacity[v]`, so that a search can walk either way.
    """

    def __init__(self, nodes: int, effort: Effort, ceiling: int = UNBOUNDED) -> None:
        self.effort = effort
        self.ceiling = ceiling
        """The flow above which a solver stops without finding a cut."""
        self.capacity: list[dict[int, int]] = [{} for _ in range(nodes)]

    def set_capacities(self, u: int, v: int, forward: int, backward: int) -> None:
        if forward or backward:
            self.capacity[u][v], self.capacity[v][u] = forward, backward
        elif v in self.capacity[u]:
            del self.capacity[u][v], self.capacity[v][u]

    def has_room_for(self, flow: Flow) -> bool:
        self.effort.done += len(flow)
        return all(self.capacity[u].get(v, 0) >= amount for (u, v), amount in flow.items())

    def send(self, flow: Flow, sign: int = 1) -> None:
        """Subtract a flow, leaving the residual capacities. A solver undoes this with sign -1 before it returns."""
        capacity = self.capacity
        for (u, v), amount in flow.items():
            capacity[u][v] -= sign * amount
            capacity[v][u] += sign * amount

    def search_beside(self, flow: Flow, source: int, sink: int) -> tuple[list[int], Collection[int]]:
        """Run `search` on the residual capacities that a flow leaves."""
        self.send(flow)
        found = self.search(source, sink)
        self.send(flow, -1)
        return found

    def search(self, source: int, sink: int, above: int = 0) -> tuple[list[int], Collection[int]]:  # noqa: C901
        """Return a shortest path of arcs with more capacity than `above` or, if there is none, one side of a cut.

        It grows from both ends, so its cost follows the smaller side and not the size of the grid. This is
        the innermost loop of every solve, which is why its two halves are written out.
        """
        capacity = self.capacity
        ahead, behind = {source: source}, {sink: sink}
        front, back = [source], [sink]
        front_arcs, back_arcs = len(capacity[source]), len(capacity[sink])
        while front and back:
            reached, arcs = [], 0
            self.effort.done += 6 + (front_arcs if front_arcs <= back_arcs else back_arcs)  # noqa: FURB136
            if front_arcs <= back_arcs:  # Count arcs, because the ground node can have thousands.
                for u in front:
                    for v, room in capacity[u].items():
                        if room > above and v not in ahead:
                            ahead[v] = u
                            if v in behind:
                                return _join(v, ahead, behind), ()
                            reached.append(v)
                            arcs += len(capacity[v])
                front, front_arcs = reached, arcs
            else:
                for v in back:
                    for u in capacity[v]:
                        if u not in behind and capacity[u][v] > above:
                            behind[u] = v
                            if u in ahead:
                                return _join(u, ahead, behind), ()
                            reached.append(u)
                            arcs += len(capacity[u])
                back, back_arcs = reached, arcs
        return [], behind if front else ahead


def _join(meeting: int, ahead: dict[int, int], behind: dict[int, int]) -> list[int]:
    path = [meeting]
    for came_from in (ahead, behind):
        path.reverse()
        while (step := came_from[path[-1]]) != path[-1]:
            path.append(step)
    return path


def protected_path(path: list[int]) -> Certificate:
    """Return the proof that no cut separates the ends of a path of unbounded arcs."""
    return Certificate(UNBOUNDED, (), dict.fromkeys(pairwise(path), UNBOUNDED))
