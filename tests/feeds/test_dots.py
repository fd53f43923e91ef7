"""RabbitMQ delivers the dots of a topic as slashes."""

import pytest

from secmon import load_model
from tests.feeds.rig import Rig, sparkplug
from tests.harness.models import written

IDS = ["L1.1", "A.1/2", "A/1.2", "B.1", "B/1"]
JSON = {"type": "json", "position": "single"}


def slashed(topic):
    return topic.replace(".", "/")


def opened(rig):
    return rig.engine.snapshot().elements_json()["open"]


@pytest.fixture
def rig(tmp_path):
    files = written(tmp_path, [(each, "X", "Y") for each in IDS], [("M", "L1.1", "", "")])
    return Rig(tmp_path, grid=load_model(tmp_path / files["grid"]))


def test_an_id_gets_its_dot_back(rig):
    assert (opened(rig.send("grid/topology/L1/1", "open")), rig.problems, rig.rejections) == (["L1.1"], {}, [])


@pytest.mark.parametrize(("element", "fitting"), [("A/1/2", {"A.1/2", "A/1.2"}), ("B/1", {"B.1", "B/1"})])
def test_a_topic_that_fits_several_ids_raises_an_alert_until_a_reload(rig, element, fitting):
    [alert] = (each for each in rig.send(f"grid/topology/{element}", "open").alerts if each.type == "feed")
    assert (alert.problem, set(alert.elements)) == ("ambiguous_topic", {f"topology/{each}" for each in fitting})
    assert rig.restart().problems


def test_a_broker_that_has_delivered_a_dot_is_taken_at_its_word(rig):
    assert not rig.send("grid/topology/B/1", "open").send("grid/topology/B.1", "closed").problems
    assert (opened(rig.send("grid/topology/L1/1", "open").send("grid/topology/B/1", "open")), rig.problems) == (
        ["B/1"],
        {},
    )


@pytest.mark.parametrize(
    ("keys", "tag", "topic", "payload"),
    [
        ({"topic": "scada/#"}, "scada/Sub.1/CB.12", "scada/Sub.1/CB.12", "0"),
        ({"topic": "unsAv1.0/#"}, "unsAv1.0/CB", "unsAv1.0/CB", "0"),
        ({"topic": "gw/10.0.0.1", "preset": "kepware"}, "R.CB", "gw/10.0.0.1", {"id": "R.CB", "v": 0, "q": True}),
        ({"topic": "tags/#", "preset": "json-scada"}, "CB.12", "tags/a.b/CB.12/value", {"value": 0, "good": True}),
        ({"topic": "gw/#", "paths": {"records": "*", "tag": "{$topic[1]}/{$key}"}}, "R.1/CB", "gw/R.1", {"CB": 0}),
    ],
)
def test_a_tag_or_a_filter_gets_its_dots_back(tmp_path, keys, tag, topic, payload):
    rig = Rig(tmp_path, JSON | keys | {"points": f"{tag},1-2"}).send(slashed(topic), payload)
    assert (rig.opened, rig.problems, rig.rejections) == ({"1-2"}, {}, [])


def test_a_will_gets_its_dots_back(tmp_path):
    rig = Rig(tmp_path, JSON | {"topic": "gw/#", "availability": "gw/v1.2/state", "points": "gw/P,,6-12:from"})
    assert rig.send("gw/P", "1").send("gw/v1/2/state", "offline").failed == {"6-12:from"}


def test_a_topic_that_fits_several_tags_raises_an_alert(tmp_path):
    rig = Rig(tmp_path, JSON | {"topic": "gw/#", "points": "gw/a.b/c,1-2 gw/a/b.c,2-3"}).send("gw/a/b/c", "0")
    assert "gw/a.b/c" in rig.problems["ambiguous_topic"]
    assert {item for alert in rig.alerts if alert.type == "feed" for item in alert.elements} == {
        "topology/1-2",
        "topology/2-3",
    }


@pytest.mark.parametrize("namespace", ["spBv1/0", "spBv1.0"])
def test_a_sparkplug_node_is_followed(tmp_path, namespace):
    rig = Rig(tmp_path, {"type": "sparkplug", "position": "single", "points": "G/N.1/D.2/CB,1-2"})
    rig.send(f"{namespace}/G/NBIRTH/N/1", sparkplug(0)).send(f"{namespace}/G/DBIRTH/N/1/other", sparkplug(1))
    rig.send(f"{namespace}/G/DBIRTH/N/1/D/2", sparkplug(2, {"name": b"CB", "bool_value": False}))
    assert (rig.opened, rig.wait(10).problems, rig.rejections) == ({"1-2"}, {}, [])
