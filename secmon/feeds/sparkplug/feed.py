"""Read the births, data and deaths of Sparkplug nodes.

The point list says which nodes and devices matter. The others are dropped unread, so no publisher can add to what
is remembered. A node reports only changes, at QoS 0, so beside its readings the feed signals what each message
shows about the sequence: whether something may have been missed is for `telemetry` to say.
"""

import math
from collections.abc import Callable, Collection, Iterable

from secmon.base.errors import quote
from secmon.base.memory import Memory
from secmon.feeds.config import SparkplugConfig
from secmon.feeds.feed import IN_ORDER, LIVE, RETAINED, Decoded, Feed, Message, Reading, Sign, Signal, Via
from secmon.feeds.payloads import MalformedError
from secmon.feeds.quality import BAD, GOOD, UNREADABLE, Grade, Scheme, grader
from secmon.feeds.sparkplug.node import Birth, Node, tags_by_node
from secmon.feeds.sparkplug.payload import Member, Proto, bd_seq_of, flatten, read_payload, value_of

BIRTHS_WITHIN_S = 5
"""A node's devices are born after it, so a listed tag counts as missing only this long after a birth."""
KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
"""The messages that carry state, and the levels of their topics. Commands and STATE carry none."""


class SparkplugFeed(Feed):
    """Follows the nodes of a point list."""

    def __init__(
        self,
        name: str,
        config: SparkplugConfig,
        listed: Collection[str],
        memory: Memory[Birth],
        is_in_step: Callable[[str], bool],
    ) -> None:
        self.name, self.topics, self._listed, self._is_in_step = name, (config.topic,), listed, is_in_step
        self._grade, self._grade_flag = grader(config.quality), grader(Scheme.BOOLEAN)
        self._nodes = {name: Node(name, tags, memory) for name, tags in tags_by_node(listed).items()}
        memory.keep_only(node.prefix(device) for node in self._nodes.values() for device in node.names)
        self._births_due_s: dict[Node, float] = {}

    def next_due_s(self) -> float:
        return min(self._births_due_s.values(), default=math.inf)

    def advance(self, now_s: float) -> Decoded:
        due = [node for node, due_s in self._births_due_s.items() if due_s <= now_s]
        for node in due:
            del self._births_due_s[node]
        return Decoded([Signal(node.name, Sign.TAGS_MISSING, node.unborn_tags()) for node in due])

    def listen_from(self, now_s: float) -> None:
        self._births_due_s = {node: now_s + BIRTHS_WITHIN_S for node in self._nodes.values() if node.birth()}

    def hand_over(self) -> None:
        for node in self._nodes.values():
            node.hand_over()

    def _read(self, message: Message, decoded: Decoded) -> None:
        levels = message.topic.split("/")
        if len(levels) < 4 or levels[0] != "spBv1.0" or KINDS.get(levels[2]) != len(levels) or not levels[-1]:
            return
        kind, device, node = levels[2], "".join(levels[4:]), self._nodes.get(f"{levels[1]}/{levels[3]}")
        if not node or not (message.payload or kind.endswith("DEATH")):  # An empty one clears a retained message.
            return
        payload = read_payload(message.payload)
        if kind == "NDEATH":
            self._read_will(node, bd_seq_of(payload), decoded, retained=message.retained)
        elif not message.retained:
            decoded.said.append(Signal(node.name, _follow_sequence(node, payload, is_start=kind == "NBIRTH")))
        try:
            if device in node.tags and kind.endswith("BIRTH"):
                self._read_birth(node, device, payload, message, decoded)
            elif device in node.tags and kind.endswith("DATA"):
                self._read_data(node, device, payload, RETAINED if message.retained else LIVE, decoded)
            elif device in node.tags and kind == "DDEATH" and not message.retained:
                decoded.said.append(Signal(node.name, Sign.TAGS_LOST, node.tags[device]))
        except MalformedError:
            decoded.said.append(Signal(node.name, Sign.GAP))
            raise
        decoded.understood = True

    def _read_will(self, node: Node, bd_seq: int | None, decoded: Decoded, *, retained: bool) -> None:
        """Take a will as the node's death if it matches the last birth, or may match one that was missed."""
        birth = node.birth()
        if bd_seq is None or birth is None or birth.bd_seq is None:
            counts = not retained
        else:
            is_late = (birth.bd_seq - bd_seq) % 256 == 1  # A will may come after the next birth.
            counts = bd_seq == birth.bd_seq or not (retained or is_late or self._is_in_step(node.name))
        if counts:
            node.forget_births()
            node.seq = None
            self._births_due_s.pop(node, None)
            decoded.said += Signal(node.name, Sign.TAGS_LOST, node.tags[""]), Signal(node.name, Sign.DIED)

    def _read_birth(self, node: Node, device: str, payload: Proto, message: Message, decoded: Decoded) -> None:
        if message.retained and node.birth(device):
            return
        metrics, prefix = list(flatten(payload.metrics, {})), node.prefix(device)
        aliases = {name: metric.alias if metric.HasField("alias") else None for name, metric, _ in metrics if name}
        node.set_birth(device, Birth(aliases, None if message.retained else bd_seq_of(payload)))
        if len(node.names[device]) < sum(alias is not None for alias in aliases.values()):
            decoded.faults.append("the birth gives one alias to several metrics; correct the publisher")
        if not message.retained:
            decoded.notable = True  # Later data cannot be read without it.
            self._births_due_s[node] = message.time_s + BIRTHS_WITHIN_S
        born = [tag for name in aliases if (tag := prefix + name) in self._listed]
        decoded.said.append(Signal(node.name, Sign.TAGS_BORN, born))
        self._read_metrics(prefix, metrics, RETAINED if message.retained else IN_ORDER, decoded)

    def _read_data(self, node: Node, device: str, payload: Proto, via: Via, decoded: Decoded) -> None:
        metrics = flatten(payload.metrics, node.names.get(device, {}))
        if unknown := self._read_metrics(node.prefix(device), metrics, via, decoded):
            decoded.faults.append(f"no birth gave the alias of {unknown:,} of the metrics; request a rebirth")
            if via is not RETAINED:
                decoded.said.append(Signal(node.name, Sign.UNKNOWN_ALIAS))

    def _read_metrics(self, prefix: str, metrics: Iterable[Member], via: Via, decoded: Decoded) -> int:
        """Read the listed metrics, and return how many had no known name."""
        unknown, listed, say = 0, self._listed, decoded.said.append
        for name, metric, holders in metrics:
            if name is None:
                unknown += 1
            elif (tag := prefix + name) in listed and not metric.is_historical:
                try:
                    grade = self._grade_of(metric) if metric.HasField("properties") else GOOD
                    if holders and any(self._grade_of(holder) is BAD for holder in holders):
                        grade = BAD
                except MalformedError as error:
                    decoded.faults.append(f"tag {quote(tag)}: {error}")
                    say(Reading(tag, None, UNREADABLE, None, via))
                else:
                    value = None if metric.is_null else value_of(metric)
                    say(Reading(tag, value, grade, metric.timestamp / 1000 or None, via))
        return unknown

    def _grade_of(self, metric: Proto) -> Grade:
        grade = GOOD
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if grade is GOOD and (name := key.lower()) in (b"quality", b"good"):  # JSON-SCADA sends `good`.
                grade = (self._grade if name == b"quality" else self._grade_flag)(value_of(value))
        return grade


def _follow_sequence(node: Node, payload: Proto, *, is_start: bool) -> Sign:
    last, node.seq = node.seq, payload.seq if payload.HasField("seq") else None
    if is_start:
        node.forget_births()
        return Sign.BORN
    if not node.birth():
        return Sign.UNBORN
    if last is None or node.seq is None:
        return Sign.UNPROVEN
    # A repeat is no gap: overlapping subscriptions may bring a message twice.
    return {0: Sign.REPEATED, 1: Sign.FOLLOWS}.get((node.seq - last) % 256, Sign.GAP)
