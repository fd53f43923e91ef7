"""Read the journal and the alerts of a store, for a replay or an auditor."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from secmon.base.times import parse_time
from secmon.feeds.feed import Message
from secmon.incidents.incident import Incident
from secmon.incidents.writer import WAS
from secmon.pipeline.journal import Entry
from secmon.sinks.fields import facts_of
from secmon.watch.alert import Alert, AlertStatus, Stream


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


def entries(database: sqlite3.Connection, since_s: float, until_s: float = math.inf) -> Iterator[Entry]:
    """The journal from the last checkpoint that is no later than `since_s`, or else from the first."""
    query = """
        SELECT * FROM journal WHERE seq >= coalesce(
            (SELECT max(seq) FROM checkpoint WHERE time_s <= ?), (SELECT min(seq) FROM checkpoint)
        ) ORDER BY seq
    """
    # A store of version 1, which no daemon has migrated yet, lacks the last column.
    for _, topic, time_s, retained, merged, payload, *evidence in database.execute(query, (since_s,)):
        if time_s > until_s:
            return
        yield Entry(Message(topic, payload, time_s, bool(retained)), bool(merged), any(evidence))


def alerts(
    database: sqlite3.Connection, since_s: float, until_s: float = math.inf, stream: Stream = Stream.ALERTS
) -> Iterator[Alert]:
    """What was sent in a period, after the last message of all that was firing at its start."""
    rows = database.execute(f"SELECT body FROM {stream} ORDER BY seq") if _has_table(database, stream) else ()
    sent = takewhile(lambda alert: alert.time_s <= until_s, (Alert.from_json(json.loads(body)) for (body,) in rows))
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


def incidents(database: sqlite3.Connection, since_s: float, until_s: float) -> list[Incident]:
    """Each incident that was open in a period, once: at its worst, and with its end if it has had one."""
    found: dict[str, Incident] = {}
    for message in alerts(database, since_s, math.inf, Stream.INCIDENTS):
        assert isinstance(message, Incident)
        if message.status is AlertStatus.RESOLVED and (last := found.get(message.incident)):
            ending = {"status": message.status, "until": message.until, "times": message.times}
            # A flapping element's count goes on rising after its last firing message.
            summary = message.summary.partition(WAS)[2] if message.times else last.summary
            found[message.incident] = replace(last, id=message.id, time=message.time, summary=summary, **ending)  # type: ignore[arg-type]
        elif parse_time(message.since) <= until_s:
            found[message.incident] = message
    return [each for each in found.values() if not each.until or parse_time(each.until) >= since_s]


def stops(database: sqlite3.Connection) -> list[tuple[float, float]]:
    """The times in which the daemon was not running."""
    if _has_table(database, "spans"):
        return database.execute("SELECT from_s, until_s FROM spans WHERE key = 'not running'").fetchall()
    return database.execute("SELECT * FROM stops").fetchall() if _has_table(database, "stops") else []


def extent(database: sqlite3.Connection) -> tuple[float, float | None]:
    """When the record begins, and when the daemon last noted that it was running."""
    journal_s = database.execute("SELECT time_s FROM journal ORDER BY seq LIMIT 1").fetchone() or (math.inf,)
    # The journal may have been cut for its size. An alert that is kept only because it still fires shows nothing.
    alert = database.execute(
        "SELECT body FROM alerts WHERE json_extract(body, '$.status') != 'firing' ORDER BY seq LIMIT 1"
    ).fetchone()
    steady = database.execute("SELECT value FROM memory WHERE scope = 'steady'").fetchone()
    alert_s = parse_time(json.loads(alert[0])["time"]) if alert else math.inf
    return min(journal_s[0], alert_s), json.loads(steady[0]).get("alive_s") if steady else None


def _has_table(database: sqlite3.Connection, name: str) -> bool:
    """A store of version 1, which no daemon has migrated yet, lacks some."""
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone())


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
