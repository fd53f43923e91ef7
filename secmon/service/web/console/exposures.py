"""Find what is exposed now, how urgent each exposure is, and when people will be notified of it.

The ledger decides these, but it waits for changes to settle and the console does not. Until an exposure has been
assessed at its present level, it counts as planned if the schedule covers all that led to its alert.
"""

from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

from secmon.incidents.incident import Incident
from secmon.incidents.rules import PLANNED, RANK, Grade
from secmon.service.snapshot import Snapshot
from secmon.service.web.console.lookup import KINDS
from secmon.watch.alert import GridAlert, IndexAlert, RtuAlert, Severity

Element = tuple[str, str]
"""An element's kind, as the console's URLs spell it, and its id."""


class Urgency(StrEnum):
    """How urgent an exposure is, the worst first. The value is the `tone` with which the page marks it."""

    CRITICAL = "critical"
    WARNING = "warning"
    SMALL = "small"
    PLANNED = "info"


URGENCIES = {Severity.CRITICAL: Urgency.CRITICAL, Severity.WARNING: Urgency.WARNING, Severity.INFO: Urgency.SMALL}
"""The urgency of an unplanned exposure of each severity."""


class CurrentExposure(NamedTuple):
    """A meter, branch or RTU that is exposed now, and not merely waiting to resolve."""

    alert: GridAlert
    level: int
    grade: Grade
    is_assessed: bool
    due_s: float | None
    """When an incident will report it, by the wall clock. None if one already has."""

    @property
    def urgency(self) -> Urgency:
        return urgency_of(self.grade)


def urgency_of(grade: Grade) -> Urgency:
    return Urgency.PLANNED if grade.is_planned else URGENCIES[grade.severity]


def exposures_in(
    snapshot: Snapshot, incidents_of: Callable[[Element], Sequence[Incident]], size_of: Callable[[Element], float]
) -> dict[Element, CurrentExposure]:
    """Return a snapshot's exposures. `incidents_of` gives the live incidents that list an element."""
    found, ids = {}, {name: snapshot.model.ids(kind) for kind, name in KINDS.items()}
    for key, entry in snapshot.unresolved.items():
        alert, index = entry.alert, entry.level
        if entry.clear_s is not None or not isinstance(alert, GridAlert):
            continue
        element, finding = _element_of(alert), snapshot.findings.get(key)
        if element[1] not in ids[element[0]]:  # A reload has removed it, and the next step will clear its alert.
            continue
        if finding and (grade := finding.grades.get(index)):
            pending = snapshot.pending.get((key, grade.is_planned))
            due_s = pending.since.at(pending.due_s).wall_s if pending else None
            found[element] = CurrentExposure(alert, index, grade, True, due_s)
            continue
        incidents = incidents_of(element)
        was_unplanned = finding and not all(each.is_planned for each in finding.grades.values())
        is_planned = not was_unplanned and _seems_planned(snapshot, alert, incidents)
        grade = PLANNED if is_planned else snapshot.planning.rules.grade(index, size_of(element))
        is_reported = any(
            RANK[each.severity] >= RANK[grade.severity] and bool(each.planned) == is_planned for each in incidents
        )
        due_s = None if is_reported else alert.time_s + grade.after_s
        found[element] = CurrentExposure(alert, index, grade, False, due_s)
    return found


def _element_of(alert: GridAlert) -> Element:
    if isinstance(alert, IndexAlert):
        return "meter", alert.meter
    return ("rtu", alert.rtu) if isinstance(alert, RtuAlert) else ("branch", alert.branch)


def _seems_planned(snapshot: Snapshot, alert: GridAlert, incidents: Sequence[Incident]) -> bool:
    """Guess whether an exposure that has not been assessed yet is planned."""
    causes = [change.item for change in alert.cause if change.item in snapshot.departed]
    if not (all(each.planned for each in incidents) and all(item in snapshot.covered for item in causes)):
        return False
    is_all_planned = len(snapshot.covered) == len(snapshot.departed) > 0 and not snapshot.judge.rules.standing
    return bool(causes or incidents or is_all_planned)
