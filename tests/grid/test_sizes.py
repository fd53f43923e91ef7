"""The size of each kind of element, from grid tables and plans."""

import math

import pytest

from secmon import InputError, load_model
from secmon.grid.events import EventKind

GRID = """id,from_bus,to_bus,x,kind,from_kv,to_kv,size_mw
rated,A,B,0.1,line,220,220,400
unrated,B,C,0.1,line,220,220,
zero,C,D,0.1,line,220,220,0
step-up,E,D,0.1,transformer,20,220,
no-voltage,F,G,0.1,line,,,
per-unit,H,I,0.1,line,1,1,
half-known,E,F,0.1,transformer,20,,
town,A,,,load,,,30
plant,A,,,generator,,,100.5
bank,A,,,compensator,,,
works,C,,,load,,,
"""
PLAN = """id,kind,branch,bus,device,rtu,size_mw
flow,flow,rated,,,R1,
raised,flow,rated,,,R2,5000
net,injection,,A,,R1,
feeder,feeder,,A,town,R2,
any-feeder,feeder,,A,,,
empty-bus,injection,,B,,,
unknown-load,injection,,C,,R3,
angle,angle,,A,,R3,
"""
YARD = """id,from_bus,to_bus,x,kind,size_mw
line,far,L0,0.1,line,400
line-cb,L0,L1,,breaker,
line-ds1,L1,bar1,,disconnector,
line-ds2,L1,bar2,,disconnector,
town,T0,,,load,30
town-cb,T0,T1,,breaker,
town-ds1,T1,bar1,,disconnector,
town-ds2,T1,bar2,,disconnector,
coupler,bar1,bar2,,breaker,
raised,bar1,bar2,,breaker,900
"""


def model_of(folder, grid, plan=None):
    (folder / "grid.csv").write_text(grid)
    (folder / "plan.csv").write_text(plan or "")
    return load_model(folder / "grid.csv", plan and folder / "plan.csv")


def sizes_of(model, kind):
    return {element: model.sizes.of(kind, element) for element in model.ids(kind)}


def test_a_branch_has_its_rating_or_a_typical_one_or_is_unknown(tmp_path):
    assert sizes_of(model_of(tmp_path, GRID), EventKind.TOPOLOGY) == {
        "rated": 400,
        **dict.fromkeys(["unrated", "zero", "step-up"], 600),
        **dict.fromkeys(["no-voltage", "per-unit", "half-known"], math.inf),
    }


def test_a_meter_has_the_size_of_what_it_reads_and_an_rtu_that_of_its_largest(tmp_path):
    model = model_of(tmp_path, GRID, PLAN)
    assert sizes_of(model, EventKind.METER) == {
        "flow": 400,
        "raised": 5000,
        "net": 130.5,
        "feeder": 30,
        "any-feeder": 130.5,
        "empty-bus": 600,
        "unknown-load": math.inf,
        "angle": 400,
    }
    assert sizes_of(model, EventKind.RTU) == {"R1": 400, "R2": 5000, "R3": math.inf}
    assert model.sizes.of(EventKind.METER, "removed") == math.inf


def test_a_source_that_only_the_plan_knows_is_not_sized_by_the_load_beside_it(tmp_path):
    grid = "id,from_bus,to_bus,x,kind,size_mw\nline,A,B,0.1,line,400\ntown,A,,,load,5\n"
    model = model_of(tmp_path, grid, "id,kind,bus\nnet,injection,A\nplant,source,A\n")
    assert model.sizes.of(EventKind.METER, "net") == 400


def test_a_switch_has_the_size_of_what_its_bay_joins(tmp_path):
    assert sizes_of(model_of(tmp_path, YARD), EventKind.TOPOLOGY) == {
        **dict.fromkeys(["line", "line-cb", "line-ds1", "line-ds2", "coupler"], 400),
        **dict.fromkeys(["town-cb", "town-ds1", "town-ds2"], 30),
        "raised": 900,
    }


def test_sizes_are_no_part_of_the_hash(tmp_path):
    resized = model_of(tmp_path, GRID.replace("400", "7"), PLAN.replace("5000", ""))
    assert resized.hash == model_of(tmp_path, GRID, PLAN).hash


@pytest.mark.parametrize(
    ("header", "x", "cell", "size_mw"),
    [
        ("Size (MW)", "0.1", "250 MW", 250),
        ("Rating [MVA]", "0.1", "1,200", 1200),
        ("RATE_A", "0.1", "1,200.5", 1200.5),
        ("size_mw", "0.1", "1.200", 1.2),
        ("size_mw", "0,1", "1.200", 1200),
        ("size_mw", "0,1", "1,200", 1.2),
        ("size_mw", "0,1", "1 200,5", 1200.5),
        ("size_mw", "0.1", "n/a", math.inf),
        ("Rating (MVA)", "0.1", "100/120", math.inf),
        ("Rating (A)", "0.1", "1200", math.inf),
        ("Size (kcmil)", "0.1", "795", math.inf),
    ],
)
def test_sizes_as_people_write_them(tmp_path, header, x, cell, size_mw):
    model = model_of(tmp_path, f"from_bus;to_bus;x;{header}\nA;B;{x};{cell}\n")
    assert model.sizes.of(EventKind.TOPOLOGY, "A-B") == size_mw


@pytest.mark.parametrize("cell", ["-5", "large", "1e999", "5 kW"])
def test_a_size_that_is_no_number_of_mw_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match="row 2: size_mw is"):
        model_of(tmp_path, f"from_bus,to_bus,size_mw\nA,B,{cell}\n")


def test_a_size_whose_decimal_mark_nothing_shows_gets_a_warning(tmp_path):
    model = model_of(tmp_path, "from_bus;to_bus;size_mw\nA;B;1,200\n")
    assert model.sizes.of(EventKind.TOPOLOGY, "A-B") == 1200
    assert "either decimal mark, read as if it were a point: 1 ('1,200')" in model.warnings[0]
