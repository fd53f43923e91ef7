from itertools import count
from random import Random

import pytest

from benchmarks.plans import seeded_model
from secmon import load_model
from secmon.grid.status import Status
from secmon.index.exact.branching import AttackSearch
from secmon.index.exact.settle import settle
from secmon.index.rating import Result, attackable
from secmon.index.tracker import Tracker
from tests.index.exhaustive import Exhaustive
from tests.index.random_models import random_model


def settled(tracker, *arguments):
    return settle(tracker, dict(enumerate(tracker.results())), *arguments)


@pytest.mark.parametrize("first_seed", range(0, 150, 75))
def test_settled_indices_equal_exhaustive_search(first_seed):
    were_open = 0
    for seed in range(first_seed, first_seed + 75):
        model = random_model(Random(seed))
        tracker, truth = Tracker(model), Exhaustive(model, Status.of(model))
        for meter, result in settled(tracker).items():
            assert (result.rating.state, result.rating.index) == (truth.state(meter), truth.index(meter)), seed
            if result != tracker.result(meter):
                were_open += 1
                assert (meter in result.attack, len(result.attack)) == (True, result.rating.index), seed
                assert truth.is_attack(result.attack), seed
    assert were_open > 10


def test_the_search_finds_an_attack_at_the_index_and_none_below():
    for seed in range(1000, 1070):
        model = random_model(Random(seed), flow_only=seed % 5 == 0)
        search, truth = AttackSearch(Tracker(model)), Exhaustive(model, Status.of(model))
        for meter in range(len(model.meters)):
            index = truth.index(meter)
            assert search.attack_within(meter, (index or 99) - 1) is None, seed
            for size in (index, index + 2) if index else ():
                attack = search.attack_within(meter, size)
                assert (meter in attack, len(attack) <= size, truth.is_attack(attack)) == (True, True, True), seed


@pytest.mark.parametrize(("case", "plan"), [("ieee57", "full"), ("ieee118", "both")])
def test_the_search_alone_finds_the_indices_that_the_lp_proves(case, plan):
    tracker = Tracker(load_model(case, plan))
    unknown = dict.fromkeys(range(len(tracker.ratings)), Result(attackable(1, None)))
    assert [r.rating for r in settle(tracker, unknown).values()] == [r.rating for r in tracker.results()]


def test_bounds_stay_true_wherever_the_time_runs_out():
    tracker = Tracker(seeded_model("ieee57"))
    final, left_open = settled(tracker), []
    for calls in (0, 30, 300, 1000):
        clock = count()
        results = settled(tracker, lambda: next(clock) >= calls)  # noqa: B023
        for meter, result in results.items():
            if index := final[meter].rating.index:
                assert tracker.result(meter).rating.lower <= result.rating.lower <= index
                assert result.rating.upper == (result.attack and len(result.attack))
                assert index <= (result.rating.upper or index)
        left_open.append(sum(result.rating != final[meter].rating for meter, result in results.items()))
    assert left_open == sorted(set(left_open), reverse=True)
    assert left_open[-1]


def test_progress_counts_the_open_meters_as_they_are_settled():
    tracker, calls = Tracker(seeded_model("ieee14")), []
    total = sum(result.rating.lower != result.rating.upper for result in tracker.results())
    settled(tracker, None, lambda *call: calls.append(call))
    assert calls == [(done, total) for done in range(1, total + 1)] != []
