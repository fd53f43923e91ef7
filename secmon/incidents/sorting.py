"""Sort a survey's exposures into incidents: those that are open, and new ones.

Each exposure goes with the cause that owns it, and a cause stays with the incident that has any of its items. The
new causes of one survey are one incident, since they settled together.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from secmon.incidents.cases import Case
from secmon.incidents.causes import Cause
from secmon.incidents.incident import Kind
from secmon.incidents.survey import Finding, Survey


@dataclass(slots=True)
class Pile:
    """What one incident holds now. `case` is None for a new one."""

    kind: Kind
    case: Case | None
    owners: list[Cause] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    uncertain: list[str] = field(default_factory=list)

    @property
    def items(self) -> set[str]:
        return {str(item) for cause in self.owners for item in cause.courses}


class Sorter:
    """`cases` are the unresolved incidents."""

    def __init__(self, survey: Survey, cases: Sequence[Case]) -> None:
        self._survey, self._cases = survey, cases
        self._piles: dict[object, Pile] = {}
        self._by_item: defaultdict[str, list[Case]] = defaultdict(list)
        for case in cases:
            for item in case.owners:
                self._by_item[item].append(case)
        self._holder = {key: case for case in cases for key in case.held}

    def sort(self, findings: Iterable[Finding]) -> list[Pile]:
        survey = self._survey
        owned: defaultdict[Cause | None, list[Finding]] = defaultdict(list)
        for finding in findings:
            owned[self._owner(finding)].append(finding)
        if survey.loss:
            self._add(Kind.TELEMETRY_LOSS, self._case_of_loss(survey.loss), survey.loss, owned.pop(survey.loss, []))
        if by_design := owned.pop(None, None):
            case = next((c for c in self._cases if c.incident.kind is Kind.EXPOSURE and not c.owners), None)
            self._add(Kind.EXPOSURE, case, None, by_design, group="by design")
        self._sort_flapping(owned)
        # What is not planned comes first, since it decides whether the planned rest of an incident may stay there.
        for owner in reversed(survey.causes):
            if owner in owned and owner.is_planned:
                self._sort_planned(owner, owned[owner])
            elif owner in owned:
                self._sort_unplanned(owner, owned[owner])
        return list(self._piles.values())

    def _owner(self, finding: Finding) -> Cause | None:
        """A flapping element is no worse for a loss of telemetry, so the loss has what they do together."""
        owner = finding.causes[0] if finding.causes else None
        if owner and self._survey.loss in finding.causes:
            is_flapping = any(case.incident.kind is Kind.FLAPPING for case in self._having(owner))
            return self._survey.loss if is_flapping else owner
        return owner

    def _case_of_loss(self, loss: Cause) -> Case | None:
        """Where telemetry goes gradually, the incident of the first to go turns into that of the loss."""
        items = set(map(str, loss.courses))
        first = (case for case in self._exposures_having(loss) if items >= {*case.owners} and not case.incident.planned)
        return next((case for case in self._cases if case.incident.kind is Kind.TELEMETRY_LOSS), next(first, None))

    def _sort_flapping(self, owned: dict[Cause | None, list[Finding]]) -> None:
        present = {item: cause for cause in owned if cause for item in cause.courses}
        restless = {str(item) for cause in self._survey.flapping for item in cause.courses}
        for cause in self._survey.flapping:
            twins = dict.fromkeys(present[item] for item in cause.courses if item in present)
            # The incident of its first loss turns into this one, unless that has other causes too.
            fitting = [
                case
                for case in self._having(cause)
                if case.incident.kind is Kind.FLAPPING
                or (case.incident.kind is Kind.EXPOSURE and not case.incident.planned and restless >= {*case.owners})
            ]
            findings = [finding for twin in twins for finding in owned.pop(twin, [])]
            self._add(Kind.FLAPPING, next(iter(fitting), None), cause, findings)

    def _sort_unplanned(self, owner: Cause, findings: list[Finding]) -> None:
        own = sorted(self._exposures_having(owner), key=lambda case: bool(case.incident.planned))
        worsened = (
            case
            for finding in findings
            if (case := self._holder.get(finding.alert.key))
            and any(case in self._exposures_having(cause) for cause in finding.causes)
        )
        self._add(Kind.EXPOSURE, own[0] if own else next(worsened, None), owner, findings)

    def _sort_planned(self, owner: Cause, findings: list[Finding]) -> None:
        work = {row.id for row in owner.work}
        same_work = [case for case in self._cases if work & {*case.incident.planned}]
        still_unplanned = [case for case in self._exposures_having(owner) if case.incident.incident in self._piles]
        self._add(Kind.EXPOSURE, next(iter(same_work + still_unplanned), None), owner, findings, group=min(work))

    def _having(self, cause: Cause) -> list[Case]:
        found = {case.incident.incident: case for item in cause.courses for case in self._by_item.get(str(item), ())}
        return [found[id_] for id_ in sorted(found)]

    def _exposures_having(self, cause: Cause) -> list[Case]:
        return [case for case in self._having(cause) if case.incident.kind is Kind.EXPOSURE]

    def _add(
        self, kind: Kind, case: Case | None, owner: Cause | None, findings: list[Finding], group: str = ""
    ) -> None:
        pile = self._piles.setdefault(case.incident.incident if case else (kind, group), Pile(kind, case))
        pile.owners += [owner] if owner else []
        pile.findings += findings
