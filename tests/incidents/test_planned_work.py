"""What is called planned, and when that ends."""

import pytest

from secmon import Model
from secmon.base.times import format_time
from tests.feeds.rig import START_S, Rig, ieee14
from tests.incidents.shift import HOLD, Days, down, schedule, told, up
from tests.pipeline.test_pipeline import replayed


def test_work_that_overruns_is_a_new_incident_and_is_planned_again_once_extended(planned, tmp_path):
    assert told(planned.wait(294)) == []
    overrun, end = planned.wait(61).incidents
    assert (overrun.planned, overrun.work, overrun.severity) == ((), ("WO",), "critical")
    assert overrun.summary.startswith(f"Work WO should have ended at {format_time(START_S + 300)}.")
    assert (end.planned, end.until, overrun.since) == (("WO",), *[format_time(START_S + 300)] * 2)
    schedule(tmp_path, ("WO", 0, 300, "1-2"), ("WO", 300, 900, "1-2"))
    assert told(planned.reload().wait(70))[2:] == [
        ("exposure", "firing", "WO", "1-2"),
        ("exposure", "resolved", "info", "1-2"),
    ]


def test_work_that_ends_in_time_is_planned_to_its_end_and_a_later_trip_is_not(planned):
    assert told(up(planned.wait(280), "topology/1-2").wait(30)) == []
    assert told(down(planned, "topology/1-2").wait(5)) == [("exposure", "firing", "critical", "1-2")]


def test_an_outage_from_before_its_window_is_told_and_becomes_planned_when_that_opens(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 60, 300, "1-2")))
    assert told(down(rig, "topology/1-2").wait(59)) == [("exposure", "firing", "critical", "1-2")]
    work, end = rig.wait(1).incidents
    assert (work.planned, end.status, "what is still exposed is planned" in end.summary) == (("WO",), "resolved", True)


def test_work_may_begin_early_and_end_late_by_its_grace(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 60, 120, "1-2")), incidents={"work_grace": 60})
    assert told(down(rig, "topology/1-2").wait(179)) == [("exposure", "firing", "WO", "1-2")]
    assert told(rig.wait(1))[0] == ("exposure", "firing", "critical", "1-2")


@pytest.mark.parametrize(("back_s", "told_as"), [(90, "WO"), (110, "critical")])
def test_a_window_is_used_up_once_its_element_has_been_back_for_a_while(tmp_path, back_s, told_as):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 0, 9000, "1-2")), incidents={"steady_after": 100})
    told(up(down(rig, "topology/1-2").wait(10), "topology/1-2").wait(20).restart().wait(back_s - 20))
    assert told(down(rig, "topology/1-2").wait(5)) == [("exposure", "firing", told_as, "1-2")]


def test_the_page_names_a_window_that_is_used_up_and_other_work_in_its_grace_does_not_use_it(tmp_path):
    work = schedule(tmp_path, ("A", 0, 3000, "1-2"), ("B", 3600, 90_000, "1-2"))
    rig = Days(tmp_path, work=work, incidents={"work_grace": "30m"})
    for _ in range(2):
        up(down(rig, "topology/1-2").wait(2900), "topology/1-2").wait(3600)
    assert [each[2] for each in told(rig)] == ["A", "A", "B", "B"]
    assert down(rig, "topology/1-2").wait(5).incidents[0].summary.startswith("Work B seemed to be done")


def test_a_new_schedule_counts_without_a_reload_and_in_a_replay(planned):
    planned.pipeline.replan((), planned.now_s)
    sent = planned.wait(5).incidents
    assert told(planned) == [("exposure", "firing", "critical", "1-2")]
    assert replayed(planned, 0, incidents=True)[1:] == sent


@pytest.mark.parametrize("meters", [1, 3])
def test_work_on_an_rtu_does_not_account_for_a_meter_that_stays_failed(tmp_path, meters):
    model, behind = ieee14(), ("6-12:from", "6-11:from", "6-13:from")[:meters]
    plan = type(model.plan)(tuple(meter._replace(rtu="R6" if meter.id in behind else None) for meter in model.meters))
    work = schedule(tmp_path, ("WO", 0, 9000, ",,R6"))
    rig = Rig(tmp_path, alerts=HOLD, grid=Model(model.grid, plan), work=work, incidents={"steady_after": 100})
    assert told(down(rig, "rtu/R6", "meter/6-12:from").wait(100)) == [("exposure", "firing", "WO", "R6")]
    assert all(each[2] == "WO" for each in told(up(rig, "rtu/R6").wait(59)))
    assert told(rig.wait(1)) == [("exposure", "firing", "critical", "6-12:from")]
    assert "critical" not in {each[2] for each in told(rig.wait(200).reload().wait(10).reload().wait(70))}


def test_an_outage_while_secmons_clock_is_ahead_is_not_tomorrows_work(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 86_000, 90_000, "1-2"))).wait(1)
    rig.now_s += 86_400
    assert told(down(rig, "topology/1-2").wait(36)) == [("exposure", "firing", "WO", "1-2")]
    rig.now_s -= 86_400
    incident = rig.wait(6).incidents[0]
    assert (incident.planned, incident.severity, incident.since) == ((), "critical", format_time(START_S + 42))


def test_an_unrelated_failure_during_work_is_its_own_incident(planned):
    assert told(down(planned, "meter/6-12:from").wait(5)) == [("exposure", "firing", "critical", "6-12:from")]
    assert [each.planned for each in planned.pipeline.open_incidents()] == [("WO",), ()]


def test_a_failure_that_makes_planned_work_worse_is_a_new_incident_that_names_both(tmp_path):
    rig = Rig(tmp_path, work=schedule(tmp_path, ("WO", 0, 300, ",4-5:from")))
    [first] = down(rig, "meter/4-5:from").wait(5).incidents
    second = down(rig, "meter/2-3:from").wait(5).incidents[1]
    assert (first.planned, second.planned, second.severity) == (("WO",), (), "critical")
    assert [change.element for change in second.remedy.restore] == ["2-3:from"]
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
