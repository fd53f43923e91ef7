"""Messages in, alerts out. It has no I/O and no clock, so the daemon and `replay` run the same code.

Invariant: a pipeline that starts from the same memories and is fed the same journal gives the same alerts.

Most of what gateways send changes nothing and is not journalled. Yet their silence, their gaps and their order
all depend on it. So whatever the gateways do to the watch passes through a `Conclusion`, which is journalled,
and a replay of the journal takes the conclusions and mutes the gateways. The message that led to one follows
it, as evidence. A conclusion never ends a step, and a step that has any entry has one for its end.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt.matcher import MQTTMatcher
from pydantic import BaseModel, TypeAdapter, ValidationError

from secmon.base.errors import Fault, InputError, quote
from secmon.base.memory import Memory
from secmon.feeds.feed import PAYLOAD_BYTES_MAX, Decoded, Feed, Message
from secmon.feeds.gateways import Conclusion
from secmon.feeds.native import NativeFeed
from secmon.grid.events import Event
from secmon.service import notices
from secmon.service.config.setup import Setup
from secmon.service.notices import Notice
from secmon.watch.alert import Alert, Severity
from secmon.watch.reports import Outcome
from secmon.watch.watch import Watch

CONCLUDED = f"{notices.PREFIX}concluded"
CONCLUSION = TypeAdapter(Conclusion)
STALLED_S = 10
"""The daemon ticks several times a second. After a longer pause it was frozen, or its clock was set."""

Stored = Mapping[str, Mapping[str, Any]]
"""The content of memories, by scope."""


class Entry(NamedTuple):
    """A line of the journal."""

    message: Message
    merged: bool = False
    """A backlog made it part of the same step as the message after it."""


@dataclass(slots=True)
class Output:
    """What some messages led to."""

    journal: list[Entry] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    rejections: list[Fault] = field(default_factory=list)


class NoticeFields(BaseModel):
    """What a notice may say. A replay file can be edited, so it is checked like any input."""

    resumed: bool = False
    feed: str = ""
    problem: str = ""
    summary: str | None = None
    severity: Severity = Severity.WARNING


class Pipeline:
    """Routes each message to its feeds, applies their events, and decides where a step ends."""

    def __init__(self, setup: Setup, stored: Stored) -> None:
        self.memories = defaultdict(Memory, {scope: Memory(values) for scope, values in stored.items()})
        self._facts = self.memories["pipeline"]
        self.watch = Watch(setup.model, setup.config.alerts, solver=setup.config.solver, memories=self.memories)
        if self._facts.get("blind"):
            self.watch.lose_sight()
        self._gateways = setup.feeds.open(setup.model, self.memories)
        self._native = NativeFeed(setup.config.mqtt.events_prefix)
        self.feeds: list[Feed] = [self._native, *self._gateways.feeds]
        self._outcomes = Counter(dict.fromkeys(Outcome, 0))
        self.judged_outcomes = dict(self._outcomes)
        """Events count only once their step has ended, and their effect can be seen."""
        self.last_event_s: float | None = None
        """When the last live message arrived."""
        self._routes: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic in self.topics:
            self._routes[topic] = [feed for feed in self.feeds if topic in feed.topics]
        self._own_topics = {f"{setup.config.mqtt.output_prefix}/{name}" for name in ("alerts", "status")}
        self._clock_s: float | None = None
        self._muted = self._ticking = self._in_snapshot = self._in_step = False
        self._step_is_journalled = True
        """The present step's end must have an entry. The first step's must, since it judges everything."""
        self._output = Output()

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(topic for feed in self.feeds for topic in feed.topics))

    def feeds_on(self, topic: str) -> list[Feed]:
        if topic in self._own_topics:
            return []
        return list(dict.fromkeys(feed for feeds in self._routes.iter_match(topic) for feed in feeds))

    def process(self, message: Message, *, merged: bool = False) -> None:
        """Take one message. Retained ones in a row are one step, which the next other message ends."""
        if not message.topic.startswith(notices.PREFIX):
            self._take_message(message, merged=merged)
            return
        try:
            if message.topic == CONCLUDED:
                self._take_conclusion(CONCLUSION.validate_json(message.payload), message)
            else:
                self._take_notice(message, NoticeFields.model_validate_json(message.payload))
        except ValidationError:
            self._reject(message, [f"{quote(message.payload)} is not what secmon wrote; export the journal again"])

    def mute_gateways(self) -> None:
        """The input is a journal, or has ended: only conclusions count, and silence means nothing."""
        self._muted = True

    def hand_over(self) -> None:
        """Put into the memories what changes too often to commit, for the pipeline that follows this one."""
        for gateway in self._gateways.feeds:
            gateway.hand_over()

    def take_output(self) -> Output:
        output, self._output = self._output, Output()
        return output

    def _take_message(self, message: Message, *, merged: bool) -> None:
        if self._in_snapshot and not message.retained:
            self._end_step(Notice.TICK.at(self._clock_s or message.time_s))
        self._pass_time(message.time_s)
        feeds = self.feeds_on(message.topic)
        if feeds and not message.retained:
            self.last_event_s = message.time_s

        results = self._decode([feed for feed in feeds if feed is self._native] if self._muted else feeds, message)
        ends_step = not (merged or message.retained)
        concluded = self._conclude(message.time_s, ends_step=ends_step)
        for result in results:
            self._apply(result.events, message)
        values, stale = sum(result.values for result in results), sum(result.stale for result in results)
        self._outcomes[Outcome.UNCHANGED] += max(0, values - len(concluded.events))
        self._outcomes[Outcome.STALE] += stale

        kept = (feeds and any(concluded)) or any(result.notable for result in results)
        if kept:
            self._output.journal.append(Entry(message, merged))
            self._step_is_journalled = True
        self._in_snapshot, self._in_step = message.retained, True
        if ends_step:
            self._end_step(None if kept else Notice.TICK.at(message.time_s))

    def _decode(self, feeds: Sequence[Feed], message: Message) -> list[Decoded]:
        if feeds and len(message.payload) > PAYLOAD_BYTES_MAX:
            results = [Decoded(faults=[f"the payload is over {PAYLOAD_BYTES_MAX >> 20} MiB; split it"])]
        else:
            results = [feed.decode(message) for feed in feeds]
        # Where topics overlap, a message that one feed understands is no fault of its publisher.
        for result in [result for result in results if result.understood] or results:
            self._reject(message, result.faults)
        return results

    def _take_notice(self, message: Message, fields: NoticeFields) -> None:
        now_s, topic = message.time_s, message.topic
        self._ticking = True
        if topic in (Notice.STARTED, Notice.DISCONNECTED):
            self._facts["blind"] = True
            self.watch.lose_sight()
        self._pass_time(now_s)
        if topic == Notice.CONNECTED:
            self._facts["blind"] = False
            for gateway in self._gateways.feeds:
                gateway.reconnected(session_kept=fields.resumed)
                gateway.listen_from(now_s)
            self.watch.regain_sight(now_s, missed_messages=not fields.resumed)
        elif topic == Notice.TROUBLE and fields.summary is not None:
            self.watch.raise_trouble(fields.feed, fields.problem, fields.summary, fields.severity, now_s)
        elif topic == Notice.TROUBLE:
            self.watch.end_trouble(fields.feed, fields.problem, now_s)
        self._step_is_journalled |= topic != Notice.TICK
        self._end_step(message)
        self._conclude_alone(now_s)

    def _pass_time(self, now_s: float) -> None:
        """Let each of the gateways' timers that is due run at its own time, as a step of its own."""
        before_s = self._clock_s
        if before_s is None or (self._ticking and abs(now_s - before_s) > STALLED_S):
            for gateway in self._gateways.feeds:
                gateway.listen_from(now_s)
        if not (self._muted or self._in_step or self._facts.get("blind")):
            while (due_s := self._gateways.next_due_s()) <= now_s:
                self._clock_s = max(due_s, now_s if before_s is None else min(before_s, now_s))
                for gateway in self._gateways.feeds:
                    gateway.advance(self._clock_s)
                self._conclude_alone(self._clock_s)
        self._clock_s = now_s

    def _conclude_alone(self, now_s: float) -> None:
        if any(self._conclude(now_s, ends_step=True)):
            self._end_step(Notice.TICK.at(now_s))

    def _conclude(self, now_s: float, *, ends_step: bool) -> Conclusion:
        # A commit may fall within a step, and an alert must not be remembered before it is in the output.
        conclusion = Conclusion() if self._muted else self._gateways.conclude(now_s, with_problems=ends_step)
        if any(conclusion):
            fields = {name: value for name, value in conclusion._asdict().items() if value}
            self._take_conclusion(conclusion, Message(CONCLUDED, json.dumps(fields).encode(), now_s))
        return conclusion

    def _take_conclusion(self, conclusion: Conclusion, message: Message) -> None:
        self._output.journal.append(Entry(message))
        self._step_is_journalled = True
        self._apply((Event(*event) for event in conclusion.events), message)
        for feed, problem, summary in conclusion.began:
            self.watch.raise_trouble(feed, problem, summary, Severity.WARNING, message.time_s)
        for feed, problem in conclusion.ended:
            self.watch.end_trouble(feed, problem, message.time_s)

    def _apply(self, events: Iterable[Event], message: Message) -> None:
        for event in events:
            try:
                self._outcomes[self.watch.apply(event, message.time_s, retained=message.retained)] += 1
            except InputError as error:
                self._reject(message, [str(error)])

    def _reject(self, message: Message, faults: Sequence[str]) -> None:
        self._outcomes[Outcome.REJECTED] += len(faults)
        self._output.rejections += (Fault(f"topic {quote(message.topic)}", fault) for fault in faults)

    def _end_step(self, marker: Message | None) -> None:
        """Judge the step. `marker` tells a replay where it ended, unless its last message does."""
        assert self._clock_s is not None
        alerts = self.watch.judge(self._clock_s)
        if marker and (alerts or self._step_is_journalled):
            self._output.journal.append(Entry(marker))
        self._step_is_journalled = self._in_snapshot = self._in_step = False
        self._output.alerts += alerts
        self.judged_outcomes.update(self._outcomes)
