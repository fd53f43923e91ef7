"""Read the journal and the alerts of a store, for a replay or an auditor."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from secmon.base.times import parse_time
from secmon.feeds.feed import Message
from secmon.pipeline.pipeline import Entry

Fields = dict[str, Any]
"""An alert as it was sent."""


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


def subject_of(alert: Fields) -> tuple[str, str]:
    """What an alert is about, which is the same from its firing to its resolution."""
    return alert["type"], alert.get("meter") or alert.get("branch") or f"{alert.get('feed')}: {alert.get('problem')}"


def entries(database: sqlite3.Connection, since_s: float) -> Iterator[Entry]:
    """The journal from the last checkpoint that is no later than `since_s`, or else from the first."""
    query = """
        SELECT topic, payload, time_s, retained, merged FROM journal WHERE seq >= coalesce(
            (SELECT max(seq) FROM checkpoint WHERE time_s <= ?), (SELECT min(seq) FROM checkpoint)
        ) ORDER BY seq
    """
    for topic, payload, time_s, retained, merged in database.execute(query, (since_s,)):
        yield Entry(Message(topic, payload, time_s, bool(retained)), bool(merged))


def alerts(database: sqlite3.Connection, since_s: float) -> Iterator[Fields]:
    """The alerts from `since_s` on, after the last one of all that was firing at that time."""
    sent = (json.loads(body) for (body,) in database.execute("SELECT body FROM alerts ORDER BY seq"))
    firing: dict[tuple[str, str], Fields] = {}
    for alert in sent:
        if parse_time(alert["time"]) >= since_s:
            yield from (*firing.values(), alert)
            yield from sent
            return
        if alert["status"] == "firing":
            firing[subject_of(alert)] = alert
        elif alert["status"] == "resolved":
            firing.pop(subject_of(alert), None)
    yield from firing.values()


def episodes(sent: Iterable[Fields]) -> list[Episode]:
    """Pair each firing with its resolution, in order of their beginning."""
    found: list[Episode] = []
    unresolved: dict[tuple[str, str], int] = {}
    for alert in sent:
        subject, index = subject_of(alert), alert.get("index")
        if alert["status"] == "firing" and subject not in unresolved:
            unresolved[subject] = len(found)
            found.append(Episode(*subject, alert["since"], None, index, None, alert["summary"]))
        elif alert["status"] == "firing":
            episode = found[unresolved[subject]]
            lowest = min(filter(None, (episode.lowest_index, index)), default=None)
            found[unresolved[subject]] = episode._replace(lowest_index=lowest)
        elif alert["status"] == "resolved" and (position := unresolved.pop(subject, None)) is not None:
            found[position] = found[position]._replace(until=alert["time"], reason=alert["reason"])
    return found
