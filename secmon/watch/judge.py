"""Decide which alerts each step calls for.

A step is usually one message. A batch, a retained snapshot or a merged backlog is one too.

Invariant: after `judge`, the alerts that are firing and not clearing are exactly the exposed meters and the
branches lost from view, whatever the history, the restarts or the model that the memory came from.

Alerts above index 2 and about RTUs can be costly, and the others do not wait for them. Until they are ready, the
judge `is_behind`: it resolves nothing, and publishes them in a later step, with all the changes since as their cause.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from secmon.base.memory import Cell, Memory
from secmon.base.times import Now
from secmon.grid.events import Change, Item
from secmon.grid.model import Model
from secmon.grid.status import Status
from secmon.index.cuts.solvers import Solver
from secmon.index.rating import ABOVE_TWO, Rating, State
from secmon.index.tracker import Tracker
from secmon.telemetry.picture import Picture
from secmon.telemetry.problems import ProblemUpdate
from secmon.telemetry.telemetry import Step
from secmon.watch.alert import Alert, AlertType, FeedAlert, GridAlert, IndexAlert, ObservabilityAlert, RtuAlert
from secmon.watch.baseline import Baseline
from secmon.watch.board import AlertBoard, JudgeState, UnresolvedAlert, oldest_first
from secmon.watch.causes import StepCauses
from secmon.watch.rules import Rules, level
from secmon.watch.writer import AlertWriter, feed_alert

RTU_LEVEL = 2
"""Among exposures, an RTU that is enough ranks with a critical set."""
QUEUED_S = 5
"""An alert also gives its event's own time, if that is earlier by more than this."""


class SolvedModel(NamedTuple):
    """A model solved with its switches in their normal positions. That is the slow part of a start or a reload."""

    tracker: Tracker
    baseline: Baseline
    expected: Tracker | None = None
    """A second tracker, for the grid that planned work leads one to expect."""


def solve_baseline(model: Model, rules: Rules, solver: Solver) -> SolvedModel:
    normal = Status.of(model, normal=True)
    tracker = Tracker(model, normal, solver=solver, threshold=rules.threshold, rtus=rules.rtus)
    return SolvedModel(tracker, Baseline(tracker))


class Judge:
    """Keeps the indices and alerts of a picture. It has no clock: each step comes with its time."""

    def __init__(
        self,
        picture: Picture,
        rules: Rules,
        solved: SolvedModel,
        alerts: Memory[UnresolvedAlert],
        state: Memory[JudgeState],
    ) -> None:
        self.model = model = picture.model
        self.rules, self._picture = rules, picture
        self.tracker, self.baseline = solved.tracker, solved.baseline
        self.tracker.apply(self.tracker.status.settings_to(Status.of(model)) + picture.all_settings())
        self.republishes_on_new_cause = True
        """Whether an alert fires again when its cause changes. Journals of version 1 replay without that."""
        self._unjudged: dict[Item, Change] = {}
        """The net changes since the judge was last up to date."""
        self._former_ratings: dict[int, Rating] = {}
        """The former rating of each meter that has risen above 2 since, to an index that is not yet known."""
        self._state = Cell(JudgeState(), state)
        self._board = AlertBoard(model.hash, alerts, self._state)
        self._writer = AlertWriter(self.tracker, self.baseline, picture, rules)

    @property
    def is_blind(self) -> bool:
        return self._state.value.blind

    @property
    def is_behind(self) -> bool:
        return self.tracker.is_behind

    def start(self, now: Now) -> None:
        """Reconcile the stored alerts with this model.

        Call it once, before the first step, which returns the alerts.
        """
        model, no_causes = self.model, StepCauses(self.model, ())
        if self._state.value.model != model.hash:
            self._state.update(model=model.hash)
            self._board.announce(self._writer.baseline(), now.wall_s)
        for alert in self.firing():
            lost_meter = isinstance(alert, IndexAlert) and alert.meter not in model.meter_number
            lost_branch = isinstance(alert, ObservabilityAlert) and alert.branch not in model.branch_number
            lost_rtu = isinstance(alert, RtuAlert) and alert.rtu not in model.rtu_meters
            if (lost_meter or lost_branch or lost_rtu) and self._board.is_firing(alert.key):
                self._board.clear(alert.key, (), 0, now.steady_s)
        self._judge_meters(range(len(model.meters)), {}, no_causes, now)
        self._judge_branches(range(len(model.branches)), no_causes, now)
        self._judge_rtus(model.rtu_meters, no_causes, now)

    def judge(self, step: Step, now: Now, wait: float | None = math.inf) -> list[Alert]:
        """Re-solve what a step's changes affect, and return the alerts that are due by now.

        `wait` is the most effort to spend on indices above 2 and on RTUs, as in `Tracker.apply`.
        """
        if step.blind != self.is_blind:
            self._state.update(blind=step.blind)
            if not step.blind:  # Restart the wait of each recovery, since a delayed event may undo it.
                self._board.delay_clearing(math.inf, now.steady_s)
        if step.delay_s:
            self._board.delay_clearing(step.delay_s, now.steady_s)
        for update in step.news:
            self._judge_problem(update, now)
        self._resolve_due(now)
        if step.changes or self.is_behind:
            times_s = ((item, detail.time_s) for item, detail in step.details.items())
            self._board.event_times_s = {item: t for item, t in times_s if t is not None and t < now.wall_s - QUEUED_S}
            self._judge_changes(step.changes, now, wait)
            self._resolve_due(now)
            self._board.event_times_s = {}
        return self._board.take_published()

    def firing(self) -> list[Alert]:
        """Return the latest alert about everything that has fired and not yet resolved."""
        return oldest_first(self.unresolved().values())

    def unresolved(self) -> dict[str, UnresolvedAlert]:
        """Return a copy of the alerts that are firing or clearing, by key."""
        return self._board.unresolved()

    def exposure(self, key: str) -> UnresolvedAlert | None:
        """Return the alert about the grid that has this key, if its condition holds now."""
        entry = self._board.if_firing(key)
        return entry if entry and isinstance(entry.alert, GridAlert) else None

    def take_changed(self) -> set[str]:
        """Return the keys of the exposures that have begun, ended or changed their level since the last call."""
        changed, self._board.changed = self._board.changed, set()
        return changed

    def next_resolution_s(self) -> float | None:
        """Return when the next alert is due to resolve, by the steady clock."""
        clear_s = self._board.next_clear_s()
        return None if clear_s is None or self.is_blind else clear_s + self.rules.resolve_after

    def _judge_problem(self, update: ProblemUpdate, now: Now) -> None:
        """Fire or resolve the feed alert of a problem."""
        if update.is_narrower:
            return
        alert = feed_alert(update)
        last = self._board.last(alert.key)
        if update.summary is None:
            if last:
                self._board.resolve(alert, now.wall_s)
        elif not (isinstance(last, FeedAlert) and last.summary == alert.summary and last.elements == alert.elements):
            self._board.fire(alert, now.wall_s)

    def _judge_changes(self, changes: Sequence[Change], now: Now, wait: float | None) -> None:
        for change in changes:
            if not self._unjudged.pop(change.item, None):
                self._unjudged[change.item] = change
        causes = StepCauses(self.model, self._unjudged.values())
        effect = self.tracker.apply([s for change in changes for s in self._picture.settings(change.item)], wait)
        previous, self._former_ratings = effect.previous | self._former_ratings, {}
        if self.is_behind and self.rules.threshold > 2:
            self._former_ratings = {
                meter: was for meter, was in previous.items() if self.tracker.ratings[meter] is ABOVE_TWO
            }
        self._judge_meters(sorted(previous.keys() - self._former_ratings.keys()), previous, causes, now)
        self._judge_branches(sorted(effect.branches), causes, now)
        self._judge_rtus(sorted(effect.rtus), causes, now)
        if not self.is_behind:
            self._republish_outlasting(causes, now)
            self._unjudged = {}

    def _judge_meters(
        self, meters: Sequence[int], previous: Mapping[int, Rating], causes: StepCauses, now: Now
    ) -> None:
        board, ratings = self._board, self.tracker.ratings
        exposed = {meter for meter in meters if self.rules.is_exposed(ratings[meter], self.baseline.ratings[meter])}
        self._writer.begin(causes, exposed)
        for meter in meters:
            key = f"{AlertType.INDEX}/{self.model.meters[meter].id}"
            rating, before = ratings[meter], previous.get(meter)
            if meter in exposed:
                index = int(level(rating))
                if self._should_fire(key, index, causes, self.model.bus_of(meter)):
                    board.fire(self._writer.exposed_meter(meter, before, causes, board.last(key)), now.wall_s, index)
                continue
            if board.is_firing(key):
                board.clear(key, causes.near(self.model.bus_of(meter)), len(causes), now.steady_s)
            dropped = before and before.state is not State.INACTIVE and level(rating) < level(before)
            if dropped and self.rules.is_weak(rating):
                board.announce(self._writer.standing_meter(meter, before, causes), now.wall_s)

    def _judge_branches(self, branches: Iterable[int], causes: StepCauses, now: Now) -> None:
        board = self._board
        for branch in branches:
            key = f"{AlertType.OBSERVABILITY}/{self.model.branches[branch].id}"
            if branch in self.tracker.unobservable and branch not in self.baseline.unobservable:
                if self._should_fire(key, 0, causes, self.model.ends[branch][0]):
                    board.fire(self._writer.unobservable_branch(branch, causes), now.wall_s)
            elif board.is_firing(key):
                board.clear(key, causes.near(self.model.ends[branch][0]), len(causes), now.steady_s)

    def _judge_rtus(self, rtus: Iterable[str], causes: StepCauses, now: Now) -> None:
        board = self._board
        for rtu in rtus:
            key, bus = f"{AlertType.RTU}/{rtu}", self.model.bus_of(self.model.rtu_meters[rtu][0])
            if rtu in self.tracker.lone_rtus and self.rules.counts_rtu(rtu, self.baseline.lone_rtus):
                if self._should_fire(key, RTU_LEVEL, causes, bus):
                    board.fire(self._writer.lone_rtu(rtu, causes), now.wall_s, RTU_LEVEL)
            elif board.is_firing(key):
                board.clear(key, causes.near(bus), len(causes), now.steady_s)

    def _should_fire(self, key: str, level: int, causes: StepCauses, bus: int) -> bool:
        """Note that a condition holds, and return whether to publish it.

        A relapse is published if it has another cause, or else a silence set for the first cause would hide the second.
        """
        last = None if self._board.is_firing(key) else self._board.last(key)
        has_new_cause = (
            isinstance(last, GridAlert)
            and self.republishes_on_new_cause
            and not set(causes.near(bus)).issubset(last.cause)
        )
        return self._board.note_condition(key, level) or has_new_cause

    def _republish_outlasting(self, causes: StepCauses, now: Now) -> None:
        """Publish again each alert that still holds after its cause was undone, with its present causes."""
        model = self.model
        outlasting = self._board.outlasting(causes.changes) if self.republishes_on_new_cause else []
        meters = [model.meter_number[e.alert.meter] for e in outlasting if isinstance(e.alert, IndexAlert)]
        self._writer.begin(StepCauses(model, ()), meters)
        for entry in outlasting:
            if isinstance(entry.alert, GridAlert):
                self._board.fire(self._writer.with_new_cause(entry.alert), now.wall_s, entry.level)

    def _resolve_due(self, now: Now) -> None:
        if not (self.is_blind or self.is_behind):  # A relapse would go unseen.
            for order, (cleared, due_s) in enumerate(self._board.due(now.steady_s, self.rules.resolve_after)):
                if order == 0:
                    self._writer.begin(StepCauses(self.model, ()), ())
                self._board.resolve(self._writer.resolution(cleared), now.at(due_s).wall_s)
