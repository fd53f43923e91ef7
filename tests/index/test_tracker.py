"""The tracker against exhaustive search, after every event."""

import os
from decimal import Decimal
from random import Random

import pytest

from secmon.grid.elements import Branch, Bus, Grid
from secmon.grid.model import Model
from secmon.grid.plans import standard_plan
from secmon.grid.status import Flag, Setting
from secmon.index.cuts.splits import CEILING
from secmon.index.rating import ABOVE_TWO, attackable
from secmon.index.solvers import Solver
from secmon.index.tracker import Tracker
from tests.index.exhaustive import Exhaustive
from tests.index.random_models import random_model, random_step

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))
SEEDS_PER_TEST = 25
STEPS = 8


def seeds(block):
    return range(block * SEEDS_PER_TEST, (block + 1) * SEEDS_PER_TEST)


def check(tracker, seed, *, every_index_is_proven):
    truth = Exhaustive(tracker.model, tracker.status)
    assert tracker.unobservable == truth.unobservable(), seed
    for meter, result in enumerate(tracker.results()):
        rating, index = result.rating, truth.index(meter)
        assert rating.state == truth.state(meter), seed
        assert tracker.ratings[meter] in (rating, ABOVE_TWO), seed
        if index is None:
            assert (rating.lower, rating.upper, result.attack) == (None, None, None), seed
            continue
        if every_index_is_proven or index <= 2:
            assert tracker.ratings[meter].index == index, seed
        else:
            assert 3 <= rating.lower <= index, seed
        if rating.upper:
            assert meter in result.attack, seed
            assert len(result.attack) == rating.upper, seed
            assert truth.is_attack(result.attack), seed
        if index == 2:
            partners = {other for other in truth.free if truth.moves(meter, {meter, other})}
            assert sorted(tracker.method.critical_set(meter)) == sorted({meter, *partners}), seed


@pytest.mark.parametrize("solver", [Solver.LP, Solver.FLOW])
@pytest.mark.parametrize("block", range(3 * SCALE))
def test_flow_only_indices_equal_exhaustive_search(block, solver):
    for seed in seeds(block):
        random = Random(seed)
        tracker = Tracker(random_model(random, flow_only=True, meters_max=9), solver=solver)
        for _ in range(STEPS):
            check(tracker, seed, every_index_is_proven=True)
            tracker.apply(random_step(random, tracker.status))


@pytest.mark.parametrize("block", range(8 * SCALE))
def test_with_every_kind_of_row_1_and_2_are_exact_and_the_bounds_enclose(block):
    for seed in seeds(block):
        random = Random(seed)
        tracker = Tracker(random_model(random), solver=list(Solver)[seed % 3], follow_bounds=seed % 2)
        for _ in range(STEPS):
            check(tracker, seed, every_index_is_proven=False)
            tracker.apply(random_step(random, tracker.status))


@pytest.mark.parametrize("flow_only", [True, False])
@pytest.mark.parametrize("block", range(4 * SCALE))
def test_any_history_ends_where_a_fresh_solve_does_and_effects_tell_what_changed(block, flow_only):
    for seed in seeds(block):
        random = Random(seed)
        model = random_model(random, flow_only=flow_only, meters_max=20)
        # Where reactances cancel, equally cheap cuts can move different numbers of meters.
        bounds_are_unique = flow_only or all((branch.x or 0) >= 0 for branch in model.branches)
        tracker = Tracker(model, follow_bounds=bounds_are_unique and seed % 2)
        for _ in range(3 * STEPS):
            before, unobservable = tracker.ratings.copy(), set(tracker.unobservable)
            known = [result.rating for result in Tracker(model, tracker.status).results()]
            effect = tracker.apply(random_step(random, tracker.status))
            fresh = Tracker(model, tracker.status, follow_bounds=bounds_are_unique and seed % 2)

            assert (tracker.ratings, tracker.unobservable) == (fresh.ratings, fresh.unobservable), seed
            assert effect.branches == unobservable ^ fresh.unobservable, seed
            assert effect.previous.keys() == {m for m, rating in enumerate(before) if rating != fresh.ratings[m]}, seed
            if bounds_are_unique:
                assert all(former == known[m] for m, former in effect.previous.items() if fresh.ratings[m].index), seed
                if random.random() < 0.3:  # Not always, so that broken certificates pile up.
                    assert [r.rating for r in tracker.results()] == [r.rating for r in fresh.results()], seed


@pytest.mark.parametrize("flow_only", [True, False])
def test_a_trial_gives_the_rating_that_applying_would_and_changes_nothing(flow_only):
    tried = 0
    for seed in range(150 * SCALE):
        random = Random(seed)
        tracker = Tracker(model := random_model(random, flow_only=flow_only))
        mending = [s._replace(value=True) for _ in range(3) for s in random_step(random, tracker.status)]
        status, after = tracker.status.copy(), Tracker(model)
        after.apply(mending)
        for meter, rating in enumerate(tracker.ratings):
            if rating.lower:
                assert tracker.rate_if(mending, [meter]) == {meter: after.ratings[meter]}, seed
                tried += 1
        assert tracker.status == status
        tracker.apply(mending)
        assert tracker.ratings == after.ratings, seed
    assert tried > 300


@pytest.mark.parametrize("solver", [Solver.LP, Solver.FLOW])
def test_bounds_stop_at_the_ceiling_and_come_back_below_it(solver):
    lines = tuple(Branch(f"l{n}", "a", "b", Decimal(1)) for n in range(CEILING + 5))
    grid = Grid((Bus("a"), Bus("b")), lines)
    tracker = Tracker(Model(grid, standard_plan(grid, "full")), solver=solver)
    assert {result.rating for result in tracker.results()} == {attackable(CEILING, None)}
    tracker.apply(Setting(Flag.CLOSED, line, value=False) for line in range(10, len(lines)))
    assert {result.rating.index for result in tracker.results()} == {22, None}
