"""The life cycle of alerts, whatever they are about.

    quiet --fire--> firing --clear--> clearing --`resolve_after` unbroken--> resolved, and quiet again
                       ^------fire-------'

Firing is published when it begins and whenever its level differs from the one last published, so a relapse
at the same level is silent. All of this lives in memory that the store commits with the alerts themselves;
a restart therefore neither repeats an alert nor forgets one.
"""

import hashlib
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from secmon.base.memory import Memory
from secmon.base.times import format_time
from secmon.watch.alert import Alert, AlertStatus, AlertType, Severity
from secmon.watch.causes import Cause


class Draft(NamedTuple):
    """The part of an alert that depends on its type."""

    severity: Severity
    summary: str
    details: dict[str, Any]


class Cleared(NamedTuple):
    """An alert that is due to resolve."""

    type: AlertType
    subject: str
    level: int
    causes: list[Cause]
    last: Alert
    due_s: float


class Board:
    """The alerts that are firing or clearing, by type and subject."""

    def __init__(self, model_hash: str, memory: Memory, counters: Memory) -> None:
        self._model_hash, self._memory, self._counters = model_hash, memory, counters
        self._published: list[Alert] = []
        # In order of time, so that only the front need be looked at.
        clearing = ((key, entry["clear_s"]) for key, entry in memory.items() if entry["clear_s"] is not None)
        self._clearing = dict(sorted(clearing, key=lambda item: item[1]))

    def is_news(self, type_: AlertType, subject: str, level: int) -> bool:
        """Note that a subject is in trouble at this level, and say whether to `fire`."""
        key = f"{type_}/{subject}"
        if self._clearing.pop(key, None) is not None:
            self._memory[key] = {**self._memory[key], "clear_s": None, "causes": []}
        return key not in self._memory or self._memory[key]["level"] != level

    def fire(self, type_: AlertType, subject: str, level: int, draft: Draft, now_s: float) -> None:
        key = f"{type_}/{subject}"
        since = self.last(type_, subject).get("since")
        alert = self._publish(type_, AlertStatus.FIRING, draft, now_s, since)
        self._memory[key] = {"alert": alert.as_json(), "level": level, "clear_s": None, "causes": []}

    def announce(self, type_: AlertType, draft: Draft, now_s: float) -> None:
        self._publish(type_, AlertStatus.STANDING, draft, now_s, None)

    def last(self, type_: AlertType, subject: str) -> Mapping[str, Any]:
        """The fields last published about a subject that has not resolved; otherwise none."""
        return self._memory.get(f"{type_}/{subject}", {}).get("alert", {})  # type: ignore[no-any-return]

    def is_firing(self, type_: AlertType, subject: str) -> bool:
        """True until it begins to clear."""
        key = f"{type_}/{subject}"
        return key in self._memory and key not in self._clearing

    def clear(self, type_: AlertType, subject: str, causes: list[Cause], now_s: float) -> None:
        key = f"{type_}/{subject}"
        self._clearing[key] = now_s
        self._memory[key] = {
            **self._memory[key],
            "clear_s": now_s,
            "causes": [list(cause) for cause in causes],
        }

    def restart_clearing(self, now_s: float) -> None:
        for key in self._clearing:
            self._clearing[key] = now_s
            self._memory[key] = {**self._memory[key], "clear_s": now_s}

    def next_clear_s(self) -> float | None:
        return next(iter(self._clearing.values()), None)

    def due(self, now_s: float, resolve_after_s: float) -> Iterator[Cleared]:
        """Yield each alert that has been clear for long enough; the caller must `resolve` it."""
        ripe = takewhile(lambda item: item[1] + resolve_after_s <= now_s, self._clearing.items())
        # Ties go by key, so that the order is the same after a restart.
        for clear_s, key in sorted((clear_s, key) for key, clear_s in ripe):
            del self._clearing[key]
            entry = self._memory[key]
            last, causes = Alert.from_json(entry["alert"]), [Cause(*cause) for cause in entry["causes"]]
            yield Cleared(last.type, key.partition("/")[2], entry["level"], causes, last, clear_s + resolve_after_s)

    def resolve(self, type_: AlertType, subject: str, draft: Draft, now_s: float) -> None:
        since = self._memory.pop(f"{type_}/{subject}")["alert"]["since"]
        self._publish(type_, AlertStatus.RESOLVED, draft, now_s, since)

    def subjects(self, type_: AlertType) -> list[str]:
        return [key.partition("/")[2] for key in self._memory if key.startswith(f"{type_}/")]

    def unresolved(self) -> list[Alert]:
        """The last alert of each subject that has not resolved, oldest first."""
        alerts = (Alert.from_json(entry["alert"]) for entry in self._memory.values())
        return sorted(alerts, key=lambda alert: alert.details["since"].rstrip("Z"))

    def take_published(self) -> list[Alert]:
        published, self._published = self._published, []
        return published

    def _publish(self, type_: AlertType, status: AlertStatus, draft: Draft, now_s: float, since: str | None) -> Alert:
        # The id is derived, not drawn, so that replaying a journal gives the ids that were sent.
        serial = self._counters["serial"] = self._counters.get("serial", 0) + 1
        time = format_time(now_s)
        digest = hashlib.sha256(repr((self._model_hash, serial, time, type_.value, status.value)).encode()).hexdigest()
        details = {"since": since or time, "model": self._model_hash, **draft.details}
        self._published.append(Alert(digest[:32], type_, status, draft.severity, time, draft.summary, details))
        return self._published[-1]
