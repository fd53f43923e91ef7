"""Certificates on directed networks whose changes are often undone, against igraph's maximum flow."""

from itertools import combinations
from random import Random

import igraph
import pytest

from secmon.index.cuts import certificates
from secmon.index.cuts.certificates import MinimumCuts
from secmon.index.cuts.network import FINITE_MAX, UNBOUNDED, Network
from secmon.index.cuts.solvers import LpSolvers, Solver
from secmon.index.effort import Effort

NODES, CEILING = 9, 6
ROOMS = (0, 1, 1, 1, 2, 3, UNBOUNDED)
PAIRS = list(combinations(range(NODES), 2))


def cuts_of(rooms, solvers):
    cuts = MinimumCuts(Network(NODES, solvers.effort, CEILING), solvers)
    for edge, both_ways in rooms.items():
        cuts.set_capacities(*edge, *both_ways)
    return cuts


def check(cuts, rooms, pairs):
    arcs = {arc: room for (u, v), both in rooms.items() for arc, room in zip([(u, v), (v, u)], both, strict=True)}
    graph = igraph.Graph(NODES, list(arcs), directed=True)
    for source, sink in pairs:
        value, side, _ = cuts.certificate((source, sink))
        best = graph.maxflow_value(source, sink, list(arcs.values()))
        if not side:
            assert CEILING < value <= best or best > FINITE_MAX
            continue
        near = set(side) if source in side else set(range(NODES)) - set(side)
        assert sink not in near
        assert value == best == sum(room for (u, v), room in arcs.items() if u in near and v not in near)


@pytest.mark.parametrize("solver", [Solver.LP, Solver.FLOW])
@pytest.mark.parametrize("remembered", [5, certificates.REMEMBERED_PAIRS])
def test_every_certificate_is_a_minimum_cut_whether_solved_or_reinstated(monkeypatch, solver, remembered):
    monkeypatch.setattr(certificates, "REMEMBERED_PAIRS", remembered)
    for seed in range(15):
        random, solvers = Random(seed), LpSolvers(solver, Effort())
        normal = {edge: random.choices(ROOMS, k=2) for edge in random.sample(PAIRS, 13)}
        rooms, live, baseline = dict(normal), cuts_of(normal, solvers), cuts_of(normal, solvers)
        baseline.former = live.former
        for _ in range(25):
            changed = [edge for edge in rooms if rooms[edge] != normal[edge]]
            is_undone = changed and random.random() < 0.6
            edge = random.choice(changed if is_undone else list(rooms))
            rooms[edge] = normal[edge] if is_undone else random.choices(ROOMS, k=2)
            live.set_capacities(*edge, *rooms[edge])
            check(live, rooms, random.sample(PAIRS, 12))
            check(baseline, normal, random.sample(PAIRS, 1))


def test_a_line_that_flaps_is_solved_once():
    solvers = LpSolvers(Solver.LP, Effort())
    ring = {(node, (node + 1) % NODES): (1, 1) for node in range(NODES)}
    cuts, solves = cuts_of(ring, solvers), []
    for room in (1, 0, 1, 0, 1):
        cuts.set_edge((0, 1), room)
        check(cuts, ring | {(0, 1): (room, room)}, PAIRS)
        solves.append(solvers.solves.total())
    assert solves == [len(PAIRS)] + [2 * len(PAIRS)] * 4
