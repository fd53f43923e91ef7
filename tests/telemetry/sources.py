"""Simulated publishers, one for each dialect. Each reports a few elements of a grid whose truth it is told."""

import json

from secmon.base.times import format_time
from secmon.feeds.sparkplug.payload import Payload


def count(clock_s, per_second):
    """A time as a whole number, where 0 is no time."""
    return round((clock_s or 0) * per_second)


class Publisher:
    """`items` are like `topology/1-2`. The messages are (topic, payload) pairs."""

    topic = "gw"
    keys = None
    is_queued = True
    """It publishes at QoS 1."""

    def __init__(self, items):
        self.items = items

    def tag(self, item):
        return f"T{self.items.index(item)}"

    @property
    def feed(self):
        columns = {"topology": "{},{},,,single", "meter": "{},,{}"}
        rows = (columns[item.split("/")[0]].format(self.tag(item), item.split("/")[1]) for item in self.items)
        return {"type": "json", "topic": self.topic, **self.keys, "points": " ".join(rows)}

    def start(self, truth, clock_s):
        """A start is followed by a general interrogation."""
        return [message for item in self.items for message in self.report(item, truth[item], clock_s)]

    def stop(self):
        return []

    def report(self, item, status, clock_s):
        value, good = (status, True) if item.startswith("topology") else (1.5, status)
        topic, payload = self.write(self.tag(item), value, good, clock_s)
        return [(topic, json.dumps(payload).encode())]


class Native(Publisher):
    feed = None

    def report(self, item, status, clock_s):
        word = (("open", "closed") if item.startswith("topology") else ("failed", "ok"))[status]
        return [(f"grid/{item}", json.dumps({"status": word, "time": clock_s}).encode())]


class Kepware(Publisher):
    keys = {"preset": "kepware"}  # noqa: RUF012

    def write(self, tag, value, good, clock_s):
        return "gw", {"values": [{"id": tag, "v": value, "q": good, "t": count(clock_s, 1000)}]}


class OpcUa(Publisher):
    keys = {"preset": "opcua"}  # noqa: RUF012

    def write(self, tag, value, good, clock_s):
        field = {"Value": value} if good else {"StatusCode": {"Symbol": "BadNoCommunication"}}
        return "gw", {"Messages": {"Payload": {tag: field | {"SourceTimestamp": clock_s and format_time(clock_s)}}}}


class Neuron(Publisher):
    keys = {"preset": "neuron"}  # noqa: RUF012

    def tag(self, item):
        return f"n/g/{super().tag(item)}"

    def write(self, tag, value, good, clock_s):
        record = {"name": tag[4:], **({"value": value} if good else {"error": 2014})}
        return "gw", {"node": "n", "group": "g", "timestamp": count(clock_s, 1000), "tags": [record]}


class Telegraf(Publisher):
    keys = {"preset": "telegraf"}  # noqa: RUF012

    def write(self, tag, value, good, clock_s):
        fields = {"v": value, "Quality": "OK (0x0)"} if good else {"Quality": "Bad (0x80310000)"}
        return "gw", {"name": "opcua", "tags": {"id": tag}, "fields": fields, "timestamp": count(clock_s, 1e9)}


class JsonScada(Publisher):
    topic, keys = "gw/#", {"preset": "json-scada"}

    def write(self, tag, value, good, clock_s):
        return f"gw/{tag}/value", {"value": value, "good": good, "timestamp": count(clock_s, 1000)}


class Bare(Publisher):
    topic, keys = "gw/#", {"availability": "state"}

    def write(self, tag, value, good, _):
        return f"gw/{tag}", value if good else None

    def start(self, truth, clock_s):
        return [("state", b"online"), *super().start(truth, clock_s)]

    def stop(self):
        return [("state", b"offline")]


class Sparkplug(Publisher):
    topic, keys, is_queued = "spBv1.0/#", {"type": "sparkplug"}, False
    seq = births = 0

    def tag(self, item):
        return f"G/N/{super().tag(item)}"

    def metric(self, item, status, clock_s):
        value = {"bool_value": status} if item.startswith("topology") else {"float_value": 1.5, "is_null": not status}
        # Aliases shift at each birth, as generated ones can.
        return {
            "alias": (self.items.index(item) + self.births) % len(self.items),
            "timestamp": count(clock_s, 1000),
            **value,
        }

    def start(self, truth, clock_s):
        self.seq, self.births = 0, self.births + 1
        metrics = [
            self.metric(item, truth[item], clock_s) | {"name": self.tag(item)[4:].encode()} for item in self.items
        ]
        birth = Payload(seq=0, metrics=[{"name": b"bdSeq", "int64_value": self.births}, *metrics])
        return [("spBv1.0/G/NBIRTH/N", birth.SerializeToString())]

    def stop(self):
        will = Payload(metrics=[{"name": b"bdSeq", "int64_value": self.births}])
        return [("spBv1.0/G/NDEATH/N", will.SerializeToString())]

    def report(self, item, status, clock_s):
        self.seq = (self.seq + 1) % 256
        data = Payload(seq=self.seq, metrics=[self.metric(item, status, clock_s)])
        return [("spBv1.0/G/NDATA/N", data.SerializeToString())]


DIALECTS = (Native, Kepware, OpcUa, Neuron, Telegraf, JsonScada, Bare, Sparkplug)
