import numpy as np
import pytest

from secmon.formats import load_grid, load_model
from tests.formats.samples import MATPOWER, branches, buses_where, faults, mat, save

BASE = {"1-20": ("1", "20", 0.1, True), "20-7": ("20", "7", 0.2, True), "1-7": ("1", "7", 0.3, True)}
FIRST_ROW = "1 20 0 0.1 0 0 0 0 0 0 1;"
NEXT_LINE = MATPOWER.count("\n") + 1


def test_a_case_gives_branches_sources_and_passive_buses(tmp_path):
    grid = load_grid(save(tmp_path, MATPOWER + "mpc.bus_name = {'A'; 'O''Hare %'; % 'x'\n'C'};"))
    assert branches(grid) == BASE
    assert [branch.kind for branch in grid.branches] == ["line", "transformer", "line"]
    assert buses_where(grid, "source") == {"1"}  # Its generator is out of service.
    assert buses_where(grid, "passive") == {"7"}
    assert {bus.id: bus.name for bus in grid.buses} == {"1": "A", "20": "O'Hare %", "7": "C"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (FIRST_ROW, "1, 20, 0, .1, 0, 0, Inf, 0, 0, 0, 1 % ];"),
        (FIRST_ROW, "1 20 0 ... the rest\n 1d-1 0 0 -Inf 0 0 0 1"),
        (FIRST_ROW, "1 20 -0 1/10 0 sqrt(4) 0 0 0 0 2 - 1;"),
        (FIRST_ROW, "1 20 0 (3 - 2) / 10^1 0 0 0 0 0 0 -2^2 + 5;"),
        (FIRST_ROW, f"%{{\n9 9 9;\n%}}\n{FIRST_ROW}"),
        (";\n    ", "; "),
        ("];", "]"),
        ("\n", "\r\n"),
        ("mpc", "grid"),
        ("function mpc = three", "clear; clc"),
        ("function mpc = three", "% comment\n" * 10_000 + "function [mpc] = three()\nmpc = struct();"),
        ("mpc.version = '2';", "mpc.note = ['it''s ] % not'; \"code\"]; disp('a = b'); mpc.if.map = [1 2]';"),
    ],
    ids=lambda text: text[:30],
)
def test_every_ordinary_spelling_reads_alike(tmp_path, old, new):
    assert old in MATPOWER
    assert branches(load_grid(save(tmp_path, MATPOWER.replace(old, new)))) == BASE


def test_version_1_returns_its_tables_one_by_one(tmp_path):
    text = MATPOWER.replace("mpc = three", "[baseMVA, bus, gen, branch] = three").replace("mpc.", "")
    assert branches(load_grid(save(tmp_path, text))) == BASE


OPENED = {"20-7": ("20", "7", 0.2, False)}


@pytest.mark.parametrize(
    ("code", "changes"),
    [
        ("mpc.branch(2, 11) = 0;", OPENED),
        ("define_constants; mpc.branch(mpc.branch(:, F_BUS) == 20 & true, BR_STATUS) = 0;", OPENED),
        ("k = find(mpc.branch(:, 9) > 0); mpc.branch(k, end) = 0;", OPENED),
        ("[f, t, r, x] = idx_brch; mpc.branch(1:2:3, [r x]) = mpc.branch([1 3], [r x]) * 0;", "zeroed"),
        ("mpc.branch(2, :) = [];", {"20-7": None}),
        ("mpc.branch = [mpc.branch; 20 1 0 4 0 0 0 0 0 0 1];", {"20-1-2": ("20", "1", 4.0, True)}),
        ("mpc.branch(end + 1, :) = mpc.branch(1, :);", {"1-20-2": ("1", "20", 0.1, True)}),
        ("mpc.bus(2, 2) = 4;", OPENED | {"1-20": ("1", "20", 0.1, False)}),
        ("if 0, mpc.branch = []; elseif mpc.baseMVA > 1, mpc.branch(2, 11) = 0; else, mpc.bus = []; end", OPENED),
        ("other = mpc; other.branch(1, 11) = 0; b = mpc.branch; b(3, 11) = 0;", {}),
        ("other = mpc; other.branch(2, 11) = 0; mpc = other;", OPENED),
        ("for k = 1:3\n mpc.branch(k, 6) = rating(k);\nend\nmpc.gencost = costs(mpc);", {}),
        ("return\nmpc.branch(2, 11) = 0;", {}),
        ("end\nfunction mpc = helper(mpc)\nmpc.branch(2, 11) = 0;", {}),
    ],
)
def test_code_that_edits_a_table_is_applied(tmp_path, code, changes):
    if changes == "zeroed":
        changes = {"1-20": ("1", "20", 0.0, True), "1-7": ("1", "7", 0.0, True)}
    expected = {name: branch for name, branch in (BASE | changes).items() if branch}
    assert branches(load_grid(save(tmp_path, MATPOWER + code))) == expected


def test_ohms_are_converted(tmp_path):
    code = "Vbase = mpc.bus(1, 10) * 1e3; Sbase = mpc.baseMVA * 1e4;\n"
    code += "mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / (Vbase^2 / Sbase);"
    grid = load_grid(save(tmp_path, MATPOWER + code))
    assert [float(branch.x) for branch in grid.branches] == pytest.approx([0.001, 0.002, 0.003])


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(2, 11) = rand();",
        "mpc.branch(outages(), :) = [];",
        "mpc.branch(outages(), 6) = [];",
        "mpc.branch(32) = 0;",
        "mpc.branch(:, 4) *= 2;",
        "mpc = ext2int(mpc);",
        "[mpc, ok] = simplify(mpc);",
        "mpc.('branch') = [];",
        "mpc(1).branch(2, 11) = 0;",
        "mpc.gen = more_generators();",
        "for k = 1:2, mpc.branch(k, 11) = 0; end",
        "if nargin, mpc.branch(1, 11) = 0; end",
        "if nargin mpc.branch(1, 11) = 0; end",
        "switch nargin, otherwise mpc.branch(1, 11) = 0; end",
        "if 1 mpc.branch(1, 11) = 0; end",
        "if nargin, return, end, mpc.branch(1, 11) = 0;",
        "mpc.branch(:, 6) = ratings(); mpc.branch(mpc.branch(:, 6) > 9, 11) = 0;",
        "eval('mpc.branch(1, 11) = 0');",
        "shown = evalc('mpc.branch(1, 11) = 0');",
        "apply_outages",
        "load changes.mat",
        "mpc.branch = zeros(1e6, 1e6);",
        "mpc.branch(1e7, 1e7) = 1;",
        "mpc.branch = 1:1e12;",
        "mpc.branch = " + "(" * 1000,
    ],
    ids=lambda code: code[:40],
)
def test_an_edit_that_cannot_be_followed_is_refused_by_line(tmp_path, code):
    [message] = faults(save(tmp_path, MATPOWER + code))
    assert message.startswith(f"line {NEXT_LINE}: ")
    assert message.endswith("save the case as .mat")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.3 0 0 0 0 0 0 1;\n];", "0.3", "line 10: this [ is never closed"),
        ("0.2 0 0", "0.2 0", "line 12: this row has 10 values, and the first has 11"),
        ("1 7 0 0.3", "1 8 0 0.3", "branch row 3: there is no bus '8'"),
        ("1 7 0 0.3", "1 7.5 0 0.3", "branch row 3: column 2 is 7.5; give a whole bus number"),
        ("0.3", "NaN", "branch row 3: column 4 is nan"),
        ("0.3", "Inf", "branch row 3: branch '1-7' has the reactance Infinity"),
        ("20 1 5", "1 1 5", "bus row 2: bus '1' is defined twice"),
        ("mpc.branch", "mpc.lines", "there is no branch table"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, old, new, message):
    assert faults(save(tmp_path, MATPOWER.replace(old, new)))[0].startswith(message)


def test_an_hvdc_link_is_two_sources_and_no_branch(tmp_path):
    grid = load_grid(save(tmp_path, MATPOWER + "mpc.dcline = [20 7 1 10];"))
    assert branches(grid) == BASE
    assert buses_where(grid, "source") == {"1", "7", "20"}


def test_an_empty_bus_at_a_switch_is_a_zero_injection(tmp_path):
    model = load_model(save(tmp_path, MATPOWER + "mpc.switch = [7 1 0 0 0 100 1];"))
    assert branches(model)["7-1-2"] == ("7", "1", None, False)
    assert model.zero_injections == {model.bus_number["7"]}


def stored_case():
    lines = [[1, 20, 0, 0.1, 0, 0, 0, 0, 0, 0, 1], [20, 7, 0, 0.2, 0, 0, 0, 0, 0.98, 0, 1]]
    return {
        "version": "2",
        "bus": np.array([[1, 3, 0, 0, 0], [20, 1, 5, 1, 0], [7, 1, 0, 0, 0]], dtype=np.uint8),
        "gen": np.array([[1, 20.0]]),
        "branch": np.array([*lines, [1, 7, 0, 0.3, 0, 0, 0, 0, 0, 0, 1]]),
        "bus_name": np.array(["A", "Süd", "C"], dtype=object),
        "order": {"state": "e"},
    }


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", ["mpc", "other", None])
def test_a_mat_file_reads_as_scipy_wrote_it(tmp_path, name, compressed):
    grid = load_grid(save(tmp_path, mat({name: stored_case()} if name else stored_case(), do_compression=compressed)))
    assert branches(grid) == BASE
    assert [(bus.name, bus.source, bus.passive) for bus in grid.buses] == [
        ("A", True, False),
        ("C", False, True),
        ("Süd", False, False),
    ]


def test_an_unusable_mat_file_says_why(tmp_path):
    assert "several cases" in faults(save(tmp_path, mat({"a": stored_case(), "b": stored_case()})))[0]
    assert "cut off" in faults(save(tmp_path, mat({"mpc": stored_case()})[:-20]))[0]
    assert "-v7" in faults(save(tmp_path, b"MATLAB 7.3 MAT-file".ljust(600)))[0]


def test_each_load_generator_shunt_and_converter_is_a_device(tmp_path):
    text = MATPOWER.replace("mpc.gen = [1 ", "mpc.convdc = [1 7 1 1];\nmpc.gen = [1 0 0 0 0 1 100 1 9 0; 1 ")
    grid = load_grid(save(tmp_path, text))
    assert [device[:3] for device in grid.devices] == [
        ("load-20", "20", "load"),
        ("compensator-7", "7", "compensator"),
        ("generator-1", "1", "generator"),
        ("generator-1~2", "1", "generator"),
        ("converter-7", "7", "converter"),
    ]
    assert [(bus.kv, bus.passive) for bus in grid.buses] == [(10, False)] * 3
