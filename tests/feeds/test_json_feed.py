"""Each gateway's shapes, and paths for the others."""

import pytest

from tests.feeds.rig import START_S, Rig

MS = int(START_S * 1000)
ISO = "2023-11-14T22:13:20.1234567Z"
NEURON = {"node": "rtu1", "group": "g", "timestamp": MS}
KEPWARE = [{"id": "CB", "v": False, "q": True, "t": MS}, {"id": "P", "v": 0, "q": False, "t": 0}]
FIELDS = {"CB": {"Value": False, "SourceTimestamp": ISO}, "P": {"StatusCode": {"Code": 2150694912, "Symbol": "Bad"}}}
TELEGRAF = [
    {"name": "ua", "tags": {"id": "CB"}, "fields": {"Quality": "OK (0x0)", "cb": False}, "timestamp": MS // 1000},
    {"name": "ua", "tags": {"id": "P"}, "fields": {"Quality": "Lost (0x80310000)"}, "timestamp": MS * 10**6},
]
PIVOT = [
    {"records": "PIVOT/GTIS", "tag": "Identifier", "value": "DpsTyp/stVal", "quality": "DpsTyp/q"},
    {"records": "PIVOT/GTIM", "tag": "Identifier", "value": "MvTyp/mag/f", "quality": "MvTyp/q"},
]
IEC104 = {"tag": "{ca}-{ioa}", "value": "value", "error": "iv|nt"}

# The settings, what goes before CB and P in the point list, and messages that open CB and fail P.
CASES = {
    "kepware": ({"preset": "kepware"}, "", [("g", {"timestamp": MS, "values": KEPWARE})]),
    "kepware array": ({"preset": "kepware"}, "", [("g", KEPWARE)]),
    "neuron": ({"preset": "neuron"}, "rtu1/g/", [("/n", NEURON | {"values": {"CB": 0}, "errors": {"P": 2014}})]),
    "neuron tags": (
        {"preset": "neuron"},
        "rtu1/g/",
        [("/n", NEURON | {"tags": [{"name": "CB", "value": 0}, {"name": "P", "error": 2014}]})],
    ),
    "opcua": ({"preset": "opcua"}, "", [("g", {"MessageType": "ua-data", "Messages": [{"Payload": FIELDS}]})]),
    "opcua array": ({"preset": "opcua"}, "", [("g", [{"Messages": [{"Payload": FIELDS}]}])]),
    "opcua data set": ({"preset": "opcua"}, "", [("g", {"DataSetWriterId": "w", "Payload": FIELDS})]),
    "opcua with one field's status in the header": (
        {"preset": "opcua"},
        "",
        [("g", {"Messages": [{"Status": 2150694912, "Payload": FIELDS}]})],
    ),
    "opcua no header": ({"preset": "opcua"}, "", [("g", FIELDS)]),
    "opcua reversible": (
        {"preset": "opcua"},
        "",
        [("g", {"Payload": {"CB": {"Value": {"Type": 1, "Body": False}}, "P": {"Value": 4, "Status": 0x40900000}}})],
    ),
    "opcua raw": (
        {"preset": "opcua"},
        "",
        [("g", {"Payload": {"CB": False}}), ("g", {"Status": 0x80000000, "Payload": {"P": 0.0}})],
    ),
    "telegraf": ({"preset": "telegraf"}, "", [("g", metric) for metric in TELEGRAF]),
    "telegraf batch": ({"preset": "telegraf"}, "", [("g", {"metrics": TELEGRAF})]),
    "telegraf quality as a tag": (
        {"preset": "telegraf"},
        "",
        [("g", TELEGRAF[0]), ("g", {"tags": {"id": "P", "Quality": "(0x80000000)"}, "fields": {"p": 4.0}})],
    ),
    "telegraf fields": ({"preset": "telegraf"}, "mb/", [("g", {"name": "mb", "fields": {"CB": 0, "P": None}})]),
    "json-scada": (
        {"preset": "json-scada"},
        "",
        [
            ("r/@json-scada/tags/S/CB/value", {"value": False, "good": True}),
            ("r/@json-scada/tags/S/P/value", {"value": 3.5, "timestamp": MS, "good": False}),
        ],
    ),
    "bare": ({}, "gw/", [("gw/CB", "0"), ("gw/P", "unavailable"), ("gw/other", b"\xff{")]),
    "bare after the filter": ({"topic": "gw/#"}, "s/", [("gw/s/CB", "0"), ("gw/s/P", "null")]),
    "bare in the filter": ({"topic": "gw/+/v"}, "", [("gw/CB/v", "0"), ("gw/P/v", "null")]),
    "bare in a level": ({"paths": {"tag": "$topic[1]"}}, "", [("gw/CB/x", '"OPEN"'), ("gw/P/x", "null"), ("gw", "1")]),
    "pivot": (
        {"paths": PIVOT, "quality": "iec61850"},
        "",
        [
            ("g", {"PIVOT": {"GTIS": {"Identifier": "CB", "DpsTyp": {"stVal": "off", "q": {"Validity": "good"}}}}}),
            ("g", {"PIVOT": {"GTIM": {"Identifier": "P", "MvTyp": {"mag": {"f": 1.0}, "q": 1024}}}}),
        ],
    ),
    "flags": (
        {"paths": IEC104},
        "45-",
        [("g", [{"ca": 45, "ioa": "CB", "value": 0, "iv": 0}, {"ca": 45, "ioa": "P", "value": 1, "iv": 0, "nt": 1}])],
    ),
    "rows": ({"paths": {"records": "d/*", "tag": "0", "value": "1"}}, "", [("g", {"d": [["CB", 0], ["P"], []]})]),
}


def feed(settings, prefix=""):
    points = f"{prefix}CB,1-2 {prefix}P,,6-12:from"
    return {"type": "json", "topic": "#", "position": "single", "points": points, **settings}


@pytest.mark.parametrize("case", CASES)
def test_each_shape_opens_a_branch_and_fails_a_meter(tmp_path, case):
    settings, prefix, messages = CASES[case]
    rig = Rig(tmp_path, feed(settings, prefix))
    for topic, payload in messages:
        rig.send(topic, payload)
    assert (rig.opened, rig.failed, rig.uncertain) == ({"1-2"}, {"6-12:from"}, set())
    assert rig.outcomes == {"applied": 2}


@pytest.mark.parametrize(
    ("preset", "payload"),
    [
        ("opcua", {"MessageType": "ua-data", "Messages": [{"MessageType": "ua-keepalive"}]}),
        ("opcua", {"MessageType": "ua-metadata", "MetaData": {"Fields": [{"Name": "CB"}]}}),
        ("kepware", {"values": []}),
        ("kepware", {"values": [{"id": "100%", "v": {}, "q": "?", "t": "?"}]}),
        ("kepware", ""),
    ],
)
def test_a_message_with_no_listed_tag_is_ignored(tmp_path, preset, payload):
    assert Rig(tmp_path, feed({"preset": preset})).send("g", payload).outcomes == {}


@pytest.mark.parametrize(
    ("payload", "fault"),
    [
        ("opcua,id=CB cb=false 1700000000", "not valid JSON"),
        (NEURON | {"tags": [{"name": "CB", "value": 0}]}, "there is no tag"),
        (b"\x08\xff", "not text"),
    ],
)
def test_a_message_in_another_dialect_is_rejected(tmp_path, payload, fault):
    [rejection] = Rig(tmp_path, feed({"preset": "kepware"})).send("g", payload).rejections
    assert fault in rejection


@pytest.mark.parametrize("fields", [{"q": None}, {"q": 192}, {"t": "noon"}, {"t": [1]}, {"v": {"x": 1}}])
def test_a_value_that_cannot_be_read_is_not_trusted_and_spares_the_others(tmp_path, fields):
    rig = Rig(tmp_path, feed({"preset": "kepware"})).send("g", [{"id": "P", "v": 1, "q": True} | fields, KEPWARE[0]])
    assert (rig.opened, rig.failed) == ({"1-2"}, {"6-12:from"})
    [rejection] = rig.rejections
    assert "tag 'P'" in rejection


def test_an_object_is_no_bare_value(tmp_path):
    rig = Rig(tmp_path, feed({})).send("P", {"value": 1, "quality": "bad"})
    assert rig.failed == {"6-12:from"}
    assert "`paths`" in rig.rejections[0]


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_times_of_any_unit_are_comparable(tmp_path, per_second):
    rig = Rig(tmp_path, feed({"preset": "kepware"})).send("g", KEPWARE[0] | {"t": "2023-11-14T22:13:20Z"})
    for offset_s, opened in ((-1, {"1-2"}), (1, set())):
        assert rig.send("g", KEPWARE[0] | {"v": True, "t": int(START_S + offset_s) * per_second}).opened == opened


@pytest.mark.parametrize(
    ("settings", "topic", "payload", "published"),
    [
        ({"preset": "kepware"}, "g", [KEPWARE[0] | {"id": "Sub1.RTU1.CB"}], "Sub1.RTU1.CB"),
        ({"preset": "telegraf"}, "g", TELEGRAF[0] | {"tags": {"id": "ns=2;s=CB"}}, "ns=2;s=CB"),
        ({"preset": "opcua"}, "g", {"Payload": {"cb": False}}, "cb"),
        ({}, "site/CB", "0", "site/CB"),
    ],
)
def test_a_tag_that_the_gateway_spells_otherwise_is_told_once(tmp_path, settings, topic, payload, published):
    [rejection] = Rig(tmp_path, feed(settings)).send(topic, payload).send(topic, payload).rejections
    assert f"tag 'CB' has not been heard, but '{published}' has" in rejection


def test_a_tag_that_has_been_heard_or_is_only_alike_is_no_near_miss(tmp_path):
    alike = [KEPWARE[0] | {"id": tag} for tag in ("Spare.CB", "CB", "XP", "P.Limit")]
    assert Rig(tmp_path, feed({"preset": "kepware"})).send("g", alike).restart().send("g", alike[0]).rejections == []
