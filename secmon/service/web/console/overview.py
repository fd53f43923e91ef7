"""What the console shows at all times: health, the firing alerts by cause, and how the indices are spread."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from secmon.base.times import parse_time
from secmon.grid.events import Change
from secmon.service.snapshot import Health, Snapshot
from secmon.service.web.console.listing import Listing
from secmon.sinks.fields import facts_of
from secmon.telemetry.telemetry import Outcome
from secmon.watch import wording
from secmon.watch.alert import Alert, AlertType, RtuAlert, Severity

GROUPS_MAX = 30
ALERTS_PER_GROUP_MAX = 25


def overview(snapshot: Snapshot, health: Health, listing: Listing) -> dict[str, Any]:
    by_cause = defaultdict(list)
    for alert in snapshot.firing:
        if alert.type is not AlertType.FEED:
            by_cause[tuple(sorted(facts_of(alert).changes))].append(alert)
    groups = sorted(by_cause.items(), key=lambda group: (_is_critical(group[1]), _began_s(group[1])), reverse=True)
    return {
        "status": snapshot.status_json(health),
        # While this stays the same, so do the table and every diagram.
        "revision": [listing.made_s, snapshot.outcomes[Outcome.APPLIED], len(snapshot.firing)],
        "buses": len(snapshot.model.grid.buses),
        "branches_lost": len(snapshot.unobservable - snapshot.judge.baseline.unobservable),
        "feed_alerts": [alert.as_json() for alert in snapshot.firing if alert.type is AlertType.FEED],
        "groups": [_group(causes, alerts, snapshot, listing) for causes, alerts in groups[:GROUPS_MAX]],
        "groups_left_out": len(groups[GROUPS_MAX:]),
        "exposed_by_class": listing.exposed_by_class(),
    }


def _is_critical(alerts: Sequence[Alert]) -> bool:
    return any(alert.severity is Severity.CRITICAL for alert in alerts)


def _began_s(alerts: Sequence[Alert]) -> float:
    return min(map(parse_time, {alert.time for alert in alerts}))


def _group(causes: Sequence[Change], alerts: Sequence[Alert], snapshot: Snapshot, listing: Listing) -> dict[str, Any]:
    worst = sorted(alerts, key=lambda alert: (alert.severity is not Severity.CRITICAL, alert.type))
    spoken = [wording.happened(snapshot.model.names, cause) for cause in causes[: wording.SPOKEN_CAUSES_MAX]]
    if others := len(causes) - len(spoken):
        spoken.append(f"{others} more changed")
    title = wording.listed(spoken) if spoken else "already so when the model was loaded"
    return {
        "title": title[0].upper() + title[1:],
        "began_s": _began_s(alerts),
        "severity": worst[0].severity,
        "alerts": [_line(alert, snapshot, listing) for alert in worst[:ALERTS_PER_GROUP_MAX]],
        "left_out": len(worst[ALERTS_PER_GROUP_MAX:]),
    }


def _line(alert: Alert, snapshot: Snapshot, listing: Listing) -> dict[str, Any]:
    model, subject = snapshot.model, alert.subject
    state: str | None
    if isinstance(alert, RtuAlert):  # The console has no page for an RTU, so it leads to the attack's first meter.
        kind, subject, state = "meter", (alert.attack or ("",))[0], f"RTU {alert.name}"
    elif alert.type is AlertType.OBSERVABILITY:
        kind, state = "branch", "unobservable" if model.branch_number.get(subject) in snapshot.unobservable else None
    else:
        meter = model.meter_number.get(subject, -1)
        kind, state = "meter", f"index {snapshot.ratings[meter]}" if meter in listing.exposed else None
    return {"kind": kind, "id": subject, "severity": alert.severity, "state": state, "summary": alert.summary}
