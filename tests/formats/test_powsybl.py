"""Each conversion starts a process, so each test looks at much."""

import re
import sys

import pytest

from secmon.formats import load_grid, load_model
from tests.formats.cgmes_sample import FILES
from tests.formats.samples import UCTE, XIIDM, branches, buses_where, faults, save, zipped


def test_a_cgmes_folder_gives_switches_substations_and_meters(tmp_path):
    save(tmp_path, FILES["a.xml"], "a.xml")
    save(tmp_path, zipped({"inner/b.xml": FILES["b.xml"], "c.XML": FILES["c.xml"], "notes.txt": ""}), "rest.zip")
    model = load_model(tmp_path)
    assert branches(model) == {
        "L1": ("N2", "N3", 0.1, True),
        "L2": ("N1", "N3", 0.2, False),
        "CB": ("N1", "N2", None, False),
        "TIE": ("N3", "X", 0.4, True),
    }
    assert model.branches[model.branch_number["CB"]][6:8] == (True, "CB name")
    assert model.buses[model.bus_number["N2"]][1:3] == ("N2 name", "North name")
    assert buses_where(model, "source") == {"N1", "X"}
    assert model.zero_injections == {model.bus_number["N2"]}
    assert [meter[:4] for meter in model.meters] == [
        ("far-end", "flow", "N3", "L1"),
        ("breaker", "flow", "N1", "CB"),
        ("infeed", "injection", "N1", None),
        ("pmu", "angle", "N2", None),
    ]
    assert dict(model.grid.skipped_measurements) == {
        "one of several devices at a node": 1,
        "reactive power": 1,
        "unresolved": 1,
    }


@pytest.mark.parametrize(("missing", "profile"), [("a.xml", "the EQ "), ("b.xml", "the SSH "), ("c.xml", "EQ_BD")])
def test_an_incomplete_set_names_the_missing_profile(tmp_path, missing, profile):
    [message] = faults(save(tmp_path, zipped({name: text for name, text in FILES.items() if name != missing})))
    assert profile in message


def test_a_bus_branch_set_needs_its_topology(tmp_path):
    bus_branch = re.sub(r"<cim:Terminal.ConnectivityNode [^>]*>", "", FILES["a.xml"])
    [message] = faults(save(tmp_path, zipped(FILES | {"a.xml": bus_branch})))
    assert "the TP " in message


def test_one_file_of_a_set_is_not_a_grid(tmp_path):
    assert "the SSH " in faults(save(tmp_path, FILES["a.xml"]))[0]


def test_damaged_xml_is_refused_by_file_and_line(tmp_path):
    [message] = faults(save(tmp_path, zipped(FILES | {"b.xml": FILES["b.xml"][:-30]})))
    assert re.match(r"b.xml, line \d+: the XML is damaged or cut off", message)


def test_a_doctype_never_reaches_a_parser_that_would_expand_it(tmp_path):
    text = XIIDM.replace("?>", '?><!DOCTYPE n [<!ENTITY e "x">]>', 1)
    assert faults(save(tmp_path, text)) == ["line 1: a DOCTYPE is not accepted; remove it"]


def test_xiidm_nodes_that_are_wired_together_are_one_bus(tmp_path, capfd):
    grid = load_grid(save(tmp_path, XIIDM))
    # The line stays closed, so that closing its breaker restores it.
    assert branches(grid) == {"L": ("A:2", "B1", 0.25, True), "CB": ("BAR", "A:2", None, False)}
    assert [(bus.id, bus.substation, bus.source, bus.passive) for bus in grid.buses] == [
        ("B1", "S2", False, False),
        ("A:2", "North", False, True),
        ("BAR", "North", True, False),
    ]
    assert capfd.readouterr() == ("", "")


def test_xiidm_measurements_are_not_dropped_in_silence(tmp_path):
    extension = """<i:extension id="L"><m:measurements xmlns:m="http://www.powsybl.org/schema/iidm/ext/measurements/1_0">
      <m:measurement id="P1" type="ACTIVE_POWER" side="ONE" value="1" standardDeviation="1" valid="true"/>
    </m:measurements></i:extension></i:network>"""
    grid = load_grid(save(tmp_path, XIIDM.replace("</i:network>", extension)))
    assert grid.skipped_measurements == (("XIIDM extension", 1),)
    assert grid.warnings[0].endswith("measurements skipped as XIIDM extension: 1 ('P1')")


def test_ucte_keeps_couplers_and_status(tmp_path):
    grid = load_grid(save(tmp_path, UCTE))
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
