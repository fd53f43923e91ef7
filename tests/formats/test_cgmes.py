import re
import sys

import pytest

from secmon.formats import load_grid, load_model
from tests.formats.cgmes_sample import FILES, document, element, extended, line, terminals, transformer
from tests.formats.samples import branches, buses_where, faults, save, zipped

SOUTH = {"ConnectivityNode_ConnectivityNodeContainer": "#VSouth"}
SPARE = [element("ConnectivityNode", "N4", **SOUTH), element("Breaker", "CB4"), *terminals("CB4", "N3", "N4")]
"""An empty node behind a breaker."""


@pytest.fixture
def read(tmp_path):
    return lambda *more, **files: load_grid(save(tmp_path, zipped(extended(*more) | files)))


def by_id(elements):
    return {each.id: each for each in elements}


def warned(grid):
    return [warning.split(": ", 1)[1] for warning in grid.warnings if "measurements skipped" not in warning]


def test_a_folder_gives_switches_substations_devices_and_meters_without_any_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    save(tmp_path, FILES["a.xml"], "a.xml")
    save(tmp_path, zipped({"inner/b.xml": FILES["b.xml"], "c.XML": FILES["c.xml"], "notes.txt": ""}), "rest.zip")
    model = load_model(tmp_path)
    grid = model.grid
    assert branches(grid) == {
        "L1": ("N2", "N3", 0.1, True),
        "L2": ("N1", "N3", 0.2, False),
        "CB": ("N1", "N2", None, False),
        "TIE": ("N3", "X", 0.4, True),
    }
    assert by_id(grid.branches)["CB"][6:9] == (True, "CB name", "breaker")
    bus = by_id(grid.buses)["N2"]
    assert (bus.name, bus.substation, bus.kv, bus.voltage_level) == ("N2 name", "North name", 100, "VNorth name")
    assert buses_where(grid, "source") == {"N1", "X"}
    assert model.plan.zero_injections == {"N2"}
    assert [device[:3] for device in grid.devices] == [
        ("G", "N1", "external grid"),
        ("D1", "N3", "load"),
        ("D2", "N3", "load"),
        ("X:external", "X", "external grid"),
    ]
    assert [(*meter[:4], meter.device) for meter in grid.meters] == [
        ("far-end", "flow", "N3", "L1", None),
        ("breaker", "flow", "N1", "CB", None),
        ("infeed", "injection", "N1", None, None),
        ("pmu", "angle", "N2", None, None),
        ("one-load", "feeder", "N3", None, "D1"),
    ]
    assert dict(grid.skipped_measurements) == {"reactive power": 1, "unresolved": 1}
    assert warned(grid) == []


@pytest.mark.parametrize(
    ("kind", "properties", "device"),
    [
        ("PowerElectronicsConnection", {}, "generator"),
        ("SynchronousMachine", {}, "generator"),
        ("AsynchronousMachine", {}, "load"),
        ("StationSupply", {}, "load"),
        ("VsConverter", {}, "converter"),
        ("CsConverter", {}, "converter"),
        ("EnergySource", {}, "external grid"),
        ("EquivalentShunt", {"EquivalentShunt_g": 0.1}, "shunt"),
        ("LinearShuntCompensator", {"LinearShuntCompensator_gPerSection": "1E-6"}, "shunt"),
        ("LinearShuntCompensator", {"LinearShuntCompensator_gPerSection": 0}, "compensator"),
        ("StaticVarCompensator", {}, "compensator"),
    ],
)
def test_a_node_is_passive_only_if_its_device_has_no_active_power(read, kind, properties, device):
    grid = read([*SPARE, element(kind, "E", **properties), *terminals("E", "N4")])
    assert by_id(grid.devices)["E"][1:4] == ("N4", device, "E name")
    assert by_id(grid.buses)["N4"].passive == (device == "compensator")
    assert warned(grid) == []


@pytest.mark.parametrize(
    ("kind", "nodes", "why"),
    [
        ("FluxCapacitor", ["N4"], "that is not read"),
        ("FrequencyConverter", ["N2", "N4"], "that is not read"),
        ("ACLineSegment", ["N4", ""], "with too few or too many ends"),
        ("PowerTransformer", ["N1", "N2", "N3", "N4"], "with too few or too many ends"),
    ],
)
def test_what_is_not_read_is_counted_by_class_and_may_draw_power(read, kind, nodes, why):
    grid = read([*SPARE, element(kind, "E"), *terminals("E", *nodes)])
    assert warned(grid) == [f"equipment of class '{kind}' {why}, taken as a load at each end: 1 ('E name')"]
    assert buses_where(grid, "passive").isdisjoint(nodes)


def test_earthing_is_counted_and_leaves_its_node_passive(read):
    grid = read([*SPARE, element("PetersenCoil", "E"), *terminals("E", "N4")])
    assert warned(grid) == ["equipment of class 'PetersenCoil' that carries no power, skipped: 1 ('E name')"]
    assert "N4" in buses_where(grid, "passive")


@pytest.mark.parametrize(
    ("kind", "switch"),
    [
        ("Fuse", "fuse"),
        ("Jumper", "jumper"),
        ("Recloser", "breaker"),
        ("DisconnectingCircuitBreaker", "breaker"),
        ("Sectionaliser", "disconnector"),
        ("LoadBreakSwitch", "load break switch"),
        ("Switch", None),
        ("VendorSwitch", None),
    ],
)
def test_every_kind_of_switch_is_a_switch(read, kind, switch):
    bay = element("Bay", "B", Bay_VoltageLevel="#VSouth")
    node = element("ConnectivityNode", "N4", ConnectivityNode_ConnectivityNodeContainer="#B")
    stated = element(kind, "S", Switch_normalOpen="true", Equipment_EquipmentContainer="#B")
    grid = read([bay, node, stated, *terminals("S", "N3", "N4")], [element(kind, "S", about=True, Switch_open="false")])
    assert by_id(grid.branches)["S"][:10] == ("S", "N3", "N4", None, "switch", True, False, "S name", switch, "B name")
    bus = by_id(grid.buses)["N4"]
    assert (bus.substation, bus.kv, bus.bay) == ("South name", 100, "B name")


def test_equipment_that_is_out_of_service_is_open(read):
    out = [element("Equipment", name, about=True, Equipment_inService="false") for name in ("L1", "CB4", "T")]
    grid = read([*SPARE, *transformer("T", ("N1", 100, 1), ("N2", 100, 1), ("N3", 100, 1))], out)
    assert {branch.id for branch in grid.branches if branch.closed} == {"TIE"}


def test_the_reactance_of_either_winding_is_referred_to_one_base(read):
    low = [
        element("BaseVoltage", "KV2", BaseVoltage_nominalVoltage=50),
        element("VoltageLevel", "V2", VoltageLevel_Substation="#South", VoltageLevel_BaseVoltage="#KV2"),
        element("ConnectivityNode", "N5", ConnectivityNode_ConnectivityNodeContainer="#V2"),
    ]
    windings = {"high": (40, 0), "low": (0, 10), "both": (20, 5)}
    units = [part for name, (a, b) in windings.items() for part in transformer(name, ("N3", 100, a), ("N5", 50, b))]
    found = branches(read([*low, *units]))
    assert [found[name] for name in windings] == [("N3", "N5", 0.4, True)] * 3


def neighbour(*equipment):
    """A bus-branch part, with a line from the boundary point to a load."""
    level = element("VoltageLevel", "VFar", VoltageLevel_Substation="#Far", VoltageLevel_BaseVoltage="#KV")
    own = [element("Substation", "Far"), level, line("HALF", 5), element("EnergyConsumer", "D"), *equipment]
    own += terminals("HALF", "TX", "TF", topological=True) + terminals("D", "TF", topological=True)
    places = {"HALF.1": "TX", "HALF.2": "TF", "D.1": "TF"}
    topology = [element("Terminal", t, about=True, Terminal_TopologicalNode=f"#{node}") for t, node in places.items()]
    topology.append(element("TopologicalNode", "TF", TopologicalNode_ConnectivityNodeContainer="#VFar"))
    point = [
        element("TopologicalNode", "TX"),
        element("ConnectivityNode", "X", True, ConnectivityNode_TopologicalNode="#TX"),
    ]
    return {
        "d.xml": document("CoreEquipment", own, "far"),
        "e.xml": document("SteadyStateHypothesis", [element("Terminal", "D.1", True, ACDCTerminal_connected="true")]),
        "f.xml": document("Topology", topology, "far"),
        "g.xml": document("TopologyBoundary", point),
    }


def test_a_bus_branch_neighbour_takes_no_switch_away_and_replaces_its_equivalent(read):
    equivalent = [element("EquivalentInjection", "EI"), *terminals("EI", "X")]
    alone, joined = read(equivalent), read(equivalent, **neighbour())
    assert branches(joined) == branches(alone) | {"HALF": ("TF", "X", 0.05, True)}
    assert (by_id(alone.buses)["X"].source, by_id(joined.buses)["X"].zero_injection) == (True, True)
    assert "'EquivalentInjection' for a neighbour that is in the set, skipped: 1" in warned(joined)[0]


def test_a_terminal_that_could_be_at_several_nodes_is_counted(read):
    topology = [element("ConnectivityNode", n, True, ConnectivityNode_TopologicalNode="#T") for n in ("N1", "N2")]
    topology += [element("TopologicalNode", "T"), element("Terminal", "E.1", True, Terminal_TopologicalNode="#T")]
    load = [element("EnergyConsumer", "E"), *terminals("E", "T", topological=True)]
    grid = read(load, **{"tp.xml": document("Topology", topology)})
    assert by_id(grid.devices)["E"].bus == "N1"
    assert warned(grid) == ["terminals without a connectivity node, put on one of their topological node: 1 ('E.1')"]


def test_a_boundary_point_with_a_load_or_an_absent_neighbour_is_no_zero_injection(read):
    loaded = read([element("EnergyConsumer", "E"), *terminals("E", "X")], **neighbour())
    second_circuit = [line("TIE2", 40), *terminals("TIE2", "N3", "X")]
    one_sided = read([*second_circuit, element("EquivalentInjection", "EI"), *terminals("EI", "X")])
    assert buses_where(loaded, "zero_injection") == buses_where(one_sided, "zero_injection") == set()


@pytest.mark.parametrize(("missing", "profile"), [("a.xml", "the EQ "), ("b.xml", "the SSH "), ("c.xml", "EQ_BD")])
def test_an_incomplete_set_names_the_missing_profile(tmp_path, missing, profile):
    [message] = faults(save(tmp_path, zipped({name: text for name, text in FILES.items() if name != missing})))
    assert profile in message


def test_a_file_is_read_wherever_its_header_is_and_counted_if_its_profile_is_unknown(read):
    header = re.search(r"(?s)<md:FullModel.*</md:FullModel>", FILES["a.xml"])[0]
    header_last = FILES["a.xml"].replace(header, "").replace("</rdf:RDF>", f"{header}</rdf:RDF>")
    grid = read(**{"a.xml": header_last, "sv.xml": document("StateVariables", []), "own.xml": document("Own", SPARE)})
    assert grid.branches == read().branches
    assert warned(grid) == ["XML files that name no known CGMES profile, skipped: 1 ('own.xml')"]


def test_a_bus_branch_set_needs_its_topology(tmp_path):
    bus_branch = re.sub(r"<cim:Terminal.ConnectivityNode [^>]*>", "", FILES["a.xml"])
    [message] = faults(save(tmp_path, zipped(FILES | {"a.xml": bus_branch})))
    assert "the TP " in message


def test_one_file_of_a_set_is_not_a_grid(tmp_path):
    assert "the SSH " in faults(save(tmp_path, FILES["a.xml"]))[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b.xml", FILES["b.xml"][:-30], r"b.xml, line \d+: the XML is damaged or cut off"),
        ("b.xml", FILES["b.xml"].replace("?>", "?><!DOCTYPE r>"), "b.xml, line 1: a DOCTYPE is not accepted"),
        ("later.xml", FILES["b.xml"].replace(">true<", ">false<"), "'later.xml' gives 'CB name' another status"),
        ("diff.xml", FILES["b.xml"].replace("FullModel", "DifferenceModel"), "'diff.xml' is a difference model"),
        ("a.xml", FILES["a.xml"].replace(">10<", ">ten<"), "ACLineSegment 'L1 name': x is 'ten'; give a number"),
        ("a.xml", FILES["a.xml"].replace('rdf:ID="_D1"', 'rdf:ID="_D9"'), "the equipment of terminal 'D1.1 name' is"),
    ],
    ids=["cut off", "doctype", "two times", "difference", "number", "no equipment"],
)
def test_a_faulty_set_is_refused_with_the_place(tmp_path, name, text, message):
    [found] = faults(save(tmp_path, zipped(FILES | {name: text})))
    assert re.match(message, found)
