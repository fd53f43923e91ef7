"""Clocks that lie: the sources' and secmon's own."""

import json

import pytest

from secmon import Event, EventKind, Watch
from secmon.base.times import format_time, parse_source_time
from secmon.feeds.feed import Message
from secmon.grid.elements import Plan
from secmon.grid.model import Model
from secmon.pipeline.journal import Notice
from secmon.service.store import history
from tests.feeds.rig import START_S, Rig, ieee14
from tests.telemetry.test_tags import CLOSED, FEED, INVALID, OPEN, SUBSTITUTED, say

HOUR = 3600


@pytest.fixture(params=["native", "tags"])
def source(request, tmp_path):
    """A rig, and a way to report 1-2 at some time after the start."""
    rig = Rig(tmp_path, FEED).notice(Notice.CONNECTED, first=True)

    def report(status, after_s=None, **options):
        if request.param == "native":
            time = {} if after_s is None else {"time": START_S + after_s}
            return rig.send("grid/topology/1-2", {"status": status, **time}, **options)
        value = OPEN if status == "open" else CLOSED
        return say(rig, CB=value if after_s is None else (value, 0, after_s), **options)

    return rig, report


def conflicts(rig):
    return [alert for alert in rig.alerts if alert.type == "feed" and alert.problem == "time_conflict"]


def test_a_trip_on_a_clock_set_back_raises_doubt_with_the_offset_and_is_followed_when_it_goes_on(source):
    rig, report = source
    report("closed", 0).wait(60)
    assert report("open", 60 - HOUR).wait(5).opened == set()
    [alert] = conflicts(rig)
    assert "60 min behind" in alert.summary
    assert alert.as_json()["elements"] == ["topology/1-2"]
    rig.restart().wait(55)
    assert report("open", 120 - HOUR).opened == {"1-2"}
    assert report("closed", 121 - HOUR).opened == set()
    assert (rig.problems, rig.outcomes.get("stale", 0)) == ({}, 0)


def test_a_copy_from_before_a_reboot_that_fits_the_new_clock_does_not_undo_a_trip_in_silence(source):
    rig, report = source
    report("closed", 0).wait(60)
    report("closed", -30).wait(12)
    assert report("open", -18).wait(12).opened == {"1-2"}
    for status, after_s in (("closed", 0), ("closed", -30), ("open", -18)):  # The broker sends all three again.
        report(status, after_s)
    rig.wait(5)
    assert (conflicts(rig)[-1].status, conflicts(rig)[-1].elements) == ("firing", ("topology/1-2",))
    rig.wait(12)
    assert report("open", 11).wait(12).opened == {"1-2"}
    assert rig.problems == {}


def test_a_redelivery_raises_nothing(source):
    rig, report = source
    for second in range(30):
        report(("open", "closed")[second % 2], second).wait(1)
    rig.wait(600)
    for second in range(30):
        report(("open", "closed")[second % 2], second)
    assert report("open", 26).wait(100).opened == set()
    assert rig.feed_alerts == []


def test_a_late_buffer_is_not_taken_for_a_new_clock(source):
    rig, report = source
    report("closed", 0)
    for minute in range(-30, 0):
        assert report("open", 60 * minute).wait(1).opened == set()
    assert "time_conflict" in rig.problems
    assert not report("closed", 30).problems


def test_rising_times_keep_their_order_however_far_ahead(source):
    _, report = source
    report("closed", 120)
    assert report("open", 3000).opened == {"1-2"}
    assert report("closed", 2999).wait(60).opened == {"1-2"}


@pytest.mark.parametrize("after_s", [None, 1])
def test_a_retained_message_from_the_future_is_not_new_at_each_reload(source, after_s):
    rig, report = source
    report("closed", 86_400, retained=True).wait(1)
    report("open", after_s).wait(600).reload(FEED)
    report("closed", 86_400, retained=True).wait(1).restart()
    assert report("closed", 86_400, retained=True).wait(60).opened == {"1-2"}
    assert rig.feed_alerts == []


def test_a_timed_retained_value_repairs_a_loss_though_the_last_event_had_no_time(source):
    rig, report = source
    report("closed").restart(away_s=100)
    assert report("open", 50, retained=True).wait(10).opened == {"1-2"}
    assert rig.feed_alerts == []


def test_an_untimed_retained_value_that_differs_raises_doubt_only_after_an_absence(source):
    rig, report = source
    report("closed").reload(FEED)
    assert not report("open", retained=True).wait(10).problems
    rig.restart(away_s=100)
    assert "retained" in report("open", retained=True).wait(10).problems["time_conflict"]
    assert (report("open").opened, rig.problems) == ({"1-2"}, {})


@pytest.mark.parametrize("live", ["native", "tags"])
def test_what_is_retained_on_one_side_does_not_undo_what_is_live_on_the_other(tmp_path, live):
    rig = Rig(tmp_path, FEED)
    sides = {
        "native": lambda closed, **how: rig.send("grid/topology/1-2", "closed" if closed else "open", **how),
        "tags": lambda closed, **how: say(rig, CB=CLOSED if closed else OPEN, **how),
    }
    sides.pop(live)(False)
    [other] = sides.values()
    assert other(True, retained=True).wait(1).reload(FEED).restart().opened == {"1-2"}
    assert other(True).opened == set()


def test_an_operators_event_settles_a_tags_conflict_and_the_tag_counts_again_afterwards(tmp_path):
    rig = say(say(Rig(tmp_path, FEED), CB=(CLOSED, 0, 0)).wait(60), CB=(OPEN, 0, -HOUR)).wait(60)
    assert not rig.send("grid/topology/1-2", "open").problems
    assert say(rig, CB=(CLOSED, 0, 60 - HOUR)).opened == set()


def test_a_recovery_may_keep_its_old_time_and_any_other_old_quality_is_history(tmp_path):
    rig = say(Rig(tmp_path, FEED), P=(1, 0, -900), CB=(CLOSED, 0, -900))
    for _ in range(2):
        assert say(rig.wait(30), P=(1, INVALID, 0)).failed == {"6-12:from"}
        assert say(rig.wait(30), P=(1, 0, -900)).failed == set()
    assert rig.wait(60).feed_alerts == []
    say(rig, P=(1, INVALID, -5000), CB=(OPEN, SUBSTITUTED, -5000)).wait(5)
    assert (rig.failed, rig.opened) == (set(), set())
    assert set(conflicts(rig)[-1].elements) == {"meter/6-12:from", "topology/1-2"}


def test_status_and_protection_have_their_own_times():
    model = Model(ieee14().grid, Plan(tuple(meter._replace(protected=True) for meter in ieee14().meters)))
    watch = Watch(model)
    watch.apply(Event(EventKind.METER, "1-2:from", True, 500), 1000)
    assert watch.apply(Event(EventKind.METER, "1-2:from", None, 100, protected=False), 1000) == "applied"


@pytest.mark.parametrize(
    "null",
    [
        0,
        "0",
        -62135596800000,
        -11644473600,
        "0001-01-01T00:00:00Z",
        "1601-01-01T00:00:00.0000000Z",
        "1970-01-01",
        "1970-01-01T00:00:00.000Z",
        "1970-01-01T00:00:00+01:00",
        "1970-01-01T01:00:00+01:00",
        "9999-12-31T23:59:59Z",
    ],
)
def test_a_null_time_is_no_time(null):
    assert parse_source_time(null) is None
    assert parse_source_time("1970-01-01T00:00:41Z") == 41


def test_an_event_that_cannot_be_read_is_told_within_a_minute_unless_a_good_one_follows(tmp_path):
    rig = Rig(tmp_path).send("grid/topology/1-2", "ajar").send("grid/batch", {"meter": {"1-5:from": 0, "nobody": 0}})
    assert not rig.wait(59).send("grid/meter/1-5:from", "ok").problems
    assert "branch 1-2 could not" in rig.restart().wait(1).problems["unreadable_event"]
    assert not rig.send("grid/topology/1-2", "open").problems


@pytest.fixture
def clearing(tmp_path):
    """An alert that has 200 s to go."""
    rig = Rig(tmp_path, alerts={"resolve_after": 300}, mqtt={"silence_after": 2000})
    return rig.send("grid/topology/1-2", "open").send("grid/topology/1-2", "closed").wait(100)


def resolved(rig):
    return any(alert.type == "index" and alert.status == "resolved" for alert in rig.alerts)


def test_a_step_back_of_our_own_clock_does_not_hold_up_a_resolution(clearing):
    clearing.now_s -= 86_400
    assert not resolved(clearing.wait(199))
    assert resolved(clearing.wait(2))


def test_after_a_freeze_the_waiting_relapse_is_judged_before_anything_resolves(clearing):
    clearing.wait(199.5).now_s += 5000
    clearing.wait(1).send("grid/topology/1-2", "open").wait(400)
    assert not resolved(clearing)
    assert clearing.feed_alerts == []


@pytest.mark.parametrize("problem", ["subscription_denied", "events_rejected", "silence"])
def test_nothing_resolves_while_secmon_is_blind_in_any_way(clearing, problem):
    assert not resolved(clearing.notice(Notice.SYMPTOM, problem=problem, text="x").wait(600))
    assert not resolved(clearing.notice(Notice.SYMPTOM, problem=problem).wait(299))
    assert resolved(clearing.wait(1))


def test_the_audit_has_a_queued_events_own_time(tmp_path):
    rig = Rig(tmp_path).send("grid/topology/1-2", {"status": "open", "time": START_S - 600})
    episode, *_ = history.episodes(history.alerts(rig.store.database, 0))
    assert (episode.since, episode.event_time) == (format_time(START_S), format_time(START_S - 600))


def test_a_resent_good_value_is_no_recovery_unless_it_is_the_last_word(tmp_path):
    rig = say(say(Rig(tmp_path, FEED), P=(1, 0, -2)), P=(1, INVALID, -1)).restart()

    def resend(*record):
        return rig.process(Message("gw", json.dumps({"P": record}).encode(), rig.now_s, resent=True))

    assert resend(1, 0, START_S - 2).failed == {"6-12:from"}
    assert not resend(1, INVALID, START_S - 1).wait(10).problems
    assert "time_conflict" in resend(1, 0, START_S - 2).wait(10).problems
    assert (say(rig, P=(1, 0, -2)).failed, rig.problems) == (set(), {})
