"""Turn the ledger into messages: open incidents for what is due, describe what is left of each, resolve the empty."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from secmon.base.memory import Cell
from secmon.base.times import Now, format_time
from secmon.grid.events import Item
from secmon.incidents.baselines import Baselines, lowered
from secmon.incidents.causes import CauseFinder
from secmon.incidents.departures import TOGETHER_S, CauseGrouping, Departures
from secmon.incidents.doubts import Doubts
from secmon.incidents.expected import ExpectedGrid
from secmon.incidents.explanations import Explanations, exposures_of
from secmon.incidents.forecasts import Forecasts
from secmon.incidents.grouping import Group, Member, by_cause, by_loss
from secmon.incidents.incident import LISTED_MAX, Incident, Kind
from secmon.incidents.ledger import Entry, Lapse, Ledger, Untold
from secmon.incidents.losses import Losses
from secmon.incidents.messages import Messages
from secmon.incidents.register import Register
from secmon.incidents.rules import RANK
from secmon.incidents.subjects import DOUBT, FORECAST, LOSS, MODEL, element_of
from secmon.watch.alert import Severity
from secmon.watch.judge import QUEUED_S, Judge

SOURCE_TIME_WITHIN_S = 300
"""A source's time that is further from the exposure's start is not that of its event."""

Review = Callable[[Iterable[str]], None]


class Publisher:
    """Adds the entries of new incidents to the ledger, and reads the rest from it."""

    def __init__(  # noqa: PLR0913, PLR0917
        self,
        judge: Judge,
        ledger: Ledger,
        register: Register,
        departures: Departures,
        expected: ExpectedGrid,
        doubts: Doubts,
        losses: Losses,
        forecasts: Forecasts,
    ) -> None:
        self._judge, self._ledger, self._register, self._departures = judge, ledger, register, departures
        self._expected, self._doubts, self._losses, self._forecasts = expected, doubts, losses, forecasts
        self._explanations = Explanations(judge, departures.departed, expected.covered)
        self.resting_on = self._explanations.resting_on
        self._uncertain: Mapping[str, set[str]] = {}
        """The elements in doubt that report through the lost RTUs of each incident."""

    def tell(self, review: Review, baselines: Cell[Baselines], now: Now) -> None:
        """Finish an assessment whose accounts have been reviewed."""
        model, departures, self._now, self._review = self._judge.model, self._departures, now, review
        self._grouping = CauseGrouping(model, departures.departed, departures.normal)
        self._messages = Messages(model, departures, self._grouping, self._expected, now)
        self._finder = CauseFinder(self._judge, self._grouping, self._expected)
        self._open_exposures(is_planned=False)
        self._open_exposures(is_planned=True)
        self._open_doubts()
        self._open_model(baselines)
        self._open_forecasts()
        # What only keeps descriptions current has its own budget, so that it never changes a message.
        self._finder = CauseFinder(self._judge, self._grouping, self._expected)
        touched, self._ledger.touched = self._ledger.touched, {}
        for incident in sorted(touched):
            self._revise(incident, touched[incident])

    def _open_exposures(self, *, is_planned: bool) -> None:
        untold = [
            u
            for u in self._ledger.untold.values()
            if u.is_planned == is_planned and not u.subject.startswith((DOUBT, FORECAST))
        ]
        if not (due := [RANK[each.due] for each in untold if each.due]):
            return
        members, losses, finder, highest = [], [], self._finder, max(due)
        for each in sorted(untold, key=lambda each: (not each.due, -each.finding.size_mw, each.subject)):
            if each.subject.startswith(LOSS):
                losses.append(
                    (Member(each), self._losses.items_of(each.subject), self._losses.records[each.subject].is_large)
                )
            elif each.finding.element and (each.due or RANK[each.severity] <= highest):
                members.append(Member(each, finder.causes(each.finding.element, each.level, is_planned=is_planned)))
        groups = by_loss(members, losses)
        first_causes = {member.untold.subject: member.causes for member in members}
        members = [self._explained(member) if member.untold.due else member for member in members]
        links = {m.untold.subject: [str(c.element) for c in m.causes or ()] or [str(m.causes)] for m in members}
        for group in groups:
            self._open(group, "telemetry")
        for group in by_cause(members, links):
            causes = [cause for member in group.members for cause in first_causes[member.untold.subject] or ()]
            ids = sorted({cause.element.element for cause in (causes if is_planned else finder.restorable(causes))})
            group.members[:] = [member if member.untold.due else self._explained(member) for member in group.members]
            self._open(group, ",".join(ids[:LISTED_MAX]))

    def _explained(self, member: Member) -> Member:
        subject, finding, is_planned, *_ = member.untold
        found = self._explanations.explain(subject, finding, self._finder, member.causes, is_planned=is_planned)
        return Member(member.untold, found.causes)

    def _open_doubts(self) -> None:
        by_problem: defaultdict[str, list[Member]] = defaultdict(list)
        uncertain, owners = defaultdict(set), dict[str, Entry | None]()
        for each in sorted(u for u in self._ledger.untold.values() if u.subject.startswith(DOUBT)):
            (symptom, element), owner = self._doubts.subjects[each.subject], self._owner(each, owners)
            if owner and (owner.is_planned or RANK[owner.severity] >= RANK[each.due or Severity.INFO]):
                uncertain[owner.incident].add(str(element))
            elif each.finding.not_before_s <= self._now.steady_s:
                by_problem[f"{symptom.feed}/{symptom.problem}"].append(Member(each))
        for incident in (uncertain.keys() | self._uncertain.keys()) & self._register.records.keys():
            if uncertain.get(incident) != self._uncertain.get(incident):
                self._ledger.touched.setdefault(incident, 0)
        self._uncertain = dict(uncertain)
        for problem, members in by_problem.items():
            for group in by_cause(members, {member.untold.subject: [problem] for member in members}):
                self._open(group, problem)

    def _owner(self, doubt: Untold, by_rtu: dict[str, Entry | None]) -> Entry | None:
        """The most severe entry that tells of the lost RTU behind a doubt or, with no RTU, of a loss at that time."""
        if not doubt.finding.element:
            return None
        if not (rtu := self._doubts.rtu_of(doubt.subject)):
            began_s, losses = doubt.finding.since.steady_s, self._losses.records.items()
            near = [
                s
                for s, loss in losses
                if began_s - loss.since.steady_s >= -TOGETHER_S and began_s - loss.last_s <= TOGETHER_S
            ]
            return self._most_severe(near, set())
        if rtu not in by_rtu:
            lost = self._grouping.lost_rtu(rtu) if rtu in self._judge.model.rtu_meters else None
            items = set(map(str, lost.items)) if lost else set()
            by_rtu[rtu] = self._most_severe(self._ledger.caused_by(items), items)
            if lost and not by_rtu[rtu] and all(item in self._expected.covered for item in lost.items):
                by_rtu[rtu] = Entry("", 0, Severity.INFO, is_planned=True)
        return by_rtu[rtu]

    def _most_severe(self, subjects: Iterable[str], causes: set[str]) -> Entry | None:
        entries = (
            entry
            for subject in subjects
            if subject in self._ledger.accounts
            for entry in self._ledger.accounts[subject].entries
        )
        fitting = (e for e in entries if not e.lapse and not (causes and causes.isdisjoint(e.causes)))
        return max(fitting, key=lambda entry: (RANK[entry.severity], entry.incident), default=None)

    def _open_model(self, baselines: Cell[Baselines]) -> None:
        if (before := baselines.value).model == self._judge.model.hash:
            return
        baselines.set(after := Baselines.of(self._judge))
        meters, branches = lowered(before, after, self._judge)
        if meters or branches or before.dropped:
            incident, now = self._messages.model(meters, branches, before.dropped), self._now
            incident = replace(
                incident, severity=Severity.WARNING, opened_by=after.model, since=format_time(now.wall_s)
            )
            id_ = self._register.open(incident, before.model, (before.model, after.model), now)
            self._ledger.add(MODEL + after.model, Entry(id_, 0, incident.severity, lapse=Lapse(None, now.steady_s)))
            self._review([MODEL + after.model])

    def _open_forecasts(self) -> None:
        for each in sorted(u for u in self._ledger.untold.values() if u.subject.startswith(FORECAST) and u.due):
            assert each.due
            forecast, since = self._forecasts.records[each.subject], format_time(each.since.wall_s)
            incident = replace(self._forecast(each.subject), severity=each.due, opened_by=forecast.order, since=since)
            seed = each.subject, each.due.value, forecast.start_s, forecast.repair
            id_ = self._register.open(incident, "again", seed, self._now)
            self._ledger.add(each.subject, Entry(id_, 0, each.due))
            self._review([each.subject])

    def _forecast(self, subject: str) -> Incident:
        causes = self._grouping.latest_first(map(self._grouping.cause_of, self._forecasts.unrepaired(subject)))
        return self._messages.forecast(self._forecasts.records[subject], causes)

    def _open(self, group: Group, opened_by: str) -> None:
        loss, entries = group.loss.untold.subject if group.loss else "", {}
        for untold, own in group.members:
            items = tuple(sorted({str(item) for cause in own or () for item in cause.items}))
            entries[untold.subject] = Entry("", untold.level, group.severity, untold.is_planned, items, loss)
        if loss:
            entries[loss] = Entry("", 0, group.severity, causes=self._losses.records[loss].items, loss=loss)
        incident = self._describe(entries)
        since_s = min(m.untold.since.wall_s for m in ([group.loss] if group.loss else group.members))
        causes = {item for entry in entries.values() for item in map(Item.parse, entry.causes)}
        records = [self._departures.departed[item] for item in causes if item in self._departures.departed]
        events = [r for r in records if r.source_s and abs(r.since_s - since_s) <= TOGETHER_S]
        near_s = [r.source_s for r in events if r.source_s and abs(r.source_s - since_s) <= SOURCE_TIME_WITHIN_S]
        # A value that has gone bad keeps the time at which it was last good.
        queued_s = [r.source_s for r in events if r.source_s and r.source_s < r.since_s - QUEUED_S and not r.why]
        if incident.kind is Kind.EXPOSURE and not incident.planned:
            flaps = all(any(map(self._messages.is_flapping, map(Item.parse, e.causes))) for e in entries.values())
            incident = replace(incident, kind=Kind.FLAPPING) if flaps else replace(incident, times=0)
            for item in causes:
                self._departures.mark_told(item)
        incident = replace(
            incident,
            severity=group.severity,
            opened_by=opened_by,
            since=format_time(since_s),
            event_time=format_time(max(queued_s)) if queued_s else "",
        )
        named = [*incident.meters, *incident.branches, *incident.rtus, *incident.uncertain]
        about = next(iter([*(cause.element for cause in incident.cause if loss), *named]), "again")
        seed = incident.kind.value, incident.severity.value, opened_by, named[:LISTED_MAX], max(near_s, default=since_s)
        id_ = self._register.open(incident, about, seed, self._now)
        for subject, entry in entries.items():
            self._ledger.add(subject, replace(entry, incident=id_))
        self._review(entries)

    def _revise(self, incident: str, ended_s: float) -> None:
        entries = dict(sorted(self._ledger.entries_of(incident)))
        standing = {subject: entry for subject, entry in entries.items() if not entry.lapse}
        left = self._describe(standing) if standing else None
        if left and incident in self._uncertain:
            left = replace(left, uncertain=tuple(sorted({*left.uncertain, *self._uncertain[incident]})))
        self._register.revise(incident, left, ended_s, [e.lapse.ended_s for e in entries.values() if e.lapse])
        if not entries:
            self._register.resolve(incident, self._afterword(self._register.records[incident].sent), self._now)

    def _describe(self, entries: Mapping[str, Entry]) -> Incident:
        """What some standing entries of one incident are about now."""
        subject, entry = next(iter(entries.items()))
        if subject.startswith(FORECAST):
            return self._forecast(subject)
        if doubts := [self._doubts.subjects[each] for each in entries if each.startswith(DOUBT)]:
            return self._messages.feed(doubts)
        findings = {each: self._ledger.findings[each] for each in entries if element_of(each)}
        if not entry.loss:
            return self._explanations.describe(findings, self._finder, self._messages, is_planned=entry.is_planned)
        grouping, items = self._grouping, self._losses.items_of(entry.loss)
        causes = {item for each in findings for item in map(Item.parse, entries[each].causes)} - items
        lost, others = (
            grouping.latest_first(grouping.cause_of(i) for i in own if i in grouping.departed)
            for own in (items, causes)
        )
        others = [cause for cause in others if cause not in lost]
        times = self._losses.records[entry.loss].times
        return self._messages.loss(exposures_of(findings, is_planned=False), lost, others, times)

    def _afterword(self, sent: Incident) -> str:
        """So that an end is not taken for an all-clear."""
        subjects = [*(f"index/{meter}" for meter in sent.meters), *(f"observability/{b}" for b in sent.branches)]
        left = [finding for subject in subjects if (finding := self._ledger.findings.get(subject))]
        if not left or sent.kind in (Kind.MODEL, Kind.FORECAST):
            return ""
        if all(grade.is_planned for finding in left for grade in finding.grades.values()):
            return ", and what is still exposed is planned"
        return ", but some of it is still exposed, and is told apart"
