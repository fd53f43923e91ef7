"""Sizes as the commands print them, and `--min-mw`."""

import csv
import json

import pytest

from tests.cli.in_process import secmon

# Two radial lines and one of unknown size, each metered at both ends, and each end in an RTU of its own.
GRID = "id,from_bus,to_bus,x,size_mw\nsmall,hub,a,0.1,30\nlarge,hub,b,0.1,754\nunrated,hub,c,0.1,\n"
PLAN = "id,branch,bus,rtu\n" + "".join(
    f"{line}-{end},{line},{end},{end}\n"
    for line, far in (("small", "a"), ("large", "b"), ("unrated", "c"))
    for end in ("hub", far)
)
KEPT = ["large-hub", "large-b", "unrated-hub", "unrated-c"]


@pytest.fixture
def study(tmp_path):
    (tmp_path / "grid.csv").write_text(GRID)
    (tmp_path / "plan.csv").write_text(PLAN)

    def run(command, *flags, form="json", **expected):
        model = (tmp_path / "grid.csv", "--meters", tmp_path / "plan.csv")
        printed = secmon(command, *model, *flags, "--format", form, **expected).stdout
        return json.loads(printed) if form == "json" else printed

    return run


def test_indices_give_each_size_and_list_the_largest_first(study):
    assert [meter["size_mw"] for meter in study("indices")["meters"]] == [30, 30, 754, 754, None, None]
    rows = csv.DictReader(study("indices", form="csv").splitlines())
    assert [row["size_mw"] for row in rows][1::2] == ["30.0", "754.0", ""]
    listed = [line.split()[0] for line in study("indices", form="table").splitlines() if " flow " in line]
    assert listed == [*KEPT[2:], *KEPT[:2], "small-hub", "small-a"]


def test_indices_leave_out_what_is_smaller_and_keep_what_is_unknown(study):
    assert [meter["id"] for meter in study("indices", "--min-mw", 754)["meters"]] == KEPT
    blind = ("--fail", "small-hub", "--fail", "small-a")
    assert study("indices", *blind)["unobservable_branches"] == ["small"]
    assert study("indices", *blind, "--min-mw", 31)["unobservable_branches"] == []


def test_whatif_counts_only_what_is_large_enough(study):
    found = study("whatif", "--fail-rtu", "hub", "--min-mw", 100)
    assert [(alert["meter"], alert.get("size_mw")) for alert in found["alerts"]] == [
        ("large-b", 754),
        ("unrated-c", None),
    ]
    assert [change["meter"] for change in found["changes"]] == KEPT
    study("whatif", "--fail", "small-a", "--fail-on-exposure", "--min-mw", 30, expect=1)
    study("whatif", "--fail", "small-a", "--fail-on-exposure", "--min-mw", 31)
    study("whatif", "--fail", "small-a", "--silence", "1h", "--min-mw", 31, form="table", expect=2)


def test_a_schedule_counts_only_what_is_large_enough(study, tmp_path):
    rows = (f"W,2099-01-01T08:00Z,2099-01-01T09:00Z,{meter}\n" for meter in ("small-a", "small-hub", "large-b"))
    (work := tmp_path / "work.csv").write_text("id,start,end,meter\n" + "".join(rows))
    for min_mw, harm in ((0, (["large-hub"], ["small"])), (100, (["large-hub"], [])), (1000, ([], []))):
        [interval] = study("whatif", "--work", work, "--min-mw", min_mw)["intervals"]
        assert (interval["exposed"], interval["unobservable_branches"]) == harm


def test_contingencies_count_only_what_is_large_enough(study, tmp_path):
    found = study("contingencies", "--of", "rtu", "--min-mw", 100)["contingencies"]
    assert {each["element"]: (each["exposed"], each["attackable_with"]) for each in found} == {
        "hub": (["large-b", "unrated-c"], "b"),
        "a": ([], None),
        "b": (["large-hub"], "hub"),
        "c": (["unrated-hub"], "hub"),
    }
    no_rtus = tmp_path / "plan.csv"
    no_rtus.write_text(PLAN.replace("bus,rtu", "bus,note"))
    table = study("contingencies", "--of", "meter", form="table").splitlines()
    assert [line.split()[0] for line in table[-6:]] == [*KEPT[2:], *KEPT[:2], "small-hub", "small-a"]


def test_harden_and_place_spend_nothing_on_what_is_too_small(study):
    assert {meter.split("-")[0] for meter in study("harden", "--min-mw", 100)["protect"]} == {"large", "unrated"}
    assert study("place")["weak_before"] == 6
    placed = study("place", "--min-mw", 100)
    assert (placed["weak_before"], placed["add"][-1]["weak"]) == (4, 0)
    assert "a" not in [meter["bus"] for meter in placed["add"]]
    assert "no index is below 3 at 100 MW or more" in study("harden", "--min-mw", 100, form="table")


@pytest.mark.parametrize("value", ["-1", "nan", "inf", "big"])
def test_a_minimum_must_be_a_number_of_mw(study, value):
    assert not study("indices", "--min-mw", value, form="table", expect=2)


def test_check_counts_the_typical_and_the_unknown(tmp_path):
    (tmp_path / "grid.csv").write_text("from_bus,to_bus,from_kv,size_mw\n1,2,220,\n2,3,220,1200\n4,5,,\n")
    (config := tmp_path / "secmon.yaml").write_text("model: {grid: grid.csv}\n")
    found = json.loads(secmon("check", config, "--format", "json").stdout)
    assert (found["typical_sizes"], found["unknown_sizes"]) == (1, 1)
    assert "up to 1,200 MW; 1 branch has no rating, and so a typical size" in secmon("check", config).stdout
