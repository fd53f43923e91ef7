"""Keep every meter's rating, and every branch's observability, current as the status changes.

Invariant: after `apply`, `ratings` and `unobservable` equal those of a new tracker on the same status, and
the effort spent followed the size of the change rather than the size of the grid. Where following a change
would cost more than starting again, each part gives up early and starts again.

Index 1 and 2 are updated at once. The RTUs, and the indices above 2 in a plan with injections, cost more and are
updated later: on request or, where alerts need them, for as long as the caller of `apply` will wait.

Islands do not affect each other's indices, so the methods need not know which are dead; the tracker masks
the meters and branches there.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from secmon.base.garbage import collector_paused
from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.algebra.signatures import SignatureMethod
from secmon.index.cuts.bounds import CutBounds
from secmon.index.cuts.flow_only import FlowOnlyMethod, Solution, is_flow_only
from secmon.index.cuts.solvers import BULK_FROM, LpSolvers, Solver
from secmon.index.effort import Effort, OverBudgetError, Progress, allowance
from secmon.index.exact.checks import CheckBasis
from secmon.index.exact.lazy_basis import TrackerState
from secmon.index.exact.rtus import RtuAttacks
from secmon.index.higher import HigherIndices
from secmon.index.islands import Islands
from secmon.index.method import RatingMethod, TouchedElements
from secmon.index.rating import ABOVE_TWO, INACTIVE, PROTECTED, Rating, Result

RATING_EFFORT, RESULT_EFFORT = 12, 500
ISLANDS_SHARE = 0.1
"""The share of a start-up's effort that a step may spend on following islands."""
BOUNDED_PER_STEP = 20
"""The most meters of a step for which an LP is solved only to report an index above 2. It is a count because effort
would depend on what earlier listings have left solved."""


class StepEffect(NamedTuple):
    """What one step changed."""

    previous: dict[int, Rating]
    """The former rating of each meter that has a new one."""
    branches: set[int]
    """The branches that became unobservable, or ceased to be."""
    rtus: set[str]
    """The RTUs that became enough for an attack, or ceased to be."""


class Tracker:
    """The indices of one model. `ratings` goes as far as `threshold`, and `lone_rtus` is kept only with `rtus`.

    `for_alerts` keeps the LP's bounds ready, so that an effect has the former index above 2 of a weakened meter.
    `only_weak` lets the tracker leave open whether a meter above the threshold can be attacked at all.
    `solution` is what `share` gave for the same model and status, and saves solving it again.
    """

    @collector_paused()
    def __init__(  # noqa: PLR0913
        self,
        model: Model,
        status: Status | None = None,
        *,
        solver: Solver = Solver.AUTO,
        threshold: int = 2,
        rtus: bool = False,
        for_alerts: bool = True,
        only_weak: bool = False,
        solution: Solution | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.model = model
        self.status = status.copy() if status else Status.of(model)
        self._effort = Effort()
        self._solvers = LpSolvers(solver, self._effort)
        self.solves = self._solvers.solves
        self._islands = Islands(model, self.status.closed, self._effort)
        flow_only = is_flow_only(model)
        self.method: RatingMethod = (
            FlowOnlyMethod(model, self.status, self._solvers, progress, solution)
            if flow_only
            else SignatureMethod(model, self.status, self._effort, only_weak=only_weak and threshold <= 2 and not rtus)
        )
        make_bounds = partial(CutBounds, model, self.status, self._solvers)
        bounds = make_bounds() if for_alerts and not flow_only else None
        meters = range(len(model.meters))
        self._method_ratings = list(map(self._rate, meters))
        """The ratings that the method gives. `ratings` adds what is proven above 2, up to the threshold."""
        self.ratings = self._method_ratings.copy()
        self.unobservable = set(filter(self._is_unobservable, range(len(model.branches))))
        self.startup_effort = solution.startup_effort if solution else self.effort
        """The effort of solving from scratch, as far as index 2."""

        checks = self.method.last_checks if isinstance(self.method, SignatureMethod) else {}
        tracked = TrackerState(
            model,
            self.status,
            self._method_ratings,
            self.method.critical_set,
            checks,
            self._effort,
            self.startup_effort,
        )
        self.checks = CheckBasis(tracked)
        self.higher = None if flow_only else HigherIndices(self.checks, threshold, bounds, make_bounds)
        self.rtus = RtuAttacks(self.checks) if model.rtu_meters else None
        self.lone_rtus: dict[str, tuple[int, ...]] = {}
        """An attack within each RTU that is enough for one."""
        self._keeps_lone_rtus, self._is_for_alerts = rtus, for_alerts
        self.is_behind = False
        self._results = [Result(INACTIVE)] * len(meters)
        self._stale = set(meters)
        self._catch_up(StepEffect({}, set(), set()), math.inf)

    @property
    def effort(self) -> int:
        """All the effort spent so far, in units that are roughly proportional to time. It never falls."""
        return self._effort.done

    def apply(self, settings: Iterable[Setting], wait: float | None = math.inf) -> StepEffect:
        """Apply the settings as one step, and spend up to `wait` more effort for the threshold above 2 and the RTUs.

        If that is too little, or None, `is_behind` is set. Until a later call has caught up, a meter that has risen
        above 2 is `ABOVE_TWO`, and the other ratings above 2 and `lone_rtus` stay as they were.
        """
        effect = StepEffect({}, set(), set())
        if changed := self.status.apply(settings):
            self._update(changed, effect)
        if wait is None:
            self.is_behind = True
        elif changed or self.is_behind:
            self._catch_up(effect, self.effort + wait)
        return effect

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Make steps as cheap as possible within this context. It is for trials, which the caller undoes."""
        was_for_alerts = self._is_for_alerts
        self._is_for_alerts = False
        self._solvers.is_all_bulk = True
        try:
            yield
        finally:
            self._is_for_alerts = was_for_alerts
            self._solvers.is_all_bulk = False

    def rate_if(
        self, settings: list[Setting], meters: Iterable[int], effort_max: float = math.inf
    ) -> dict[int, Rating] | None:
        """Return the ratings that some attackable meters would have if some settings were applied.

        The settings must make no island dead. The meters share one trial, which gives up and returns None rather than
        spend much more effort than `effort_max`.
        """
        changed = self.status.apply(settings)
        try:
            masks = {meter: self._mask(meter) for meter in meters}
            self._effort.done += RATING_EFFORT * len(masks)
            with self._effort.budget(effort_max):
                ratings = self.method.rate_if(changed, [meter for meter, mask in masks.items() if not mask])
            return {meter: mask or ratings[meter] for meter, mask in masks.items()}
        except OverBudgetError:
            return None
        finally:
            self.status.apply(setting.undone() for setting in changed)

    def critical_set(self, meter: int) -> Sequence[int]:
        """Return the sorted critical set of a meter of index 2. Its members all get the same tuple, made once."""
        return self.method.critical_set(meter)

    def result(self, meter: int, wait: float = math.inf) -> Result:
        """Return a meter's best bounds and attack or, if they need more effort than `wait`, its local result."""
        if self._method_ratings[meter] is ABOVE_TWO and not self._prepare(self.higher, self.effort + wait):
            return self.local_result(meter)
        return self._best_result(meter, bulk=True)

    def rtus_enough_for(self, meter: int) -> tuple[str, ...] | None:
        """Return the one or two RTUs that are enough to forge a meter, as `results` gives them."""
        self._prepare(self.rtus, math.inf)
        return self.rtus.enough_for(meter) if self.rtus else None

    def local_result(self, meter: int) -> Result:
        """Return a meter's result with no work on the whole grid. Above the threshold, a nearby LP bounds it."""
        if (rating := self._method_ratings[meter]) is ABOVE_TWO and self.higher:
            return self.higher.local_result(meter)
        return Result(rating, tuple(sorted(self.method.attack(meter))) if rating.lower else None)

    @property
    def results_to_prepare(self) -> int:
        return len(self._stale)

    def prepare_results(self, limit: int) -> bool:
        """Do about `limit` meters' share of the work of `results`, and return whether any is left."""
        until = self.effort + limit * RESULT_EFFORT
        if not (self._prepare(self.higher, until) and self._prepare(self.rtus, until)):
            return True
        bulk = len(self._stale) > BULK_FROM
        for _ in range(min(limit, len(self._stale))):
            meter = self._stale.pop()
            found = self._best_result(meter, bulk=bulk)
            self._results[meter] = replace(found, rtus=self.rtus.enough_for(meter)) if self.rtus else found
        return bool(self._stale)

    def results(self, progress: Progress | None = None) -> list[Result]:
        """Return every meter's result with its RTUs, in a list that later steps do not change."""
        with collector_paused() if len(self._stale) > BULK_FROM else nullcontext():
            is_done = False
            while not is_done:
                is_done = not self.prepare_results(BULK_FROM)
                if progress:
                    progress(len(self._results) - len(self._stale), len(self._results))
        return self._results.copy()

    def freeze(self) -> Callable[[int], Rating]:
        """Return a function that gives each meter's local bounds as of now, whatever is applied later."""
        ratings = self.ratings.copy()
        if not self.higher:
            return ratings.__getitem__
        bounds = CutBounds(self.model, self.status, self._solvers)
        if self._is_for_alerts:  # An alert's former index, just solved, is mostly that of the baseline too.
            bounds.learn_from(self.higher.bounds)
        return partial(bounds.narrowed, ratings)

    def share(self) -> Solution | None:
        """Return the present solution, for other trackers to start from. Only a flow-only plan has one."""
        return self.method.share(self.startup_effort) if isinstance(self.method, FlowOnlyMethod) else None

    def retire(self) -> None:
        """Drop the paused jobs, which only the collector could free. The tracker must not be used afterwards."""
        for task in self._effort.tasks:
            task.drop()

    def is_energised(self, bus: int) -> bool:
        return self._islands.is_energised(bus)

    def _update(self, changed: list[Setting], effect: StepEffect) -> None:
        touched = self.method.update(changed)
        self._touch_activity_changes(changed, touched)
        self._stale |= touched.meters
        for meter in touched.meters:
            if (rating := self._rate(meter)) is not self._method_ratings[meter]:
                effect.previous[meter] = self.ratings[meter]
                self._method_ratings[meter] = self.ratings[meter] = rating
        effect.branches.update(b for b in touched.branches if self._is_unobservable(b) != (b in self.unobservable))
        self.unobservable ^= effect.branches
        self.checks.note(changed)
        self.checks.touch(touched.meters, effect.previous)
        if self.higher and self._is_for_alerts and not self.is_behind:
            # Find the former value of each weakened index first, while the bounds still have the old status.
            weakened = sorted(m for m, former in effect.previous.items() if former.lower and self.ratings[m].index)
            for meter in [m for m in weakened if not effect.previous[m].index][:BOUNDED_PER_STEP]:
                effect.previous[meter] = self.higher.bounds.narrowed(effect.previous, meter)
        if self.higher:
            self.higher.update(changed, effect.previous)

    def _catch_up(self, effect: StepEffect, until: float) -> None:
        """Add the indices above 2 and the lone RTUs to the effect, but only once all of them are computed.

        What a step reports then depends only on whether it caught up, and not on how far it got.
        """
        rtus = self.rtus if self._keeps_lone_rtus else None
        self.is_behind = not all(part.prepare_alerts(until) for part in (self.higher, rtus) if part)
        if self.is_behind:
            return
        for meter, rating in (self.higher.take_alert_changes() if self.higher else {}).items():
            effect.previous.setdefault(meter, self.ratings[meter])
            self.ratings[meter] = rating
            if effect.previous[meter] is rating:
                del effect.previous[meter]
        for rtu, attack in (rtus.take_alert_changes() if rtus else {}).items():
            if bool(attack) != bool(self.lone_rtus.pop(rtu, None)):
                effect.rtus.add(rtu)
            if attack:
                self.lone_rtus[rtu] = attack

    def _prepare(self, part: HigherIndices | RtuAttacks | None, until: float) -> bool:
        """Prepare one part for listing, and mark the results that it changes as stale. Return whether it is ready."""
        stale = part.prepare_listing(until) if part else set()
        self._stale.update(stale or ())
        return stale is not None

    def _best_result(self, meter: int, *, bulk: bool) -> Result:
        self._effort.done += RATING_EFFORT
        if self.higher and self._method_ratings[meter] is ABOVE_TWO:
            return self.higher.result(meter, bulk=bulk)
        return self.local_result(meter)

    def _touch_activity_changes(self, changed: list[Setting], touched: TouchedElements) -> None:
        """Add to `touched` the meters and branches that the settings may have made active or inactive."""
        model = self.model
        buses: set[int] = set()
        branches = set()
        limit = self.effort + allowance(ISLANDS_SHARE, self.startup_effort)
        for flag, number, value in changed:
            if self.effort > limit:
                self._islands = Islands(model, self.status.closed, self._effort)
                touched.meters.update(range(len(model.meters)))
                touched.branches.update(range(len(model.branches)))
                return
            if flag is Flag.CLOSED:
                branches.add(number)
                buses.update(model.ends[number])
                for bus in self._islands.switch(number, value):
                    buses.add(bus)
                    branches.update(model.branches_at[bus])
            else:
                touched.meters.add(number)
        touched.branches.update(branches)
        for branch in branches:
            touched.meters.update(model.flow_meters.get(branch, ()))
        for bus in buses:
            touched.meters.update(model.injection_meters.get(bus, ()), model.angle_meters.get(bus, ()))

    def _rate(self, meter: int) -> Rating:
        self._effort.done += RATING_EFFORT
        return self._mask(meter) or self.method.rate(meter)

    def _mask(self, meter: int) -> Rating | None:
        """Return the rating of an inactive or protected meter, which depends on no other. None for the rest."""
        if not self._is_active(meter):
            return INACTIVE
        return PROTECTED if self.status.protected[meter] else None

    def _is_active(self, meter: int) -> bool:
        if not self.status.working[meter]:
            return False
        kind, site = self.model.meters[meter].kind, self.model.site[meter]
        if kind is MeterKind.FLOW:
            return self.carries(site)
        return self.is_energised(site) and (kind is MeterKind.ANGLE or self._can_inject(site))

    def carries(self, branch: int) -> bool:
        """Whether a branch is closed and energised."""
        return self.status.closed[branch] and self._islands.is_energised(self.model.ends[branch][0])

    def _can_inject(self, bus: int) -> bool:
        """Whether power can enter the grid at a bus. It cannot if the bus is isolated or its reactances cancel."""
        reactances = defaultdict(list)
        for branch in self.model.branches_at[bus]:
            if self.status.closed[branch]:
                if self.model.rigid[branch]:
                    return True
                reactances[self.model.far_end(branch, bus)].append(self.model.branches[branch].x or 1)
        return any(len(xs) == 1 or sum(1 / Fraction(x) for x in xs) for xs in reactances.values())

    def _is_unobservable(self, branch: int) -> bool:
        return self.carries(branch) and not self.model.rigid[branch] and not self.method.is_observable(branch)
