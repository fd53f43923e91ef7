from random import Random

import pytest

from secmon.grid.status import Status
from secmon.index.rating import ABOVE_TWO, Result
from secmon.index.tracker import Tracker
from secmon.studies.buying.weakness import small_attacks
from tests.index.exhaustive import Exhaustive
from tests.index.random_models import random_model


@pytest.mark.parametrize("target", [4, 6])
def test_where_bounds_leave_it_open_a_search_finds_exactly_the_meters_below_the_target(target):
    below = above = 0
    for seed in range(80):
        model = random_model(Random(seed))
        tracker, truth = Tracker(model), Exhaustive(model, Status.of(model))
        tracker.result = lambda _: Result(ABOVE_TWO)  # On grids this small, real bounds nearly always meet.
        indices = {meter: index for meter in truth.free if (index := truth.index(meter))}
        attacks = small_attacks(tracker, target)
        assert attacks.keys() == {meter for meter, index in indices.items() if index < target}, seed
        for meter, attack in attacks.items():
            assert (meter in attack, len(attack) < target, truth.is_attack(attack)) == (True, True, True), seed
        left_open = [index for meter, index in indices.items() if not tracker.ratings[meter].index]
        below += sum(index < target for index in left_open)
        above += sum(index >= target for index in left_open)
    assert min(below, above) > 10
