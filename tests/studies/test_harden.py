import math
from itertools import chain, combinations, repeat
from random import Random

import pytest

from secmon.base.errors import InputError
from secmon.grid.elements import Plan
from secmon.grid.model import Model
from secmon.grid.status import named_settings
from secmon.studies.harden import Unit, harden, units
from tests.index.exhaustive import Exhaustive
from tests.studies.cases import as_in_files, by_brute_force, from_scratch, ieee118, random_situation


def hardened(present, proposal):
    return present.after(named_settings(present.model, protect=chain(*proposal.protect.values())))[:2]


def least_cost(present, target, by, costs):
    """Try every choice against every attack."""
    exhaustive, members = Exhaustive(present.model, present.status), units(present, by)
    small = (set(meters) for size in range(1, target) for meters in combinations(exhaustive.free, size))
    attacks = [meters for meters in small if exhaustive.is_attack(meters)]
    choices = (choice for size in range(len(members) + 1) for choice in combinations(members, size))
    return min(
        sum(costs.get(name, 1) for name in choice)
        for choice in choices
        if not any(attack.isdisjoint(chain(*map(members.get, choice))) for attack in attacks)
    )


@pytest.mark.parametrize("by", Unit)
@pytest.mark.parametrize("target", [2, 3, 4, 5])
def test_proposals_reach_the_target_at_the_least_cost_by_brute_force(by, target):
    random, needed = Random(f"{by}{target}"), 0
    for _ in range(80):
        present = random_situation(random)
        if not present.model.meters:
            continue
        costs = {name: random.choice([0, 0.5, 1, 2, 7]) for name in units(present, by)} if random.random() < 0.5 else {}
        proposal = harden(present, target, by, costs)
        assert min(by_brute_force(*hardened(present, proposal))[0]) >= target
        assert proposal.optimal
        assert proposal.cost == sum(costs.get(name, 1) for name in proposal.protect)
        assert proposal.cost == least_cost(present, target, by, costs)
        needed += bool(proposal.protect)
    assert needed > 20


@pytest.mark.parametrize("by", Unit)
def test_out_of_time_a_proposal_still_holds_and_claims_no_more_than_is_true(by):
    random, unproven = Random(by), 0
    for _ in range(150):
        present = random_situation(random)
        if not present.model.meters:
            continue
        clock = chain(repeat(math.inf, random.choice([0, 0, 1, 3, 10])), repeat(0))
        costs = {name: random.choice([1, 2, 7]) for name in units(present, by)}
        proposal = harden(present, 5, by, costs, clock.__next__)
        assert min(by_brute_force(*hardened(present, proposal))[0]) >= 5
        assert not proposal.optimal or proposal.cost == least_cost(present, 5, by, costs)
        unproven += not proposal.optimal
    assert unproven > 10


@pytest.mark.parametrize(
    ("plan", "share", "target", "by"),
    [
        ("from", 1, 3, Unit.METER),
        ("from", 1, 4, Unit.METER),
        ("from", 1, 4, Unit.RTU),
        ("full", 0.5, 3, Unit.METER),
        ("full", 0.5, 3, Unit.RTU),
    ],
)
def test_on_ieee118_recomputing_shows_the_target_reached_and_nothing_to_spare(plan, share, target, by):
    present = ieee118(plan, share)
    proposal = harden(present, target, by)
    assert proposal.optimal
    assert min(from_scratch(*hardened(present, proposal))[0]) >= target
    for spared in list(proposal.protect)[::4]:
        fewer = proposal._replace(protect={name: its for name, its in proposal.protect.items() if name != spared})
        assert min(from_scratch(*hardened(present, fewer))[0]) < target


def test_the_closed_form_and_the_milp_agree_on_ieee118():
    model, random = ieee118("full", 0.5).model, Random(1)
    each_its_own = Plan(tuple(meter._replace(rtu=meter.id) for meter in model.meters))
    present = as_in_files(Model(model.grid, each_its_own, zero_injection=True))
    costs = {meter.id: random.random() for meter in model.meters}
    assert harden(present, 3, Unit.METER, costs) == harden(present, 3, Unit.RTU, costs)


def test_an_attack_on_meters_without_an_rtu_is_named():
    model = ieee118("from").model
    plan = Plan(tuple(meter._replace(rtu=None) if meter.id == "12-117:from" else meter for meter in model.meters))
    with pytest.raises(InputError, match=r"12-117:from.*no RTU"):
        harden(as_in_files(Model(model.grid, plan)), 3, Unit.RTU)
