"""Each conversion starts a process, so each test looks at much."""

import re
import sys

import pytest

from secmon.formats import load_grid
from tests.formats.samples import UCTE, XIIDM, branches, buses_where, faults, save, sizes


def test_a_doctype_never_reaches_a_parser_that_would_expand_it(tmp_path):
    text = XIIDM.replace("?>", '?><!DOCTYPE n [<!ENTITY e "x">]>', 1)
    assert faults(save(tmp_path, text)) == ["line 1: a DOCTYPE is not accepted; remove it"]


def test_xiidm_nodes_that_are_wired_together_are_one_bus(tmp_path, capfd):
    limits = """voltageLevelId2="B"><i:apparentPowerLimits2 permanentLimit="200"/>
      <i:currentLimits1 permanentLimit="1000"><i:temporaryLimit name="t" acceptableDuration="60" value="1100"/>
      </i:currentLimits1></i:line>"""
    grid = load_grid(save(tmp_path, XIIDM.replace('voltageLevelId2="B"/>', limits)))
    assert sizes(grid) == pytest.approx({"L": 3**0.5 * 100, "G": 9, "D": 1})  # The lower permanent limit.
    # The line stays closed, so that closing its breaker restores it.
    assert branches(grid) == {"L": ("A:2", "B1", 0.25, True), "CB": ("BAR", "A:2", None, False)}
    assert [(bus.id, bus.substation, bus.source, bus.passive) for bus in grid.buses] == [
        ("B1", "S2", False, False),
        ("A:2", "North", False, True),
        ("BAR", "North", True, False),
    ]
    assert capfd.readouterr() == ("", "")


def test_xiidm_gives_its_measurements_and_accounts_for_all_equipment(tmp_path):
    def measured(equipment, *readings):
        rows = "".join(f'<m:measurement {reading} value="1" standardDeviation="1"/>' for reading in readings)
        namespace = "http://www.powsybl.org/schema/iidm/ext/measurements/1_0"
        return (
            f'<i:extension id="{equipment}"><m:measurements xmlns:m="{namespace}">{rows}</m:measurements></i:extension>'
        )

    power, at_b = 'type="ACTIVE_POWER" valid="true"', 'bus="B1" connectableBus="B1"'
    equipment = f"""<i:load id="D2" loadType="UNDEFINED" p0="1" q0="0" {at_b}/>
        <i:staticVarCompensator id="SVC" bMin="0" bMax="1" regulationMode="OFF" {at_b}/>
        <i:ground id="Earth" {at_b}/><i:load id="D" """
    extensions = [
        measured("L", f'id="P1" side="ONE" {power}', f'side="TWO" {power}', 'type="CURRENT" side="ONE" valid="true"'),
        measured("G", 'type="ACTIVE_POWER" valid="false"', 'id="pmu" type="ANGLE" valid="true"'),
        measured("D", power),
    ]
    text = XIIDM.replace("1_8", "1_12").replace('<i:load id="D" ', equipment)
    grid = load_grid(save(tmp_path, text.replace("</i:network>", "".join([*extensions, "</i:network>"]))))
    assert [(*meter[:4], meter.device, meter.ok) for meter in grid.meters] == [
        ("P1", "flow", "A:2", "L", None, True),
        ("L:to", "flow", "B1", "L", None, True),
        ("G:inj", "injection", "BAR", None, None, False),
        ("pmu", "angle", "BAR", None, None, True),
        ("D:inj", "feeder", "B1", None, "D", True),
    ]
    assert grid.skipped_measurements == (("current", 1),)
    assert {device.id: device.kind for device in grid.devices} == {
        "D": "load",
        "D2": "load",
        "G": "generator",
        "SVC": "compensator",
    }
    assert grid.warnings[0].endswith("equipment of class 'ground' that carries no power, skipped: 1 ('Earth')")
    assert (grid.branches[-1].switch, grid.buses[0].kv, grid.buses[0].voltage_level) == ("breaker", 100, "B")


def test_xiidm_converters_that_pypowsybl_does_not_list_are_sources(tmp_path):
    network = pytest.importorskip("pypowsybl").network.create_dc_detailed_lcc_bipole_ground_return_network()
    grid = load_grid(save(tmp_path, text := network.save_to_string("XIIDM")))
    ends = re.findall(r' connectableBus\d="([^"]+)"', "".join(re.findall(r"<iidm:lineCommutatedConverter [^>]+", text)))
    assert [device.bus for device in grid.devices if device.kind == "converter"] == ends
    assert set() < set(ends) <= buses_where(grid, "source")


def test_an_x_node_is_a_zero_injection_only_if_it_has_no_load_or_generation(tmp_path):
    powers = {"XEMPTY11": (0, 0), "XLOAD_11": (50, 0), "XGEN__11": (0, -50)}
    nodes = "".join(f"{node}{'':14}0 0 400.00 {p:7.1f}     0.0 {g:7.1f}     0.0\n" for node, (p, g) in powers.items())
    lines = "".join(
        f"{end} {node} 1 0 0.5000 16.000 0.000000 5000\n" for node in powers for end in ("FNORD_11", "FSUD__11")
    )
    grid = load_grid(save(tmp_path, UCTE.replace("##L\n", f"##ZXX\n{nodes}##L\n{lines}")))
    assert buses_where(grid, "zero_injection") == {"XEMPTY11"}
    assert {(d.bus, d.kind) for d in grid.devices if d.bus in powers} == {
        ("XLOAD_11", "load"),
        ("XGEN__11", "generator"),
    }


def test_ucte_nodes_that_differ_by_an_accent_stay_apart(tmp_path):
    text = UCTE.replace("FNORD_12", "FMÜHL_11").replace("FSUD__11", "FMÖHL_11")
    grid = load_grid(save(tmp_path, text.encode("cp1252")))
    assert [bus.id for bus in grid.buses] == ["FMÖHL_11", "FMÜHL_11", "FNORD_11"]
    assert faults(save(tmp_path, text.replace("Ö", "Ü"))) == [
        "line 6: node 'FMÜHL_11' is defined twice; remove or rename one"
    ]


def test_ucte_keeps_couplers_and_status(tmp_path):
    grid = load_grid(save(tmp_path, UCTE))
    assert sizes(grid) == pytest.approx({"FNORD_12 FSUD__11 1": 3**0.5 * 380 * 5, "FSUD__11_load": 50})  # Not 9999 A.
    assert branches(grid) == {
        "FNORD_11 FNORD_12 1": ("FNORD_11", "FNORD_12", None, True),
        "FNORD_12 FSUD__11 1": ("FNORD_12", "FSUD__11", pytest.approx(16 * 100 / 380**2), True),
        "FNORD_11 FSUD__11 1": ("FNORD_11", "FSUD__11", pytest.approx(32 * 100 / 380**2), False),
    }
    assert buses_where(grid, "source") == {"FNORD_11"}


def test_a_refusal_by_pypowsybl_is_passed_on(tmp_path):
    [message] = faults(save(tmp_path, XIIDM.replace('id="D"', 'id="G"')))
    assert "pypowsybl cannot read this as XIIDM" in message
    assert "'G'" in message


def test_without_the_extra_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert faults(save(tmp_path, UCTE)) == [
        "UCTE needs an extra; in secmon's source folder, run: pip install '.[cgmes]'"
    ]
