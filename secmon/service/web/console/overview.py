"""What the page polls for: all that its banner and its footer need, at a cost that does not grow with the grid."""

from collections import Counter

from secmon import __version__
from secmon.service.snapshot import Health, Snapshot
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.rows import Json
from secmon.telemetry.telemetry import Outcome
from secmon.watch.alert import Severity

ABOUT_DELIVERY = ("publish_denied", "outbox_full")


def overview(digest: Digest, latest: Snapshot, health: Health, *, is_behind: bool) -> Json:
    model, seen = digest.model, digest.snapshot
    blinding = [a for a in digest.feed_alerts if a.severity is Severity.CRITICAL and a.problem not in ABOUT_DELIVERY]
    return {
        "version": __version__,
        "model": {"hash": model.hash, "buses": len(model.grid.buses), "meters": len(model.meters)},
        # While this stays the same, so do the indices, the alerts and the incidents.
        "revision": digest.made_s,
        "leading": next(iter(digest.incidents), None),
        "live": Counter(incident.severity for incident in digest.live),
        "recovering": len(digest.incidents) - len(digest.live),
        "alone": len(digest.alone),
        "together": len(digest.exposed) - len(digest.alone),
        "unobservable": len(digest.lost),
        "untold": {
            "all": len(digest.untold),
            "critical": any(digest.tone(*element) is Severity.CRITICAL for element in digest.untold),
        },
        "is_settling": seen.is_settling,
        "is_behind": is_behind or seen.grid_version != latest.grid_version,
        "is_blind": bool(blinding) or not health.ready,
        "doubts": [alert.summary for alert in blinding or digest.feed_alerts],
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
