"""The answer that the page polls: all that its banner and footer need, at a cost that does not grow with the grid."""

import math
from collections import Counter
from functools import lru_cache

from secmon import __version__
from secmon.base.words import few
from secmon.incidents.incident import IncidentKind
from secmon.incidents.subjects import LOSS
from secmon.service.snapshot import Health, Snapshot
from secmon.service.web.console.exposures import Urgency, urgency_of
from secmon.service.web.console.rows import Json
from secmon.service.web.console.state import ConsoleState
from secmon.telemetry.problems import Problem
from secmon.telemetry.telemetry import Outcome
from secmon.watch.alert import Severity

NOT_BLINDING = ("publish_denied", "outbox_full", Problem.INCIDENTS_STOPPED)
OF_EXPOSURES = (IncidentKind.EXPOSURE, IncidentKind.FLAPPING, IncidentKind.TELEMETRY_LOSS)


@lru_cache(maxsize=1)
def _grid_overview(state: ConsoleState) -> Json:
    exposures, snapshot = state.exposures, state.snapshot
    harms: dict[Urgency, Counter[str]] = {tone: Counter() for tone in Urgency}
    alike = Counter((kind, each.level, each.grade, each.is_assessed) for (kind, _), each in exposures.items())
    for (kind, level, grade, _), count in alike.items():
        forged = "alone" if level == 1 else "together"
        harms[urgency_of(grade)][forged if kind == "meter" else kind] += count
    # An incident keeps the severity that it was sent with, so the colour comes from what is wrong now.
    severities = {grade.severity for _, _, grade, _ in alike}
    severities.update(
        each.grades[0].severity for subject, each in snapshot.findings.items() if subject.startswith(LOSS)
    )
    severities.update(incident.severity for incident in state.live if incident.kind not in OF_EXPOSURES)
    waiting = [exposures[each] for each in state.pending if exposures[each].grade.severity is not Severity.INFO]
    pages_s = min((each.due_s or 0 for each in waiting if each.urgency is Urgency.CRITICAL), default=math.inf)
    outages = [each.cause.name for each in state.departed if each.is_unplanned_outage]
    overrun = list(dict.fromkeys(each.work.id for each in state.departed if each.work and each.is_overrun))
    return {
        # While this stays the same, so do the indices, the alerts and the incidents.
        "revision": state.made_s,
        "leading": next(iter(state.incidents), None),
        "live": Counter(incident.severity for incident in state.live),
        "recovering": len(state.incidents) - len(state.live),
        "has_open_exposures": any(incident.kind in OF_EXPOSURES for incident in state.live),
        "severity": next((each for each in (Severity.CRITICAL, Severity.WARNING) if each in severities), None),
        "harms": {
            "serious": harms[Urgency.CRITICAL] + harms[Urgency.WARNING],
            "small": harms[Urgency.SMALL],
            "planned": harms[Urgency.PLANNED],
        },
        "waiting": {"count": len(waiting), "pages_s": None if state.has_stopped or pages_s == math.inf else pages_s},
        "outages": {"count": len(outages), "names": few(outages)},
        "overrun": {"count": len(overrun), "names": few(overrun)},
        "only_accepted": all(row.accepted for row in snapshot.covered.values()),
        "is_assessed": all(is_assessed for *_, is_assessed in alike),
        "is_settling": snapshot.is_settling,
    }


def overview(state: ConsoleState, latest: Snapshot, health: Health, *, is_behind: bool) -> Json:
    model, snapshot = state.model, state.snapshot
    critical = [alert for alert in state.feed_alerts if alert.severity is Severity.CRITICAL]
    blinding = [alert for alert in critical if alert.problem not in NOT_BLINDING]
    return {
        "version": __version__,
        "model": {"hash": model.hash, "buses": len(model.grid.buses), "meters": len(model.meters)},
        **_grid_overview(state),
        "is_behind": is_behind or snapshot.grid_version != latest.grid_version,
        "is_blind": bool(blinding) or not health.ready,
        "doubts": [alert.summary for alert in blinding or critical or state.feed_alerts],
        "broker_connected": health.broker_connected,
        "reload_failed": not health.last_reload_successful,
        "work_file_refused": not health.work_file_usable,
        "last_message_s": latest.last_event_s,
        "backlog": health.backlog_messages,
        "outbox": sum(health.outbox_messages.values()),
        "rejected": latest.outcomes.get(Outcome.REJECTED, 0),
        "never_heard": sum(latest.unreported.values()),
        "uncertain": len(latest.uncertain_branches),
    }
