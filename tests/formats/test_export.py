import pytest

from secmon.base.errors import InputError
from secmon.formats import load_model
from secmon.formats.tables.export import write_model
from tests.formats import samples
from tests.formats.samples import known, save

AWKWARD = 'id,from_bus,to_bus,kind,from_substation,name\n=A1,-1,"a,b",,@S,\'=B\n\'\'+2,"a,b",NA,switch,,\n'
AWKWARD += ",alone,,bus,Far,\n,ALONE,,bus,,\n"


@pytest.mark.parametrize(
    ("grid", "plan"),
    [
        (samples.GRID_CSV, samples.PLAN_CSV),
        (samples.MATPOWER, None),
        (samples.RAW_NODE_BREAKER, None),
        (samples.PANDAPOWER, None),
        (AWKWARD, "id,kind,bus\n-M,angle,alone\nN,angle,NA\n,source,ALONE\n"),
    ],
    ids=["csv", "matpower", "psse", "pandapower", "awkward names"],
)
def test_an_export_loads_back_as_the_same_model(tmp_path, grid, plan):
    model = load_model(save(tmp_path, grid), plan and save(tmp_path, plan, "plan"), zero_injection=True)
    again = load_model(*write_model(model, tmp_path / "new" / "folder"))
    assert again.hash == model.hash
    assert known(again) == known(model)


def test_no_exported_cell_is_a_formula(tmp_path):
    grid, _ = write_model(load_model(save(tmp_path, AWKWARD)), tmp_path)
    assert grid.read_text().splitlines()[1].startswith("'=A1,'-1,")


def test_an_edited_file_is_never_replaced(tmp_path):
    model = load_model("ieee14")
    grid, plan = write_model(model, tmp_path)
    assert write_model(model, tmp_path) == (grid, plan)
    plan.write_text("edited")
    grid.unlink()
    with pytest.raises(InputError, match=r"meters\.csv: this file exists and differs"):
        write_model(model, tmp_path)
    assert (plan.read_text(), grid.exists()) == ("edited", False)
