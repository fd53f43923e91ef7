"""Keep the certificates of a changing network, and know which of them a change breaks.

A certificate stays a proof until its cut costs something else or its flow no longer fits. So each is filed
under the nodes on its side of the cut and under the arcs of its flow. The cuts that cross an edge are those
filed under exactly one of its ends, which holds as well for an edge that did not exist when they were found.

Invariant: every certificate held is valid in the network as it is now.
"""

from collections import defaultdict
from itertools import chain

from secmon.index.network import Certificate, Network, Pair
from secmon.index.solvers import Solvers


class Cuts:
    """The minimum cuts between pairs of nodes, each solved when first asked for and again once broken."""

    def __init__(self, network: Network, solvers: Solvers) -> None:
        self.network = network
        self._solvers = solvers
        self._valid: dict[Pair, Certificate] = {}
        self._enclosing: defaultdict[int, set[Pair]] = defaultdict(set)
        self._using: defaultdict[Pair, set[Pair]] = defaultdict(set)
        self._outdated: dict[Pair, Certificate] = {}
        self._broken: set[Pair] = set()

    def certificate(self, pair: Pair, *, bulk: bool = False) -> Certificate:
        if found := self._valid.get(pair):
            return found
        outdated = self._outdated.pop(pair, None)
        near = chain.from_iterable(outdated.flow) if outdated else ()
        found = self._valid[pair] = self._solvers.solve(self.network, *pair, near, bulk=bulk)
        for node in found.side:
            self._enclosing[node].add(pair)
        for arc in found.flow:
            self._using[arc].add(pair)
        return found

    def set_capacities(self, u: int, v: int, forward: int, backward: int) -> None:
        """Change the arcs between two nodes, and break the certificates that this contradicts."""
        self.network.set_capacities(u, v, forward, backward)
        if not self._valid:
            return
        for pair in self._enclosing[u] ^ self._enclosing[v]:
            self._break(pair)
        for arc, room in (((u, v), forward), ((v, u), backward)):
            for pair in [pair for pair in self._using.get(arc, ()) if self._valid[pair].flow[arc] > room]:
                self._break(pair)

    def set_edge(self, edge: Pair, capacity: int) -> None:
        """Even an equal capacity breaks the cuts across the edge, because other meters may now make it up."""
        if capacity or edge[1] in self.network.capacity[edge[0]]:
            self.set_capacities(*edge, capacity, capacity)

    def take_broken(self) -> set[Pair]:
        """The pairs whose certificates broke since the last call."""
        broken, self._broken = self._broken, set()
        return broken

    def _break(self, pair: Pair) -> None:
        certificate = self._outdated[pair] = self._valid.pop(pair)
        self._broken.add(pair)
        for node in certificate.side:
            self._enclosing[node].remove(pair)
        for arc in certificate.flow:
            self._using[arc].remove(pair)
