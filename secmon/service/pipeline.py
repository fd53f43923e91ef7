"""Messages in, alerts out. It has no I/O and no clock, so the daemon and `replay` run the same code.

Invariant: a pipeline that starts from the same memories and is fed the same journal gives the same alerts.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt.matcher import MQTTMatcher

from secmon.feeds.feed import PAYLOAD_BYTES_MAX, Decoded, Feed, Message
from secmon.grid.events import Event
from secmon.grid.memory import Memory
from secmon.grid.problems import InputError, Problem, quote
from secmon.service import notices
from secmon.service.notices import Notice
from secmon.service.setup import Setup
from secmon.watch.alert import Alert, Severity
from secmon.watch.reports import Outcome
from secmon.watch.watch import Watch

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
    rejections: list[Problem] = field(default_factory=list)


class Pipeline:
    """Routes each message to its feeds, applies their events, and decides where a step ends."""

    def __init__(self, setup: Setup, stored: Stored) -> None:
        self.memories = defaultdict(Memory, {scope: Memory(values) for scope, values in stored.items()})
        config = setup.config
        self.watch = Watch(setup.model, config.alerts, solver=config.solver, memories=self.memories)
        self.feeds = setup.feeds.open(self.memories)
        self._outcomes = Counter(dict.fromkeys(Outcome, 0))
        self.judged_outcomes = dict(self._outcomes)
        """Events count only once their step has ended, and their effect can be seen."""
        self.last_event_s: float | None = None
        """When the last live message arrived."""
        self._routes: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic in self.topics:
            self._routes[topic] = [feed for feed in self.feeds if topic in feed.topics]
        self._in_snapshot = False
        self._step_is_journalled = False
        """The present step has journal entries, so its end must have one too."""
        self._output = Output()

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(topic for feed in self.feeds for topic in feed.topics))

    def feeds_on(self, topic: str) -> list[Feed]:
        return list(dict.fromkeys(feed for feeds in self._routes.iter_match(topic) for feed in feeds))

    def process(self, message: Message, *, merged: bool = False) -> None:
        """Take one message. Retained ones in a row are one step, which the next other message ends."""
        if message.topic.startswith(notices.PREFIX):
            self._take_notice(message)
            return
        if not (feeds := self.feeds_on(message.topic)):
            return
        if self._in_snapshot and not message.retained:
            self._take_notice(Notice.TICK.at(message.time_s))
        self._in_snapshot = message.retained
        if not message.retained:
            self.last_event_s = message.time_s

        kept = [journal for feed in feeds if (journal := self._decode(feed, message))]
        if kept:
            self._output.journal.append(Entry(kept[0] if len(feeds) == 1 else message, merged))
            self._step_is_journalled = True
        if merged or message.retained:
            return
        if kept:
            self._judge(message.time_s)
        else:
            self._take_notice(Notice.TICK.at(message.time_s))

    def take_output(self) -> Output:
        output, self._output = self._output, Output()
        return output

    def _decode(self, feed: Feed, message: Message) -> Message | None:
        if len(message.payload) > PAYLOAD_BYTES_MAX:
            decoded = Decoded(faults=[f"the payload is over {PAYLOAD_BYTES_MAX >> 20} MiB; split it"])
        else:
            decoded = feed.decode(message)
        faults = [*decoded.faults, *self._apply(decoded.events, message)]
        self._outcomes[Outcome.REJECTED] += len(faults)
        self._output.rejections += (Problem(f"topic {quote(message.topic)}", fault) for fault in faults)
        return decoded.journal

    def _apply(self, events: Iterable[Event], message: Message) -> list[str]:
        faults = []
        for event in events:
            try:
                self._outcomes[self.watch.apply(event, message.time_s, retained=message.retained)] += 1
            except InputError as error:
                faults.append(str(error))
        return faults

    def _take_notice(self, message: Message) -> None:
        watch, now_s, fields = self.watch, message.time_s, json.loads(message.payload)
        eventful = message.topic != Notice.TICK or self._step_is_journalled
        match Notice(message.topic):
            case Notice.STARTED | Notice.DISCONNECTED:
                watch.lose_sight()
            case Notice.CONNECTED:
                watch.regain_sight(now_s, missed_messages=not fields["resumed"])
                for feed in self.feeds:
                    feed.reconnected(now_s)
            case Notice.TROUBLE if "summary" in fields:
                watch.raise_trouble(
                    fields["feed"], fields["problem"], fields["summary"], Severity(fields["severity"]), now_s
                )
            case Notice.TROUBLE:
                watch.end_trouble(fields["feed"], fields["problem"], now_s)
            case Notice.TICK:
                pass
        self._in_snapshot = False
        if self._judge(now_s) or eventful:
            self._output.journal.append(Entry(message))

    def _judge(self, now_s: float) -> bool:
        alerts = self.watch.judge(now_s)
        self._step_is_journalled = False
        self._output.alerts += alerts
        self.judged_outcomes.update(self._outcomes)
        return bool(alerts)
