"""Decide when to look at the grid, and what to tell people of it.

A step only notes what departed. Once the changes have settled, a survey finds what is exposed and whose doing that
is, and each incident is brought up to date. So an alert never waits for an incident.

Invariant: after an assessment, each exposure is held by exactly one incident, and that is planned only if planned
work within its window is enough for all that it holds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from secmon.base.memory import Cell, Memory
from secmon.base.times import format_time, parse_time, resumed
from secmon.grid.events import Item
from secmon.grid.work import Schedule, Work
from secmon.incidents.baselines import Baselines, lowered
from secmon.incidents.cases import Case, Cases, Serial
from secmon.incidents.causes import Cause, causes_of
from secmon.incidents.departures import Course, Departures
from secmon.incidents.feed_problems import Present, doubted_items, pile_uncertain, present_problems
from secmon.incidents.incident import LISTED_MAX, SETTLE_MAX_S, Incident, IncidentRules, Kind
from secmon.incidents.loss import Loss, meters_of
from secmon.incidents.sorting import Pile, Sorter
from secmon.incidents.survey import LOSS, Blame, Survey
from secmon.incidents.writer import Writer
from secmon.telemetry.picture import Picture
from secmon.telemetry.problems import News, Problem
from secmon.telemetry.telemetry import Step
from secmon.watch.alert import Alert, AlertStatus
from secmon.watch.judge import Judge

MODEL_OPEN_S = 3600
"""A lowered baseline does not end by itself, so its incident stays open long enough to be seen."""


@dataclass(frozen=True, slots=True)
class Planning:
    """The part of a config that decides about incidents."""

    rules: IncidentRules = IncidentRules()  # noqa: RUF009 (it is frozen)
    work: tuple[Work, ...] = ()


@dataclass(frozen=True, slots=True)
class Agenda:
    """When the next assessment is due."""

    first_s: float | None = None
    """The first change that has yet to be assessed."""
    last_s: float = 0
    stale_s: float | None = None
    """When the last assessment is out of date even with no change."""


class DeskMemories(NamedTuple):
    """What the desk remembers."""

    agenda: Cell[Agenda]
    courses: Memory[Course]
    loss: Cell[Loss]
    cases: Memory[Case]
    serial: Cell[Serial]
    baselines: Cell[Baselines]
    narrowed: Memory[News]
    """The present extent of each feed problem that has shrunk since its alert."""


class Desk:
    """The incidents of one model. It has no clock: each call comes with its time."""

    def __init__(self, judge: Judge, picture: Picture, planning: Planning, memories: DeskMemories) -> None:
        self.planning, self._judge, self._memories = planning, judge, memories
        self._agenda, self._model, self._hold_s = memories.agenda, judge.model, judge.rules.resolve_after
        self._departures = Departures(picture, judge.baseline.status, memories.courses, planning.rules)
        if dropped := self._departures.dropped:
            memories.baselines.update(dropped=tuple(f"{kind.noun} {element}" for kind, element in dropped))
        self._schedule, self._writer = Schedule(judge.model, planning.work), Writer(judge.model)
        self._cases = Cases(judge.model.hash, self._writer, memories.cases, memories.serial, self._hold_s)
        self._is_fresh, self._was_blind = True, judge.is_blind
        self._due_s = math.inf

    @property
    def is_settling(self) -> bool:
        return self._agenda.value.first_s is not None

    def unresolved(self) -> list[Incident]:
        """Each as it is now, with its lists whole. One that has an `until` is over, and about to resolve."""
        return [case.incident for case in self._cases.all()]

    def courses(self) -> dict[str, Course]:
        """A copy of the course of each item that has departed from the baseline, or lately had."""
        return self._memories.courses.copy()

    def grouped(self, courses: Mapping[Item, Course]) -> list[Cause]:
        """Departures as people speak of them, planned or not. It reads nothing that changes."""
        return causes_of(courses, self._model, self._departures, self._schedule, math.inf)

    def message(self, incident: Incident) -> Incident:
        return self._writer.message(incident)

    def resume(self) -> None:
        """Go on as the desk did that these memories were copied from. After a start or a reload it looks afresh."""
        self._is_fresh = False
        self._plan()

    def advance(self, now_s: float) -> bool:
        """Make each assessment that is due, at its own time, and say whether there was any."""
        was_due = self._due_s <= now_s
        while self._due_s <= now_s:
            self._assess(self._due_s)
        return was_due

    def skip(self, skipped_s: float, now_s: float) -> None:
        """Move each wait along with secmon's clock, and look again once the messages that were held up have settled."""
        first_s = self._agenda.value.first_s or now_s
        self._agenda.update(first_s=min(now_s, max(first_s, now_s - SETTLE_MAX_S)), last_s=now_s)
        for case in self._cases.all():
            if case.clear_s is not None:
                self._cases.revise(case, clear_s=resumed(case.clear_s, skipped_s, now_s))
            if parse_time(case.incident.since) > now_s + 1:
                self._cases.revise(case, incident=replace(case.incident, since=format_time(now_s)))
        if not self._is_fresh:
            self._plan()

    def note(self, step: Step, alerts: Sequence[Alert], now_s: float) -> None:
        """Take a step that has been judged, with its alerts."""
        if step.changes:
            firing = (alert for alert in alerts if alert.status is AlertStatus.FIRING)
            harmful = {change for alert in firing for change in getattr(alert, "cause", ())}
            self._departures.note(step.changes, step.details, harmful, now_s)
        for news in step.news:
            if news.is_narrower:
                self._memories.narrowed[f"{news.feed}/{news.problem}"] = news
            else:
                self._memories.narrowed.pop(f"{news.feed}/{news.problem}", None)
        if self._is_fresh:
            self._departures.square(now_s)
            self._compare_baselines(now_s)
            self.skip(0, now_s)
        if self._was_blind and not step.blind:  # Each end must prove itself anew, as an alert's does.
            self.skip(math.inf, now_s)
        if step.changes or step.news or self._is_fresh or step.blind != self._was_blind:
            first_s = self._agenda.value.first_s
            self._agenda.update(first_s=now_s if first_s is None else first_s, last_s=now_s)
            self._is_fresh, self._was_blind = False, step.blind
            self._plan()

    def take_published(self) -> list[Incident]:
        return self._cases.take_published()

    def _plan(self) -> None:
        agenda = self._agenda.value
        if agenda.first_s is not None:
            self._due_s = min(agenda.last_s + self.planning.rules.settle, agenda.first_s + SETTLE_MAX_S)
        else:
            self._due_s = min(math.inf, agenda.stale_s or math.inf, *map(self._resolves_s, self._cases.all()))

    def _resolves_s(self, case: Case) -> float:
        if case.incident.kind is Kind.MODEL:
            return parse_time(case.incident.since) + MODEL_OPEN_S
        if case.clear_s is None or case.is_doubted or (self._was_blind and case.incident.kind is not Kind.FEED):
            return math.inf
        if case.incident.kind is Kind.FLAPPING:  # It holds its element until that is steady.
            return case.clear_s
        return case.clear_s + max(self._hold_s, self.planning.rules.steady_after if case.incident.times else 0)

    def _assess(self, now_s: float) -> None:
        agenda, cases = self._agenda.value, self._cases.all()
        changed_s = now_s if agenda.first_s is None else agenda.last_s
        flapping = {item for case in cases if case.incident.kind is Kind.FLAPPING for item in case.owners}
        survey = Survey(self._judge, self._departures, self._schedule, self._memories.loss, flapping, now_s)
        findings = survey.findings({key: blame for case in cases for key, blame in case.held.items()})
        piles = Sorter(survey, cases).sort(findings)
        present = present_problems(self._judge.firing(), self._memories.narrowed)
        problems = pile_uncertain(present, piles, survey)
        self._end_the_empty(cases, piles, survey, changed_s, now_s)
        for pile in piles:
            self._file(pile, survey, now_s)
        self._file_problems(problems, cases, survey, changed_s, now_s)
        self._hold_the_doubted(doubted_items(present), now_s)
        for case in self._cases.all():
            if self._resolves_s(case) <= now_s:
                self._cases.resolve(case, now_s)
        self._agenda.update(first_s=None, stale_s=None if survey.stale_s == math.inf else survey.stale_s)
        self._plan()

    def _end_the_empty(
        self, cases: Sequence[Case], piles: Sequence[Pile], survey: Survey, changed_s: float, now_s: float
    ) -> None:
        filled = {pile.case.incident.incident for pile in piles if pile.case}
        exposed = {finding.alert.key for pile in piles for finding in pile.findings}
        departed = {str(item) for cause in survey.causes for item in cause.courses}
        for case in cases:
            if case.incident.incident in filled or case.incident.kind in (Kind.FEED, Kind.MODEL):
                continue
            is_restored = departed.isdisjoint(case.owners)
            if (
                is_restored
                and not survey.loss
                and not exposed.isdisjoint(case.held)
                and case.incident.kind is Kind.EXPOSURE
            ):
                self._cases.resolve(case, now_s)  # Another cause has taken over, so this one would mislead.
            elif is_restored or not survey.loss:  # A loss of telemetry hides an exposure, and does not end it.
                self._cases.clear(case, changed_s, now_s)

    def _hold_the_doubted(self, doubted: set[str], now_s: float) -> None:
        """Keep an exposure from resolving while its cause is in doubt. Afterwards its end must prove itself anew."""
        for case in self._cases.all():
            if case.clear_s is not None and case.incident.kind is Kind.EXPOSURE:
                named = (str(Item(cause.kind, cause.element)) for cause in case.incident.cause)
                if (is_doubted := not doubted.isdisjoint([*case.owners, *named])) != case.is_doubted:
                    self._cases.revise(case, is_doubted=is_doubted, clear_s=now_s)

    def _file(self, pile: Pile, survey: Survey, now_s: float) -> None:
        case, held = pile.case, {finding.alert.key: finding.blame for finding in pile.findings}
        courses = [course for cause in pile.owners for course in cause.courses.values()]
        since_s = min((course.since_s for course in courses), default=now_s)
        if pile.kind is Kind.TELEMETRY_LOSS:
            meters, loss = meters_of(survey.lost, self._model), self._memories.loss.value
            incident = self._writer.loss(pile.findings, survey.lost, meters, loss.series.times)
            # Its exposures come and go with it. It is worse only with another wave, or when it has grown severalfold.
            growth = int(math.log(max(1, meters / loss.series.first_meters), 4))
            held = {f"{LOSS} {loss.series.first_s} {loss.waves}": Blame(-growth)}
        elif pile.kind is Kind.FLAPPING:
            incident = self._writer.flapping(pile.findings, pile.owners, case.incident if case else None)
            since_s = min(course.first_s for course in courses)
        else:
            incident = self._writer.exposure(pile.findings, pile.owners)
        incident = replace(incident, uncertain=tuple(pile.uncertain))
        if case:
            # An owner that is back may go again in a moment, which is the same incident.
            recent = {
                str(item)
                for item, course in survey.courses.items()
                if course.is_departed or now_s - course.changed_s < self._hold_s
            }
            self._cases.update(case, incident, pile.items | recent & {*case.owners}, held, now_s)
        else:
            source_s = min((course.source_s for course in courses if course.source_s), default=since_s)
            seed = pile.kind.value, sorted(str(cause.subject) for cause in pile.owners), source_s
            subjects = sorted("telemetry" if cause.is_loss else cause.subject.element for cause in pile.owners)
            incident = replace(incident, opened_by=",".join(subjects[:LISTED_MAX]))
            self._cases.open(incident, pile.items, held, seed, (since_s, now_s))

    def _file_problems(
        self,
        problems: Mapping[str, Present],
        cases: Sequence[Case],
        survey: Survey,
        changed_s: float,
        now_s: float,
    ) -> None:
        open_ = {case.owners[0]: case for case in cases if case.incident.kind is Kind.FEED}
        for key, (news, since_s) in problems.items():
            incident, held = self._writer.feed(news), dict.fromkeys(news.items or [key], Blame(0))
            if case := open_.pop(key, None):
                self._cases.update(case, incident, [key], held, now_s)
            else:
                self._cases.open(incident, [key], held, (key, since_s), (since_s, now_s))
        for case in open_.values():
            if not (survey.is_loss_recent and case.incident.problem == Problem.UNCERTAIN_POSITION):
                self._cases.clear(case, changed_s, now_s)

    def _compare_baselines(self, now_s: float) -> None:
        cell, judge = self._memories.baselines, self._judge
        if cell.value.model == judge.model.hash:
            return
        before, after = cell.value, Baselines.of(judge)
        cell.set(after)
        for case in self._cases.all():
            if case.incident.kind is Kind.MODEL:
                self._cases.resolve(case, now_s)
        meters, branches = lowered(before, after, judge)
        if meters or branches or before.dropped:
            seed = before.model, after.model
            self._cases.open(self._writer.model(meters, branches, before.dropped), [], {}, seed, (now_s, now_s))
