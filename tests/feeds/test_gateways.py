"""The layouts, qualities and failures that gateways' documents allow."""

import json
import random

import pytest

from secmon.feeds.payloads import DEPTH_MAX, MalformedError, read_json
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig, make_setup

POINTS = "CB,1-2,,,single P,,6-12:from"
BARE = {"type": "json", "topic": "s/#", "points": "s/cb,1-2,,,single s/p,,6-12:from", "availability": "s/state"}
FAILED = {"6-12:from"}


def preset(tmp_path, name, points=POINTS, topic="gw", **keys):
    return Rig(tmp_path, {"type": "json", "preset": name, "topic": topic, "points": points, **keys})


@pytest.mark.parametrize(
    "field", [False, {"Value": False}, {"Value": {"Type": 1, "Body": False}}, {"UaType": 1, "Value": False}]
)
@pytest.mark.parametrize("has_set_header", [True, False])
@pytest.mark.parametrize("network", ["list", "single", "bare list", "bare"])
def test_opc_ua_may_leave_out_any_header(tmp_path, network, has_set_header, field):
    data_set = {"DataSetWriterId": 1, "Payload": {"CB": field}} if has_set_header else {"CB": field}
    body = [data_set] if "list" in network else data_set
    rig = preset(tmp_path, "opcua").send("gw", body if "bare" in network else {"MessageId": "1", "Messages": body})
    assert (rig.opened, rig.outcomes) == ({"1-2"}, {"applied": 1})


@pytest.mark.parametrize("layout", ["tags", "values"])
@pytest.mark.parametrize(("scheme", "good", "bad"), [(None, 0, 3), ("iec61850", 0, 3), ("opcda", 192, 0)])
def test_neurons_quality_counts_where_a_driver_sends_one(tmp_path, layout, scheme, good, bad):
    rig = preset(tmp_path, "neuron", "r/g/P,,6-12:from", quality=scheme)

    def send(**meta):
        body = (
            {"tags": [{"name": "P", "value": 1, **meta}]}
            if layout == "tags"
            else {"values": {"P": 1}, "metas": {"P": meta}}
        )
        return rig.send("gw", {"node": "r", "group": "g", **body}).failed

    assert [send(q=good), send(q=bad), send()] == [set(), FAILED, set()]
    assert ("set the feed's `quality`" in "".join(rig.rejections)) == (scheme is None)


def test_a_time_that_json_scada_calls_bad_is_no_time(tmp_path):
    rig, topic = preset(tmp_path, "json-scada", topic="t/#"), "t/CB/value"
    rig.send(topic, {"value": True, "good": True, "timestamp": START_S, "timestampGood": True})
    assert rig.send(topic, {"value": False, "good": True, "timestamp": 1e9, "timestampGood": False}).opened == {"1-2"}


def test_paths_may_flag_a_value_as_substituted_and_its_time_as_invalid(tmp_path):
    paths = {"tag": "t", "value": "v", "time": "ts", "substituted": "sb", "time_invalid": "iv", "error": "e"}
    rig = Rig(tmp_path, {"type": "json", "topic": "gw", "points": POINTS, "paths": paths})
    rig.send("gw", [{"t": "CB", "v": 0, "sb": True, "ts": START_S}, {"t": "P", "v": 5, "sb": 1}])
    assert (rig.opened, rig.failed, rig.uncertain) == ({"1-2"}, FAILED, set())
    assert rig.send("gw", {"t": "CB", "v": 1, "sb": True, "ts": "garbage", "iv": True}).opened == set()
    assert rig.send("gw", {"t": "CB", "v": 1, "sb": True, "e": 1}).uncertain == {"1-2"}


@pytest.mark.parametrize("payload", [b"", b" ", b"\x81\x00", b'{"cut', b"[]", b"[" * 980 + b"]" * 980], ids=range(6))
def test_anything_unreadable_or_empty_on_a_listed_tag_makes_it_bad(tmp_path, payload):
    rig = Rig(tmp_path, BARE).send("s/cb", "1").send("s/p", "4").send("s/cb", payload).send("s/p", payload)
    assert (rig.opened, rig.uncertain, rig.failed) == (set(), {"1-2"}, FAILED)


@pytest.mark.parametrize(
    "will", ["offline", "0", {"state": "OFFLINE"}, {"online": False}, {"MessageType": "ua-status", "Status": 3}]
)
def test_a_gateways_will_is_its_death_until_its_tags_report_again(tmp_path, will):
    rig = Rig(tmp_path, BARE).send("s/state", "online").send("s/cb", "1").send("s/p", "4").send("s/state", will)
    assert (rig.failed, rig.wait(60).uncertain, list(rig.problems)) == (FAILED, {"1-2"}, ["uncertain_position"])
    assert rig.send("s/state", "online").failed == FAILED
    assert (rig.send("s/cb", "1").send("s/p", "4").failed, rig.problems, rig.rejections) == (set(), {}, [])


@pytest.mark.parametrize("order", [1, -1])
def test_retained_values_are_as_dead_as_their_gateway(tmp_path, order):
    rig = Rig(tmp_path, BARE)
    for topic, payload in [("s/state", "offline"), ("s/p", "4"), ("s/cb", "0")][::order]:
        rig.send(topic, payload, retained=True)
    assert (rig.wait(1).failed, rig.opened, rig.uncertain) == (FAILED, {"1-2"}, {"1-2"})


def test_a_will_left_while_secmon_was_away_counts_but_an_old_one_at_a_reload_does_not(tmp_path):
    rig = Rig(tmp_path, BARE).send("s/p", "4").reload(BARE)
    assert rig.send("s/state", "offline", retained=True).wait(1).failed == set()
    assert rig.notice(Notice.CONNECTED, resumed=True).send("s/state", "offline", retained=True).wait(1).failed == FAILED


def test_check_tells_of_a_column_of_the_point_list_that_is_not_understood(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.feeds.rig.HEADER", "tag,branch,position,Polarität\n")
    setup = make_setup(tmp_path, {"type": "json", "topic": "s/#", "points": "s/cb,1-2,single,x"})
    assert any("columns ignored" in warning and "Polarität" in warning for warning in setup.warnings)


def test_nesting_is_measured_whatever_the_strings_hold():
    generator = random.Random(0)
    for _ in range(200):
        value, depth = "", generator.randint(DEPTH_MAX - 2, DEPTH_MAX + 2)
        for _ in range(depth):
            text = "".join(generator.choices('[]{}"\\é', k=generator.randint(0, 4)))
            value = generator.choice([[text, value, text], {text: value}])
        if depth <= DEPTH_MAX:
            assert read_json(json.dumps(value)) == value
        else:
            with pytest.raises(MalformedError, match="nested too deeply"):
                read_json(json.dumps(value))
