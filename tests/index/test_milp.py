from random import Random

import pytest

from secmon import InputError, compute_indices, load_model
from secmon.grid.status import Status
from tests.index.exhaustive import Exhaustive
from tests.index.random_models import random_model


def test_the_milp_equals_exhaustive_search_on_random_flow_only_models():
    for seed in range(60):
        model = random_model(Random(seed), flow_only=True)
        truth = Exhaustive(model, Status.of(model))
        for n, meter in enumerate(compute_indices(model, solver="milp").meters.values()):
            assert (meter.state, meter.index) == (truth.state(n), truth.index(n)), seed
            if meter.index:
                assert meter.id in meter.attack, seed
                assert truth.is_attack([model.meter_number[name] for name in meter.attack]), seed


def test_l1_equals_l0_on_ieee57():
    l1, l0 = (compute_indices(load_model("ieee57"), solver=solver).meters for solver in ("lp", "milp"))
    assert [meter.index for meter in l1.values()] == [meter.index for meter in l0.values()]


@pytest.mark.parametrize("options", [{"meters": "full"}, {"zero_injection": True}])
def test_the_milp_refuses_injections(options):
    with pytest.raises(InputError, match="use --exact instead"):
        compute_indices(load_model("ieee14", **options), solver="milp")


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="'cplex' is unknown; choose from auto, lp, flow, milp"):
        compute_indices(load_model("ieee14"), solver="cplex")
