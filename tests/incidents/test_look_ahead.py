"""`look_ahead`, in recordings on fake time. Work on 2-4 is harmless until meter 4-5:from has failed."""

import json

import pytest

from secmon.base.times import format_time, parse_time
from tests.harness.secmon import write_config

START_S, HOUR_S = 2_000_000_000, 3600
METER = "meter/4-5:from"


@pytest.fixture
def play(tmp_path, command):
    def play(*events, work_hours=(48, 56), **rules):
        """Each event is an hour, an item and its status. Return the forecasts, each with its hour."""
        start, end = (format_time(START_S + hour * HOUR_S) for hour in work_hours)
        (tmp_path / "work.csv").write_text(f"id,start,end,branch\nWO-1,{start},{end},2-4\n")
        incidents = {"look_ahead": "7d", **rules}
        config = write_config(tmp_path, model={"grid": "ieee14"}, work="work.csv", incidents=incidents)
        lines = (
            json.dumps({"tst": format_time(START_S + hour * HOUR_S), "topic": f"grid/{item}", "payload": status})
            for hour, item, status in events
        )
        (tmp_path / "events.jsonl").write_text("\n".join(lines))
        told = map(json.loads, command("replay", config, tmp_path / "events.jsonl", "--incidents").stdout.splitlines())
        hour_of = lambda each: round((parse_time(each["time"]) - START_S) / HOUR_S)  # noqa: E731
        return [each | {"hour": hour_of(each)} for each in told if each["kind"] == "forecast"]

    return play


def brief(forecasts):
    return [(each["hour"], each["status"], each["severity"]) for each in forecasts]


def test_it_is_told_once_whatever_else_happens_and_resolves_with_the_repair(play):
    others = [(hour, "meter/12-13:from", "failed" if hour % 2 else "ok") for hour in range(3, 9)]
    first, last = play((1, METER, "failed"), *others, (20, METER, "ok"))
    assert brief([first, last]) == [(1, "firing", "warning"), (20, "resolved", "info")]
    assert (first["work"], first["planned"], [cause["element"] for cause in first["cause"]]) == (
        ["WO-1"],
        [],
        ["4-5:from"],
    )
    assert first["remedy"]["restore"] == [{"kind": "meter", "element": "4-5:from", "status": "ok"}]
    assert first["summary"].startswith("Work WO-1, from 2033-05-20T03:33:20Z, needs a repair first, since meter 4-5")


def test_it_is_told_when_the_work_comes_near_and_ends_with_the_work(play):
    told = play((1, METER, "failed"), (100, METER, "failed"), look_ahead="1d")
    assert brief(told) == [(24, "firing", "warning"), (56, "resolved", "info")]


def test_a_second_failure_is_told_again(play):
    told = play((1, METER, "failed"), (2, METER, "ok"), (9, METER, "failed"))
    assert [each["status"] for each in told] == ["firing", "resolved", "firing"]


@pytest.mark.parametrize("settings", [{"look_ahead": "off"}, {"work_hours": (0, 56)}, {"work_hours": (900, 901)}])
def test_nothing_is_told_if_it_is_off_or_the_work_has_begun_or_is_far_off(play, settings):
    assert play((1, METER, "failed"), (9, METER, "failed"), **settings) == []


def test_priorities_give_it_its_wait_but_never_make_it_a_page(play):
    events = (1, METER, "failed"), (2, METER, "ok"), (9, METER, "failed"), (30, METER, "failed")
    assert brief(play(*events, priorities=[{"severity": "critical", "after": "4h"}])) == [(13, "firing", "warning")]
    assert brief(play(*events[2:], priorities=[{"severity": "info"}])) == [(9, "firing", "info")]
