"""What is called planned, and when that ends."""

import pytest

from secmon import Model
from secmon.base.times import format_time
from tests.feeds.rig import START_S, Rig, ieee14
from tests.incidents.shift import HOLD, down, schedule, told, up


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


@pytest.mark.parametrize(("dated_s", "told_as"), [(50, "critical"), (61, "WO")])
def test_an_outage_that_is_heard_of_late_is_planned_only_if_it_began_in_the_window(tmp_path, dated_s, told_as):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 60, 300, "1-2"))).wait(100)
    rig.send("grid/topology/1-2", {"status": "open", "time": START_S + dated_s}).wait(5)
    assert ("before work WO" in rig.incidents[0].summary) == (told_as == "critical")
    assert told(rig) == [("exposure", "firing", told_as, "1-2")]


def test_a_failed_reclosing_in_the_window_does_not_make_an_earlier_trip_planned(tmp_path):
    rig = Rig(tmp_path, alerts=HOLD, work=schedule(tmp_path, ("WO", 60, 300, "1-2")))
    told(down(rig, "topology/1-2").wait(70))
    assert told(down(up(rig, "topology/1-2").wait(0.3), "topology/1-2").wait(100)) == []


@pytest.mark.parametrize("meters", [1, 3])
def test_work_on_an_rtu_does_not_account_for_a_meter_that_stays_failed(tmp_path, meters):
    model, behind = ieee14(), ("6-12:from", "6-11:from", "6-13:from")[:meters]
    plan = type(model.plan)(tuple(meter._replace(rtu="R6" if meter.id in behind else None) for meter in model.meters))
    work = schedule(tmp_path, ("WO", 0, 9000, ",,R6"))
    rig = Rig(tmp_path, alerts=HOLD, grid=Model(model.grid, plan), work=work, incidents={"steady_after": 100})
    assert told(down(rig, "rtu/R6", "meter/6-12:from").wait(100)) == [("exposure", "firing", "WO", "R6")]
    assert all(each[2] == "WO" for each in told(up(rig, "rtu/R6").wait(59)))
    assert told(rig.wait(1)) == [("exposure", "firing", "critical", "6-12:from")]
    assert told(rig.wait(200).reload().wait(10).reload().wait(70)) == []


def test_an_outage_while_secmons_clock_is_ahead_is_not_tomorrows_work(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 86_000, 90_000, "1-2"))).wait(1)
    rig.now_s += 86_400
    assert told(down(rig, "topology/1-2").wait(6)) == [("exposure", "firing", "WO", "1-2")]
    rig.now_s -= 86_400
    [incident] = rig.wait(6).incidents
    assert (incident.planned, incident.severity, incident.since) == ((), "critical", format_time(START_S + 7))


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
