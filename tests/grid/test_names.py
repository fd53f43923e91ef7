from dataclasses import replace
from random import Random

import pytest

from secmon import InputError, load_model
from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter, MeterKind, Plan
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.grid.naming.labels import OPAQUE, folded, mentions
from secmon.grid.plans import standard_plan
from tests.harness.substations import Yard, three_substations

BRANCH, METER = EventKind.TOPOLOGY, EventKind.METER


def registers(model):
    names = model.names
    return [names.buses, names.branches, names.meters, names.rtus, names.substations]


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("L1", "Northfield - Eastgate L1"),
        ("T1", "Eastgate T1"),
        ("Eastgate/L1/Q0", "Eastgate L1 breaker"),
        ("Eastgate/L1/Q9", "Eastgate L1 line disconnector"),
        ("Eastgate/L1/Q1", "Eastgate L1 busbar disconnector"),
        ("Eastgate/T1.H/Q0", "Eastgate T1 132 kV breaker"),
        ("Eastgate/T1.L/Q9", "Eastgate T1 33 kV transformer disconnector"),
        ("Northfield/G1/Q0", "Northfield G1 breaker"),
    ],
)
def test_a_branch_is_called_after_its_substation_equipment_and_kind(key, name):
    yard = three_substations()
    assert yard.model().names.branch(yard.known[key]) == name


def test_a_circuit_has_one_number_on_its_line_its_breakers_and_its_meters():
    yard = three_substations()
    names = yard.model().names
    for number, key in enumerate(sorted(("L3", "L3B"), key=yard.known.get), 1):
        assert names.branch(yard.known[key]) == f"Sørby - Northfield L3 #{number}"
        assert names.branch(yard.known[f"Northfield/{key}/Q0"]) == f"Northfield L3 #{number} breaker"
        assert names.meter(f"{yard.known[key]}:from") == f"Sørby L3 #{number} MW"


def test_a_meter_is_called_after_what_it_reads_unless_its_plan_or_its_id_names_it():
    yard = three_substations()
    grid, line = yard.grid(), next(branch for branch in yard.branches if branch.name == "L1")
    generator, town, *_ = yard.devices
    meters = {
        Meter("M1", MeterKind.FLOW, line.to_bus, line.id): "Eastgate L1 MW",
        Meter("M2", MeterKind.INJECTION, generator.bus): "Northfield G1 MW",
        Meter("M3", MeterKind.ANGLE, town.bus): "Eastgate Bus B angle",
        Meter("M4", MeterKind.FLOW, line.to_bus, line.id, name="Tariff meter"): "Tariff meter",
        Meter("EASTGATE/L1/P", MeterKind.FLOW, line.to_bus, line.id): "EASTGATE/L1/P",
    }
    assert list(Model(grid, Plan(tuple(meters))).names.meters.by_id.values()) == list(meters.values())


def test_a_nameless_node_is_called_after_its_place_in_a_bay():
    yard = Yard()
    yard.line("L1", yard.node("Northfield"), yard.node("Eastgate"))
    places = ("busbar-side node", "line-side node", "terminal")
    expected = ["Eastgate busbar", *(f"Eastgate L1 {place}" for place in places)]
    assert [name for name in yard.model().names.buses.by_id.values() if "Eastgate" in name] == expected


def test_a_nameless_line_goes_by_where_it_leads():
    yard = Yard()
    yard.line("", yard.node("Northfield"), yard.node("Eastgate"), key="L")
    names = yard.model().names
    assert names.branch(yard.known["L"]) == "Northfield - Eastgate"
    assert names.phrase(BRANCH, yard.known["L"]) == "line Northfield - Eastgate"
    assert names.phrase(BRANCH, yard.known["Eastgate/L/Q0"]) == "Eastgate to Northfield breaker"


def test_readable_ids_stay_and_named_buses_say_where_they_are():
    model = load_model("ieee14", "full")
    assert all(element == name for register in registers(model) for element, name in register.by_id.items())
    grid = Grid((Bus("1", "Glen Lyn"), Bus("2", "Wythe"), Bus("3", "Bus 3")), (Branch("1-2", "1", "2"),))
    names = Model(grid, standard_plan(grid, "full")).names
    assert names.branch("1-2") == "Glen Lyn - Wythe 1-2"
    assert list(names.meters.by_id.values()) == ["Glen Lyn 1-2 MW", "Wythe 1-2 MW", "Glen Lyn MW", "Wythe MW", "3:inj"]


@pytest.mark.parametrize(
    ("text", "place", "expected"),
    [
        ("KRISTIAN300L1", "Kristiansand", True),
        ("GREY_HAVENS/L1", "Grey Havens", True),
        ("SORBY T1", "Sørby", True),
        ("Sub12 T1", "Sub1", False),
        ("Motor", "Mo", False),
    ],
)
def test_a_text_mentions_a_place_whole_or_cut_short(text, place, expected):
    assert mentions(text, place) is expected


def test_a_name_is_found_however_it_is_typed_and_a_doubtful_one_is_refused():
    yard = three_substations()
    names = yard.model().names
    assert names.find(BRANCH, " SORBY  l2 Breaker") == yard.known["Sørby/L2/Q0"]
    assert names.find(BRANCH, "L1") == names.find(BRANCH, yard.known["L1"].upper()) == yard.known["L1"]
    assert names.find(METER, "") is None
    with pytest.raises(InputError, match="'L3' fits more than one branch; choose from 'Sørby - Northfield L3 #1', "):
        names.require(BRANCH, "L3", "--open")
    with pytest.raises(InputError, match="did you mean 'Eastgate L1 MW'"):
        names.require(METER, "Eastgate L1 NW", "--fail")


def test_an_element_is_in_a_substation():
    yard = three_substations()
    grid = yard.grid()
    meters = [meter._replace(rtu="R") for meter in standard_plan(grid, "both").meters if yard.known["L2"] in meter.id]
    meters.append(Meter("M", MeterKind.INJECTION, yard.devices[-1].bus, rtu="R"))
    names = Model(grid, Plan(tuple(meters))).names
    assert names.substation_of(BRANCH, yard.known["Eastgate/L1/Q0"]) == "Eastgate"
    assert names.substation_of(METER, meters[0].id) == "Eastgate"
    assert names.substation_of(EventKind.RTU, "R") == "Sørby"


def confusing_model(random):
    """Ids, names and substations all come from a few texts that run into each other."""
    texts = ["A", "a", "Á", "A 1", "A 2", "A #1", "A MW", "A A", "1", "breaker", "A breaker", "A breaker 1", "BREAKER1"]
    yard = Yard(random.random())

    def ids(count):
        return random.sample(texts + [yard.mrid() for _ in range(count)], count)

    def text():
        return random.choice([*texts, "", "", yard.mrid()])

    buses = [Bus(each, text(), text(), kv=random.choice([None, 1, 2])) for each in ids(6)]
    kinds = list(BranchKind)
    ends = ([bus.id for bus in random.sample(buses, 2)] for _ in range(10))
    branches = [Branch(each, *next(ends), kind=random.choice(kinds), name=text(), bay=text()) for each in ids(10)]
    meters = []
    for each in ids(10):
        branch, rtu = random.choice(branches), random.choice(["R", None, yard.mrid()])
        kind = random.choice([MeterKind.FLOW, MeterKind.INJECTION, MeterKind.ANGLE])
        site = branch.id if kind is MeterKind.FLOW else None
        meters.append(Meter(each, kind, branch.to_bus, site, rtu=rtu, name=random.choice(["", text()])))
    return Grid(tuple(buses), tuple(branches)), Plan(tuple(meters))


def test_names_are_unique_readable_and_lead_back_whatever_a_file_holds():
    for seed in range(300):
        for register in registers(Model(*confusing_model(Random(seed)))):
            made_up = [folded(name) for element, name in register.by_id.items() if name != element]
            kept = {folded(name) for element, name in register.by_id.items() if name == element}
            assert len(set(made_up) - kept) == len(made_up), seed
            for element, name in register.by_id.items():
                assert name.strip(), seed
                assert not OPAQUE.search(name), seed
                assert register.fitting(name) == [element], seed


def test_the_order_of_rows_plays_no_part():
    for seed in range(100):
        grid, plan = confusing_model(Random(seed))
        grid = replace(grid, buses=tuple(bus._replace(substation=bus.substation or "S") for bus in grid.buses))
        backwards = Model(Grid(grid.buses[::-1], grid.branches[::-1]), Plan(plan.meters[::-1]))
        for ours, theirs in zip(registers(Model(grid, plan)), registers(backwards), strict=True):
            assert ours.by_id == theirs.by_id, seed


def test_substations_are_listed_in_the_order_of_their_buses_and_not_by_chance():
    model = load_model("ieee118")
    assert list(model.names.substations.by_id) == [bus.id for bus in model.grid.buses]
