"""What a person is told, on fake time."""

import json
from pathlib import Path

from secmon import Model, load_model
from secmon.base.times import format_time
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig
from tests.harness.breakers import breakers, with_breakers
from tests.incidents.shift import HOLD, down, exposes, told, up
from tests.telemetry.test_tags import CLOSED, FEED, INVALID, OPEN, SUBSTITUTED, say


def test_the_manuals_payload_is_what_a_trip_publishes(tmp_path):
    rig = Rig(tmp_path, grid=load_model("ieee14"))
    manual = (Path(__file__).parents[2] / "docs/incidents.md").read_text()
    shown = json.loads(manual.split("```json")[1].split("```")[0].replace("2026-01-05T10:00:0", "2023-11-14T22:13:2"))
    [incident] = down(rig, "topology/1-2").wait(5).incidents
    assert incident.as_json() | {name: shown[name] for name in ("id", "incident")} == shown


def test_changes_settle_but_never_for_more_than_30_s_and_a_blip_is_not_told(rig):
    assert told(up(down(rig, "topology/1-2").wait(4), "topology/1-2").wait(100)) == []
    down(rig, "topology/1-2")
    for second in range(28):
        (up, down)[second % 2](rig.wait(1), "meter/2-4:from")
    assert told(rig) == []
    assert told(down(rig.wait(1.5), "meter/2-4:from").wait(0.5)) == [("exposure", "firing", "critical", "1-2")]


def test_the_cause_is_what_is_responsible_and_not_what_came_last(rig):
    down(rig, "rtu/R6", "topology/1-2")
    assert told(up(rig, "rtu/R6").wait(5)) == [("exposure", "firing", "critical", "1-2")]


def test_an_incident_outlives_a_restart_and_a_relapse_in_silence_and_resolves_once(rig):
    first = down(rig, "topology/1-2").wait(2).restart().wait(5).incidents.pop()
    down(up(rig.restart().wait(10), "topology/1-2").wait(50), "topology/1-2").wait(100)
    assert told(up(rig, "topology/1-2").wait(59)) == []
    [last] = rig.wait(1).incidents
    assert (last.status, last.incident, last.since, last.until) == (
        "resolved",
        first.incident,
        first.since,
        format_time(START_S + 167),
    )


def test_nothing_resolves_while_secmon_is_blind(rig):
    told(up(down(rig, "topology/1-2").wait(5), "topology/1-2").wait(10))
    assert told(rig.notice(Notice.DISCONNECTED).wait(200).notice(Notice.CONNECTED, resumed=True).wait(59)) == []
    assert told(rig.wait(1)) == [("exposure", "resolved", "info", "1-2")]


def test_nothing_resolves_on_waking_from_a_freeze_before_the_waiting_messages_are_judged(rig):
    told(up(down(rig, "topology/1-2").wait(5), "topology/1-2"))
    rig.now_s += 100
    assert told(down(rig.notice(Notice.TICK), "topology/1-2").wait(100)) == []


def test_an_exposure_does_not_resolve_while_its_cause_is_in_doubt(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": "CB,1-2", "uncertain_after": 10}, alerts=HOLD)
    told(say(say(rig, CB=OPEN).wait(5), CB=CLOSED).wait(10))
    assert told(say(rig, CB=(OPEN, INVALID)).wait(200)) == [("feed", "firing", "warning")]
    assert told(say(rig, CB=CLOSED).wait(59)) == []
    assert ("exposure", "resolved", "info", "1-2") in told(rig.wait(7))


def test_a_line_that_is_open_at_both_ends_is_named_though_its_terminals_are_not_known_to_be_passive(tmp_path):
    model = with_breakers("ieee14")
    model = Model(model.grid, type(model.plan)(model.plan.meters))
    [incident] = down(Rig(tmp_path, grid=model), *breakers(model, "1-2")).wait(5).incidents
    assert ([cause.element for cause in incident.cause], len(incident.remedy.restore)) == (["1-2"], 2)


def test_a_line_is_named_and_not_its_breakers(substations):
    line = next(line for line in ("1-2", "9-14", "12-13", "10-11") if exposes(substations, line))
    first, second = breakers(substations.setup.model, line)
    [incident] = down(down(substations, first).wait(30), second).wait(30).incidents
    [cause] = substations.pipeline.open_incidents()[0].cause
    assert (incident.cause[0].element, cause.element, len(cause.switches)) == (line, line, 2)
    assert "out of service" in incident.summary


def test_a_value_entered_by_hand_is_said_to_be(tmp_path):
    [incident] = say(Rig(tmp_path, FEED), P=(1, SUBSTITUTED)).wait(5).incidents
    assert (incident.as_json()["cause"][0]["why"], "entered by hand" in incident.summary) == ("substituted", True)


def test_a_feed_problem_is_an_incident_that_follows_its_extent(tmp_path):
    rig = say(Rig(tmp_path, FEED, alerts=HOLD), CB=3, A=3, B=CLOSED).wait(65)
    assert told(rig) == [("feed", "firing", "warning")]
    [incident] = say(rig, CB=CLOSED).wait(5).pipeline.open_incidents()
    assert (incident.uncertain, told(rig), len(rig.feed_alerts)) == (("topology/2-3",), [], 1)


def test_replicas_agree_on_an_incident_though_their_clocks_differ(tmp_path):
    replicas = [Rig(tmp_path), Rig(tmp_path).wait(0.3)]
    first, second = (
        rig.send("grid/topology/1-2", {"status": "open", "time": START_S}).wait(5).incidents[0] for rig in replicas
    )
    assert (first.incident, first.opened_by, first.summary) == (second.incident, second.opened_by, second.summary)
