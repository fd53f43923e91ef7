"""The table of planned work, and what `whatif` makes of it."""

import json
import re
import shlex

import pytest

from secmon import compute_indices, load_model
from secmon.formats.tables.export import write_model
from tests.feeds.rig import Rig
from tests.harness.breakers import breakers, exposed_by, with_breakers
from tests.harness.secmon import write_config

HEADER = "id,start,end,branch,meter\n"


def table(folder, text):
    (folder / "work.csv").write_text(text)
    return folder / "work.csv"


def test_check_reports_work_that_names_nothing_in_the_model(tmp_path, command):
    table(tmp_path, f"{HEADER}A,2026-01-05T07:00Z,2026-01-06T00:00Z,2-1,\n")
    assert "did you mean '1-2'? (work A is ignored" in command("check", write_config(tmp_path, work="work.csv")).stderr


def test_whatif_walks_a_schedule_and_marks_what_only_an_overlap_causes(tmp_path, command):
    model, day = load_model("ieee14"), "2026-01-0{}T00:00:00Z".format
    work = table(tmp_path, f"{HEADER}A,{day(1)},{day(3)},2-4,\nB,{day(2)},{day(4)},,4-5:from\n")
    intervals = json.loads(command("whatif", "ieee14", "--work", work, "--format", "json").stdout)["intervals"]
    first, second = "topology/2-4", "meter/4-5:from"
    truths = [exposed_by(model, items, compute_indices(model)) for items in ([first], [first, second], [second])]
    assert [(each["start"], each["work"]) for each in intervals] == [
        (day(1), ["A"]),
        (day(2), ["A", "B"]),
        (day(3), ["B"]),
    ]
    assert [each["indices"] for each in intervals] == truths
    overlap = [meter for meter in truths[1] if meter not in truths[0] | truths[2]]
    assert [sorted(each["only_by_overlap"]) for each in intervals] == [[], sorted(overlap), []] != [[], [], []]
    assert f"{overlap[0]} (2)*" in command("whatif", "ieee14", "--work", work, "--fail-on-exposure", expect=1).stdout


@pytest.fixture
def substations(tmp_path):
    grid, plan = write_model(with_breakers("ieee14"), tmp_path / "model")
    return grid, "--meters", plan


def test_an_rtu_can_be_failed(substations, command):
    model = with_breakers("ieee14")
    alerts = json.loads(command("whatif", *substations, "--fail-rtu", "R6", "--format", "json").stdout)["alerts"]
    subjects = {alert.get("meter") or alert["branch"] for alert in alerts if alert["status"] == "firing"}
    assert subjects == set(exposed_by(model, ["rtu/R6"], compute_indices(model))) != set()
    assert "did you mean 'R6'" in command("whatif", *substations, "--fail-rtu", "R66", expect=1).stderr


@pytest.mark.parametrize("order", [1, -1])
def test_the_silence_for_a_line_matches_the_breakers_that_really_open(substations, command, tmp_path, order):
    words = shlex.split(command("whatif", *substations, "--open", "1-2", "--silence", "1h").stdout)
    patterns = {word.split("=~")[0]: json.loads(word.split("=~")[1]) for word in words if "=~" in word}
    rig = Rig(tmp_path, grid=with_breakers("ieee14"))
    for item in breakers(rig.setup.model, "1-2")[::order]:
        rig.send(f"grid/{item}", "open")
    firing = [alert for alert in rig.alerts if alert.status == "firing"]
    assert firing
    assert all(
        re.fullmatch(patterns["meter"], a.meter) and re.fullmatch(patterns["cause"], a.cause[0].element) for a in firing
    )
