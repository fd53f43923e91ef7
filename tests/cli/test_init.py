import base64
import csv
import json
import re

import pytest
import yaml

from secmon import InputError
from secmon.commissioning.gateway import MARKS, recognise
from secmon.feeds.feed import Message
from secmon.feeds.presets import PRESETS
from secmon.formats.tables.export import write_model
from secmon.service.config.setup import load_setup
from tests.cli.in_process import secmon
from tests.feeds.rig import sparkplug
from tests.feeds.test_docs import EXAMPLES
from tests.harness.substations import three_substations

BREAKERS = ["EASTGATE/L1/Q0", "NORTHFIELD/L1/Q0", "SORBY/L2/Q0"]


@pytest.fixture
def init(tmp_path):
    """Run `init` with a file of tags, or a recording of topics and payloads. Returns what it printed, and the setup."""
    grid, _ = write_model(three_substations().model(), tmp_path)

    def run(tags=None):
        if isinstance(tags, list):
            tags = "\n".join(json.dumps({"topic": topic, **_payload(payload)}) for topic, payload in tags)
        (tmp_path / "tags").write_text(tags or "")
        done = secmon("init", grid, tmp_path / "site", *(["--tags", tmp_path / "tags"] if tags else []))
        return done.stdout + done.stderr, load_setup(tmp_path / "site/secmon.yaml")

    return run


def _payload(payload):
    return {"payload_base64": base64.b64encode(payload).decode()} if type(payload) is bytes else {"payload": payload}


def rows(tmp_path):
    return list(csv.DictReader((tmp_path / "site/points.csv").read_text("utf-8-sig").splitlines()))


def kepware(values, quality=True):
    return [("scada/a", {"values": [{"id": tag, "v": value, "q": quality, "t": 1} for tag, value in values.items()]})]


def test_without_tags_it_writes_a_valid_config_a_stated_plan_and_an_empty_list(init, tmp_path):
    printed, setup = init()
    assert "15 meters, which are assumed" in printed
    assert (setup.warnings, len(setup.feeds.feeds), setup.config.mqtt.incidents) == ([], 0, True)
    assert {rtu: len(meters) for rtu, meters in setup.model.rtu_meters.items()} == {
        "Eastgate": 6,
        "Northfield": 5,
        "Sørby": 4,
    }
    assert len(setup.model.plan.zero_injections) == len(three_substations().model().zero_injections) == 32
    names = [row["name"] for row in rows(tmp_path)]
    assert len(names) == 33 + 15 + 3
    assert names[:4] == [
        f"Eastgate L1 {what}" for what in ("breaker", "busbar disconnector", "line disconnector", "MW")
    ]
    assert "grid: ../grid.csv" in (tmp_path / "site/secmon.yaml").read_text()


@pytest.mark.parametrize("tags", ["\n".join(BREAKERS), "Tag Name,Unit\n" + "".join(f"{tag},\n" for tag in BREAKERS)])
def test_a_list_fills_in_tags_and_the_feed_works_once_its_comment_marks_are_off(init, tmp_path, tags):
    init(tags)
    config = tmp_path / "site/secmon.yaml"
    config.write_text(re.sub(r"^# (feeds:|  .*type|    )", r"\1", config.read_text(), flags=re.MULTILINE))
    known = three_substations().known
    assert {point.tag: point.element for point in load_setup(config).feeds.feeds[0].points} == dict(
        zip(BREAKERS, map(known.get, ("Eastgate/L1/Q0", "Northfield/L1/Q0", "Sørby/L2/Q0")), strict=True)
    )


@pytest.mark.parametrize("name", [name for name, text in EXAMPLES.items() if re.search("preset|UNS|scada/#", text)])
def test_each_gateway_of_the_manual_is_recognised(name):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", EXAMPLES[name], re.DOTALL))
    [expected] = yaml.safe_load(blocks["yaml"])["feeds"]
    sent = re.findall(r"On `(.*?)`:\n\n```json\n(.*?)```", EXAMPLES[name], re.DOTALL)
    [gateway] = recognise((Message(topic, payload.encode(), 0) for topic, payload in sent), "recording")
    found = gateway.config(gateway.topics)
    assert all(found.get(key) == expected.get(key) for key in ("type", "preset", "paths", "quality"))
    assert set(gateway.topics) == {row["tag"] for row in csv.DictReader(blocks["csv"].splitlines())}
    assert set(PRESETS) <= set(MARKS)


@pytest.mark.parametrize(
    ("values", "position"),
    [((True, True, True), "single"), ((1, 1, 0), "single"), ((2, 2, 1), "double"), ((0, 0, 1), None)],
)
def test_the_position_is_set_only_where_the_recording_shows_it(init, values, position):
    printed, setup = init(kepware(dict(zip(BREAKERS, values, strict=True))))
    assert [feed.config.position for feed in setup.feeds.feeds] == ([position] if position else [])
    assert ("Confirm `position`" in printed) is (values[-1] is not True)


def test_a_gateway_none_of_whose_tags_match_is_still_described_in_a_comment(init, tmp_path):
    _, setup = init([("n", {"node": "rtu1", "group": "g", "values": {"45-672": 2}})])
    assert not setup.feeds.feeds
    assert "#     preset: neuron\n" in (tmp_path / "site/secmon.yaml").read_text()


def test_booleans_among_double_points_are_single(init):
    _, setup = init(kepware(dict(zip(BREAKERS, (2, True, 2), strict=True))))
    assert [point.position for point in setup.feeds.feeds[0].points] == ["double", "single", "double"]


def test_a_quality_that_the_preset_would_take_for_bad_gets_another_scheme_to_confirm(init):
    printed, setup = init(kepware(dict.fromkeys(BREAKERS, 2), quality=0))
    assert setup.feeds.feeds[0].config.scheme == "iec104"
    assert "Confirm `quality`" in printed


def test_bare_values_get_a_narrow_topic_and_other_traffic_is_passed_over(init):
    others = [("gateway/state", "online"), ("secmon/status", {"state": "online"})]
    _, setup = init([*((f"scada/{tag}", 2) for tag in BREAKERS), *others])
    [feed] = setup.feeds.feeds
    assert (feed.config.topic, len(feed.points)) == ("scada/#", 3)


def test_a_tag_that_no_point_list_could_hold_is_left_out(init):
    _, setup = init(kepware({"EASTGATE/L1/Q0": True, "EASTGATE/L2\n/Q0": True, "\ud800": [], "": {}}))
    assert [point.tag for point in setup.feeds.feeds[0].points] == ["EASTGATE/L1/Q0"]


def test_sparkplug_births_give_the_tags(init):
    birth = sparkplug(1, {"name": b"L1/CB", "bool_value": True}, {"name": b"L1/MW", "float_value": 4})
    _, setup = init([("spBv1.0/Grid/DBIRTH/Edge1/Eastgate", birth)])
    [feed] = setup.feeds.feeds
    assert feed.config.topic == "spBv1.0/Grid/#"
    assert [point.tag for point in feed.points] == ["Grid/Edge1/Eastgate/L1/CB", "Grid/Edge1/Eastgate/L1/MW"]


@pytest.mark.parametrize(
    ("tags", "fault"),
    [
        ([("gw", {"readings": []}), ("gw/state", "online")], "no preset fits"),
        ([("grid/topology/1-2", "open")], "record the gateway's topics"),
        ('gw {"values": [{"id": "A", "v": 1}]}', "mosquitto_sub -F %j"),
        ('[{"topic": "gw", "payload": 1}]', "line 1: no topic; each line is like"),
        ("ioa,text\n1,A\n2,B", "needs a column headed tag"),
    ],
)
def test_tags_that_cannot_be_read_are_refused_before_anything_is_written(init, tmp_path, tags, fault):
    with pytest.raises(InputError, match=fault):
        init(tags)
    assert not (tmp_path / "site").exists()


def test_no_file_is_replaced_and_then_none_is_written(init, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/points.csv").write_text("mine")
    with pytest.raises(InputError, match="points.csv: this file exists and differs"):  # noqa: RUF043
        init()
    assert [(path.name, path.read_text()) for path in (tmp_path / "site").iterdir()] == [("points.csv", "mine")]


def test_a_plan_that_is_given_is_used_and_a_bundled_case_has_a_row_for_each_line(tmp_path):
    secmon("init", "ieee14", tmp_path / "site", "--meters", "from", "--zero-injection")
    model = load_setup(tmp_path / "site/secmon.yaml").model
    assert (len(model.meters), len(model.zero_injections), len(rows(tmp_path))) == (20, 1, 40)
    assert not (tmp_path / "site/meters.csv").exists()


def recording(rounds):
    """Bare values as Node-RED sends them. Each round is a time and the tags that are sent then."""
    lines = ({"tst": 1.7e9 + at_s, "topic": f"scada/{tag}", "payload": "1"} for at_s, tags in rounds for tag in tags)
    return "\n".join(map(json.dumps, lines))


METERS = ["EASTGATE/L1/MW", "SORBY/L2/MW"]


@pytest.mark.parametrize(
    ("repeated", "every_s", "max_age_s", "silence_s"),
    [
        (METERS, 2, 60, 60),
        (METERS, 60, 300, 300),
        (METERS[:1], 2, None, 60),
        (BREAKERS, 2, None, 60),
        ([], 2, None, None),
    ],
)
def test_the_recordings_pace_sets_how_long_a_silence_may_last(init, repeated, every_s, max_age_s, silence_s):
    _, setup = init(recording([(0, BREAKERS + METERS), *((every_s * n, repeated) for n in range(1, 5))]))
    assert (setup.feeds.feeds[0].config.max_age, setup.config.mqtt.silence_after) == (max_age_s, silence_s)
    assert any("has died" in warning for warning in setup.warnings) is (silence_s is None)
