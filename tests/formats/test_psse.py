import json

import pytest

from secmon.formats import load_grid, load_model
from tests.formats.samples import (
    RAW_NODE_BREAKER,
    RAWX,
    branches,
    buses_where,
    faults,
    raw,
    raw_buses,
    raw_transformer,
    save,
)

LINE = (1, 2, "1", 0.1, 1)


@pytest.mark.parametrize("version", range(30, 36))
def test_every_version_gives_the_same_grid(tmp_path, version):
    text = raw(
        version,
        bus=raw_buses(1, 2, 3, 4, 5, 6, isolated=[6]),
        load=["2, '1 ', 0, 1, 1, 5.0"],
        generator=["1, '1 ', 10.0"],
        branch=[LINE, (1, -2, "2", 0.2, 0), (2, 6, "1", 0, 1), (2, 5, "@1", 0.0001, 1)],
        transformer=raw_transformer((2, 3, 0), "0, 0.1, 50", code=2),
        dc=["'LINK', 1", "3, 2", "4, 2"],
    )
    grid = load_grid(save(tmp_path, text))
    assert branches(grid) == {
        "1-2": ("1", "2", 0.1, True),
        "1-2-2": ("1", "2", 0.2, False),
        "2-6": ("2", "6", 0.0, False),
        "2-5-@1": ("2", "5", None, True),
        "2-3": ("2", "3", 0.2, True),
    }
    assert buses_where(grid, "source") == {"1", "3", "4"}
    assert buses_where(grid, "passive") == {"5", "6"}
    assert not grid.warnings


@pytest.mark.parametrize(
    ("status", "closed"),
    [(0, "000"), (1, "111"), (2, "101"), (3, "110"), (4, "011")],
)
def test_each_winding_has_its_own_status(tmp_path, status, closed):
    transformer = raw_transformer((1, 2, 3), "0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100", status)
    grid = load_grid(save(tmp_path, raw(33, bus=raw_buses(1, 2, 3), transformer=transformer)))
    assert branches(grid) == {
        f"1-2-3-1:{leg}": (str(leg), "1-2-3-1:star", leg / 10, closed[leg - 1] == "1") for leg in (1, 2, 3)
    }
    assert buses_where(grid, "zero_injection") == {"1-2-3-1:star"}


def test_a_load_loss_and_an_impedance_give_the_reactance(tmp_path):
    transformer = raw_transformer((1, 2, 0), "1.5e6, 0.05, 50", code=3)
    assert branches(load_grid(save(tmp_path, raw(33, bus=raw_buses(1, 2), transformer=transformer))))["1-2"][2] == 0.08


def test_a_substation_replaces_its_bus_by_nodes(tmp_path):
    model = load_model(save(tmp_path, RAW_NODE_BREAKER))
    assert branches(model) == {
        "1-2": ("S7N2", "2", 0.1, True),
        "1-2-B": ("S7N3", "2", 0.2, True),
        "3-4-@1": ("3", "4", None, False),
        "1-3-4-1:1": ("S7N1", "1-3-4-1:star", 0.1, True),
        "1-3-4-1:2": ("3", "1-3-4-1:star", 0.2, True),
        "1-3-4-1:3": ("4", "1-3-4-1:star", 0.3, True),
        "S7N1-S7N2": ("S7N1", "S7N2", None, True),
        "S7N1-S7N3": ("S7N1", "S7N3", None, False),
    }
    assert all(model.branches[switch].normally_closed for switch in model.switches)
    assert {model.buses[bus].id for bus in model.zero_injections} == {"S7N2", "S7N3", "4", "1-3-4-1:star"}
    assert model.substations[model.bus_number["S7N2"]] == "NORTH"
    assert not model.warnings


def test_a_file_cut_off_at_any_line_is_refused(tmp_path):
    lines = RAW_NODE_BREAKER.splitlines()
    for count in range(1, len(lines) - 1):
        assert "cut off" in faults(save(tmp_path, "\n".join(lines[:count])))[-1]
    assert len(load_grid(save(tmp_path, "\n".join(lines[:-1]))).branches) == 8


def test_q_may_end_the_file_early(tmp_path):
    text = raw(35, bus=raw_buses(1, 2), branch=[LINE]).partition("0 / END OF SWITCH")[0] + "Q\n"
    assert list(branches(load_grid(save(tmp_path, text)))) == ["1-2"]


@pytest.mark.parametrize("name", ["O'HARE", "A, B / C", "JAMES' PARK", ""])
def test_no_name_shifts_the_fields(tmp_path, name):
    buses = [f"1, '{name}', 110, 4 / a comment", f"2 '{name}' 110 1 // another", "@! a heading", "/* a remark */"]
    grid = load_grid(save(tmp_path, raw(33, bus=buses, branch=[LINE])))
    assert [bus.name for bus in grid.buses] == [name, name]
    assert not grid.branches[0].closed


def test_odd_branches_are_kept_or_counted(tmp_path):
    grid = load_grid(save(tmp_path, raw(33, bus=raw_buses(1, 2), branch=[LINE, LINE, (1, 9, "1", 0.1, 0)])))
    assert list(branches(grid)) == ["1-2", "1-2~2"]
    assert [warning.rpartition(": ")[2] for warning in grid.warnings] == ["1 ('1-2~2')", "1 ('1-9')"]


def test_all_faulty_records_are_listed_by_line(tmp_path):
    text = raw(33, bus=raw_buses(1, 2), branch=[(1, 9, "1", 0.1, 1), (1, 2, "1", "high", 1)])
    assert faults(save(tmp_path, text)) == [
        "line 10: there is no bus '9'; add it, or remove branch '1-9'",
        "line 11: xpu is 'high'; give a number",
    ]


def test_an_unknown_version_is_named(tmp_path):
    assert "RAW version 37" in faults(save(tmp_path, raw(37)))[0]


def test_a_file_without_a_version_is_read_as_30_with_a_warning(tmp_path):
    text = raw(30, bus=raw_buses(1, 2), branch=[LINE]).replace(", 30, 0, 0, 50.0", "")
    assert "version 30" in load_grid(save(tmp_path, text)).warnings[0]


def test_a_later_file_without_its_version_is_told_to_name_it(tmp_path):
    text = raw(33, bus=raw_buses(1, 2), generator=["1, '1 ', 10.0"], branch=[LINE]).replace(", 33, 0, 0, 50.0", "")
    assert faults(save(tmp_path, text))[0].startswith("line 1: no version is named, so it was read as 30")


def test_rawx_has_the_same_ids(tmp_path):
    grid = load_grid(save(tmp_path, RAWX))
    assert branches(grid) == {"1-2-2": ("1", "2", 0.2, False)}
    assert buses_where(grid, "source") == {"1"}


@pytest.mark.parametrize("name", ["ST JOE' 2", "ST JOE' 2   ", "JOES', B", "JOES'/B", "O'HARE", "JOES'"])
def test_an_apostrophe_in_a_name_shifts_no_field(tmp_path, name):
    grid = load_grid(save(tmp_path, raw(33, bus=[*raw_buses(1), f"2,'{name}',138.0,4,1"], branch=[LINE])))
    assert (grid.buses[1].name, grid.buses[1].kv, grid.branches[0].closed) == (name.strip(), 138, False)


def test_version_36_reads_as_35_does(tmp_path):
    text = RAW_NODE_BREAKER.replace(" 35, ", " 36, ", 1).replace(f"0.0001, {'0, ' * 12}", "0.0001, 'SF6 RATINGS', ")
    for before, added in (
        ("SHUNT", "'DROOP 1', 2, 0, 1.05, 0.95\n0 / END OF VOLTAGE DROOP CONTROL DATA"),
        ("GENERATOR", "'SF6 RATINGS', 1200.0\n0 / END OF SWITCHING DEVICE RATING SET DATA"),
        ("INDUCTION", "0 / END OF LOAD TYPE DATA\n0 / END OF INTERFACE DATA\n0 / END OF INTERFACE ELEMENT DATA"),
    ):
        text = text.replace(f"END OF {before} DATA", f"END OF {before} DATA\n{added}")
    assert load_grid(save(tmp_path, text)) == load_grid(save(tmp_path, RAW_NODE_BREAKER))


def test_devices_voltages_and_kinds_of_switch_are_kept(tmp_path):
    grid = load_grid(save(tmp_path, RAW_NODE_BREAKER.replace("'CB B', 2", "'CB B', 3")))
    assert [device[:3] for device in grid.devices] == [
        ("load-1", "S7N1", "load"),
        ("load-3", "3", "load"),
        ("generator-2", "2", "generator"),
    ]
    assert {b.id: b.switch for b in grid.branches if b.switch} == {
        "3-4-@1": "breaker",
        "S7N1-S7N2": "breaker",
        "S7N1-S7N3": "disconnector",
    }
    assert {bus.kv for bus in grid.buses if not bus.zero_injection} == {110}


def test_a_switch_above_the_zero_impedance_threshold_is_a_line(tmp_path):
    grid = load_grid(
        save(tmp_path, raw(33, bus=raw_buses(1, 2), branch=[(1, 2, "@1", 1e-4, 1), (1, 2, "@2", 0.02, 1)]))
    )
    assert branches(grid) == {"1-2-@1": ("1", "2", None, True), "1-2-@2": ("1", "2", 0.02, True)}


@pytest.mark.parametrize(
    ("table", "fields"), [("gne", ["name", "bus1", "bus2"]), ("newdevice", ["name", "ibus", "jbus"])]
)
def test_a_rawx_table_of_unknown_equipment_is_counted_and_its_buses_are_not_passive(tmp_path, table, fields):
    document = json.loads(RAWX)
    document["network"][table] = {"fields": fields, "data": [["DEV", 2, 0]]}
    grid = load_grid(save(tmp_path, json.dumps(document)))
    assert buses_where(grid, "passive") == set()
    assert grid.warnings[0].endswith(f"class '{table}' that is not read, taken as a load at each end: 1 ('DEV')")
