"""Telemetry that goes all at once, and elements that keep coming and going."""

import pytest

from tests.feeds.rig import Rig, ieee14
from tests.harness.breakers import breakers, with_breakers
from tests.incidents.shift import HOLD, down, exposes, told, up
from tests.telemetry.test_tags import CLOSED, FEED, INVALID, say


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
    assert rig.pipeline.open_incidents()[1].uncertain == ("topology/4-5",)
    assert [each[:2] for each in told(say(rig, **tags).wait(100))] == [
        ("telemetry_loss", "firing"),
        ("telemetry_loss", "resolved"),
    ]


@pytest.mark.parametrize("away_s", [1, 15])
def test_flapping_is_one_incident_that_says_how_often_until_it_is_steady(tmp_path, away_s):
    rig = Rig(tmp_path, alerts={"resolve_after": 30}, incidents={"steady_after": 200})
    for pause_s in (10, 20, 150, 10, 100):
        up(down(rig, "rtu/R6").wait(away_s), "rtu/R6").wait(pause_s)
    first = [("exposure", "firing"), ("exposure", "resolved")] if away_s > 5 else []
    assert [each[:2] for each in told(rig)] == [*first, ("flapping", "firing")]
    [last] = rig.wait(100).incidents
    assert (last.kind, last.status, last.times) == ("flapping", "resolved", 5)


def test_an_element_that_flaps_and_then_stays_away_is_not_resolved(tmp_path):
    rig = Rig(tmp_path, incidents={"steady_after": 100})
    for _ in range(3):
        down(up(rig, "topology/1-2").wait(10), "topology/1-2").wait(10)
    assert told(rig)[-1] == ("flapping", "firing", "critical", "1-2")
    assert told(rig.wait(300)) == []


def test_a_loss_that_goes_on_hides_neither_a_second_one_nor_an_unrelated_position(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": "CB,Q1-2@1"}, grid=with_breakers("ieee14"))
    assert len(told(down(rig, "rtu/R9", "rtu/R10", "rtu/R12").wait(400))) == 1
    assert told(say(rig, CB=3).wait(65)) == [("feed", "firing", "warning")]
    assert [each[:2] for each in told(down(rig, "rtu/R3", "rtu/R7", "rtu/R13").wait(5))] == [
        ("telemetry_loss", "firing")
    ]


RTUS = [f"rtu/R{bus}" for bus in (2, 4, 6, 9)]


def test_a_relapse_within_resolve_after_is_no_news_and_a_failover_does_not_make_it_so(substations):
    rig = substations
    for round_ in range(8):
        down(rig, "rtu/R12").wait(10)
        if round_ == 3:
            up(down(rig, *RTUS).wait(20), *RTUS)
        up(rig.wait(40), "rtu/R12").wait(10)
    assert [each[:2] for each in told(rig)] == [
        ("exposure", "firing"),
        ("telemetry_loss", "firing"),
        ("telemetry_loss", "resolved"),
    ]


def test_a_slow_return_tells_nothing_new_and_each_end_repeats_what_was_told(substations):
    rig, rtus = substations, [f"rtu/{rtu}" for rtu in substations.setup.model.rtu_meters]
    down(rig, *rtus).wait(15)
    for rtu in rtus:
        up(rig, rtu).wait(6)
    loss, end = rig.wait(90).incidents
    assert (loss.kind, end.status, end.incident) == ("telemetry_loss", "resolved", loss.incident)
    assert (end.summary.endswith(loss.summary), end.cause) == (True, loss.cause)


def test_a_loss_that_goes_on_spreading_is_told_again_only_once_it_has_stopped(substations):
    rig, rtus = substations, [f"rtu/{rtu}" for rtu in substations.setup.model.rtu_meters]
    for wave in (rtus[:3], rtus[3:6], rtus[6:9], rtus[9:]):
        down(rig, *wave).wait(15)
    assert [len(each.cause) for each in rig.wait(60).incidents] == [3, 11]


def test_a_front_end_that_keeps_failing_over_is_told_twice_and_hides_no_other(substations):
    rig = substations
    for _ in range(6):
        up(down(rig, *RTUS).wait(20), *RTUS).wait(100)
    assert [(each.status, each.times) for each in rig.incidents] == [("firing", 0), ("resolved", 0), ("firing", 2)]
    assert rig.pipeline.open_incidents()[0].times == 6
    told(rig)
    assert told(down(rig, "rtu/R1", "rtu/R3", "rtu/R7").wait(5)) == [
        ("telemetry_loss", "firing", "critical", "R1", "R3", "R7")
    ]


def test_the_alerts_of_a_mass_return_count_all_that_changed(substations):
    meters = [meter.id for meter in substations.setup.model.meters]
    for status in ("failed", "ok"):
        substations.send("grid/batch", {"meter": dict.fromkeys(meters, status)})
    assert len(meters) > 20
    assert {f"and {len(meters) - 3} more changed" in alert.summary for alert in substations.wait(60).alerts[1:]} == {
        True
    }
