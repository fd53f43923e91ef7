"""Follow events, and decide which alerts they call for.

Events are applied one by one and judged in steps. A step is usually one message; a batch, a retained
snapshot or a merged backlog is one too.

Invariant: after `judge`, the alerts that are firing and not clearing are exactly the exposed meters and the
branches lost from view, whatever the history, the restarts or the model that the memory came from.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from secmon.base.memory import Memory
from secmon.grid.events import Event
from secmon.grid.model import Model
from secmon.grid.status import Setting, Status
from secmon.index.rating import Rating, State
from secmon.index.report import Indices, describe
from secmon.index.solvers import Solver
from secmon.index.tracker import Tracker
from secmon.watch.alert import Alert, AlertType, Severity
from secmon.watch.baseline import Baseline
from secmon.watch.board import Board, Draft
from secmon.watch.causes import Causes
from secmon.watch.drafts import Drafts
from secmon.watch.reports import Outcome, Reports
from secmon.watch.rules import Rules, level


class Watch:
    """A model's live status, indices and alerts. It has no clock: every call is told the time.

    Programs may rely on `apply`, `judge`, `firing` and `indices`; the rest serves the daemon.
    """

    def __init__(
        self,
        model: Model,
        rules: Rules | None = None,
        *,
        solver: Solver | str = Solver.AUTO,
        memories: Mapping[str, Memory] | None = None,
    ) -> None:
        memories = defaultdict(Memory) if memories is None else memories
        self.model, self.rules = model, rules or Rules()
        self.tracker = Tracker(
            model,
            Status.of(model, normal=True),
            solver=Solver(solver),
            follow_bounds=self.rules.threshold > 2,
        )
        self.baseline = Baseline(self.tracker)
        self.reports = Reports(model, memories["reports"])
        self.tracker.apply(self.tracker.status.settings_to(Status.of(model)) + self.reports.all_settings())

        self._facts = memories["watch"]
        self._board = Board(model.hash, memories["alerts"], self._facts)
        self._drafts = Drafts(self.tracker, self.baseline, self.reports, self.rules)
        self._settings: list[Setting] = []
        self._causes = Causes(model)
        self._first_step = True
        self._blind = False

    def apply(self, event: Event, now_s: float, *, retained: bool = False) -> Outcome:
        """Add an event to the present step. An event that does not fit the model raises `InputError`."""
        outcome, changes = self.reports.record(event, now_s, retained=retained)
        for former, status in changes:
            self._causes.add(event.kind, event.element, former, status)
        if changes:
            self._settings += self.reports.settings(event.kind, event.element)
        return outcome

    def judge(self, now_s: float) -> list[Alert]:
        """End the step: re-solve what its events affect, and return the alerts that are due by now."""
        if self._first_step:
            self._first_step = False
            self._judge_everything(now_s)
        self._resolve_due(now_s)
        if self._settings:
            effect = self.tracker.apply(self._settings)
            self._judge_meters(sorted(effect.previous), effect.previous, now_s)
            self._judge_branches(sorted(effect.branches), now_s)
            self._settings, self._causes = [], Causes(self.model)
            self._resolve_due(now_s)
        return self._board.take_published()

    def firing(self) -> list[Alert]:
        """The latest alert about everything that has fired and not yet resolved."""
        return self._board.unresolved()

    def indices(self) -> Indices:
        """Every meter's index as of the last step."""
        return describe(self.model, self.tracker.status.closed, self.tracker.results(), self.tracker.unobservable)

    def next_resolution_s(self) -> float | None:
        clear_s = self._board.next_clear_s()
        return None if clear_s is None or self._blind else clear_s + self.rules.resolve_after

    def lose_sight(self) -> None:
        """Events cannot reach us. Nothing resolves, since a relapse would go unseen."""
        self._blind = True

    def regain_sight(self, now_s: float, *, missed_messages: bool) -> None:
        """Events flow again. Each recovery must prove itself anew, against those that were held up."""
        self._blind = False
        self._board.restart_clearing(now_s)
        if missed_messages:
            self.reports.doubt()

    def raise_trouble(self, feed: str, problem: str, summary: str, severity: Severity, now_s: float) -> None:
        """Fire a `feed` alert with the next step, unless it is firing with this summary."""
        if self._board.last(AlertType.FEED, f"{problem}/{feed}").get("summary") != summary:
            draft = Draft(severity, summary, {"feed": feed, "problem": problem})
            self._board.fire(AlertType.FEED, f"{problem}/{feed}", 0, draft, now_s)

    def end_trouble(self, feed: str, problem: str, now_s: float) -> None:
        """Resolve a `feed` alert with the next step, if it is firing."""
        if self._board.is_firing(AlertType.FEED, f"{problem}/{feed}"):
            summary = f"The problem '{problem.replace('_', ' ')}' of feed {feed} is over."
            draft = Draft(Severity.INFO, summary, {"feed": feed, "problem": problem, "reason": "recovered"})
            self._board.resolve(AlertType.FEED, f"{problem}/{feed}", draft, now_s)

    def _judge_everything(self, now_s: float) -> None:
        """Square the remembered alerts with this model, as it stood before the step's events."""
        if self._facts.get("model") != self.model.hash:
            self._facts["model"] = self.model.hash
            self._board.announce(AlertType.BASELINE, self._drafts.baseline(), now_s)
        step_causes, self._causes = self._causes, Causes(self.model)
        self._clear_vanished(AlertType.INDEX, self.model.meter_number, now_s)
        self._clear_vanished(AlertType.OBSERVABILITY, self.model.branch_number, now_s)
        self._judge_meters(range(len(self.model.meters)), {}, now_s)
        self._judge_branches(range(len(self.model.branches)), now_s)
        self._causes = step_causes

    def _clear_vanished(self, type_: AlertType, known: Collection[str], now_s: float) -> None:
        for subject in self._board.subjects(type_):
            if subject not in known and self._board.is_firing(type_, subject):
                self._board.clear(type_, subject, [], now_s)

    def _judge_meters(self, meters: Iterable[int], previous: Mapping[int, Rating], now_s: float) -> None:
        board, type_ = self._board, AlertType.INDEX
        for meter in meters:
            name, rating, before = self.model.meters[meter].id, self.tracker.ratings[meter], previous.get(meter)
            if self.rules.is_exposed(rating, self.baseline.ratings[meter]):
                if board.is_news(type_, name, index := int(level(rating))):
                    draft = self._drafts.exposed_meter(meter, before, self._causes, board.last(type_, name))
                    board.fire(type_, name, index, draft, now_s)
                continue
            if board.is_firing(type_, name):
                board.clear(type_, name, self._causes.near(self.model.bus_of(meter)), now_s)
            dropped = before and before.state is not State.INACTIVE and level(rating) < level(before)
            if dropped and self.rules.is_weak(rating):
                board.announce(type_, self._drafts.standing_meter(meter, before, self._causes), now_s)

    def _judge_branches(self, branches: Iterable[int], now_s: float) -> None:
        board, type_ = self._board, AlertType.OBSERVABILITY
        for branch in branches:
            name = self.model.branches[branch].id
            if branch in self.tracker.unobservable and branch not in self.baseline.unobservable:
                if board.is_news(type_, name, 0):
                    board.fire(type_, name, 0, self._drafts.unobservable_branch(branch, self._causes), now_s)
            elif board.is_firing(type_, name):
                board.clear(type_, name, self._causes.near(self.model.ends[branch][0]), now_s)

    def _resolve_due(self, now_s: float) -> None:
        if self._blind:
            return
        for cleared in self._board.due(now_s, self.rules.resolve_after):
            about_meter = cleared.type is AlertType.INDEX
            draft = self._drafts.resolved_meter(cleared) if about_meter else self._drafts.resolved_branch(cleared)
            self._board.resolve(cleared.type, cleared.subject, draft, cleared.due_s)
