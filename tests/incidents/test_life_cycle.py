"""What a person is told, on fake time."""

import json
from pathlib import Path

import pytest

from secmon import Model, compute_indices, load_model
from secmon.base.times import format_time
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig, ieee14, make_setup
from tests.harness.weeks import breakers, exposed_by, with_breakers
from tests.telemetry.test_tags import CLOSED, FEED, INVALID, SUBSTITUTED, say

HOLD = {"resolve_after": 60}


def schedule(folder, *rows):
    """Each row is an id, its start and end in seconds, and its element columns."""
    lines = (
        f"{id_},{format_time(START_S + start)},{format_time(START_S + end)},{what}\n" for id_, start, end, what in rows
    )
    (folder / "work.csv").write_text("id,start,end,branch,meter,rtu\n" + "".join(lines))
    return "work.csv"


def down(rig, *items):
    for item in items:
        rig.send(f"grid/{item}", "open" if item.startswith("topology") else "failed")
    return rig


def up(rig, *items):
    for item in items:
        rig.send(f"grid/{item}", "closed" if item.startswith("topology") else "ok")
    return rig


def told(rig):
    """What has been published since the last call."""
    messages, rig.incidents = rig.incidents, []
    return [
        (each.kind, each.status, ",".join(each.planned) or each.severity, *(c.element for c in each.cause[:3]))
        for each in messages
    ]


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, alerts=HOLD)


@pytest.fixture
def planned(tmp_path):
    rig = Rig(tmp_path, alerts=HOLD, work=schedule(tmp_path, ("WO", 0, 300, "1-2"), ("W2", 0, 300, "4-5")))
    assert told(down(rig, "topology/1-2").wait(5)) == [("exposure", "firing", "WO", "1-2")]
    return rig


@pytest.fixture
def substations(tmp_path):
    return Rig(tmp_path, alerts=HOLD, grid=with_breakers("ieee14"))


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


def test_a_line_is_named_and_not_its_breakers(substations):
    line = next(line for line in ("1-2", "9-14", "12-13", "10-11") if exposes(substations, line))
    first, second = breakers(substations.setup.model, line)
    [incident] = down(down(substations, first).wait(30), second).wait(30).incidents
    [cause] = substations.pipeline.desk.unresolved()[0].cause
    assert (incident.cause[0].element, cause.element, len(cause.switches)) == (line, line, 2)
    assert "out of service" in incident.summary


def exposes(rig, line):
    model = rig.setup.model
    return exposed_by(model, breakers(model, line), compute_indices(model))


def test_a_value_entered_by_hand_is_said_to_be(tmp_path):
    [incident] = say(Rig(tmp_path, FEED), P=(1, SUBSTITUTED)).wait(5).incidents
    assert (incident.as_json()["cause"][0]["why"], "entered by hand" in incident.summary) == ("substituted", True)


def test_work_that_overruns_stops_being_planned_and_is_planned_again_once_extended(planned, tmp_path):
    id_ = planned.pipeline.desk.unresolved()[0].incident
    assert told(planned.wait(294)) == []
    [overrun] = planned.wait(1).incidents
    assert (overrun.incident, overrun.planned, overrun.work, overrun.severity) == (id_, (), ("WO",), "critical")
    schedule(tmp_path, ("WO", 0, 300, "1-2"), ("WO", 300, 900, "1-2"))
    assert told(planned.reload().wait(70))[1:] == [
        ("exposure", "firing", "WO", "1-2"),
        ("exposure", "resolved", "info", "1-2"),
    ]


def test_work_that_ends_in_time_is_planned_to_its_end_and_a_later_trip_is_not(planned):
    assert told(up(planned.wait(280), "topology/1-2").wait(30)) == []
    assert told(down(planned, "topology/1-2").wait(5)) == [("exposure", "firing", "critical", "1-2")]


def test_an_outage_from_before_its_window_is_never_planned(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 60, 300, "1-2")))
    assert told(down(rig, "topology/1-2").wait(100).reload().wait(10)) == [("exposure", "firing", "critical", "1-2")]


def test_an_unrelated_failure_during_work_is_its_own_incident(planned):
    assert told(down(planned, "meter/6-12:from").wait(5)) == [("exposure", "firing", "critical", "6-12:from")]
    assert [each.planned for each in planned.pipeline.desk.unresolved()] == [("WO",), ()]


def test_a_failure_that_makes_planned_work_worse_ends_its_being_planned(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 0, 300, ",4-5:from")))
    [first] = down(rig, "meter/4-5:from").wait(5).incidents
    second = down(rig, "meter/2-3:from").wait(5).incidents[1]
    assert (first.planned, second.planned, second.incident, second.severity) == (
        ("WO",),
        (),
        first.incident,
        "critical",
    )
    assert [cause.element for cause in second.cause] == ["2-3:from", "4-5:from"]


@pytest.mark.parametrize("order", ["relapse", "takeover"])
def test_another_cause_is_published_in_alerts_and_incidents_alike(planned, order):
    if order == "relapse":
        down(up(planned, "topology/1-2").wait(10), "meter/1-2:from")
    else:
        up(down(planned, "meter/1-2:from").wait(10), "topology/1-2")
    assert ("exposure", "firing", "critical", "1-2:from") in told(planned.wait(5))
    alert = [alert for alert in planned.alerts if alert.type == "index" and alert.meter == "1-5:from"][-1]
    assert (alert.status, [change.element for change in alert.cause]) == ("firing", ["1-2:from"])
    assert alert.remedy.summary.startswith("Restore meter 1-2:from")


def test_a_failover_is_one_incident_and_what_outlasts_it_is_another(substations):
    rig, model = substations, substations.setup.model
    rtus = [f"rtu/{rtu}" for rtu in model.rtu_meters]
    assert [each[:3] for each in told(down(rig, *rtus).wait(10))] == [("telemetry_loss", "firing", "critical")]
    line = next(line for line in ("1-2", "9-14", "12-13", "10-11") if exposes(rig, line))
    assert told(down(rig, *breakers(model, line)).wait(10)) == []
    [trip] = told(up(rig, *rtus).wait(59))
    assert (trip[:2], trip[3:]) == (("exposure", "firing"), (line,))
    assert [each[:2] for each in told(rig.wait(1))] == [("telemetry_loss", "resolved")]


def test_an_rtu_that_stays_down_after_a_failover_is_told_within_a_minute_and_a_straggler_is_not(substations):
    rig, rtus = substations, [f"rtu/{rtu}" for rtu in substations.setup.model.rtu_meters]
    told(down(rig, *rtus).wait(20))
    assert told(up(up(rig, *rtus[2:]).wait(20), rtus[1]).wait(40)) == [("exposure", "firing", "critical", "R1")]


def test_a_long_loss_holds_its_uncertain_positions_and_ends_no_other_incident(tmp_path):
    meters = [meter.id for meter in ieee14().meters]
    rig = Rig(
        tmp_path, FEED | {"points": "CB,4-5 " + " ".join(f"M{n},,{m}" for n, m in enumerate(meters))}, alerts=HOLD
    )
    tags = {"CB": CLOSED, **{f"M{n}": 1 for n in range(len(meters))}}
    told(down(say(rig, **tags), "topology/1-2").wait(5))
    say(rig, **{tag: (value, INVALID) for tag, value in tags.items()}).wait(200)
    assert rig.pipeline.desk.unresolved()[1].uncertain == ("topology/4-5",)
    assert [each[:2] for each in told(say(rig, **tags).wait(100))] == [
        ("telemetry_loss", "firing"),
        ("telemetry_loss", "resolved"),
    ]


@pytest.mark.parametrize("away_s", [1, 15])
def test_flapping_is_one_incident_that_says_how_often_until_it_is_steady(tmp_path, away_s):
    rig = Rig(tmp_path, alerts={"resolve_after": 30}, incidents={"steady_after": 200})
    for pause_s in (10, 20, 150, 10, 100):
        up(down(rig, "rtu/R6").wait(away_s), "rtu/R6").wait(pause_s)
    assert [each.kind for each in rig.incidents] == ["exposure"] * (away_s > 5) + ["flapping"]
    messages = rig.wait(100).incidents
    assert (messages[-1].status, messages[-1].times, len({each.incident for each in messages})) == ("resolved", 5, 1)


def test_an_element_that_flaps_and_then_stays_away_is_an_outage(tmp_path):
    rig = Rig(tmp_path, incidents={"steady_after": 300})
    for _ in range(3):
        down(up(rig, "topology/1-2").wait(10), "topology/1-2").wait(10)
    told(rig)
    assert sorted(told(rig.wait(100))) == [
        ("exposure", "firing", "critical", "1-2"),
        ("flapping", "resolved", "info", "1-2"),
    ]


def test_a_feed_problem_is_an_incident_that_follows_its_extent(tmp_path):
    rig = say(Rig(tmp_path, FEED, alerts=HOLD), CB=3, A=3, B=CLOSED).wait(65)
    assert told(rig) == [("feed", "firing", "warning")]
    [incident] = say(rig, CB=CLOSED).wait(5).pipeline.desk.unresolved()
    assert (incident.uncertain, told(rig), len(rig.feed_alerts)) == (("topology/2-3",), [], 1)


def with_line_out(model, line, **fields):
    branches = tuple(
        branch._replace(closed=False, **fields) if branch.id == line else branch for branch in model.grid.branches
    )
    return Model(type(model.grid)(model.grid.buses, branches), model.plan)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_model_that_lowers_baselines_is_an_incident(rig, how):
    rig.wait(1).sections["grid"] = with_line_out(ieee14(), "1-2")
    if how == "restart":
        rig.setup = make_setup(rig.folder, **rig.sections)
    [incident] = getattr(rig, how)().wait(10).incidents
    assert (incident.kind, incident.meters) == ("model", ("1-5:from", "2-5:from"))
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


def test_replicas_agree_on_an_incident_though_their_clocks_differ(tmp_path):
    replicas = [Rig(tmp_path), Rig(tmp_path).wait(0.3)]
    first, second = (
        rig.send("grid/topology/1-2", {"status": "open", "time": START_S}).wait(5).incidents[0] for rig in replicas
    )
    assert (first.incident, first.opened_by, first.summary) == (second.incident, second.opened_by, second.summary)


def test_a_loss_that_goes_on_hides_neither_a_second_one_nor_an_unrelated_position(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": "CB,Q1-2@1"}, grid=with_breakers("ieee14"))
    assert len(told(down(rig, "rtu/R9", "rtu/R10", "rtu/R12").wait(400))) == 1
    assert told(say(rig, CB=3).wait(65)) == [("feed", "firing", "warning")]
    assert [each[:2] for each in told(down(rig, "rtu/R3", "rtu/R7", "rtu/R13").wait(5))] == [
        ("telemetry_loss", "firing")
    ]
