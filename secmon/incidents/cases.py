"""The life cycle of incidents, whatever they are about.

    open --nothing held--> over --`resolve_after` unbroken--> resolved
      ^-------holds again---'

An open incident is published again only when it gets worse, stops being planned or turns out to flap. Between its
messages it is kept up to date, for the API and the console.
"""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from secmon.base.memory import Cell, Memory
from secmon.base.times import format_time, parse_time
from secmon.incidents.incident import Incident
from secmon.incidents.survey import Blame
from secmon.incidents.writer import Writer, resolved_summary
from secmon.watch.alert import AlertStatus, Severity

RANKS = {Severity.INFO: 0, Severity.WARNING: 1, Severity.CRITICAL: 2}
RECENT_IDS_MAX = 100
Whole = Annotated[Incident, PlainValidator(Incident.from_json), PlainSerializer(Incident.as_stored)]


@dataclass(frozen=True, slots=True)
class Case:
    """An incident that has not resolved."""

    incident: Whole
    """As it is now, with its lists whole, and with the id and time of its last message."""
    sent: Whole
    """Its last message."""
    owners: tuple[str, ...] = ()
    """The items of the causes whose exposures it holds, or the key of its feed alert."""
    held: dict[str, Blame] = field(default_factory=dict)
    told: dict[str, int] = field(default_factory=dict)
    """The worst level that has been published of each subject."""
    left_s: dict[str, float] = field(default_factory=dict)
    """When each of those left. If it returns soon, that is no news."""
    clear_s: float | None = None
    """From when its resolution is timed."""
    is_doubted: bool = False
    """A feed problem names one of its causes, so it may not be over."""


@dataclass(frozen=True, slots=True)
class Serial:
    """What makes ids unique."""

    messages: int = 0
    recent: tuple[str, ...] = ()


class Cases:
    """The unresolved incidents, by their ids."""

    def __init__(
        self, model_hash: str, writer: Writer, memory: Memory[Case], serial: Cell[Serial], hold_s: float
    ) -> None:
        self._model_hash, self._writer, self._memory, self._serial = model_hash, writer, memory, serial
        self._hold_s = hold_s
        self._published: list[Incident] = []

    def all(self) -> list[Case]:
        """Oldest first, in an order that a restart does not change."""
        return sorted(self._memory.values(), key=lambda case: (case.incident.since.rstrip("Z"), case.incident.incident))

    def open(
        self,
        incident: Incident,
        owners: Collection[str],
        held: Mapping[str, Blame],
        seed: object,
        times_s: tuple[float, float],
    ) -> None:
        """`times_s` are its start and the present. The same `seed` gives the same id on every replica."""
        id_, recent = _digest(seed), self._serial.value.recent
        while id_ in recent or id_ in self._memory:
            id_ = _digest(id_)
        self._serial.update(recent=(*recent, id_)[-RECENT_IDS_MAX:])
        incident = self._publish(replace(incident, incident=id_, since=format_time(times_s[0])), times_s[1])
        told = {key: blame.level for key, blame in held.items()}
        self._memory[id_] = Case(incident, self._published[-1], tuple(sorted(owners)), dict(held), told)

    def update(
        self, case: Case, incident: Incident, owners: Collection[str], held: Mapping[str, Blame], now_s: float
    ) -> None:
        """Bring an incident up to date, and publish it if that is news."""
        last = case.incident
        gone = {key for key, left_s in case.left_s.items() if now_s - left_s >= self._hold_s}
        is_recurrent = last.times or not case.owners  # What flaps, or is weak by design, is expected back.
        told = {key: level for key, level in case.told.items() if key not in gone or is_recurrent}
        news = {key: blame.level for key, blame in held.items() if blame.level < told.get(key, blame.level + 1)}
        # A meter that returns to service, exposed as before, is part of a recovery.
        is_better = bool(held and case.held) and _worst(held) > _worst(case.held)
        is_news = (
            (bool(news) and not is_better)
            or incident.kind is not last.kind
            or RANKS[incident.severity] > RANKS[last.severity]
        )
        severity = max(incident.severity, last.severity, key=RANKS.__getitem__)
        incident = replace(incident, id=last.id, incident=last.incident, time=last.time, since=last.since)
        incident = replace(incident, model=last.model, opened_by=last.opened_by, severity=severity)
        told |= news
        left_s = {key: case.left_s.get(key, now_s) for key in told if key not in held}
        incident = self._publish(incident, now_s) if is_news else incident
        sent = self._published[-1] if is_news else case.sent
        self._memory[last.incident] = Case(incident, sent, tuple(sorted(owners)), dict(held), told, left_s)

    def clear(self, case: Case, over_s: float, now_s: float) -> None:
        """Note that an incident holds nothing any more."""
        if case.clear_s is None:
            incident = replace(case.incident, until=format_time(over_s))
            left_s = dict.fromkeys(case.told, now_s) | case.left_s
            self._memory[incident.incident] = replace(case, incident=incident, held={}, left_s=left_s, clear_s=over_s)

    def revise(self, case: Case, **fields: Any) -> None:  # noqa: ANN401
        """Change what is not published."""
        self._memory[case.incident.incident] = replace(self._memory[case.incident.incident], **fields)

    def resolve(self, case: Case, now_s: float) -> None:
        """The last message repeats what people were told, and not what was left at the end; but a count goes on."""
        case = self._memory.pop(case.incident.incident)
        until = case.incident.until or format_time(now_s)
        incident = case.incident if case.incident.times else replace(case.sent, since=case.incident.since)
        summary = resolved_summary(incident, parse_time(until) - parse_time(incident.since))
        resolved = replace(incident, status=AlertStatus.RESOLVED, severity=Severity.INFO, until=until, summary=summary)
        self._publish(resolved, now_s)

    def take_published(self) -> list[Incident]:
        published, self._published = self._published, []
        return published

    def _publish(self, incident: Incident, now_s: float) -> Incident:
        self._serial.update(messages=self._serial.value.messages + 1)
        id_ = _digest((incident.incident, self._serial.value.messages, format_time(now_s)))
        incident = replace(incident, id=id_, time=format_time(now_s), model=self._model_hash)
        self._published.append(self._writer.message(incident))
        return incident


def _worst(held: Mapping[str, Blame]) -> int:
    return min(blame.level for blame in held.values())


def _digest(seed: object) -> str:
    return hashlib.sha256(repr(seed).encode()).hexdigest()[:32]
