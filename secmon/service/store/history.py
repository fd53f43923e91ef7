"""Read the journal and the alerts of a store, for a replay or an auditor."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from secmon.feeds.feed import Message
from secmon.pipeline.journal import Entry
from secmon.sinks.fields import facts_of
from secmon.watch.alert import Alert, AlertStatus


class Episode(NamedTuple):
    """One stretch in which something was firing."""

    type: str
    subject: str
    since: str
    until: str | None
    lowest_index: int | None
    reason: str | None
    """For its resolution."""
    summary: str
    """Of its first alert, which says why it began."""
    event_time: str | None = None
    """When its cause happened by the source's clock, if the event was queued."""


def entries(database: sqlite3.Connection, since_s: float) -> Iterator[Entry]:
    """The journal from the last checkpoint that is no later than `since_s`, or else from the first."""
    query = """
        SELECT * FROM journal WHERE seq >= coalesce(
            (SELECT max(seq) FROM checkpoint WHERE time_s <= ?), (SELECT min(seq) FROM checkpoint)
        ) ORDER BY seq
    """
    # A store of version 1, which no daemon has migrated yet, lacks the last column.
    for _, topic, time_s, retained, merged, payload, *evidence in database.execute(query, (since_s,)):
        yield Entry(Message(topic, payload, time_s, bool(retained)), bool(merged), any(evidence))


def alerts(database: sqlite3.Connection, since_s: float) -> Iterator[Alert]:
    """The alerts from `since_s` on, after the last one of all that was firing at that time."""
    sent = (Alert.from_json(json.loads(body)) for (body,) in database.execute("SELECT body FROM alerts ORDER BY seq"))
    firing: dict[str, Alert] = {}
    for alert in sent:
        if alert.time_s >= since_s:
            yield from (*firing.values(), alert)
            yield from sent
            return
        if alert.status is AlertStatus.FIRING:
            firing[alert.key] = alert
        elif alert.status is AlertStatus.RESOLVED:
            firing.pop(alert.key, None)
    yield from firing.values()


def episodes(sent: Iterable[Alert], *, by_name: bool = False) -> list[Episode]:
    """Pair each firing with its resolution, in order of their beginning. Subjects are ids, unless `by_name`."""
    found: list[Episode] = []
    unresolved: dict[str, int] = {}
    for alert in sent:
        facts, is_firing = facts_of(alert), alert.status is AlertStatus.FIRING
        if is_firing and alert.key not in unresolved:
            unresolved[alert.key] = len(found)
            subject = alert.name if by_name and alert.names else ": ".join(alert.identity.values())
            found.append(
                Episode(
                    alert.type, subject, alert.since, None, facts.index, None, alert.summary, alert.event_time or None
                )
            )
        elif is_firing:
            episode = found[unresolved[alert.key]]
            lowest = min(filter(None, (episode.lowest_index, facts.index)), default=None)
            found[unresolved[alert.key]] = episode._replace(lowest_index=lowest)
        elif alert.status is AlertStatus.RESOLVED and (position := unresolved.pop(alert.key, None)) is not None:
            found[position] = found[position]._replace(until=alert.time, reason=facts.reason)
    return found
