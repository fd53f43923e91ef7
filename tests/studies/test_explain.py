from decimal import Decimal
from itertools import chain, pairwise
from random import Random

import numpy as np
import pytest

from benchmarks.plans import seeded_model
from secmon import InputError, load_model
from secmon.grid.elements import Branch, Bus, Grid, Meter, MeterKind, Plan
from secmon.grid.model import Model
from secmon.grid.plans import standard_plan
from secmon.grid.status import Status, edited, named_settings
from secmon.index.tracker import Tracker
from secmon.studies.explain import explain
from tests.index.exhaustive import Exhaustive, extend, reduce
from tests.index.random_models import random_model


class Estimator:
    """Weighted least squares on noisy readings. Zero injections and closed switches are readings of 0."""

    def __init__(self, model):
        truth, random = Exhaustive(model, Status.of(model)), np.random.default_rng(0)
        self.ids = [model.meters[meter].id for meter in truth.rows]
        rows = [*truth.rows.values(), *(truth.injection(model.buses[bus].id) for bus in model.zero_injections)]
        rows += [{branch.from_bus: 1, branch.to_bus: -1} for branch in truth.closed if not branch.x]
        self.unknowns = list(dict.fromkeys(chain(*rows)))
        self.h = np.array([[float(row.get(unknown, 0)) for unknown in self.unknowns] for row in rows])
        for row, meter in enumerate(truth.rows):
            if model.meters[meter].branch and model.meters[meter].bus == model.branches[model.site[meter]].to_bus:
                self.h[row] *= -1
        self.sigma = random.uniform(1e-7, 3e-7, len(rows))
        self.noise = random.normal(0, self.sigma)

    def run(self, forged):
        """The estimated unknowns and readings, and the weighted sum of squared residuals."""
        z = self.noise.copy()
        z[: len(self.ids)] += [forged.get(name, 0) for name in self.ids]
        x = np.linalg.lstsq(self.h / self.sigma[:, None], z / self.sigma, rcond=1e-12)[0]
        residual = (((z - self.h @ x) / self.sigma) ** 2).sum()
        return dict(zip(self.unknowns, x, strict=True)), dict(zip(self.ids, self.h @ x, strict=False)), residual


def assert_fools(estimator, found):
    """The estimate moves and the residual does not, but it does with any one forgery left out."""
    _, honest_readings, honest_residual = estimator.run({})
    _, readings, residual = estimator.run(found.forged)
    assert readings[found.meter.id] - honest_readings[found.meter.id] == pytest.approx(1)
    assert residual == pytest.approx(honest_residual, abs=0.01, rel=0.001)
    assert sorted(found.forged) == sorted(found.meter.attack)
    alarm = 10 * len(estimator.h)  # Far above any usual chi-squared threshold.
    assert residual < alarm
    for left_out in found.forged if len(found.forged) > 1 else ():
        assert estimator.run({**found.forged, left_out: 0})[2] > alarm


def assert_checks_hold(model, truth, meter, found):
    """Each check determines the reading from just what it names, and no two share a meter."""
    for check in found.checks:
        rows = [truth.rows[model.meter_number[name]] for name in (*check.meters, *check.protected)]
        rows += map(truth.injection, check.zero_injections)
        rows += [{b.from_bus: 1, b.to_bus: -1} for b in truth.closed if b.id in check.switches and not b.x]
        assert not reduce(truth.rows[meter], extend([], rows))
        assert all(model.meters[model.meter_number[name]].protected for name in check.protected)
        assert {model.bus_number[bus] for bus in check.zero_injections} <= model.zero_injections
    forgeable = [found.meter.id, *chain.from_iterable(check.meters for check in found.checks)]
    assert len(set(forgeable)) == len(forgeable)


def explained(model, meter, *arguments, **settings):
    model = edited(model, named_settings(model, **settings))
    return explain(Tracker(model), model.meter_number[meter], *arguments)


def grid_of(*branches):
    buses = dict.fromkeys(end for branch in branches for end in branch[:2])
    return Grid(
        tuple(map(Bus, buses)),
        tuple(Branch(f"l{n}", u, v, x and Decimal(x)) for n, (u, v, x) in enumerate(branches)),
    )


@pytest.mark.parametrize(
    "model",
    [
        lambda: load_model("ieee14"),
        lambda: load_model("ieee14", "full", zero_injection=True),
        lambda: seeded_model("ieee57"),
    ],
    ids=["flow-only", "full", "70 %"],
)
def test_the_forgery_fools_a_weighted_least_squares_estimator(model):
    model = model()
    tracker, estimator = Tracker(model), Estimator(model)
    assert not tracker.unobservable
    for meter in range(0, len(model.meters), len(model.meters) // 15):
        found = explain(tracker, meter)
        assert_fools(estimator, found)
        angles = estimator.run(found.forged)[0]
        offsets = [angles[bus.id] - found.shifted_buses.get(bus.id, 0) for bus in model.buses]
        assert np.ptp(offsets) < 1e-5


@pytest.mark.parametrize("flow_only", [True, False])
def test_explanations_hold_on_random_models_with_every_kind_of_row(flow_only):
    states = set()
    for seed in range(70):
        model = random_model(Random(seed), flow_only=flow_only, meters_max=9)
        tracker, truth = Tracker(model), Exhaustive(model, Status.of(model))
        for meter in range(len(model.meters)):
            found = explain(tracker, meter)
            states.add(found.meter.state)
            assert (found.meter.state, found.meter.index) == (truth.state(meter), truth.index(meter)), seed
            assert_checks_hold(model, truth, meter, found)
            if found.meter.state == "unattackable":
                assert [check.meters for check in found.checks] == [()], seed
            if found.meter.index:
                assert_fools(Estimator(model), found)
                assert len(found.checks) == found.meter.index - 1 or not flow_only, seed
    assert len(states) == 4


def test_a_flow_only_proof_is_paths_between_the_meters_ends():
    model = load_model("ieee14")
    found = explained(model, "2-4:from")
    assert len(found.checks) == 3
    for check in found.checks:
        assert (check.path[0], check.path[-1]) == ("2", "4")
        branches = [model.branches[model.site[model.meter_number[name]]] for name in check.meters]
        assert [{b.from_bus, b.to_bus} for b in branches] == list(map(set, pairwise(check.path)))
    assert "3 other paths" in found.reason
    assert found.critical_tuple == found.meter.attack


def test_changes_follow_the_reactances_and_the_metered_end():
    found = explained(load_model("ieee14", "both"), "1-2:to")
    ratio = 5917 / 22304  # The reactances of 1-2 and 1-5.
    assert found.forged == {"1-2:to": 1, "1-2:from": -1, "1-5:from": -ratio, "1-5:to": ratio}
    assert (found.shifted_buses, found.assumed_reactances) == ({"1": -0.05917}, [])


def test_angles_count_from_the_angle_meters_where_there_are_some():
    grid = grid_of(("a", "b", "0.5"), ("b", "c", "0.5"))
    plan = Plan((*standard_plan(grid, "from").meters, Meter("pmu", MeterKind.ANGLE, "a", protected=True)))
    assert explained(Model(grid, plan), "l0:from").shifted_buses == {"b": -0.5, "c": -0.5}


def test_missing_reactances_are_named():
    grid = grid_of(("a", "b", None), ("a", "b", "0.5"), ("b", "c", None))
    found = explained(Model(grid, standard_plan(grid, "from")), "l0:from")
    assert (found.forged, found.assumed_reactances) == ({"l0:from": 1, "l1:from": 2}, ["l0"])


def test_changes_beyond_any_float_are_refused():
    rungs = [(f"n{n}", far, x) for n in range(20) for far, x in ((f"n{n + 1}", "1e10"), ("hub", "1e-10"))]
    grid, zeros = grid_of(*rungs), frozenset(f"n{n}" for n in range(20))
    with pytest.raises(InputError, match="check the grid's reactances"):
        explained(Model(grid, Plan(standard_plan(grid, "from").meters, zeros)), "l1:from")


def test_the_reason_names_whatever_gave_the_proof():
    tracker = Tracker(seeded_model("ieee57"))
    seen = set()
    for meter in range(0, len(tracker.ratings), 5):
        found, bounded = explain(tracker, meter), tracker.result(meter).rating
        beyond = {words for words in ("elimination", "l1 LP", "search") if words in found.reason}
        if found.meter.index == 1 + len(found.checks):
            assert not beyond
        elif found.meter.index > bounded.lower:
            assert beyond == {"search"}
        else:
            assert beyond == {"elimination" if bounded.lower == 3 else "l1 LP"}
        seen |= beyond
    assert seen >= {"l1 LP", "search"}


def test_without_time_the_bounds_stay_true_and_no_critical_tuple_is_claimed():
    model = seeded_model("ieee14")
    tracker, estimator, left_open = Tracker(model), Estimator(model), 0
    for meter in range(len(model.meters)):
        hurried, index = explain(tracker, meter, lambda: True), explain(tracker, meter).meter.index
        assert hurried.meter.lower <= index <= hurried.meter.upper == len(hurried.forged)
        assert bool(hurried.critical_tuple) == bool(hurried.meter.index)
        assert estimator.run(hurried.forged)[2] == pytest.approx(estimator.run({})[2], abs=0.01)
        left_open += hurried.meter.index is None
    assert left_open


@pytest.mark.parametrize(
    ("meter", "settings", "reason"),
    [
        ("1-2:from", {"fail": ["1-2:from"]}, "has failed"),
        ("1-2:from", {"open_": ["1-2"]}, "Branch 1-2 is open"),
        ("14:inj", {"open_": ["9-14", "13-14"]}, "Bus 14 is in a dead island"),
        ("8:inj", {"open_": ["7-8"]}, "Bus 8 has no closed branch"),
        ("1-2:from", {"protect": ["1-2:from"]}, "cannot be forged, so it is in no attack"),
        ("1-2:from", {"protect": ["1-2:to"]}, "follows from things that cannot be forged"),
    ],
)
def test_a_meter_without_an_index_is_told_why(meter, settings, reason):
    found = explained(load_model("ieee14", "full"), meter, **settings)
    assert reason in found.reason
    assert (found.forged, found.critical_tuple) == ({}, None)


def test_an_injection_between_reactances_that_cancel_reads_nothing():
    grid = grid_of(("a", "b", "1"), ("a", "b", "-1"))
    assert "cancel" in explained(Model(grid, standard_plan(grid, "full")), "a:inj").reason
