"""Alerts as timelines. In ieee14, bus 1 hangs on lines 1-2 and 1-5, and bus 8 on line 7-8 alone."""

from dataclasses import replace
from decimal import Decimal

import pytest

from secmon import load_model
from secmon.grid.elements import Branch, Bus, Grid, Meter, MeterKind, Plan
from secmon.grid.model import Model
from secmon.grid.status import edited, named_settings
from secmon.index.tracker import Tracker
from secmon.pipeline.journal import Notice
from secmon.watch import remedies
from tests.feeds.rig import Rig
from tests.watch.timeline import Timeline, told

IEEE14 = load_model("ieee14")
CRITICAL, RECOVERED = ("1-5:from", "firing", 1), ("1-5:from", "resolved", 2)


def changed(**options):
    return edited(IEEE14, named_settings(IEEE14, **options))


def test_weakness_by_design_is_announced_once_per_model_and_never_fires():
    timeline = Timeline(IEEE14)
    [alert] = timeline.at_start
    assert (alert.type, alert.status, alert.details["weak"], alert.details["critical"]) == (
        "baseline",
        "standing",
        14,
        1,
    )
    assert timeline.restart() == []
    assert [alert.type for alert in timeline.restart(changed(open_=["2-4"]))] == ["baseline"]


def test_standing_fires_for_every_weak_meter():
    timeline = Timeline(IEEE14, standing=True)
    assert len(told(timeline.at_start)) == 14
    assert timeline.restart() == []


def test_an_alert_resolves_only_after_an_unbroken_recovery_and_a_relapse_is_silent():
    timeline = Timeline(IEEE14, resolve_after="10s")
    [fired] = timeline.step("topology 1-2 open")
    assert timeline.step("topology 1-2 closed") == []
    assert timeline.step("topology 1-2 open", after_s=9) == []
    assert timeline.step("topology 1-2 closed") == []
    assert timeline.step(after_s=9) == []
    assert timeline.watch.firing() == [fired]

    [resolved] = timeline.step(after_s=5)
    assert told([resolved]) == [RECOVERED]
    assert (resolved.time, resolved.details["since"]) == ("1970-01-01T00:00:22Z", fired.time)
    assert (resolved.details["reason"], resolved.severity) == ("recovered", "info")
    assert resolved.id != fired.id
    assert timeline.watch.firing() == []


def test_a_recovery_that_had_lasted_resolves_before_the_next_drop_fires():
    timeline = Timeline(IEEE14, resolve_after="10s")
    timeline.step("topology 1-2 open")
    timeline.step("topology 1-2 closed")
    assert told(timeline.step("topology 1-2 open", after_s=60)) == [RECOVERED, CRITICAL]


def test_each_new_index_fires_again_with_its_own_severity():
    timeline = Timeline(IEEE14)
    steps = ["meter 4-7:from failed", "meter 5-6:from failed", "meter 5-6:from ok"]
    alerts = [a for step in steps for a in timeline.step(step) if a.details.get("meter") == "4-9:from"]
    assert [(a.details["previous"], a.details["index"], a.severity) for a in alerts] == [
        (3, 2, "warning"),
        (2, 1, "critical"),
        (1, 2, "warning"),
    ]
    assert {alert.details["since"] for alert in alerts} == {alerts[0].time}


def test_losing_an_exposed_critical_meter_never_looks_like_good_news():
    timeline = Timeline(IEEE14)
    timeline.step("topology 1-2 open")
    lost, resolved = timeline.step("meter 1-5:from failed")
    assert (lost.type, lost.severity, lost.details["branch"]) == ("observability", "critical", "1-5")
    assert resolved.details["reason"] == "inactive"
    assert told(timeline.step("topology 1-5 open"), "observability") == [("1-5", "resolved", "inactive")]


def test_a_drop_that_only_returns_to_the_baseline_is_standing_and_coming_back_is_no_drop():
    timeline = Timeline(changed(open_=["1-2"]))
    assert told(timeline.step("topology 1-2 closed")) == [("1-2:from", "firing", 2)]
    assert told(timeline.step("topology 1-2 open")) == [("1-5:from", "standing", 1), ("1-2:from", "resolved", None)]
    timeline.step("meter 7-8:from failed")
    assert told(timeline.step("meter 7-8:from ok")) == []


def test_a_step_is_judged_by_its_net_effect():
    timeline = Timeline(IEEE14)
    assert timeline.step("topology 1-2 open", "topology 1-2 closed") == []
    [alert] = timeline.step("meter 7-8:from failed", "topology 1-2 open", "meter 7-8:from ok")
    assert alert.details["cause"] == [{"kind": "topology", "element": "1-2", "status": "open"}]


def test_a_storm_names_the_causes_nearest_to_each_alert():
    model = load_model("ieee118")
    far = [f"meter {meter.id} failed" for meter in model.meters[-30:]]
    alerts = Timeline(model).step(*far, "topology 1-3 open")
    [alert] = [alert for alert in alerts if alert.details.get("meter") == "1-2:from"]
    assert alert.details["cause"][0]["element"] == "1-3"
    assert "28 more changed" in alert.summary


def test_a_restart_repeats_nothing_and_a_new_model_rebaselines():
    timeline = Timeline(IEEE14)
    fired = timeline.step("topology 1-2 open")
    assert timeline.restart() == []
    assert timeline.watch.firing() == fired
    _, resolved = timeline.restart(changed(open_=["1-2"]))
    assert (resolved.details["meter"], resolved.details["reason"]) == ("1-5:from", "rebaselined")


def test_an_alert_on_a_meter_that_left_the_model_resolves():
    timeline = Timeline(IEEE14)
    timeline.step("topology 1-2 open", "meter 7-8:from failed")
    alerts = timeline.restart(load_model("ieee57", "both"))
    assert ("1-5:from", "resolved", None) in told(alerts)
    assert "1-5:from" not in [alert.details.get("meter") for alert in timeline.watch.firing()]


def test_nothing_resolves_while_blind_and_the_wait_then_starts_again(tmp_path):
    rig = Rig(tmp_path, alerts={"resolve_after": "10s"}).send("grid/topology/1-2", "open")
    before = len(rig.send("grid/topology/1-2", "closed").alerts)
    rig.notice(Notice.DISCONNECTED).wait(100).notice(Notice.CONNECTED, resumed=True).wait(9)
    assert rig.alerts[before:] == []
    assert {alert.status for alert in rig.wait(1).alerts[before:]} == {"resolved"}


def test_a_feed_problem_fires_once_and_resolves_at_once(tmp_path):
    rig = Rig(tmp_path, alerts={"resolve_after": "1h"})
    for text in ("here", "there", None, None):
        rig.notice(Notice.SYMPTOM, problem="publish_denied", text=text)
    assert rig.feed_alerts == [("publish_denied", "firing"), ("publish_denied", "resolved")]


@pytest.mark.parametrize(("plan", "previous", "index"), [("from", 4, 3), ("full", 7, 6)])
def test_a_threshold_above_two_uses_the_bounds(plan, previous, index):
    timeline = Timeline(load_model("ieee14", plan), threshold=index)
    meter, step = ("2-5:from", "topology 2-4 open") if plan == "from" else ("1-5:from", "meter 1-2:to failed")
    [alert] = [alert for alert in timeline.step(step) if alert.details["meter"] == meter]
    assert (alert.details["baseline"], alert.details["previous"], alert.details["index"]) == (previous, previous, index)


@pytest.mark.parametrize("threshold", [2, 3])
def test_protecting_what_a_remedy_names_leaves_the_meter_no_longer_weak(threshold):
    for alert in Timeline(IEEE14, threshold=threshold, standing=True).at_start[1:]:
        cured = Timeline(changed(protect=alert.details["remedy"]["protect"]), threshold=threshold, standing=True)
        assert alert.details["meter"] not in [meter for meter, _, _ in told(cured.at_start)]


def test_the_baseline_speaks_of_one_meter_in_the_singular():
    [alert] = Timeline(IEEE14, threshold=1).at_start
    assert "1 of 20 meters has an index of 1 or less, 1 of them a critical measurement." in alert.summary


def ring(size):
    """A ring with a meter on each line, and two angle meters that divide it into two large critical sets."""
    buses = tuple(Bus(str(n), zero_injection=n == 0) for n in range(size))
    grid = Grid(buses, tuple(Branch(f"l{n}", str(n), str((n + 1) % size), Decimal(1)) for n in range(size)))
    meters = [Meter(f"m{n}", MeterKind.FLOW, str(n), f"l{n}") for n in range(size)]
    meters += (Meter(f"angle{n}", MeterKind.ANGLE, str(n)) for n in (0, size // 2))
    return Model(grid, Plan(tuple(meters)))


def test_a_steps_meters_share_their_trials_and_a_long_remedy_is_cut(monkeypatch):
    timeline, trials, rate_if = Timeline(ring(80)), [], Tracker.rate_if
    monkeypatch.setattr(Tracker, "rate_if", lambda *arguments: trials.append(1) or rate_if(*arguments))
    alerts = [a for a in timeline.step("meter m10 failed", "meter m60 failed") if a.type == "index"]
    assert len(alerts) > 70
    assert len(trials) <= 2
    for alert in alerts:
        assert alert.remedy.restore

    remedy = Timeline(ring(80), standing=True).at_start[10].remedy
    assert (len(remedy.protect), remedy.protect_total) == (20, 38)
    assert remedy.summary.endswith("and 18 more of their critical set.")


def test_without_a_budget_a_remedy_still_undoes_the_step_or_is_left_out(monkeypatch):
    monkeypatch.setattr(remedies, "BUDGET_MIN", 0)
    monkeypatch.setattr(remedies, "BUDGET_SHARE", 0)
    timeline = Timeline(ring(80))
    alerts = timeline.step("meter m10 failed", "meter m60 failed")
    assert {tuple(change.element for change in alert.remedy.restore) for alert in alerts} == {("m10", "m60")}
    alerts = Timeline(ring(80)).step(*(f"meter m{n} failed" for n in range(10, 19)))  # Too many to undo.
    assert {alert.remedy.restore for alert in alerts if alert.type == "index"} == {()}


def test_an_amended_alert_is_a_copy_with_only_those_fields_replaced():
    for alert in Timeline(IEEE14).step("topology 1-2 open", "meter 7-8:from failed"):
        before = alert.as_json()
        assert alert.amended(id="other", summary="Other.") == replace(alert, id="other", summary="Other.")
        assert alert.as_json() == before
    with pytest.raises(AssertionError):
        alert.amended(sumary="Other.")
