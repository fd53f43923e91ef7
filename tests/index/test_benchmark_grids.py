"""The paper's six grids, against igraph."""

from collections import Counter
from random import Random

import igraph
import pytest

from secmon import compute_indices, load_model
from secmon.grid.status import Flag, Setting
from secmon.index.tracker import Tracker

COUNTS = {
    "ieee14": {1: 1, 2: 13, 3: 3, 4: 3},
    "ieee57": {1: 1, 2: 47, 3: 20, 4: 8, 5: 3, 6: 1},
    "ieee118": {1: 9, 2: 96, 3: 40, 4: 24, 5: 11, 6: 6},
    "ieee300": {1: 89, 2: 152, 3: 141, 4: 23, 5: 4, 6: 2},
    "polish2383": {1: 644, 2: 1733, 3: 288, 4: 170, 5: 47, 6: 10, 7: 4},
    "polish2736": {1: 627, 2: 2084, 3: 329, 4: 178, 5: 44, 6: 7},
}


@pytest.mark.parametrize("solver", ["auto", "lp", "flow"])
@pytest.mark.parametrize("case", COUNTS)
def test_index_counts(case, solver):
    meters = compute_indices(load_model(case), solver=solver).meters.values()
    assert Counter(meter.index for meter in meters if meter.state != "inactive") == COUNTS[case]


@pytest.mark.parametrize("solver", ["lp", "flow"])
def test_each_certificate_is_a_proof_and_agrees_with_igraph(solver):
    model = load_model("ieee300")
    tracker, graph = Tracker(model, solver=solver), igraph.Graph(model.ends)
    circuits = Counter(map(frozenset, model.ends))
    for meter, ends in enumerate(model.ends):
        value, side, flow = tracker.method.certificate(meter)
        balance = Counter()
        for (u, v), amount in flow.items():
            assert 0 < amount <= circuits[frozenset((u, v))]
            balance.update({u: amount, v: -amount})
        assert {bus: net for bus, net in balance.items() if net} == {min(ends): value, max(ends): -value}
        assert sum((u in side) != (v in side) for u, v in model.ends) == value == graph.maxflow_value(*ends)
        assert len(set(ends) & set(side)) == 1


@pytest.mark.parametrize("case", ["ieee118", "polish2383"])
def test_with_the_full_plan_every_index_is_proven_and_at_least_four(case):
    indices = [meter.index for meter in compute_indices(load_model(case, "full")).meters.values()]
    assert None not in indices
    assert min(indices) == 4


@pytest.mark.parametrize("step_size", [1, 150])
def test_a_long_history_on_a_sparse_real_plan_ends_where_a_fresh_solve_does(step_size):
    random, model = Random(step_size), load_model("ieee300", "full", zero_injection=True)
    tracker = Tracker(model)
    tracker.apply(Setting(Flag.WORKING, meter, random.random() < 0.5) for meter in range(len(model.meters)))
    for _ in range(4):
        for _ in range(150 // step_size):
            tracker.apply(
                Setting(flag, random.randrange(len(tracker.status[flag])), random.random() < share)
                for flag, share in random.choices(list(zip(Flag, (0.7, 0.5, 0.2), strict=True)), k=3 * step_size)
            )
        fresh = Tracker(model, tracker.status)
        assert (tracker.ratings, tracker.unobservable) == (fresh.ratings, fresh.unobservable)
