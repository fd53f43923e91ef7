from random import Random

import pytest

from secmon import load_model
from secmon.commissioning.plan import usual_plan
from secmon.commissioning.sheet import draft_rows
from secmon.grid.model import Model
from tests.harness.substations import BREAKER, Yard, three_substations


def with_usual_plan(yard):
    return Model(grid := yard.grid(), usual_plan(grid))


MODEL = with_usual_plan(three_substations())
OTHERS = ["Northfield/L1/Q0", "Sørby/L2/Q0", "System/Time", "x/1", "y/2"]


def filled(tags, model=MODEL):
    return {row.tag: row.name for row in draft_rows(model, tags) if row.tag}


def candidates(tags, model=MODEL):
    return {row.name: row.candidates for row in draft_rows(model, tags) if row.candidates}


@pytest.mark.parametrize(
    ("tag", "name"),
    [
        ("EASTGATE/L1/Q0", "Eastgate L1 breaker"),
        ("EASTGATE/L1/Q9", "Eastgate L1 line disconnector"),
        ("EASTGATE/L1/Q1", "Eastgate L1 busbar disconnector"),
        ("EASTGATE_L01_CB_STATUS", "Eastgate L1 breaker"),
        ("Channel7.RTU3.Eastgate.132kV.L1.XCBR1.Pos.stVal", "Eastgate L1 breaker"),
        ("ns=2;s=SORBY.L2.MW", "Sørby L2 MW"),
        ("Eastgate/Northfield/P", "Eastgate L1 MW"),
        ("Northfield/Eastgate/L1/P", "Northfield L1 MW"),
        ("EASTGATE/T1.H/Q0", "Eastgate T1 132 kV breaker"),
        ("EASTGATE/T1/33/MW", "Eastgate T1 33 kV MW"),
        ("NORTHFIELD/G1/MW", "Northfield G1 MW"),
        ("NORTHFIELD/LOAD/MW", "Northfield Mill MW"),
        ("EASTGATE/LINK", "RTU Eastgate"),
        ("BREAKER1", "Northfield L1 breaker"),
        (f"cim/_{three_substations().known['Eastgate/L2/Q0'].upper()}/Pos", "Eastgate L2 breaker"),
    ],
)
def test_a_tag_whose_every_word_fits_one_element_is_filled_in(tag, name):
    others = [other for other in OTHERS if (tag, other) != ("BREAKER1", "Northfield/L1/Q0")]
    assert filled([tag, *others]).get(tag) == name


@pytest.mark.parametrize(
    "tag",
    [
        "EASTGATE/L1/MVAR",
        "EASTGATE/L1/Q",
        "EASTGATE/L1/Q8",
        "EASTGATE/L1/Q0/CMD",
        "EASTGATE/L1/MW/LIMIT",
        "EASTGATE/L1B/Q0",
        "EASTGATE/L11/Q0",
        "EASTGATE/L1/33kV/Q0",
        "EASTGATE/L1/DS",
        "EASTGATE/T1/Q0",
        "EASTGATE/LOAD/MW",
        "EASTGATE/COMMFAIL",
        "EASTGATE/LINK/FAIL",
        "NEW_EASTGATE/L1/Q0",
        "WESTBURY/G1/MW",
        "SORBY/L1/MW",
        "SORBY/L3/Q0",
        "SORBY/L3/1/MW",
        "L1/MW",
    ],
)
def test_a_tag_that_may_mean_something_else_is_not(tag):
    assert tag not in filled([tag, *OTHERS])


def test_q1_is_a_disconnector_only_beside_a_q0():
    assert filled(["EASTGATE/L1/Q1", "x"]) == {}


def test_two_tags_for_one_element_and_parallel_circuits_are_candidates():
    tags = ["A/EASTGATE/L1/MW", "B/EASTGATE/L1/MW", "SORBY/L3/Q0", "SORBY/L3B/Q0", "SORBY/L3/MVAR", "SORBY/L2/P_NET"]
    assert filled(tags) == {}
    found = candidates(tags)
    assert found["Eastgate L1 MW"] == ("A/EASTGATE/L1/MW", "B/EASTGATE/L1/MW")
    assert found["Sørby L3 #1 breaker"] == found["Sørby L3 #2 breaker"] == ("SORBY/L3/Q0", "SORBY/L3B/Q0")
    assert found["Sørby L2 MW"] == ("SORBY/L2/P_NET",)


def test_a_switch_is_found_by_its_own_name_in_its_bay():
    yard = Yard()
    for bay in ("E01", "E02"):
        yard.switch(bay, BREAKER, yard.node("Eastgate"), yard.node("Eastgate"))
        yard.branches[-1] = yard.branches[-1]._replace(name="Q0", bay=bay)
    assert filled(["EASTGATE/E02/Q0", "EASTGATE/E03/Q0", "a", "b", "c"], yard.model()) == {
        "EASTGATE/E02/Q0": "Eastgate E02 Q0"
    }


def test_a_line_without_switches_takes_a_breaker_at_each_end():
    tags = ["1/1-2/CB", "2/1-2/CB", "12/6-12/MW", "6-11/CB", "3/1-5/CB"]
    expected = {"1/1-2/CB": "1-2", "2/1-2/CB": "1-2", "12/6-12/MW": "6-12:to", "6-11/CB": "6-11"}
    assert filled(tags, load_model("ieee14", "both")) == expected


def test_no_tag_is_filled_in_wrongly_on_grids_with_confusing_names():
    places = ["Mo", "Mo 2", "Old Mo", "Minas", "Minas Anor", "Anor", "Sub1", "Sub11", "Ås", "L1"]
    count = 0
    for seed in range(40):
        random, yard = Random(seed), Yard(seed)
        busbars = [yard.node(place) for place in random.sample(places, 6)]
        for busbar in busbars:
            yard.device(busbar, "Mill")
        for name in random.sample(["L1", "L1A", "L11", "L2", "1-12", "11-2", "1-2", "1-2-2", "2", "52", "Mo"], 8):
            yard.line(name, *random.sample(busbars, 2))
        truth = {key.upper().replace(" ", "_"): element for key, element in yard.known.items() if "/" in key}
        strangers = [f"{random.choice(places)}/L3/Q0", *(f"{tag}/CMD" for tag in truth)]
        tags = [*random.sample(sorted(truth), 30), *strangers]
        matched = {row.tag: row.item.element for row in draft_rows(yard.model(), tags) if row.tag}
        assert matched.items() <= truth.items(), seed
        count += len(matched)
    assert count > 0.9 * 40 * 30
