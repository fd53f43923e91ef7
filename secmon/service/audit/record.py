"""The incidents of a period, and the times in it when secmon could not see."""

import math
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from secmon.base.times import parse_time
from secmon.incidents.incident import Incident
from secmon.service.store import history
from secmon.telemetry.problems import BLINDING, MQTT, Problem
from secmon.watch.alert import AlertType

BLIND = {f"{MQTT}: {problem}": problem.replace("_", " ") for problem in (Problem.BROKER_LOST, *BLINDING)}
"""By the subjects of their episodes."""
RUNNING_WITHIN_S = 180
"""A running daemon notes the time in its store every minute."""


class Span(NamedTuple):
    """A stretch of the period."""

    from_s: float
    until_s: float
    reason: str = ""

    @property
    def length_s(self) -> float:
        return self.until_s - self.from_s


class Record(NamedTuple):
    """Each incident comes with the part of the period that it took."""

    period: Span
    incidents: list[tuple[Incident, Span]]
    blind: list[Span]


def read_record(database: sqlite3.Connection, since_s: float, until_s: float, now_s: float) -> Record:
    """With no start, the period begins where the store does."""
    first_s, alive_s = history.extent(database)
    period = Span(since_s or min(first_s, until_s, now_s), max(since_s, min(until_s, now_s)))

    def within(from_s: float, until_s: float, reason: str = "") -> Span:
        return Span(min(max(from_s, period.from_s), period.until_s), min(until_s, period.until_s), reason)

    def timed(since: str, until: str | None, reason: str = "") -> Span:
        return within(parse_time(since), parse_time(until) if until else math.inf, reason)

    episodes = (each for each in history.episodes(history.alerts(database, since_s)) if each.type == AlertType.FEED)
    blind = [timed(each.since, each.until, BLIND[each.subject]) for each in episodes if each.subject in BLIND]
    blind += (within(*stop, "not running") for stop in history.stops(database))
    blind.append(within(0, first_s, "before the record begins"))
    if alive_s and now_s - alive_s > RUNNING_WITHIN_S:
        blind.append(within(alive_s, math.inf, "not running"))
    # An incident from a time when secmon's clock was ahead may seem not to have begun.
    found = history.incidents(database, since_s, until_s if until_s < now_s else math.inf)
    incidents = [(each, timed(each.since, each.until)) for each in found]
    return Record(period, sorted(incidents, key=lambda pair: pair[1]), sorted(s for s in blind if s.length_s > 0))


def total_s(spans: Iterable[Span]) -> float:
    """The time that any of the spans covers."""
    total, reached_s = 0.0, 0.0
    for from_s, until_s, _ in sorted(spans):
        total, reached_s = total + max(0, until_s - max(from_s, reached_s)), max(reached_s, until_s)
    return total
