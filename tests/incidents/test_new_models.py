"""Reloads that change the baseline, or disagree with live switching."""

import pytest

from secmon import Model
from tests.feeds.rig import Rig, ieee14, make_setup
from tests.harness.breakers import breakers, with_breakers
from tests.incidents.shift import down, told, up


def with_line_out(model, line, **fields):
    branches = tuple(
        branch._replace(closed=False, **fields) if branch.id == line else branch for branch in model.grid.branches
    )
    return Model(type(model.grid)(model.grid.buses, branches), model.plan)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_model_that_lowers_baselines_is_an_incident(rig, how):
    rig.wait(5).sections["grid"] = with_line_out(ieee14(), "1-2")
    if how == "restart":
        rig.setup = make_setup(rig.folder, **rig.sections)
    [incident] = getattr(rig, how)().wait(10).incidents
    assert (incident.kind, incident.meters) == ("model", ("2-5:from", "1-5:from"))
    rig.sections["grid"] = ieee14()
    assert told(rig.reload().wait(10))[1:] == [("model", "resolved", "info")]


def test_a_model_exported_during_an_outage_is_a_conflict_until_it_is_corrected(substations):
    rig, model = substations, substations.setup.model
    down(rig, *breakers(model, "1-2")).sections["grid"] = with_line_out(model, "1-2")
    assert "1-2 out of service" in rig.reload().problems["model_conflict"]
    assert "model_conflict" in up(rig, *breakers(model, "1-2")).restart().problems
    rig.sections["grid"] = model
    assert not rig.reload().problems


@pytest.mark.parametrize("normally_closed", [None, False])
def test_a_line_that_has_long_been_out_is_a_conflict_only_once_it_is_reconnected(tmp_path, normally_closed):
    model = with_line_out(with_breakers("ieee14"), "1-2", normally_closed=normally_closed)
    rig = down(Rig(tmp_path, grid=model), *(ends := breakers(model, "1-2")))
    assert not up(rig.reload(), ends[0]).problems
    assert ("model_conflict" in up(rig, ends[1]).problems) == (normally_closed is None)


def test_an_export_during_an_outage_ends_no_incident_and_its_correction_is_no_flapping(rig):
    told(down(rig, "topology/1-2").wait(5))
    rig.sections["grid"] = with_line_out(ieee14(), "1-2")
    assert {each[:2] for each in told(rig.reload().wait(100))} == {("model", "firing"), ("feed", "firing")}
    [back] = up(rig, "topology/1-2").wait(20).incidents
    assert (back.remedy.restore, back.remedy.summary.startswith("Reload a model")) == ((), True)
    rig.sections["grid"] = ieee14()
    assert "flapping" not in {each[0] for each in told(down(rig.reload().wait(20), "topology/1-2").wait(20))}


def test_a_model_that_lacks_a_failed_element_says_that_its_status_is_dropped(rig):
    told(down(rig, "rtu/R6").wait(5))
    meters = tuple(meter._replace(rtu=meter.rtu and "R6b") for meter in ieee14().meters)
    rig.sections["grid"] = Model(ieee14().grid, type(ieee14().plan)(meters))
    [incident] = rig.reload().wait(5).incidents
    assert (incident.kind, "lacks RTU R6," in incident.summary) == ("model", True)
