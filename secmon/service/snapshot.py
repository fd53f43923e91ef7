"""The daemon's state between two cycles, copied so that HTTP never sees half a step."""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, Self

from secmon import __version__
from secmon.base.times import format_time
from secmon.commissioning.coverage import coverage
from secmon.feeds.config import FeedSetup
from secmon.grid.events import EventKind, Item
from secmon.grid.model import Model
from secmon.grid.status import Status
from secmon.grid.work import Work
from secmon.incidents.departures import Departure
from secmon.incidents.incident import Incident
from secmon.incidents.ledger import PendingSubject
from secmon.incidents.rules import Planning
from secmon.incidents.subjects import Finding
from secmon.index.cuts.solvers import Solver
from secmon.index.rating import Rating, Result, State
from secmon.pipeline.pipeline import Pipeline
from secmon.telemetry.telemetry import Outcome
from secmon.watch.alert import Alert, AlertType, FeedAlert, Stream
from secmon.watch.board import UnresolvedAlert, oldest_first
from secmon.watch.judge import Judge

CLASSES = ("1", "2", "3+", "unattackable", "protected", "inactive")
DOUBTED_LISTED_MAX = 100


@dataclass(frozen=True, slots=True)
class Health:
    """The daemon's health as the event loop knows it, which is available even while a cycle is stuck."""

    healthy: bool
    ready: bool
    broker_connected: bool
    backlog_messages: int
    outbox_messages: Mapping[str, int]
    sink_streams: Mapping[str, Stream]
    last_reload_successful: bool = True
    work_file_usable: bool = True
    session_expiry_s: int | None = None
    lacks_snapshot: bool = False


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A copy of the pipeline's state. It costs only a few lists, and listings are built from it elsewhere."""

    judge: Judge
    """Read only its parts that never change: the model, the rules and the baseline's ratings."""
    coverage: Callable[[], dict[str, Any]]
    """Returns what the feeds have reported by the time of the call, which is too much to copy at each commit."""
    status: Status
    ratings: Sequence[Rating]
    results: Sequence[Result]
    """Empty unless asked for."""
    unobservable: frozenset[int]
    unresolved: Mapping[str, UnresolvedAlert]
    """The alerts that are firing or clearing, by key."""
    incidents: Sequence[Incident]
    """The unresolved incidents as they are now, with their full lists."""
    planning: Planning
    feeds: Sequence[FeedSetup]
    findings: Mapping[str, Finding]
    """What was wrong with each subject at the last assessment."""
    pending: Mapping[tuple[str, bool], PendingSubject]
    """The findings that are waiting to be reported, by subject and by whether they are planned."""
    covered: Mapping[Item, Work]
    """The departures that are planned, each with its row of the schedule."""
    overrun: Mapping[Item, Work]
    """The departures that have outlasted their row of the schedule."""
    is_settling: bool
    """Whether some changes have yet to be assessed, so that alerts may be ahead of the incidents."""
    departed: Mapping[Item, Departure]
    normal: Callable[[Item], bool]
    """Gives an item's status in the baseline."""
    outcomes: Mapping[Outcome, int]
    solves: Mapping[Solver, int]
    unreported: Mapping[EventKind, int]
    last_event_s: float | None
    uncertain_branches: Sequence[str]
    doubted: Sequence[str] = ()
    """Some of the elements that have not been stated since the MQTT session was lost."""
    version: int = 0
    """A counter that rises with each commit that a reader could notice."""
    grid_version: int = 0
    """A counter that rises whenever the indices or the alerts may have changed."""

    @classmethod
    def of(cls, pipeline: Pipeline, *, with_results: bool) -> Self:
        judge, tracker, picture = pipeline.judge, pipeline.judge.tracker, pipeline.telemetry.picture
        assessor, now = pipeline.assessor, pipeline.now
        covered, overrun = assessor.expected.preview(now) if assessor and now else ({}, {})
        return cls(
            judge=judge,
            coverage=partial(coverage, pipeline),
            status=tracker.status.copy(),
            ratings=tracker.ratings.copy(),
            results=tracker.results() if with_results else (),
            unobservable=frozenset(tracker.unobservable),
            unresolved=judge.unresolved(),
            incidents=pipeline.open_incidents(),
            planning=pipeline.settings.planning,
            feeds=pipeline.settings.feeds,
            findings=assessor.ledger.findings.copy() if assessor else {},
            pending=assessor.ledger.pending.copy() if assessor else {},
            covered=covered,
            overrun=overrun,
            is_settling=bool(assessor and assessor.is_settling),
            departed=pipeline.departures.departed.copy(),
            normal=pipeline.departures.normal,
            outcomes=dict(pipeline.outcomes),
            solves=dict(tracker.solves),
            unreported=dict(picture.unreported),
            last_event_s=pipeline.last_event_s,
            uncertain_branches=sorted(pipeline.telemetry.uncertain_branches()),
            doubted=heapq.nsmallest(DOUBTED_LISTED_MAX, picture.doubted),
        )

    def with_results(self, results: Sequence[Result]) -> Self:
        return replace(self, results=results)

    @property
    def model(self) -> Model:
        return self.judge.model

    def firing(self) -> list[Alert]:
        """Return the unresolved alerts, oldest first. There may be many, so keep this off the event loop."""
        return oldest_first(self.unresolved.values())

    def feed_alerts(self) -> list[FeedAlert]:
        prefix = f"{AlertType.FEED}/"
        entries = (self.unresolved[key] for key in self.unresolved if key.startswith(prefix))
        return [alert for alert in oldest_first(entries) if isinstance(alert, FeedAlert)]

    def meters_by_class(self) -> dict[str, int]:
        counts = dict.fromkeys(CLASSES, 0)
        # Tuples are hashed several times as fast as ratings.
        for fields, count in Counter(map(attrgetter("state", "lower", "upper"), self.ratings)).items():
            counts[index_class(Rating(*fields))] += count
        return counts

    def status_json(self, health: Health) -> dict[str, Any]:
        """The body of `/api/v1/status`."""
        return {
            "version": __version__,
            "model": self.model.hash,
            "healthy": health.healthy,
            "ready": health.ready,
            "broker_connected": health.broker_connected,
            "session_expiry_seconds": health.session_expiry_s,
            "snapshot_missing": health.lacks_snapshot and bool(self.doubted or any(self.unreported.values())),
            "last_reload_successful": health.last_reload_successful,
            "work_file_usable": health.work_file_usable,
            "last_event_time": None if self.last_event_s is None else format_time(self.last_event_s),
            "backlog_messages": health.backlog_messages,
            "outbox_messages": health.outbox_messages,
            "events": self.outcomes,
            "unreported_elements": self.unreported,
            "doubted_elements": self.doubted,
            "names": self.model.names.legend(Item.parse(key)[:2] for key in self.doubted),
            "uncertain_branches": self.uncertain_branches,
            "meters": self.meters_by_class(),
            "unobservable_branches": len(self.unobservable),
            "alerts_firing": len(self.unresolved),
            "incidents_firing": len(self.incidents),
        }

    def elements_json(self) -> dict[str, Any]:
        """The body of `/api/v1/elements`: all that a study needs to start from the present status."""
        model, status, rules = self.model, self.status, self.judge.rules
        return {
            "model": model.hash,
            "rules": {"threshold": rules.threshold, "standing": rules.standing, "rtus": rules.rtus},
            "work_rows": len(self.planning.work),
            "open": [branch.id for branch, closed in zip(model.branches, status.closed, strict=True) if not closed],
            "failed": [meter.id for meter, works in zip(model.meters, status.working, strict=True) if not works],
            "protected": [meter.id for meter, is_so in zip(model.meters, status.protected, strict=True) if is_so],
        }


def index_class(rating: Rating) -> str:
    if rating.state is not State.ATTACKABLE:
        return rating.state.value
    return str(rating.index) if rating.index in (1, 2) else "3+"
