"""Paging by what is at stake, and risks that are accepted."""

import json
import re
from pathlib import Path

import pytest
import yaml

from secmon import Model, load_model
from secmon.base.times import format_time
from secmon.commissioning.priorities import suggested_policy
from secmon.formats.tables.export import write_model
from secmon.grid.elements import Plan
from tests.feeds.rig import START_S
from tests.incidents.shift import Days, both_ends, down, named, told, up

POLICY = {
    "priorities": [
        {"min_mw": 400, "max_index": 1, "severity": "critical"},
        {"min_mw": 300, "severity": "critical", "after": "20m"},
        {"min_mw": 150, "severity": "warning", "after": "4h"},
        {"severity": "info"},
    ]
}
CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def rig(tmp_path):
    return Days(tmp_path, incidents=POLICY)


@pytest.mark.parametrize(
    ("lost", "meter", "wait_s", "severity"),
    [("topology/1-5", "1-2:to", 1200, "critical"), ("rtu/R8", "7-8:from", 4 * 3600, "warning")],
)
def test_an_exposure_is_told_when_its_wait_ends_and_its_alert_at_once(rig, lost, meter, wait_s, severity):
    assert meter in {getattr(alert, "meter", "") for alert in down(rig, lost).alerts}
    assert told(rig.wait(wait_s // 2).restart().wait(wait_s // 2 - 1)) == []
    [incident] = rig.wait(1).incidents
    assert (incident.severity, meter in incident.meters, incident.since) == (severity, True, format_time(START_S))


@pytest.mark.parametrize(("back_s", "is_told"), [(290, True), (310, False)])
def test_only_a_recovery_of_resolve_after_restarts_a_wait(rig, back_s, is_told):
    down(up(down(rig, "topology/1-5").wait(600), "topology/1-5").wait(back_s), "topology/1-5").wait(400)
    assert bool(rig.incidents) == is_told


def test_a_small_exposure_is_only_info_and_is_not_called_planned(rig):
    [incident] = down(rig, "topology/1-2").wait(5).incidents
    assert (incident.severity, incident.planned, incident.size_mw) == ("info", (), 128)


def test_meters_that_are_knocked_out_one_by_one_around_a_large_line_page_within_a_minute_of_the_last(rig):
    for meter in ("1-5:to", "1-5:from"):
        down(rig, f"meter/{meter}").wait(300)
    assert "critical" not in named(rig).values()
    assert named(down(rig, "meter/1-2:to").wait(60))["1-2:from"] == "critical"


def test_a_brief_worsening_of_what_has_been_told_waits_too(tmp_path):
    rig = Days(tmp_path, incidents={"priorities": [{"severity": "critical", "after": "20m"}]})
    assert len(told(down(rig, "topology/1-2").wait(3600))) == 1
    assert told(up(down(rig, "rtu/R5").wait(600), "rtu/R5").wait(3600)) == []
    assert named(down(rig, "meter/1-5:to").wait(1200)) == {"1-5:from": "critical"}


def test_an_unknown_size_hides_nothing_and_lists_put_the_largest_first(tmp_path):
    grid = both_ends().grid
    branches = tuple(b._replace(size_mw=None) if b.id == "7-8" else b for b in grid.branches)
    model = Model(type(grid)(tuple(bus._replace(kv=None) for bus in grid.buses), branches), both_ends().plan)
    [incident] = down(Days(tmp_path, grid=model, incidents=POLICY), "rtu/R8").wait(5).incidents
    assert (incident.severity, "size_mw" in incident.as_json()) == ("critical", False)
    [loss] = down(Days(tmp_path), *(f"rtu/{rtu}" for rtu in model.rtu_meters)).wait(5).incidents
    sizes_mw = [branches[model.branch_number[id_]].size_mw or 167 for id_ in loss.branches]
    assert (sizes_mw, loss.size_mw) == (sorted(sizes_mw, reverse=True), 664)


def test_a_small_loss_is_graded_like_its_worst_exposure_and_a_large_one_pages_at_once(rig):
    assert {each[2] for each in told(down(rig, "rtu/R1", "rtu/R8", "rtu/R3").wait(1199))} == {"info"}
    assert told(rig.wait(1))[0][:3] == ("telemetry_loss", "firing", "critical")
    assert told(down(rig, "rtu/R4", "rtu/R6", "rtu/R9").wait(5))[0][:3] == ("telemetry_loss", "firing", "critical")


def test_a_second_total_loss_pages_though_much_of_the_first_never_came_back(rig):
    rtus = [f"rtu/R{bus}" for bus in range(1, 15)]
    told(up(down(rig, *rtus).wait(60), *rtus[6:]).wait(86_400))
    assert told(down(rig, *rtus[6:]).wait(5))[0][:3] == ("telemetry_loss", "firing", "critical")


def test_a_meter_that_fails_now_and_then_does_not_restart_its_own_wait(tmp_path):
    rig = down(Days(tmp_path, incidents={"priorities": [{"severity": "critical", "after": "20m"}]}), "meter/7-8:to")
    assert named(up(down(rig.wait(600), "meter/7-8:from").wait(600), "meter/7-8:from").wait(5)) == {
        "7-8:from": "critical"
    }


def test_an_accepted_risk_is_never_used_up_and_pages_when_it_gets_worse_or_expires(tmp_path):
    window = f"{format_time(START_S)},{format_time(START_S + 86_400)}"
    row = f"K1,{window},1-2,accepted,Grid operations,The cable is on order"
    (tmp_path / "work.csv").write_text(f"id,start,end,equipment,status,owner,description\n{row}\n")
    rig = Days(tmp_path, work="work.csv", incidents={"work_grace": "1h"})
    down(up(down(rig, "topology/1-2").wait(60), "topology/1-2").wait(3600), "topology/1-2").wait(60)
    assert rig.incidents[-1].summary.startswith("Risk K1 is accepted by Grid operations until 2023-11-15T22:13:20Z.")
    assert set(named(rig).values()) == {"planned"}
    assert named(down(rig, "meter/1-5:to").wait(5)) == {"1-5:from": "critical"}
    told(up(rig, "meter/1-5:to").wait(START_S + 86_399 - rig.now_s))
    [expired] = rig.wait(1).incidents
    assert (expired.severity, expired.summary.startswith("Accepted risk K1 expired")) == ("warning", True)


def test_accepting_the_dead_rtus_ends_their_loss_until_that_expires(tmp_path):
    (tmp_path / "work.csv").write_text(header := "id,start,end,rtu,status,owner,description\n")
    rig = down(Days(tmp_path, work="work.csv"), "rtu/R1", "rtu/R8", "rtu/R10").wait(3600)
    window = f"{format_time(START_S)},{format_time(START_S + 86_400)}"
    rows = (f"K,{window},{rtu},accepted,Telecoms,The link is cut\n" for rtu in ("R1", "R8", "R10"))
    (tmp_path / "work.csv").write_text(header + "".join(rows))
    assert told(rig.reload().wait(400))[-1][:2] == ("telemetry_loss", "resolved")
    assert named(rig.wait(86_400))["7-8:from"] == "critical"


@pytest.fixture
def config(tmp_path):
    grid, meters = map(str, write_model(both_ends(), tmp_path / "model"))
    (tmp_path / "secmon.yaml").write_text(
        yaml.safe_dump({"model": {"grid": grid, "meters": meters}, "incidents": POLICY})
    )
    return tmp_path / "secmon.yaml"


def test_check_counts_the_meters_under_each_row_and_warns_of_one_that_nothing_reaches(config, command):
    done = command("check", config, "--format", "json")
    sizes_mw = [both_ends().branches[both_ends().site[n]].size_mw for n in range(40)]
    counts = [row["meters_by_index"].get("2", 0) for row in json.loads(done.stdout)["priorities"]]
    assert counts == [
        0,
        *(sum(low <= mw < high for mw in sizes_mw) for low, high in ((300, 999), (150, 300), (0, 150))),
    ]
    assert not done.stderr
    config.write_text(config.read_text().replace("min_mw: 150", "min_mw: 350"))
    done = command("check", config)
    assert ("priorities[2]: nothing can reach" in done.stderr, "critical after 20 min" in done.stdout) == (True, True)


def test_a_policy_is_tried_on_the_daemons_journal_in_one_command(config, command, tmp_path):
    (tmp_path / "work.csv").write_text(f"id,start,end,branch\nWO,{format_time(START_S)},2030-01-01T00:00Z,1-5\n")
    rig = down(Days(tmp_path, work="work.csv"), "topology/1-5")
    for length_s in (60, 60, 5 * 3600):
        up(down(rig.wait(86_400).restart(), "rtu/R8").wait(length_s), "rtu/R8").wait(400)
    assert [each[2] for each in told(rig)].count("critical") == 3
    config.write_text(config.read_text() + f"state_dir: {rig.store.path.parent}\n")
    lines = command("replay", config, "--pages", "--since", "2023-01-01").stdout.splitlines()
    assert [line.split()[1:] for line in lines[2:6]] == [["0", "0", "1"], ["0"] * 3, ["0"] * 3, ["0", "0", "0"]]
    assert lines[-1] == "0 pages and 1 ticket in 3.2 days: 0.0 pages and 0.3 tickets a day."


@pytest.mark.parametrize("case", ["ieee14", "ieee118", "polish2383"])
def test_the_suggested_policy_is_valid_once_its_comment_marks_are_off_and_each_row_is_reached(case, tmp_path, command):
    command("init", case, tmp_path / "site")
    config = tmp_path / "site/secmon.yaml"
    config.write_text(re.sub(r"# (incidents:|  work_grace|  priorities|  - {)", r"\1", config.read_text()))
    done = command("check", config, "--format", "json")
    assert len(json.loads(done.stdout)["priorities"]) > 2
    assert "priorities" not in done.stderr


def test_the_shipped_config_has_the_policy_that_suits_its_model_and_one_without_sizes_gets_none():
    def rows(text):
        return re.findall(r"- ({.*})", text)

    model = load_model("ieee118", str(CONFIG / "ieee118-meters.csv"))
    assert rows((CONFIG / "secmon.yaml").read_text()) == rows(suggested_policy(model)) != []
    assert rows(suggested_policy(Model(model.grid, Plan(())))) == []
