"""CGMES sets against a count of their own XML, and against pypowsybl's reading of them."""

import re
import zipfile
from collections import Counter

import pytest

from secmon.formats import load_grid
from tests.formats.cgmes_sample import element, extended, terminals, transformer
from tests.formats.samples import public_file, save, zipped

pypowsybl = pytest.importorskip("pypowsybl")

SETS = """cgmes3_microgrid fullgrid_nb microgrid_assembled microgrid_be_measurements minigrid_bb nordic44 realgrid
minigrid_nb_measurements simbench_hvmv_sw smallgrid_bb smallgrid_nb smallgrid_nb_hvdc""".split()  # noqa: SIM905
UNCOMPARED = ("fullgrid_nb", "realgrid")
"""pypowsybl refuses the first, and needs gigabytes for the second, which only the benchmark gives it."""
AS_STATED = {
    "create-fictitious-switches-for-disconnected-terminals-mode": "NEVER",
    "disconnect-boundary-line-if-boundary-side-is-disconnected": "false",
    "cgm-with-subnetworks": "false",
}
"""The options under which pypowsybl neither adds nor opens a switch."""


def stated_terminals(path):
    """The class and id of each terminal's equipment, and the nodes that any file gives the terminal."""
    classes, references = {}, {}
    with zipfile.ZipFile(path) as archive:
        for text in (archive.read(name).decode(errors="replace") for name in archive.namelist()):
            classes |= {mrid: kind for kind, mrid in re.findall(r'<cim:(\w+) rdf:ID="_?([^"]+)"', text)}
            for mrid, body in re.findall(r'(?s)<cim:Terminal rdf:\w+="#?_?([^"]+)"\s*>(.*?)</cim:Terminal>', text):
                references.setdefault(mrid, {}).update(re.findall(r'\.(\w+) rdf:resource="#_?([^"]+)"', body))
    assert len(references) == Counter(classes.values())["Terminal"] > 0
    for terminal in references.values():
        equipment = terminal["ConductingEquipment"]
        yield classes[equipment], equipment, {terminal.get("ConnectivityNode"), terminal.get("TopologicalNode")}


@pytest.mark.parametrize("name", SETS)
def test_every_terminal_is_in_the_model_or_counted_in_a_warning(name):
    path = public_file(f"cgmes/{name}.zip")
    grid = load_grid(path)
    placed = {(device.id, device.bus) for device in grid.devices}
    placed |= {(b.id.partition(":")[0], bus) for b in grid.branches for bus in (b.from_bus, b.to_bus)}
    buses = {bus.id for bus in grid.buses}
    absent = set()
    for kind, equipment, nodes in stated_terminals(path):
        # A boundary point's junction is its node, which is a bus if anything else is there.
        is_a_bus = kind == "Junction" or (kind == "BusbarSection" and nodes & buses)
        if not is_a_bus and not any((equipment, node) in placed for node in nodes):
            absent.add((kind, equipment))
    counted = re.findall(r"equipment of class '(\w+)' .*?: (\d+) \(", "\n".join(grid.warnings))
    assert Counter(kind for kind, _ in absent) == {kind: int(count) for kind, count in counted}
    assert {kind for kind, _ in absent} <= {"EquivalentInjection"}


def as_pypowsybl_reads(path):
    """Each branch's kind, reactance and status, and each load's and generator's voltage level."""
    network = pypowsybl.network.load(str(path), {f"iidm.import.cgmes.{key}": value for key, value in AS_STATED.items()})
    levels = network.get_voltage_levels()
    kv = levels.nominal_v
    found = dict.fromkeys(network.get_switches().index, ("switch", None))
    for name, row in network.get_lines().iterrows():
        found[name] = "line", row.x * 100 / (kv[row.voltage_level1_id] * kv[row.voltage_level2_id])
    for name, row in network.get_boundary_lines().iterrows():
        found[name] = "line", row.x * 100 / kv[row.voltage_level_id] ** 2
    for name, row in network.get_2_windings_transformers().iterrows():
        found[name] = "transformer", row.x * 100 / kv[row.voltage_level2_id] ** 2
    for name, row in network.get_3_windings_transformers().iterrows():
        found |= {f"{name}:{leg}": ("transformer", row[f"x{leg}"] * 100 / row.rated_u0**2) for leg in "123"}
    getters = network.get_loads, network.get_generators, network.get_shunt_compensators
    tables = (get(attributes=["voltage_level_id"]) for get in getters)
    devices = {name: kv[row.voltage_level_id] for table in tables for name, row in table.iterrows()}
    switches = network.get_switches()
    return found, devices, set(switches.index[switches.open])


def assert_agrees(path):
    grid = load_grid(path)
    branches, devices, opened = as_pypowsybl_reads(path)
    assert {b.id: b.kind for b in grid.branches} == {name: kind for name, (kind, _) in branches.items()}
    reactances = {name: x for name, (_, x) in branches.items() if x is not None}
    assert {b.id: float(b.x) for b in grid.branches if b.x is not None} == pytest.approx(reactances, rel=1e-10)
    assert {b.id for b in grid.branches if b.kind == "switch" and not b.closed} == opened
    kv = {bus.id: bus.kv for bus in grid.buses}
    assert {d.id: float(kv[d.bus]) for d in grid.devices if d.id in devices} == devices


@pytest.mark.parametrize("name", [name for name in SETS if name not in UNCOMPARED])
def test_a_public_set_reads_as_in_pypowsybl(name):
    assert_agrees(public_file(f"cgmes/{name}.zip"))


def test_the_sample_set_reads_as_in_pypowsybl(tmp_path):
    equipment = []
    for kv in (20, 63):
        equipment += [
            element("BaseVoltage", f"KV{kv}", BaseVoltage_nominalVoltage=kv),
            element("VoltageLevel", f"V{kv}", VoltageLevel_Substation="#South", VoltageLevel_BaseVoltage=f"#KV{kv}"),
            element("ConnectivityNode", f"N{kv}", ConnectivityNode_ConnectivityNodeContainer=f"#V{kv}"),
        ]
    equipment += transformer("T2", ("N3", 105, 31.7), ("N20", 21.5, 0))
    equipment += transformer("T3", ("N3", 110, 12.1), ("N63", 66, -0.4), ("N20", 20.5, 0.9))
    link = element("ACLineSegment", "LINK", ACLineSegment_x=0, ACLineSegment_r=0, ACLineSegment_bch=0)
    files = extended([*equipment, link, *terminals("LINK", "N1", "N2")])
    names = {"a.xml": "set_EQ_.xml", "b.xml": "set_SSH_.xml", "c.xml": "set_EQ_BD_.xml"}
    assert_agrees(save(tmp_path, zipped({names[name]: text for name, text in files.items()}), "set.zip"))
