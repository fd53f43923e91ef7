"""Positions, order, silence and memory, which every gateway dialect shares."""

import pytest

from secmon.base.times import format_time
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig

POINTS = "CB,1-2 A,2-3 B,2-3 P,,6-12:from Q,,9-14:from LINK,,,R6"
FEED = {
    "type": "json",
    "topic": "gw",
    "paths": {"records": "*", "tag": "$key", "value": "0", "quality": "1", "time": "2"},
    "quality": "iec104",
    "position": "double",
    "points": POINTS,
}
TRANSIT, OPEN, CLOSED, FAULTY = range(4)
INVALID, SUBSTITUTED = 0x80, 0x20
BEHIND_R6 = {"6-11:from", "6-12:from", "6-13:from"}


def say(rig, *, retained=False, topic="gw", **tags):
    """Each tag is a value, or a value with a quality and perhaps a time after the start."""
    records = {tag: list(given) if isinstance(given, tuple) else [given, 0] for tag, given in tags.items()}
    return rig.send(topic, {tag: r[:2] + [START_S + t for t in r[2:]] for tag, r in records.items()}, retained=retained)


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, FEED)


@pytest.fixture
def ageing(tmp_path):
    return Rig(tmp_path, FEED | {"max_age": "30s"})


@pytest.mark.parametrize(
    ("columns", "closed", "opened"),
    [
        ("single,", [1, True, "1", 1.0, "TRUE", "on"], [0, False, "0.0", "open"]),
        ("single,yes", [0, False], [1, True]),
        ("double,", [2, "2", "closed"], [1, 1.0, "off"]),
        ("double,yes", [1], [2]),
    ],
)
def test_a_position_is_read_by_its_points_encoding(tmp_path, columns, closed, opened):
    rig = Rig(tmp_path, FEED | {"points": f"CB,1-2,,,{columns}"})
    for up in closed:
        for down in opened:
            assert say(rig, CB=down).opened == {"1-2"}
            assert say(rig, CB=up).opened == set()
    assert not rig.rejections


@pytest.mark.parametrize("last", [OPEN, CLOSED])
@pytest.mark.parametrize("value", [TRANSIT, FAULTY, (OPEN, INVALID), (CLOSED, INVALID), None, True, 7, 1.5, "ajar"])
def test_a_doubtful_position_holds_the_last_and_is_uncertain(rig, last, value):
    before = say(rig, CB=last).opened
    assert (say(rig, CB=value).opened, rig.uncertain) == (before, {"1-2"})
    assert say(rig, CB=last).uncertain == set()


def test_a_position_entered_by_hand_counts_but_such_an_analog_does_not(rig):
    say(rig, CB=(OPEN, SUBSTITUTED), P=(4.0, SUBSTITUTED))
    assert (rig.opened, rig.uncertain, rig.failed) == ({"1-2"}, set(), {"6-12:from"})


def test_uncertainty_alerts_only_if_it_lasts_and_at_its_own_time(rig):
    say(rig, CB=TRANSIT).wait(59)
    say(rig, CB=OPEN).wait(10)
    assert rig.feed_alerts == []
    say(rig, CB=TRANSIT).wait(30)
    say(rig, CB=FAULTY).restart().wait(100)
    assert "1-2 (tag CB)" in rig.problems["uncertain_position"]
    assert rig.alerts[-1].time == format_time(START_S + 69 + 60)
    say(rig.restart().reload(FEED), CB=OPEN)
    assert rig.feed_alerts == [("uncertain_position", "firing"), ("uncertain_position", "resolved")]


@pytest.mark.parametrize("feeds", [[], [FEED | {"points": "P,,6-12:from"}]])
def test_a_feed_alert_ends_when_its_feed_or_point_is_removed(rig, feeds):
    rig.notice(Notice.SYMPTOM, problem="broker_lost", text="here")
    say(rig, CB=FAULTY).wait(60).reload(*feeds)
    assert (list(rig.problems), rig.uncertain) == (["broker_lost"], set())
    assert "tracks/json:gw" not in rig.store.memories()


def test_a_branch_is_closed_only_when_all_its_tags_are(rig):
    assert say(rig, A=OPEN).opened == {"2-3"}
    assert say(rig, B=OPEN, A=CLOSED).opened == {"2-3"}
    assert say(rig.restart(), A=CLOSED).opened == {"2-3"}
    assert say(rig, B=CLOSED).opened == set()


def test_the_tags_of_one_branch_may_be_in_different_feeds(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": "CB,2-3"}, FEED | {"points": "CB,2-3", "topic": "far"})
    assert say(say(rig, CB=OPEN), topic="far", CB=CLOSED).opened == {"2-3"}
    assert (say(rig, CB=CLOSED).opened, rig.uncertain) == (set(), set())


def test_an_end_that_is_not_yet_heard_has_the_models_position_and_is_uncertain(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": "A,2-3 B,2-3 C,2-4 D,2-4"})
    say(say(rig, A=OPEN), A=CLOSED, C=CLOSED)
    assert (rig.opened, rig.uncertain) == (set(), {"2-3", "2-4"})
    say(rig, B=CLOSED, D=CLOSED)
    assert all(rig.pipeline.judge.tracker.status.closed)
    assert rig.uncertain == set()


def test_a_first_report_counts_as_heard_even_if_it_agrees_with_the_model(rig):
    before = rig.pipeline.telemetry.picture.unreported.copy()
    say(rig, CB=CLOSED, P=1.5, LINK=1, A=TRANSIT)
    assert before - rig.pipeline.telemetry.picture.unreported == {"topology": 1, "meter": 1, "rtu": 1}


@pytest.mark.parametrize("retained", [False, True])
def test_after_a_lost_session_an_element_is_confirmed_once_all_its_tags_are_stated_again(rig, retained):
    say(rig, CB=(CLOSED, 0, 0), A=CLOSED, B=CLOSED, P=1).restart(resumed=False).restart()
    reports = rig.pipeline.telemetry.picture
    assert len(reports.doubted) == 3
    say(rig, retained=retained, CB=(CLOSED, 0, 0), A=CLOSED, P=2)
    assert list(reports.doubted) == ["topology/2-3"]
    say(rig, retained=retained, B=CLOSED)
    assert not reports.doubted


@pytest.mark.parametrize("value", [0, False, "offline", (1, INVALID), None, 7])
def test_an_rtu_is_ok_only_while_its_tag_is_true_and_usable(rig, value):
    assert say(rig, LINK=value).failed == BEHIND_R6
    assert say(rig, LINK=1).failed == set()


def test_values_that_change_nothing_reach_neither_journal_nor_store_nor_solver(ageing):
    rig = say(ageing, CB=CLOSED, P=0.0, Q=0.0).wait(5)
    before = len(rig.journal), rig.writes, dict(rig.pipeline.judge.tracker.solves)
    for second in range(100):
        say(rig.wait(1), CB=(CLOSED, 0, second), P=(second / 3, 0, second), Q=second, unlisted=second)
    assert (len(rig.journal), rig.writes, rig.pipeline.judge.tracker.solves) == before
    assert rig.outcomes == {"unchanged": 303}


def test_each_tag_is_ordered_by_its_own_time(rig):
    say(say(rig, CB=(CLOSED, 0, -50)), CB=(CLOSED, 0, -10), A=(CLOSED, 0, 0))
    say(rig.reload(FEED), CB=(OPEN, 0, -20), B=(OPEN, 0, -3600))
    assert (rig.opened, rig.outcomes["stale"]) == ({"2-3"}, 1)
    assert say(rig, CB=(OPEN, 0, -10)).opened == {"1-2", "2-3"}


def test_a_time_far_ahead_does_not_freeze_its_tag(rig):
    say(rig, CB=(OPEN, 0, 86_400)).wait(1)
    assert say(rig, CB=(CLOSED, 0, 1)).opened == set()


def test_a_redelivery_after_a_crash_neither_goes_back_nor_alerts(rig):
    told = len(say(say(rig, CB=(OPEN, 0, -2)), CB=(CLOSED, 0, -1)).alerts)
    say(say(rig.restart(), CB=(OPEN, 0, -2)), CB=(CLOSED, 0, -1))
    assert (rig.opened, len(rig.alerts)) == (set(), told)


def test_a_retained_value_yields_to_what_was_heard_unless_it_is_newer_or_the_session_was_lost(rig):
    say(rig, CB=CLOSED, A=(CLOSED, 0, -5)).restart()
    assert say(rig, retained=True, CB=OPEN, A=(OPEN, 0, -5)).wait(1).opened == set()
    assert say(rig, retained=True, A=(OPEN, 0, -4)).wait(1).opened == {"2-3"}
    assert say(rig.restart(resumed=False), retained=True, CB=OPEN).wait(1).opened == {"1-2", "2-3"}


def test_a_meter_fails_when_it_outlasts_max_age_and_a_breaker_never_does(ageing):
    say(ageing, CB=CLOSED, P=1).wait(20)
    assert say(ageing, P=1).wait(9.9).failed == set()
    assert ageing.wait(5).failed == {"9-14:from"}
    assert (ageing.wait(100).failed, ageing.uncertain) == ({"9-14:from", "6-12:from"}, set())
    assert {alert.time for alert in ageing.alerts[1:]} == {format_time(START_S + 30), format_time(START_S + 50)}
    assert say(ageing.restart(), P=1).failed == {"9-14:from"}


def test_dropping_max_age_restores_a_meter_whose_last_value_was_good(ageing):
    assert say(ageing, P=1, Q=(1, INVALID)).wait(30).reload(FEED).failed == {"9-14:from"}
    assert ageing.reload(FEED | {"max_age": 30}).failed == {"9-14:from"}


def test_a_stale_value_is_a_sign_of_life_and_a_retained_one_is_not(ageing):
    say(ageing, P=(1, 0, 0), Q=(1, 0, 0)).wait(20)
    say(say(ageing, Q=(1, 0, -1)), retained=True, P=(1, 0, 20)).wait(10)
    assert say(ageing, retained=True, P=(1, 0, 30)).wait(1).failed == {"6-12:from"}
    assert say(ageing, P=(1, 0, -100)).failed == set()
    assert "6-12:from (tag P, taken" in ageing.wait(5).problems["time_conflict"]
    assert not ageing.wait(30).problems


@pytest.mark.parametrize("absence", ["stopped", "disconnected", "frozen"])
def test_our_own_absence_fails_no_meter(ageing, absence):
    say(ageing, P=1, Q=1).wait(25)
    if absence == "stopped":
        ageing.restart(away_s=600)
    elif absence == "disconnected":
        ageing.notice(Notice.DISCONNECTED).wait(300).reload(FEED | {"max_age": 30}).wait(300)
        ageing.notice(Notice.CONNECTED, resumed=True)
    else:
        ageing.now_s += 600
        ageing.wait(5)  # Time stands still for 30 s, and 5 s of `max_age` are left.
    assert ageing.wait(29).failed == set()
    assert len(ageing.wait(1).failed) == 2


def test_a_corrected_point_list_reads_the_remembered_values_anew(rig):
    say(rig, CB=OPEN, A=CLOSED, B=CLOSED)
    rig.reload(FEED | {"points": "CB,1-2,,,,yes A,2-3,,,single B,2-3 B,4-5,,,,yes"})
    assert (rig.opened, rig.uncertain) == ({"4-5"}, {"2-3"})


def test_overlapping_feeds_each_read_their_own_messages_without_complaint(tmp_path):
    kepware = {"type": "json", "topic": "#", "preset": "kepware", "position": "single", "points": "K,4-5"}
    rig = say(Rig(tmp_path, FEED, kepware, FEED | {"points": "X,7-9"}), CB=OPEN, X=OPEN)
    rig.send("grid/topology/2-3", "open").send("grid/batch", {"values": [{"id": "K", "v": 0, "q": True}]})
    rig.send("secmon/alerts", rig.alerts[-1].as_json())
    assert (rig.opened, rig.rejections) == ({"1-2", "2-3", "4-5", "7-9"}, [])
    assert rig.send("grid/topology/2-3", "ajar").rejections


def test_a_second_uncertain_position_alerts_again_at_its_own_time_and_only_once(rig):
    say(rig, CB=FAULTY, A=CLOSED, B=CLOSED).wait(100)
    say(say(rig, B=TRANSIT).wait(10), A=FAULTY, B=CLOSED).wait(30).restart().wait(100).restart().wait(100)
    first, second = (alert for alert in rig.alerts if alert.type == "feed")
    assert "1-2 (tag CB), 2-3 (tag A)." in second.summary
    assert (second.time, second.details["since"]) == (format_time(START_S + 170), first.time)
    say(say(rig, CB=CLOSED), A=CLOSED, B=TRANSIT)
    assert rig.feed_alerts[2:] == [("uncertain_position", "resolved")]


def test_an_alert_names_the_latest_of_many_uncertain_positions(tmp_path):
    rig = Rig(tmp_path, FEED | {"points": " ".join(f"T{number},1-2" for number in range(7)) + " Z,9-14"})
    say(say(rig, **{f"T{number}": FAULTY for number in range(7)}).wait(100), Z=FAULTY).wait(60)
    assert "9-14 (tag Z) and 3 more" in rig.problems["uncertain_position"]
