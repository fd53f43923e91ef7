"""Keep every meter's rating, and every branch's observability, current as the status changes.

Invariant: after `apply`, `ratings` and `unobservable` equal those of a new tracker on the same status, and
the work done followed the size of the change rather than the size of the grid. Where following a change
would cost more than starting again, each part gives up early and starts again. Attacks, and bounds above 2
where the plan has injections, are worked out on request, so that alerts never wait for them.

Islands do not affect each other's indices, so the methods need not know which are dead; the tracker masks
the meters and branches there.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from secmon.base.garbage import collector_paused
from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.algebra.signatures import Signatures
from secmon.index.cuts.bounds import Bounds
from secmon.index.cuts.flow_only import FlowOnly, is_flow_only
from secmon.index.islands import Islands
from secmon.index.method import Method, Touched
from secmon.index.rating import ABOVE_TWO, INACTIVE, PROTECTED, Rating, Result
from secmon.index.solvers import BULK_FROM, Progress, Solver, Solvers
from secmon.index.work import OverBudgetError, Work, allowance

RATING_WORK = 12
ISLANDS_SHARE = 0.1
"""The share of a start-up's work that a step may spend on following islands."""
BOUNDED_PER_STEP = 20
"""For how many of a step's meters an LP is solved only to tell an index above 2. A count, unlike work, does not
depend on what earlier listings have left solved."""


class Effect(NamedTuple):
    """What one step changed."""

    previous: dict[int, Rating]
    """The former rating of each meter that has a new one."""
    branches: set[int]
    """The branches that became unobservable, or ceased to be."""


class Tracker:
    """The indices of one model. With `follow_bounds`, `ratings` and effects include the bounds above 2."""

    @collector_paused()
    def __init__(
        self,
        model: Model,
        status: Status | None = None,
        *,
        solver: Solver = Solver.AUTO,
        follow_bounds: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.model = model
        self.status = status.copy() if status else Status.of(model)
        self._follow_bounds = follow_bounds
        self._work = Work()
        self._solvers = Solvers(solver, self._work)
        self.solves = self._solvers.solves
        self._islands = Islands(model, self.status.closed, self._work)
        flow_only = is_flow_only(model)
        self.method: Method = (
            FlowOnly(model, self.status, self._solvers, progress)
            if flow_only
            else Signatures(model, self.status, self._work)
        )
        self._bounds = None if flow_only else Bounds(model, self.status, self._solvers)
        meters = range(len(model.meters))
        self.ratings = list(map(self._rate, meters))
        self.unobservable = set(filter(self._is_unobservable, range(len(model.branches))))
        self._results = [Result(INACTIVE)] * len(meters)
        self._stale = set(meters)
        if self._bounds and follow_bounds:
            self.ratings = [result.rating for result in self.results(progress)]
        self.startup_work = self.work
        """The work of solving from scratch."""

    @property
    def work(self) -> int:
        """All the work done so far, in units that are roughly proportional to time. It never falls."""
        return self._work.done

    def apply(self, settings: Iterable[Setting]) -> Effect:
        """Apply the settings as one step."""
        if not (changed := self.status.apply(settings)):
            return Effect({}, set())
        touched = self.method.update(changed)
        self._add_activity(changed, touched)
        self._stale |= touched.meters
        previous = {}
        for meter in touched.meters:
            if (rating := self._rate(meter)) is not self.ratings[meter]:
                previous[meter], self.ratings[meter] = self.ratings[meter], rating
        if self._bounds:
            previous = self._update_bounds(self._bounds, changed, previous)
        branches = {b for b in touched.branches if self._is_unobservable(b) != (b in self.unobservable)}
        self.unobservable ^= branches
        return Effect(previous, branches)

    def rate_if(
        self, settings: list[Setting], meters: Iterable[int], work_max: float = math.inf
    ) -> dict[int, Rating] | None:
        """Attackable meters' ratings if some settings were applied, which must make no island dead.

        The meters share one trial. It gives up, with None, rather than do much more work than `work_max`.
        """
        changed = self.status.apply(settings)
        try:
            masks = {meter: self._mask(meter) for meter in meters}
            self._work.done += RATING_WORK * len(masks)
            with self._work.budget(work_max):
                ratings = self.method.rate_if(changed, [meter for meter, mask in masks.items() if not mask])
            return {meter: mask or ratings[meter] for meter, mask in masks.items()}
        except OverBudgetError:
            return None
        finally:
            self.status.apply(setting.undone() for setting in changed)

    def critical_set(self, meter: int) -> Sequence[int]:
        """The critical set of a meter of index 2, in order. Its members all get the same tuple, made once."""
        return self.method.critical_set(meter)

    def result(self, meter: int, *, bulk: bool = False) -> Result:
        """A meter's best bounds and attack."""
        if meter in self._stale:
            self._work.done += RATING_WORK
            self._stale.remove(meter)
            rating = self.ratings[meter]
            if rating.lower is None:
                self._results[meter] = Result(rating)
            elif rating.lower > 2 and self._bounds:
                self._results[meter] = self._bounds.result(meter, bulk=bulk)
            else:
                self._results[meter] = Result(rating, tuple(sorted(self.method.attack(meter))))
        return self._results[meter]

    def prepare_results(self, limit: int) -> bool:
        """Do part of the work of `results`, and return whether any is left."""
        bulk = len(self._stale) > BULK_FROM
        for meter in list(islice(self._stale, limit)):
            self.result(meter, bulk=bulk)
        return bool(self._stale)

    def results(self, progress: Progress | None = None) -> list[Result]:
        """Every meter's result, in a list that later steps leave alone."""
        total = len(self._stale)
        while self.prepare_results(BULK_FROM):
            if progress:
                progress(total - len(self._stale), total)
        return self._results.copy()

    def freeze(self) -> Callable[[int], Rating]:
        """Return a function that gives each meter's best bounds as of now, whatever is applied later."""
        ratings = self.ratings.copy()
        if not self._bounds:
            return ratings.__getitem__
        bounds = Bounds(self.model, self.status, self._solvers)
        return lambda meter: bounds.result(meter, bulk=True).rating if ratings[meter] is ABOVE_TWO else ratings[meter]

    def is_energised(self, bus: int) -> bool:
        return self._islands.is_energised(bus)

    def _update_bounds(self, bounds: Bounds, changed: list[Setting], previous: dict[int, Rating]) -> dict[int, Rating]:
        # Ask for the former value of each weakened index first, while `bounds` still has the old status.
        weakened = sorted(m for m, former in previous.items() if former is ABOVE_TWO and self.ratings[m].index)
        for meter in weakened[:BOUNDED_PER_STEP]:
            previous[meter] = bounds.result(meter, bulk=True).rating
        self._stale |= bounds.update(changed)
        if not self._follow_bounds:
            return previous
        bulk = len(self._stale) > BULK_FROM
        for meter in list(self._stale):
            previous.setdefault(meter, self.ratings[meter])
            self.ratings[meter] = self.result(meter, bulk=bulk).rating
        return {meter: former for meter, former in previous.items() if former is not self.ratings[meter]}

    def _add_activity(self, changed: list[Setting], touched: Touched) -> None:
        """Add to `touched` the meters and branches that the settings may have made active or inactive."""
        model = self.model
        buses: set[int] = set()
        branches = set()
        limit = self.work + allowance(ISLANDS_SHARE, self.startup_work)
        for flag, number, value in changed:
            if self.work > limit:
                self._islands = Islands(model, self.status.closed, self._work)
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
        self._work.done += RATING_WORK
        return self._mask(meter) or self.method.rate(meter)

    def _mask(self, meter: int) -> Rating | None:
        """The rating of an inactive or protected meter, which depends on no other. None for the rest."""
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
