"""Sparkplug B. VECTORS were made by Eclipse Tahu's encoder; vectors/make.js says what each holds."""

import zlib

import pytest

from secmon.feeds.sparkplug import payload as dialect
from secmon.feeds.sparkplug.payload import COMPRESSED, Payload
from secmon.pipeline.journal import Notice
from tests.feeds.rig import VECTORS, Rig, sparkplug

POINTS = "G/N/D/CB12,1-2,,,single G/N/D/P612,,6-12:from G/N/D/Bay1/Switch/Pos,2-3,,,double"
FEED = {"type": "sparkplug", "points": POINTS}
NBIRTH, NDATA, NDEATH = (f"spBv1.0/G/{kind}/N" for kind in ("NBIRTH", "NDATA", "NDEATH"))
DBIRTH, DDATA, DDEATH = (f"spBv1.0/G/{kind}/N/D" for kind in ("DBIRTH", "DDATA", "DDEATH"))
OPEN = {"alias": 0, "bool_value": False}
NOTHING = set()


def born(rig, **options):
    return rig.send(NBIRTH, VECTORS["nbirth"], **options).send(DBIRTH, VECTORS["dbirth"], **options)


def death(bd_seq):
    return sparkplug(None, {"name": b"bdSeq", "int64_value": bd_seq})


@pytest.fixture
def unborn(tmp_path):
    return Rig(tmp_path, FEED)


@pytest.fixture
def rig(unborn):
    return born(unborn)


@pytest.mark.parametrize(
    ("vector", "opened", "failed", "uncertain"),
    [
        *((f"open{how}", {"1-2"}, NOTHING, NOTHING) for how in ("", "_by_name", "_deflate", "_gzip", "_after_close")),
        ("open_historical", NOTHING, NOTHING, NOTHING),
        ("open_bad_stale", NOTHING, NOTHING, {"1-2"}),
        ("template_open", {"2-3"}, NOTHING, NOTHING),
        ("template_bad", NOTHING, NOTHING, {"2-3"}),
        ("flow_good", NOTHING, NOTHING, NOTHING),
        *(
            (f"flow_{how}", NOTHING, {"6-12:from"}, NOTHING)
            for how in ("bad", "stale", "ignition_uncertain", "ignition_error", "not_good", "null", "nan")
        ),
    ],
)
def test_data_from_an_independent_encoder_is_read(rig, vector, opened, failed, uncertain):
    rig.send(DDATA, VECTORS[vector])
    assert (rig.opened, rig.failed, rig.uncertain) == (opened, failed, uncertain)
    rig.send(DDATA, VECTORS["flow_again"]).wait(10)
    assert (rig.failed, rig.feed_alerts, rig.rejections) == (set(), [], [])


def test_a_negative_integer_is_not_read_as_unsigned(rig):
    assert "-12 is no single-point position" in rig.send(DDATA, VECTORS["position_negative"]).rejections[0]


def test_until_a_birth_it_is_out_of_step_and_guesses_no_alias(unborn):
    assert "G/N (no birth seen)" in unborn.wait(0).problems["out_of_step"]
    assert unborn.send(DDATA, VECTORS["open"]).opened == set()
    assert "request a rebirth" in unborn.rejections[0]
    assert unborn.send(DDATA, VECTORS["open_by_name"]).opened == {"1-2"}
    assert born(unborn).feed_alerts == [("out_of_step", "firing"), ("out_of_step", "resolved")]


def test_a_sequence_may_start_anywhere_wrap_repeat_and_pass_through_unlisted_devices(rig):
    rig.send(NBIRTH, sparkplug(254)).send(NDATA, sparkplug(255)).send("spBv1.0/G/DDATA/N/other", sparkplug(0))
    assert rig.send(NDATA, sparkplug(1)).send(NDATA, sparkplug(1)).feed_alerts == []


def test_a_gap_is_out_of_step_until_the_next_birth_and_data_still_applies(rig):
    rig.send(DDATA, sparkplug(3, OPEN)).send(NDATA, sparkplug(4)).wait(2).restart(clean=True).send(NDATA, sparkplug(5))
    assert rig.opened == {"1-2"}
    assert "G/N (messages lost)" in rig.problems["out_of_step"]
    assert born(rig).feed_alerts == [("out_of_step", "firing"), ("out_of_step", "resolved")]


@pytest.mark.parametrize(("clean", "seq", "in_step"), [(True, 2, True), (True, 3, False), (False, 2, False)])
def test_after_a_restart_aliases_work_and_only_an_unbroken_sequence_shows_that_nothing_was_lost(
    rig, clean, seq, in_step
):
    assert "secmon was away" in rig.reload(FEED).restart(clean=clean).problems["out_of_step"]
    assert rig.send(DDATA, sparkplug(seq, OPEN)).wait(2).opened == {"1-2"}
    assert (not rig.problems) == in_step


def test_a_reload_keeps_step_and_knows_the_alias_of_a_tag_that_it_adds(tmp_path):
    rig = born(Rig(tmp_path, FEED | {"points": "G/N/D/P612,,6-12:from"})).reload(FEED)
    assert rig.send(DDATA, VECTORS["open"]).wait(10).opened == {"1-2"}
    assert rig.feed_alerts == []
    assert "messages lost" in rig.reload(FEED).send(NDATA, sparkplug(4)).wait(2).problems["out_of_step"]
    assert rig.reload().problems == {}


def test_aliases_are_rebuilt_at_each_birth(rig):
    shifted = {"name": b"P612", "alias": 0, "float_value": 1}, {"name": b"CB12", "alias": 1, "bool_value": True}
    rig.send(DBIRTH, sparkplug(2, *shifted)).send(DDATA, sparkplug(3, {"alias": 0, "float_value": 0}))
    assert (rig.opened, rig.problems) == (set(), {})
    rig.send(NBIRTH, sparkplug(0)).send(DDATA, sparkplug(1, {"alias": 1, "bool_value": False}))
    assert rig.opened == set()
    assert "unknown alias" in rig.problems["out_of_step"]


def test_an_absent_alias_is_not_zero_and_a_shared_one_means_nothing(rig):
    assert rig.send(DDATA, sparkplug(2, {"bool_value": False})).opened == set()
    rig.send(DBIRTH, sparkplug(3, OPEN | {"name": b"CB12", "bool_value": True}, OPEN | {"name": b"CB13"}))
    assert "one alias to several" in rig.rejections[-1]
    assert rig.send(DDATA, sparkplug(4, OPEN)).opened == set()
    assert rig.send(DDATA, sparkplug(5, OPEN | {"name": b"CB12"})).opened == {"1-2"}


@pytest.mark.parametrize(("topic", "vector"), [(NDEATH, "ndeath"), (NDEATH, "ndeath_with_seq"), (DDEATH, "ddeath")])
def test_a_death_fails_all_the_meters_as_one_step_and_a_birth_restores_them(tmp_path, topic, vector):
    rig = born(Rig(tmp_path, FEED | {"points": f"{POINTS} G/N/D/P612,,9-14:from G/N/D/P612,,2-3:from"}))
    rig.send(topic, VECTORS[vector])
    assert (len(rig.failed), rig.opened, rig.uncertain, rig.problems) == (3, set(), {"1-2", "2-3"}, {})
    assert {len(alert.details["cause"]) for alert in rig.alerts[1:]} == {3}
    assert (born(rig).failed, rig.uncertain) == (set(), set())


def test_a_devices_death_spares_the_rest_of_its_node(tmp_path):
    rig = born(Rig(tmp_path, FEED | {"points": f"{POINTS} G/N/D2/P,,9-14:from G/N/P,,2-3:from"}))
    assert rig.send(DDEATH, VECTORS["ddeath"]).failed == {"6-12:from"}


def test_a_late_will_is_ignored_but_not_that_of_a_birth_which_we_missed(rig):
    assert rig.send(NDEATH, VECTORS["ndeath_late"]).send(NDEATH, death(5)).failed == set()
    assert rig.restart().send(NDEATH, VECTORS["ndeath_late"]).failed == set()
    assert rig.send(NDEATH, death(5)).failed == {"6-12:from"}
    assert "no birth seen" in rig.send(DDATA, VECTORS["flow_good"]).problems["out_of_step"]


def test_a_death_before_any_birth_counts_unless_it_is_retained(unborn):
    assert unborn.send(NDEATH, death(9), retained=True).wait(1).failed == set()
    assert unborn.send(NDEATH, death(9)).failed == {"6-12:from"}
    assert "out_of_step" in unborn.problems


def test_retained_births_give_aliases_but_do_not_put_us_in_step(unborn):
    assert born(unborn, retained=True).send(DDATA, VECTORS["open"]).opened == {"1-2"}
    assert born(unborn.notice(Notice.CONNECTED), retained=True).wait(1).opened == {"1-2"}
    assert "out_of_step" in unborn.problems


def test_a_birth_overrides_later_times_from_before_the_nodes_clock_was_set_back(rig):
    assert born(rig.send(DDATA, VECTORS["open_after_close"])).opened == set()
    assert rig.send(DDATA, sparkplug(2, OPEN | {"timestamp": 1_600_000_000_000})).opened == {"1-2"}


def test_a_device_that_is_not_born_again_is_reported_and_its_meters_fail(rig):
    assert born(rig).send(NBIRTH, VECTORS["nbirth"]).wait(4.9).failed == set()
    assert rig.wait(0.2).failed == {"6-12:from"}
    assert "G/N/D/P612" in rig.reload(FEED).problems["missing_tags"]
    assert rig.send(DBIRTH, VECTORS["dbirth"]).feed_alerts == [("missing_tags", "firing"), ("missing_tags", "resolved")]


def test_commands_state_and_unlisted_nodes_and_devices_leave_no_trace(rig):
    before = rig.writes, len(rig.journal), rig.outcomes
    rig.send("spBv1.0/G/DCMD/N/D", VECTORS["open"]).send("spBv1.0/STATE/host", {"online": True})
    for number in range(2, 50):
        rig.send(f"spBv1.0/G/NBIRTH/N{number}", b"not even read").send(f"{DBIRTH}{number}", sparkplug(number, OPEN))
    assert (rig.writes, len(rig.journal), rig.outcomes) == before


def nested(depth):
    return {"name": b"t", "template": {"metrics": [nested(depth - 1)] if depth else []}}


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: b'{"metrics": []}', "not a Sparkplug B payload"),
        (lambda: Payload(uuid=COMPRESSED, body=zlib.compress(bytes(17 << 20), 1)).SerializeToString(), "over 16 MiB"),
        (lambda: sparkplug(2, nested(20)), "levels of templates"),
        (lambda: sparkplug(2) + b"\x12\x00" * (dialect.METRICS_MAX + 1), "200,000 metrics"),
        (lambda: sparkplug(2, {"name": b"n" * 1001}), "shorten it"),
    ],
)
def test_a_payload_past_a_limit_is_rejected_and_puts_us_out_of_step(rig, make, fault):
    assert fault in rig.send(DBIRTH, make()).rejections[0]
    assert "out_of_step" in rig.send(NDATA, sparkplug(3)).problems


def test_a_problem_that_spreads_to_a_second_node_alerts_again(tmp_path):
    feed = FEED | {"points": "G/A/P,,6-12:from G/B/P,,9-14:from"}
    rig = Rig(tmp_path, feed).send("spBv1.0/G/NBIRTH/B", sparkplug(0)).wait(10)
    rig.send("spBv1.0/G/NDATA/B", sparkplug(2)).send("spBv1.0/G/NDATA/B", sparkplug(4)).reload(feed)
    assert "G/A (no birth seen), G/B (messages lost)" in rig.problems["out_of_step"]
    rig.send("spBv1.0/G/NBIRTH/A", sparkplug(0)).wait(10).reload(feed).wait(10)
    assert "G/A/P, G/B/P" in rig.problems["missing_tags"]
    assert rig.feed_alerts == [("out_of_step", "firing"), ("missing_tags", "firing")] * 2
    assert "G/C" in rig.reload(FEED | {"points": feed["points"] + " G/C/P,,2-3:from"}).problems["out_of_step"]


def test_an_unbroken_sequence_outranks_time(rig):
    rig.send(DDATA, sparkplug(2, OPEN | {"bool_value": True, "timestamp": 1_800_000_000_000}))
    assert rig.send(DDATA, sparkplug(3, OPEN | {"timestamp": 1_000_000_000_000})).wait(60).opened == {"1-2"}
    assert rig.feed_alerts == []


def test_messages_that_overtake_each_other_or_come_twice_are_put_in_order(rig):
    closed = OPEN | {"bool_value": True}
    for seq, metric in [(3, closed), (4, OPEN), (3, closed), (2, closed), (3, closed)]:
        rig.send(DDATA, sparkplug(seq, metric)).wait(0.4)
    assert (rig.wait(60).opened, rig.feed_alerts) == ({"1-2"}, [])


def test_data_may_overtake_the_birth_of_its_device(unborn):
    unborn.send(NBIRTH, VECTORS["nbirth"]).send(DDATA, VECTORS["open"]).send(DBIRTH, VECTORS["dbirth"])
    assert (unborn.wait(10).opened, unborn.problems, unborn.rejections) == ({"1-2"}, {}, [])


@pytest.mark.parametrize("last", [None, "dead", 1, 2, 57, 250, 255])
def test_a_devices_birth_that_overtakes_its_nodes_waits_for_it(unborn, last):
    rig = unborn if last is None else born(unborn)
    if last == "dead":
        rig.send(NDEATH, VECTORS["ndeath"])
    for seq in range(2, last + 1) if isinstance(last, int) else ():
        rig.send(NDATA, sparkplug(seq))
    rig.wait(1).alerts.clear()
    birth = Payload.FromString(VECTORS["dbirth"])
    birth.timestamp += 1000
    rig.send(DBIRTH, birth.SerializeToString()).send(DDATA, VECTORS["open"]).wait(1).send(NBIRTH, VECTORS["nbirth"])
    assert (rig.wait(10).opened, rig.failed, rig.problems, rig.rejections) == ({"1-2"}, set(), {}, [])
    assert rig.send(DDATA, sparkplug(3, OPEN | {"bool_value": True})).opened == set()
    assert "firing" not in dict(rig.feed_alerts).values()


def test_a_devices_birth_whose_nodes_never_comes_is_read_after_the_wait(unborn):
    assert unborn.send(DBIRTH, VECTORS["dbirth"]).send(DDATA, VECTORS["open"]).wait(2).opened == {"1-2"}
    assert "no birth seen" in unborn.problems["out_of_step"]


def test_a_copy_of_a_devices_birth_holds_nothing_up(rig):
    rig.send(DBIRTH, VECTORS["dbirth"])
    for seq in range(2, 200):
        assert bool(rig.send(DDATA, sparkplug(seq, OPEN | {"bool_value": bool(seq % 2)})).opened) != seq % 2
    assert rig.wait(10).feed_alerts == []


def test_a_message_that_waits_for_a_lost_one_outlives_a_reload(rig):
    assert rig.send(DDATA, sparkplug(3, OPEN)).reload(FEED).opened == {"1-2"}
    [alert] = (alert for alert in rig.alerts if alert.type == "feed")
    assert alert.elements == ("topology/1-2", "meter/6-12:from", "topology/2-3")


def test_a_will_that_fits_no_birth_is_told_unless_the_node_goes_on(rig):
    rig.send(NDEATH, VECTORS["ndeath_late"]).wait(29).send(NDATA, sparkplug(2)).wait(60)
    assert rig.feed_alerts == []
    assert "fits no birth" in rig.send(NDEATH, VECTORS["ndeath_late"]).wait(30).problems["out_of_step"]
    assert not rig.send(NDATA, sparkplug(3)).problems


def test_data_that_names_a_metric_of_no_birth_puts_us_out_of_step(rig):
    assert (
        "no birth gave" in rig.send(DDATA, sparkplug(2, {"name": b"CB", "bool_value": False})).problems["out_of_step"]
    )


def test_a_certificate_gives_aliases_and_shows_a_birth_that_was_missed(unborn):
    def certify(time_ms, alias):
        birth = Payload(timestamp=time_ms, seq=1, metrics=[{"name": b"CB12", "alias": alias, "bool_value": True}])
        unborn.send(f"$sparkplug/certificates/{DBIRTH}", birth.SerializeToString(), retained=True)
        return birth.SerializeToString()

    birth = certify(1000, 5)
    assert unborn.send(DDATA, sparkplug(9, OPEN | {"alias": 5})).opened == {"1-2"}
    unborn.send(NBIRTH, sparkplug(0)).send(DBIRTH, birth).restart(clean=True)
    certify(1000, 5)
    assert "out_of_step" not in unborn.send(NDATA, sparkplug(2)).problems
    unborn.restart(clean=True)
    certify(2000, 6)
    assert unborn.send(DDATA, sparkplug(3, OPEN | {"alias": 6})).opened == {"1-2"}
    assert "out_of_step" in unborn.problems
