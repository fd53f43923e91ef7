"""Write what an incident says: its lists, its summary and its remedy."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from secmon.base.times import format_offset, format_time
from secmon.grid.events import EventKind, Item, Why
from secmon.grid.model import Model
from secmon.incidents.causes import Cause
from secmon.incidents.departures import FLAPS_MIN
from secmon.incidents.incident import LISTED_MAX, LISTS, Advice, Incident, Kind
from secmon.incidents.survey import Finding
from secmon.telemetry.problems import News
from secmon.watch.alert import IndexAlert, Severity
from secmon.watch.wording import RESTORING, listed

SPOKEN_MAX = 3
WAS = " It was: "
STATES = {
    "open": "is open",
    "closed": "is closed",
    "failed": "has failed",
    "ok": "is in use against the plan",
    "unprotected": "has lost its protection",
}
FAILURES = {Why.SUBSTITUTED: "was entered by hand", Why.INVALID: "is invalid", Why.SILENT: "has fallen silent"}


class Writer:
    """It speaks of one model's elements by their names."""

    def __init__(self, model: Model) -> None:
        self._model, self._names = model, model.names

    def exposure(self, findings: Sequence[Finding], owners: Sequence[Cause]) -> Incident:
        causes = list(dict.fromkeys([*owners, *(cause for finding in findings for cause in finding.causes)]))
        during = " during a loss of telemetry" * any(cause.is_loss for cause in causes)
        causes = [cause for cause in causes if not cause.is_loss]
        incident = self._holding(Kind.EXPOSURE, findings, causes)
        is_planned = bool(causes) and not during and all(cause.is_planned for cause in causes)
        overrun = {row.id: cause for cause in causes if not cause.is_planned for row in cause.work}
        lead = f"Planned work {_few(incident.work)}. " if is_planned else ""
        if overrun:
            ended_s = min(cause.planned_until_s for cause in overrun.values())
            lead = f"Work {_few(sorted(overrun))} should have ended at {format_time(ended_s)}. "
        happened = _few([self._state(cause, besides_work=not is_planned) for cause in causes]) or "by design"
        return replace(
            incident,
            severity=Severity.INFO if is_planned else incident.severity,
            planned=incident.work if is_planned else (),
            remedy=self._advice(findings, [] if is_planned else [c for c in causes if not c.is_planned]),
            summary=lead + _sentence(f"{happened}{during}: {self._harm(findings)}"),
        )

    def loss(self, findings: Sequence[Finding], lost: Sequence[Cause], meters: int, times: int) -> Incident:
        rtus = sum(cause.subject.kind is EventKind.RTU for cause in lost)
        what = _count(meters, "meter")
        what += f" behind {_count(rtus, 'RTU')}" * (rtus > 0 and rtus == len(lost))
        what += f", {times:,} times running" * (times >= FLAPS_MIN)
        harm = f"{self._harm(findings)}" if findings else "the state estimator cannot see them"
        return replace(
            self._holding(Kind.TELEMETRY_LOSS, findings, lost),
            severity=Severity.CRITICAL,
            times=times if times >= FLAPS_MIN else 0,
            remedy=Advice(summary="Restore the front end, gateway or network that they share."),
            summary=_sentence(f"telemetry is lost from {what}: {harm}"),
        )

    def flapping(self, findings: Sequence[Finding], causes: Sequence[Cause], former: Incident | None) -> Incident:
        """While the causes are back there are no findings, so it keeps the lists and severity that it has had."""
        courses = [course for cause in causes for course in cause.courses.values()]
        times = max(course.times for course in courses)
        lasted = format_offset(max(c.since_s for c in courses) - min(c.first_s for c in courses))
        incident = self._holding(Kind.FLAPPING, findings, causes)
        if former:
            kept = {name: tuple(dict.fromkeys(getattr(former, name) + getattr(incident, name))) for name in LISTS[1:5]}
            severity = (
                Severity.CRITICAL if Severity.CRITICAL in (former.severity, incident.severity) else incident.severity
            )
            incident = replace(incident, severity=severity, **kept)  # type: ignore[arg-type]
        who = _few([self._phrase(cause) for cause in causes])
        counts = ((incident.meters, "meter", "exposed"), (incident.branches, "branch", "unobservable"))
        harm = " and ".join(f"{_count(len(ids), noun)} {state}" for ids, noun, state in counts if ids)
        keeps = f"{who} {'keeps' if len(causes) == 1 else 'keep'} coming and going, {times:,} times in {lasted}"
        return replace(
            incident,
            times=times,
            remedy=Advice(summary=_sentence(f"have {who} repaired, or taken out of service")),
            summary=_sentence(f"{keeps}: that leaves {harm}" if harm else keeps),
        )

    def feed(self, news: News) -> Incident:
        items = (Item.parse(item) for item in news.items)
        known = [item for item in items if item.element in self._model.ids(item.kind)]
        return Incident(
            kind=Kind.FEED,
            severity=Severity.CRITICAL if news.critical else Severity.WARNING,
            opened_by=f"{news.feed}/{news.problem}",
            feed=news.feed,
            problem=news.problem,
            substations=self._substations(self._names.substation_of(item.kind, item.element) for item in known),
            uncertain=news.items,
            summary=news.summary or "",
        )

    def model(self, meters: Sequence[str], branches: Sequence[str], dropped: Sequence[str]) -> Incident:
        harm = [f"lowers the baseline of {self._some('meter', meters)}"] * bool(meters)
        harm += [f"leaves {self._some('branch', branches)} unobservable by design"] * bool(branches)
        said = [f"The new model {' and '.join(harm)}, so that weakness raises no alert."] * bool(harm)
        advice = ["Check that the model was not exported during an outage, and that its plan is whole."] * bool(harm)
        if dropped:
            said.append(f"The new model lacks {_few(dropped)}, so secmon has dropped a status that was not normal.")
            advice.append("If that is only a new id, publish the status again under it.")
        substations = [self._names.substation_of(EventKind.METER, meter) for meter in meters]
        substations += (self._names.substation_of(EventKind.TOPOLOGY, branch) for branch in branches)
        return Incident(
            kind=Kind.MODEL,
            opened_by=self._model.hash,
            severity=Severity.WARNING,
            substations=self._substations(substations),
            meters=tuple(meters),
            branches=tuple(branches),
            remedy=Advice(summary=" ".join(advice)),
            summary=" ".join(said),
        )

    def message(self, incident: Incident) -> Incident:
        """Cut the long lists, and add the names of what is left."""
        totals = tuple((name, total) for name in LISTS if (total := len(getattr(incident, name))) > LISTED_MAX)
        incident = replace(
            incident,
            totals=totals or incident.totals,
            **{name: getattr(incident, name)[:LISTED_MAX] for name, _ in totals},
        )
        elements = [(EventKind.METER, meter) for meter in (*incident.meters, *incident.remedy.protect)]
        elements += [(EventKind.TOPOLOGY, branch) for branch in incident.branches]
        return replace(incident, names=self._names.legend([*elements, *((EventKind.RTU, r) for r in incident.rtus)]))

    def _holding(self, kind: Kind, findings: Sequence[Finding], causes: Sequence[Cause]) -> Incident:
        worst_first = [f.alert for f in sorted(findings, key=lambda f: (f.blame.level, f.alert.subject))]
        subjects = {
            name: tuple(a.subject for a in worst_first if name in a.identity) for name in ("meter", "branch", "rtu")
        }
        substations = [self._names.substation_of(cause.subject.kind, cause.subject.element) for cause in causes]
        at_stake = [getattr(alert, "substation", "") for alert in worst_first]
        is_critical = any(alert.severity is Severity.CRITICAL for alert in worst_first)
        return Incident(
            kind=kind,
            severity=Severity.CRITICAL if is_critical else Severity.WARNING,
            work=tuple(sorted({row.id for cause in causes for row in cause.work})),
            cause=tuple(cause.named(self._model) for cause in causes),
            substations=self._substations(substations if kind is Kind.TELEMETRY_LOSS else at_stake or substations),
            meters=subjects["meter"],
            branches=subjects["branch"],
            rtus=subjects["rtu"],
            summary="",
        )

    def _harm(self, findings: Sequence[Finding]) -> str:
        def subjects(noun: str, levels: Iterable[int]) -> list[str]:
            return sorted(f.alert.subject for f in findings if noun in f.alert.identity and f.blame.level in levels)

        parts = [
            (subjects("meter", [1]), "meter", "{} can be forged alone, undetected"),
            (subjects("meter", [2]), "meter", "{} can be forged with one other, undetected"),
            (subjects("meter", range(3, 1000)), "meter", "{} can be forged with a few others, undetected"),
            (subjects("branch", [0]), "branch", "the flow on {} cannot be determined"),
            (subjects("rtu", range(1000)), "RTU", "taking {} is enough for an attack"),
        ]
        return "; ".join(text.format(self._some(noun, ids)) for ids, noun, text in parts if ids)

    def _advice(self, findings: Sequence[Finding], causes: Sequence[Cause]) -> Advice:
        remedies = [a.remedy for finding in findings if isinstance(a := finding.alert, IndexAlert) and a.remedy]
        protect = sorted({meter for remedy in remedies for meter in remedy.protect})
        # Protection does not make a branch observable, and a list that is cut is no cure.
        if len(remedies) < len(findings) or len(protect) > LISTED_MAX or any(r.protect_total for r in remedies):
            protect = []
        undoable = (cause for cause in causes if not self._is_line_back(cause))
        restore = [item.change(not c.status) for c in undoable for item in sorted(c.courses)][:LISTED_MAX]
        ways = [_few([self._restoring(cause) for cause in causes])] if causes else []
        ways += [f"protect {self._some('meter', protect)}"] * bool(protect)
        summary = _sentence(", or ".join(ways)) if ways else "Nothing: it ends with the work."
        return Advice(tuple(restore), tuple(protect), summary)

    def _restoring(self, cause: Cause) -> str:
        if self._is_line_out(cause):
            return f"return {self._phrase(cause)} to service"
        if self._is_line_back(cause):
            return f"reload a model that has {self._phrase(cause)} in service"
        verb = RESTORING.get(cause.subject.change(not cause.status).status, "take out")
        return f"{verb} {self._phrase(cause)}"

    def _state(self, cause: Cause, *, besides_work: bool) -> str:
        named = cause.named(self._model)
        state = "is out of service" if self._is_line_out(cause) else STATES[named.status]
        if named.status == "failed":
            state = "is lost" if named.kind is EventKind.RTU else FAILURES[named.why] if named.why else state
        work = f" for {_few([row.id for row in cause.work])}" if besides_work and cause.is_planned else ""
        if cause.early:
            work = f" (since {format_time(cause.began_s)}, before work {cause.early[0].id})"
        return f"{self._phrase(cause)} {state}{work}"

    def _is_line_back(self, cause: Cause) -> bool:
        """Whether it is a line in service that the model file holds out, and does not call normally open."""
        if cause.subject.kind is not EventKind.TOPOLOGY or not cause.status:
            return False
        number = self._model.branch_number[cause.subject.element]
        return number not in self._model.switches and self._model.branches[number].normally_closed is None

    def _is_line_out(self, cause: Cause) -> bool:
        kind, element, _ = cause.subject
        is_branch = kind is EventKind.TOPOLOGY
        return is_branch and not cause.status and self._model.branch_number[element] not in self._model.switches

    def _phrase(self, cause: Cause) -> str:
        return self._names.phrase(cause.subject.kind, cause.subject.element).replace("RTU RTU", "RTU")

    def _some(self, noun: str, ids: Sequence[str]) -> str:
        """A few by name, and more only by their number."""
        if not 0 < len(ids) <= SPOKEN_MAX:
            return _count(len(ids), noun)
        kind = {"meter": EventKind.METER, "branch": EventKind.TOPOLOGY, "RTU": EventKind.RTU}[noun]
        return f"{noun if len(ids) == 1 else _plural(noun)} {listed([self._names.of(kind, id_) for id_ in ids])}"

    def _substations(self, ids: Iterable[str]) -> tuple[str, ...]:
        return tuple(self._names.substation(id_) for id_ in dict.fromkeys(ids) if id_)


def resolved_summary(incident: Incident, lasted_s: float) -> str:
    return f"Over after {format_offset(max(0, lasted_s))}.{WAS}{incident.summary}"


def _few(texts: Sequence[str]) -> str:
    rest = len(texts) - SPOKEN_MAX
    return listed([*texts[:SPOKEN_MAX], *[f"{rest:,} more"] * (rest > 0)]) if texts else ""


def _plural(noun: str) -> str:
    return f"{noun}{'es' if noun.endswith('h') else 's'}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else _plural(noun)}"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
