"""Notice when secmon is blind or out of step, and say so with `feed` alerts.

A trouble begins and ends by a notice in the inbox, so it is journalled and committed like any message. One
that was firing when the last run stopped goes on firing until this run has evidence that it is over.
"""

import time
from collections import deque
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from secmon.service.broker.inbox import Inbox
from secmon.service.notices import Notice, clock_s
from secmon.service.store.retention import ALERTS_MAX
from secmon.watch.alert import Alert, Severity

FEED = "mqtt"
RECENT_EVENTS = 100
RECENT_EVENTS_MIN = 10


class Trouble(StrEnum):
    """The `problem` of an alert."""

    BROKER_LOST = "broker_lost"
    SESSION_LOST = "session_lost"
    SUBSCRIPTION_DENIED = "subscription_denied"
    PUBLISH_DENIED = "publish_denied"
    EVENTS_REJECTED = "events_rejected"
    SILENCE = "silence"
    OUTBOX_FULL = "outbox_full"


class Vitals(NamedTuple):
    """What the pipeline has seen in this run."""

    accepted: int = 0
    rejected: int = 0
    last_event_s: float | None = None
    doubted: int = 0
    """Elements that have not been stated since messages were missed."""


class Troubles:
    """The link reports what it sees; `review` finds the rest."""

    def __init__(self, inbox: Inbox, firing: Iterable[Alert]) -> None:
        self._inbox = inbox
        self._announced = {alert.details["problem"] for alert in firing if alert.details.get("feed") == FEED}
        self._pending: dict[Trouble, str | None] = {}
        self._vitals = Vitals()
        self._recent: deque[bool] = deque(maxlen=RECENT_EVENTS)
        """Whether each of the last events was rejected."""
        self._quiet_since_s = time.monotonic()
        self._loss_position = self._accepted_at_loss = 0

    def report(self, trouble: Trouble, summary: str | None) -> None:
        """A trouble is present or, with None, is over."""
        self._pending[trouble] = summary

    def lose_session(self) -> None:
        summary = (
            "The broker has lost secmon's MQTT session, so events may have been missed and indices may be wrong. "
            "Publish every element's status again, retained or as a batch."
        )
        self.report(Trouble.SESSION_LOST, summary)
        self._loss_position, self._accepted_at_loss = self._inbox.committed + len(self._inbox), self._vitals.accepted

    def forget_events(self) -> None:
        """The model has changed, so earlier rejections say nothing about it."""
        self._recent.clear()

    def announce(self) -> None:
        if self._inbox.ends_in_snapshot:  # A notice would cut the step in two.
            return
        for trouble, summary in self._pending.items():
            if summary and trouble not in self._announced:
                self._announced.add(trouble)
                severity = Severity.WARNING if trouble is Trouble.SESSION_LOST else Severity.CRITICAL
                fields = {"summary": summary, "severity": severity}
            elif not summary and trouble in self._announced:
                self._announced.remove(trouble)
                fields = {}
            else:
                continue
            self._inbox.put(Notice.TROUBLE.at(clock_s(), feed=FEED, problem=trouble, **fields))
        self._pending.clear()

    def review(self, vitals: Vitals, *, listening: bool, silence_after_s: float | None, undelivered: int) -> None:
        before, self._vitals = self._vitals, vitals
        self._review_rejections(vitals.accepted - before.accepted, vitals.rejected - before.rejected)
        self._review_silence(silence_after_s, listening=listening, heard=vitals.last_event_s != before.last_event_s)
        loss_is_applied = self._inbox.committed >= self._loss_position
        if loss_is_applied and not vitals.doubted and vitals.accepted > self._accepted_at_loss:
            self.report(Trouble.SESSION_LOST, None)
        if undelivered >= ALERTS_MAX:
            summary = f"A sink is {ALERTS_MAX:,} alerts behind, so the oldest are being dropped. Repair or remove it."
            self.report(Trouble.OUTBOX_FULL, summary)
        elif undelivered < ALERTS_MAX // 2:
            self.report(Trouble.OUTBOX_FULL, None)
        self.announce()

    def _review_rejections(self, accepted: int, rejected: int) -> None:
        # Their order is not known here, so they are spread evenly.
        total = accepted + rejected
        steps = range(min(total, RECENT_EVENTS))
        self._recent.extend((n + 1) * rejected // total > n * rejected // total for n in steps)
        if len(self._recent) < RECENT_EVENTS_MIN:
            return
        share = sum(self._recent) / len(self._recent)
        if share > 0.5:
            summary = (
                "Most recent events were rejected, so secmon is not following the grid. "
                "Their ids probably do not match the model; the log has the reasons."
            )
            self.report(Trouble.EVENTS_REJECTED, summary)
        elif share <= 0.25:
            self.report(Trouble.EVENTS_REJECTED, None)

    def _review_silence(self, after_s: float | None, *, listening: bool, heard: bool) -> None:
        now_s = time.monotonic()
        if heard or not listening:  # Without a broker, silence is no second problem.
            self._quiet_since_s = now_s
        if heard or not after_s:
            self.report(Trouble.SILENCE, None)
        elif now_s - self._quiet_since_s >= after_s:
            summary = f"No message has arrived for {after_s:g} s. Check the publishers, the topics and the ACL."
            self.report(Trouble.SILENCE, summary)
