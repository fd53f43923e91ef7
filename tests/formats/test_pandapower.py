import json
import sys

import pytest

from secmon.formats import load_grid, load_model
from tests.formats.samples import (
    PANDAPOWER,
    PANDAPOWER_TABLES,
    branches,
    buses_where,
    faults,
    pandapower,
    reading,
    save,
)

BUSES = [{"vn_kv": 10}, {"vn_kv": 10}]
LINE = {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 1, "length_km": 1}


def test_every_kind_of_branch_is_on_one_base(tmp_path):
    grid = load_grid(save(tmp_path, PANDAPOWER))
    assert branches(grid) == {
        "switch-0": ("0", "switch-0:node", None, False),
        "switch-1": ("2", "3", None, True),
        "line-0": ("switch-0:node", "1", 0.3, True),
        "line-1": ("1", "4", 0.1, False),
        "trafo-0": ("1", "2", 0.08, True),
        "trafo3w-0:1": ("0", "trafo3w-0:star", 0.1, True),
        "trafo3w-0:2": ("2", "trafo3w-0:star", 0.2, True),
        "trafo3w-0:3": ("3", "trafo3w-0:star", 0.3, True),
        "impedance-0": ("2", "3", 0.7, True),
    }
    assert [branch.normally_closed for branch in grid.branches[:2]] == [True, None]
    assert buses_where(grid, "source") == {"0"}
    assert buses_where(grid, "zero_injection") == {"switch-0:node", "trafo3w-0:star"}


def test_the_measurement_table_is_the_plan(tmp_path):
    model = load_model(save(tmp_path, PANDAPOWER))
    assert [meter[:4] for meter in model.plan.meters] == [
        ("P cable", "flow", "switch-0:node", "line-0"),
        ("trafo-0:to", "flow", "2", "trafo-0"),
        ("trafo3w-0:2:from", "flow", "2", "trafo3w-0:2"),
        ("1:inj", "injection", "1", None),
        ("1:inj~2", "injection", "1", None),
        ("load-0:inj", "injection", "1", None),
        ("3:angle", "angle", "3", None),
        ("load-1:inj", "feeder", "2", None),
    ]
    assert dict(model.grid.skipped_measurements) == {
        "reactive power": 1,
        "unresolved": 1,
        "voltage": 1,
    }
    assert len(model.warnings) == 3


def test_uuids_are_ids_where_they_are_unique(tmp_path):
    buses = [{"vn_kv": 10, "uuid": "north"}, {"vn_kv": 10}]
    text = pandapower(bus=buses, line=[LINE | {"uuid": name} for name in ("a", "twice", "twice")])
    assert {name: ends[:2] for name, ends in branches(load_grid(save(tmp_path, text))).items()} == dict.fromkeys(
        ("a", "line-1", "line-2"), ("north", "1")
    )


def test_version_1_has_other_columns_and_another_layout(tmp_path):
    trafo = {"hv_bus": {"5": 0}, "lv_bus": {"5": 1}, "sn_kva": {"5": 50_000}, "vsc_percent": {"5": 4}}
    text = json.dumps({"bus": {"vn_kv": {"0": 10, "1": 10}}, "trafo": trafo})
    assert branches(load_grid(save(tmp_path, text))) == {"trafo-5": ("0", "1", 0.08, True)}


def test_a_series_capacitor_is_a_branch_and_a_dc_line_is_not(tmp_path):
    blocked = {"from_bus": 0, "to_bus": 1, "x_l_ohm": 1, "x_cvar_ohm": -10, "thyristor_firing_angle_degree": 180}
    grid = load_grid(save(tmp_path, pandapower(bus=BUSES, tcsc=[blocked], dcline=[{"from_bus": 0, "to_bus": 1}])))
    assert branches(grid) == {"tcsc-0": ("0", "1", pytest.approx(-10), True)}
    assert buses_where(grid, "source") == {"0", "1"}


def test_no_module_that_the_file_names_is_imported(tmp_path):
    assert len(load_grid(save(tmp_path, PANDAPOWER.replace("pandas.core.frame", "this"))).branches) == 9
    assert "this" not in sys.modules


def test_faults_are_listed_by_element(tmp_path):
    tables = PANDAPOWER_TABLES | {"switch": [{"bus": 3, "element": 0, "et": "l"}]}
    tables["line"] = [LINE | {"length_km": None}, LINE | {"to_bus": 9}]
    assert faults(save(tmp_path, pandapower(**tables))) == [
        "switch 0: no element 0 of type 'l' ends at this switch's bus; correct or remove it",
        "line 0: length_km is missing; give a number",
        "line 1: there is no bus '9'; add it, or remove branch 'line-1'",
    ]


def test_other_json_is_refused(tmp_path):
    assert "cut off" in faults(save(tmp_path, PANDAPOWER[:-9]))[0]
    assert "no bus table" in faults(save(tmp_path, '{"nodes": []}'))[0]


def test_a_coupler_with_an_impedance_does_not_tie_two_angles(tmp_path):
    couplers = [{"bus": 0, "element": 1, "et": "b", "z_ohm": ohms, "type": "DS"} for ohms in (0, 5)]
    grid = load_grid(save(tmp_path, pandapower(bus=BUSES, switch=couplers)))
    assert [(b.kind, b.switch) for b in grid.branches] == [("switch", "disconnector"), ("line", "disconnector")]
    assert float(grid.branches[1].x) == pytest.approx(5 / 5**0.5 * 100 / BUSES[0]["vn_kv"] ** 2)


def test_every_table_that_names_a_bus_is_read_or_counted(tmp_path):
    tables = {"svc": [{"bus": 0}], "heat_pump": [{"bus": 1, "name": "HP"}], "res_heat_pump": [{"bus": 0}]}
    grid = load_grid(save(tmp_path, pandapower(bus=BUSES, line=[LINE], **tables)))
    assert [device[:3] for device in grid.devices] == [("svc-0", "0", "compensator"), ("heat_pump-0", "1", "other")]
    assert buses_where(grid, "passive") == {"0"}
    [warning] = grid.warnings
    assert "class 'heat_pump' that is not read" in warning


def test_each_end_of_a_dc_line_is_a_device_that_can_be_metered(tmp_path):
    measurements = [reading("p", "dcline", 0, side) for side in ("from", "to", None)]
    tables = {"dcline": [{"from_bus": 0, "to_bus": 1}], "load": [{"bus": 1}], "measurement": measurements}
    grid = load_grid(save(tmp_path, pandapower(bus=BUSES, line=[LINE], **tables)))
    assert [meter[:3] for meter in grid.meters] == [
        ("dcline-0:from:inj", "injection", "0"),
        ("dcline-0:to:inj", "feeder", "1"),
    ]
    assert grid.skipped_measurements == (("unresolved", 1),)
