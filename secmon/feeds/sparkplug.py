"""Sparkplug B 3.0, as a listener that never publishes.

A tag is `GROUP/NODE/METRIC` or `GROUP/NODE/DEVICE/METRIC`. So the point list says which nodes and devices
matter, the others are dropped unread, and no publisher can add to what is remembered about them.

A node reports only changes, at QoS 0. We are in step with it from its birth for as long as its sequence
numbers are unbroken. Out of step we still read what we can, and say that the rest may be wrong.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from secmon.base.errors import quote
from secmon.base.memory import Memory
from secmon.feeds.config import SparkplugConfig
from secmon.feeds.feed import Message
from secmon.feeds.gateway import Gateway, some_of
from secmon.feeds.payloads import MalformedError
from secmon.feeds.quality import BAD, GOOD, Grade, Scheme, grader
from secmon.feeds.sparkplug_payload import Proto, read_payload, value_of
from secmon.feeds.tracks import Elements
from secmon.grid.points import Point

METRICS_MAX = 200_000
NAME_CHARS_MAX = 1000
TEMPLATE_DEPTH_MAX = 16
BIRTHS_WITHIN_S = 5
"""A node's devices are born after it, so a listed tag counts as missing only this long after a birth."""

OUT_OF_STEP, MISSING_TAGS = "out_of_step", "missing_tags"
KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
"""The messages that carry state, and the levels of their topics. Commands and STATE carry none."""

Member = tuple[str | None, Proto, tuple[Proto, ...]]
"""A metric's name if we know it, the metric, and the template instances that hold it."""


class Doubt(StrEnum):
    """Why we are out of step with a node."""

    UNBORN = "no birth seen"
    AWAY = "secmon was away"
    GAP = "messages lost"
    ALIAS = "unknown alias"


@dataclass(slots=True)
class Node:
    """An edge node that has listed tags."""

    name: str
    tags: dict[str, list[str]] = field(default_factory=dict)
    """The listed tags that may be each device's; under "", all of the node's."""
    births: dict[str, dict[str, int | None]] = field(default_factory=dict)
    """For the node ("") and those devices, every metric's alias: a later point list may want any of them."""
    names: dict[str, dict[int, str]] = field(default_factory=dict)
    """The same, by alias."""
    bd_seq: int | None = None
    seq: int | None = None

    def prefix(self, device: str) -> str:
        return f"{self.name}/{device}/" if device else f"{self.name}/"


class SparkplugFeed(Gateway):
    """Follows the births, data and deaths of the nodes in its point list."""

    def __init__(
        self, name: str, config: SparkplugConfig, points: Sequence[Point], memory: Memory, elements: Elements
    ) -> None:
        super().__init__(name, config, points, memory, elements)
        self._grade, self._grade_flag = grader(config.quality), grader(Scheme.BOOLEAN)
        self._nodes: dict[str, Node] = {}
        for tag in self._tracks:
            group, node_id, first, *rest = tag.split("/", 3)
            node = self._nodes.setdefault(f"{group}/{node_id}", Node(f"{group}/{node_id}"))
            for device in ("", first) if rest and first else ("",):
                node.tags.setdefault(device, []).append(tag)
        self._doubts: dict[str, Doubt] = {}
        self._missing: dict[str, list[str]] = {}
        self._births_due_s: dict[str, float] = {}
        self._recall()

    def listen_from(self, now_s: float) -> None:
        super().listen_from(now_s)
        born = (node.name for node in self._nodes.values() if "" in node.births)
        self._births_due_s = dict.fromkeys(born, now_s + BIRTHS_WITHIN_S)

    def reconnected(self, *, session_kept: bool) -> None:
        super().reconnected(session_kept=session_kept)
        for node in self._nodes.values():
            self._doubt(node, Doubt.AWAY)

    def next_due_s(self) -> float:
        return min(super().next_due_s(), min(self._births_due_s.values(), default=math.inf))

    def advance(self, now_s: float) -> None:
        super().advance(now_s)
        for name in [name for name, due_s in self._births_due_s.items() if due_s <= now_s]:
            del self._births_due_s[name]
            node = self._nodes[name]
            born = {node.prefix(device) + metric for device, birth in node.births.items() for metric in birth}
            missing = [tag for tag in node.tags[""] if tag not in born]
            if set(missing).difference(self._missing.get(name, ())):
                self.grown.add(MISSING_TAGS)
            self._set_missing(node, missing)
            if name not in self._doubts:  # Otherwise it may be we who missed the birth.
                self._lose(tag for tag in missing if self._tracks[tag][0].usable)

    def problems(self, now_s: float) -> list[str]:
        own = ((OUT_OF_STEP, self._doubts), (MISSING_TAGS, self._missing))
        return [*super().problems(now_s), *(problem for problem, nodes in own if nodes)]

    def summary(self, problem: str) -> str:
        if problem == OUT_OF_STEP:
            nodes = some_of(f"{name} ({doubt})" for name, doubt in reversed(self._doubts.items()))
            return (
                f"Feed {self.name} is out of step with node {nodes}, so a change may have gone unseen. "
                "Request a rebirth from the primary host."
            )
        if problem == MISSING_TAGS:
            tags = some_of(tag for tags in reversed(self._missing.values()) for tag in tags)
            return f"Feed {self.name} has seen no birth with {tags}. Check the point list, or request a rebirth."
        return super().summary(problem)

    def hand_over(self) -> None:
        super().hand_over()
        self._memory["seq"] = {node.name: node.seq for node in self._nodes.values()}

    def _read(self, message: Message) -> bool:
        levels = message.topic.split("/")
        if len(levels) < 4 or levels[0] != "spBv1.0" or KINDS.get(levels[2]) != len(levels) or not levels[-1]:
            return False
        if not (node := self._nodes.get(f"{levels[1]}/{levels[3]}")):
            return False
        if not message.payload and not levels[2].endswith("DEATH"):
            return False  # Somebody cleared a retained message.
        kind, device, payload = levels[2], "".join(levels[4:]), read_payload(message.payload)
        if kind == "NDEATH":
            self._bury(node, _bd_seq(payload), retained=message.retained)
        elif not message.retained:
            self._follow_sequence(node, payload, is_start=kind == "NBIRTH")
        if device in node.tags:
            self._read_device(node, device, kind, payload, message)
        return True

    def _read_device(self, node: Node, device: str, kind: str, payload: Proto, message: Message) -> None:
        try:
            if kind.endswith("BIRTH"):
                self._read_birth(node, device, payload, message)
            elif kind.endswith("DATA"):
                self._read_data(node, device, payload, message)
            elif kind == "DDEATH" and not message.retained:
                self._lose(node.tags[device])
        except MalformedError:
            self._doubt(node, Doubt.GAP)
            raise

    def _follow_sequence(self, node: Node, payload: Proto, *, is_start: bool) -> None:
        last, node.seq = node.seq, payload.seq if payload.HasField("seq") else None
        if is_start:
            for device in list(node.births):
                self._set_birth(node, device, None)
            node.bd_seq = _bd_seq(payload)
            self._trust(node)
        elif "" not in node.births:
            self._doubt(node, Doubt.UNBORN)
        elif last is not None and node.seq is not None:
            # A repeat is no gap: overlapping subscriptions may bring a message twice.
            if (node.seq - last) % 256 > 1:
                self._doubt(node, Doubt.GAP)
            elif node.seq != last and self._doubts.get(node.name) is Doubt.AWAY:
                self._trust(node)
        elif self._doubts.get(node.name) is Doubt.AWAY:
            self._doubt(node, Doubt.GAP)

    def _read_birth(self, node: Node, device: str, payload: Proto, message: Message) -> None:
        if message.retained and device in node.births:
            return
        metrics = list(self._flatten(payload.metrics, {}))
        birth = {name: metric.alias if metric.HasField("alias") else None for name, metric, _ in metrics if name}
        self._set_birth(node, device, birth)
        if len(node.names[device]) < sum(alias is not None for alias in birth.values()):
            self._faults.append("the birth gives one alias to several metrics; correct the publisher")
        prefix = node.prefix(device)
        if not message.retained:
            self._notable = True  # Later data cannot be read without it.
            self._births_due_s[node.name] = message.time_s + BIRTHS_WITHIN_S
            for name in birth:
                for track in self._tracks.get(prefix + name, ()):
                    track.time_s = None  # A birth is the present state, whatever the node's clock has done.
        missing = self._missing.get(node.name, ())
        self._set_missing(
            node, [tag for tag in missing if not tag.startswith(prefix) or tag[len(prefix) :] not in birth]
        )
        self._take_metrics(prefix, metrics, message)

    def _read_data(self, node: Node, device: str, payload: Proto, message: Message) -> None:
        prefix = node.prefix(device)
        if unknown := self._take_metrics(prefix, self._flatten(payload.metrics, node.names.get(device, {})), message):
            self._faults.append(f"no birth gave the alias of {unknown:,} of the metrics; request a rebirth")
            if not message.retained:
                self._doubt(node, Doubt.ALIAS)

    def _take_metrics(self, prefix: str, metrics: Iterable[Member], message: Message) -> int:
        """Return how many had no name."""
        unknown, listed = 0, self._tracks
        for name, metric, holders in metrics:
            if name is None:
                unknown += 1
            elif (tag := prefix + name) in listed and not metric.is_historical:
                try:
                    grade = self._grade_of(metric) if metric.HasField("properties") else GOOD
                    if holders and any(self._grade_of(holder) is BAD for holder in holders):
                        grade = BAD
                except MalformedError as error:
                    self._reject(tag, error, message)
                else:
                    value = None if metric.is_null else value_of(metric)
                    self._take(tag, value, grade, metric.timestamp / 1000 or None, message)
        return unknown

    def _flatten(self, metrics: Sequence[Proto], names: Mapping[int, str]) -> Iterator[Member]:
        count = 0
        queue: list[tuple[str, Sequence[Proto], tuple[Proto, ...]]] = [("", metrics, ())]
        for prefix, members, holders in queue:
            count += len(members)
            if count > METRICS_MAX or len(holders) > TEMPLATE_DEPTH_MAX:
                limits = f"{METRICS_MAX:,} metrics or {TEMPLATE_DEPTH_MAX} levels of templates"
                raise MalformedError(f"the payload has more than {limits}; split it")
            for metric in members:
                if own := metric.name:
                    name: str | None = prefix + own.decode(errors="replace")
                    if len(own) + len(prefix) > NAME_CHARS_MAX:
                        raise MalformedError(f"the name {quote(name)} is over {NAME_CHARS_MAX:,} long; shorten it")
                else:
                    name = names.get(metric.alias) if metric.HasField("alias") else None
                if metric.HasField("template"):
                    if metric.template.is_definition or metric.is_historical:
                        continue
                    if name is not None:
                        queue.append((f"{name}/", metric.template.metrics, (*holders, metric)))
                yield name, metric, holders

    def _grade_of(self, metric: Proto) -> Grade:
        grade = GOOD
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if grade is GOOD and (name := key.lower()) in (b"quality", b"good"):  # JSON-SCADA sends `good`.
                grade = (self._grade if name == b"quality" else self._grade_flag)(value_of(value))
        return grade

    def _bury(self, node: Node, bd_seq: int | None, *, retained: bool) -> None:
        """A will may come after the next birth, so it must match; but we may have missed the birth that it matches."""
        if bd_seq is None or node.bd_seq is None:
            counts = not retained
        else:
            may_be_later = node.name in self._doubts and not retained and (node.bd_seq - bd_seq) % 256 != 1
            counts = bd_seq == node.bd_seq or may_be_later
        if counts:
            for device in list(node.births):
                self._set_birth(node, device, None)
            node.seq = None
            self._births_due_s.pop(node.name, None)
            self._lose(node.tags[""])
            if self._doubts.get(node.name) is not Doubt.UNBORN:
                self._trust(node)

    def _doubt(self, node: Node, doubt: Doubt) -> None:
        if node.name not in self._doubts:
            self.grown.add(OUT_OF_STEP)
        if self._doubts.get(node.name) in (None, Doubt.AWAY):
            self._doubts[node.name] = doubt
            self._memory[f"node/{node.name}"] = [node.bd_seq, doubt.name]

    def _trust(self, node: Node) -> None:
        self._doubts.pop(node.name, None)
        self._memory[f"node/{node.name}"] = [node.bd_seq, None]

    def _set_birth(self, node: Node, device: str, birth: dict[str, int | None] | None) -> None:
        key = f"birth/{node.name}/{device}"
        if birth is None:
            del node.births[device], node.names[device], self._memory[key]
            return
        node.births[device] = self._memory[key] = birth
        names = node.names[device] = {}
        ambiguous = {
            alias for name, alias in birth.items() if alias is not None and names.setdefault(alias, name) != name
        }
        for alias in ambiguous:
            del names[alias]

    def _set_missing(self, node: Node, tags: list[str]) -> None:
        self._missing = {name: known for name, known in {**self._missing, node.name: tags}.items() if known}
        self._memory["missing"] = self._missing

    def _recall(self) -> None:
        """Take up what an earlier run knew of the nodes that are still listed."""
        memory, kept = self._memory, set()
        seqs = memory.pop("seq", {})  # Good for one start only: after a crash it would be out of date.
        for name, node in self._nodes.items():
            if f"node/{name}" not in memory:
                self._doubt(node, Doubt.UNBORN)
            node.bd_seq, doubt = memory[f"node/{name}"]
            node.seq = seqs.get(name)
            if doubt:
                self._doubts[name] = Doubt[doubt]
            for device in node.tags:
                if (birth := memory.get(f"birth/{name}/{device}")) is not None:
                    self._set_birth(node, device, birth)
            kept |= {f"node/{name}", *(f"birth/{name}/{device}" for device in node.births)}
        for key in [key for key in memory if key.startswith(("node/", "birth/")) and key not in kept]:
            del memory[key]
        for name, tags in memory.pop("missing", {}).items():
            if name in self._nodes:
                self._set_missing(self._nodes[name], [tag for tag in tags if tag in self._tracks])


def _bd_seq(payload: Proto) -> int | None:
    value = next((value_of(metric) for metric in payload.metrics if metric.name == b"bdSeq"), None)
    return value if type(value) is int else None
