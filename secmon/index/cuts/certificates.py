"""Keep the certificates of a changing network, and know which of them a change breaks.

A certificate stays a proof until its cut costs something else or its flow no longer fits. So each is filed
under the nodes on its side of the cut and under the nodes that its flow leaves. The cuts that cross an edge are those
filed under exactly one of its ends, which holds as well for an edge that did not exist when they were found.

Most changes are undone: a line that trips comes back. So the latest broken certificates are kept, and a pair is solved
again only if none of its own proves the optimum once more. Checking a proof costs far less than finding one.

Invariant: every certificate that is filed is valid in the network as it is now.
"""

from collections import OrderedDict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from secmon.index.cuts.network import Certificate, Network, Pair
from secmon.index.cuts.solvers import LpSolvers
from secmon.index.effort import Progress

CERTIFICATE_EFFORT = 50
SOLVED_TOGETHER = 32
"""The most LPs that a solver is given at once, between two reports of progress."""
REMEMBERED_PAIRS = 4000
"""The most pairs whose broken certificates are kept. That is the work of some hundreds of events."""


class SharedCuts(NamedTuple):
    """The certificates of one network as they were filed at some moment. Nobody changes them."""

    valid: Mapping[Pair, Certificate]
    enclosing: Mapping[int, Collection[Pair]]
    passing: Mapping[int, Collection[Pair]]


class _PairsByNode(dict[int, set[Pair]]):
    """A set of pairs for each node, copied from a shared one when it is first used."""

    def __init__(self, shared: Mapping[int, Collection[Pair]]) -> None:
        self._shared = shared

    def __missing__(self, node: int) -> set[Pair]:
        pairs = self[node] = set(self._shared.get(node, ()))
        return pairs

    def merged(self) -> Mapping[int, Collection[Pair]]:
        return {**self._shared, **self}


class MinimumCuts:
    """The minimum cuts between pairs of nodes, each solved when first asked for and again once broken."""

    def __init__(self, network: Network, solvers: LpSolvers) -> None:
        self.network = network
        self._solvers = solvers
        self.adopt(SharedCuts({}, {}, {}))
        self.former = OrderedDict[Pair, list[Certificate]]()
        """The last two broken certificates of some pairs, latest last. Networks on the same nodes may share them."""
        self._broken: set[Pair] = set()

    def certificate(self, pair: Pair, *, bulk: bool = False) -> Certificate:
        if pair not in self._valid:
            self.solve([pair], bulk=bulk)
        return self._valid[pair]

    def solve(self, pairs: Sequence[Pair], *, bulk: bool, progress: Progress | None = None) -> None:
        """Give each of these pairs a valid certificate. That is quicker than asking for one after another."""
        unsolved = [pair for pair in pairs if pair not in self._valid and not self._reinstate(pair)]
        for start in range(0, len(unsolved), SOLVED_TOGETHER):
            former_flows = {
                pair: self.former[pair][-1].flow if pair in self.former else {}
                for pair in unsolved[start : start + SOLVED_TOGETHER]
            }
            for pair, found in self._solvers.solve(self.network, former_flows, bulk=bulk).items():
                self._file(pair, found)
            if progress:
                progress(start + len(former_flows), len(unsolved))

    def share(self) -> SharedCuts:
        """Return the present certificates, for equal networks to start from. They are most of a tracker's memory."""
        shared = SharedCuts(self._valid, self._enclosing.merged(), self._passing.merged())
        self.adopt(shared)
        return shared

    def adopt(self, shared: SharedCuts) -> None:
        """Replace the certificates by those of an equal network."""
        self._valid = dict(shared.valid)
        self._enclosing, self._passing = _PairsByNode(shared.enclosing), _PairsByNode(shared.passing)

    def set_capacities(self, u: int, v: int, forward: int, backward: int) -> None:
        """Change the arcs between two nodes, and break the certificates that this contradicts."""
        self.network.set_capacities(u, v, forward, backward)
        if not self._valid:
            return
        for pair in self._enclosing[u] ^ self._enclosing[v]:
            self._break(pair)
        for arc, room in (((u, v), forward), ((v, u), backward)):
            for pair in [pair for pair in self._passing[arc[0]] if self._valid[pair].flow.get(arc, 0) > room]:
                self._break(pair)

    def set_edge(self, edge: Pair, capacity: int) -> None:
        """Set an edge's capacity. Cuts across it break even if that is unchanged, since its meters may differ."""
        if capacity or edge[1] in self.network.capacity[edge[0]]:
            self.set_capacities(*edge, capacity, capacity)

    def take_broken(self) -> set[Pair]:
        """Return the pairs whose certificates have broken since the last call."""
        broken, self._broken = self._broken, set()
        return broken

    def _reinstate(self, pair: Pair) -> bool:
        """File a broken certificate again if its flow has become optimal, and return whether one has.

        Its cut is sought afresh, as a solver would, so that the attack is no relic of an earlier status.
        """
        fitting = [former for former in self.former.get(pair, ()) if self.network.has_room_for(former.flow)]
        if not fitting:
            return False
        value, side, flow = max(fitting, key=lambda former: former.value)
        path, cut = self.network.search_beside(flow, *pair) if side else ([], ())
        if not path:
            self._file(pair, Certificate(value, tuple(cut), flow))
        return not path

    def _file(self, pair: Pair, certificate: Certificate) -> None:
        self._valid[pair] = certificate
        self.network.effort.done += CERTIFICATE_EFFORT + len(certificate.side) + 5 * len(certificate.flow)
        for node in certificate.side:
            self._enclosing[node].add(pair)
        for node, _ in certificate.flow:
            self._passing[node].add(pair)

    def _break(self, pair: Pair) -> None:
        certificate = self._valid.pop(pair)
        earlier = [other for other in self.former.pop(pair, ()) if other.flow is not certificate.flow]
        self.former[pair] = [*earlier[-1:], certificate]
        if len(self.former) > REMEMBERED_PAIRS:
            self.former.popitem(last=False)
        self._broken.add(pair)
        for node in certificate.side:
            self._enclosing[node].remove(pair)
        for node, _ in certificate.flow:
            self._passing[node].discard(pair)
