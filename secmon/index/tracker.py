"""Keep every meter's rating, and every branch's observability, current as the status changes.

Invariant: after `apply`, `ratings` and `unobservable` equal those of a new tracker on the same status, and
the work done followed the size of the change rather than the size of the grid. Attacks, and bounds above 2
where the plan has injections, are worked out on request, so that alerts never wait for them.

Islands do not affect each other's indices, so the methods need not know which are dead; the tracker masks
the meters and branches there.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.flow_only import FlowOnly
from secmon.index.islands import Islands
from secmon.index.method import Method, Touched
from secmon.index.rating import INACTIVE, PROTECTED, Rating, Result, State
from secmon.index.solvers import BULK_FROM, Progress, Solver, Solvers


class Effect(NamedTuple):
    """What one step changed."""

    previous: dict[int, Rating]
    """The former rating of each meter that has a new one."""
    branches: set[int]
    """Those that became unobservable, or ceased to be."""


class Tracker:
    """The indices of one model. With `follow_bounds`, `ratings` and effects include the bounds above 2."""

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
        self._solvers = Solvers(solver)
        self.solves = self._solvers.solves
        self._islands = Islands(model, self.status.closed)
        self.method: Method = FlowOnly(model, self.status, self._solvers, progress)
        meters = range(len(model.meters))
        self.ratings = [self._rate(meter, bulk=True) for meter in meters]
        self.unobservable = set(filter(self._is_unobservable, range(len(model.branches))))
        self._results = [Result(INACTIVE)] * len(meters)
        self._stale = set(meters)

    def apply(self, settings: Iterable[Setting]) -> Effect:
        """Make the settings as one step."""
        effect = Effect({}, set())
        if not (changed := self.status.apply(settings)):
            return effect
        touched = self.method.update(changed)
        self._add_activity(changed, touched)
        self._stale.update(touched.meters, touched.results)
        if self._follow_bounds:
            touched.meters.update(touched.results)
        for meter in touched.meters:
            rating = self._rate(meter, bulk=len(touched.meters) > BULK_FROM)
            if rating is not self.ratings[meter]:
                effect.previous[meter], self.ratings[meter] = self.ratings[meter], rating
        effect.branches.update(b for b in touched.branches if self._is_unobservable(b) != (b in self.unobservable))
        self.unobservable ^= effect.branches
        return effect

    def result(self, meter: int, *, bulk: bool = False) -> Result:
        """A meter's best bounds and attack."""
        if meter in self._stale:
            rating = self.ratings[meter]
            attackable = rating.state is State.ATTACKABLE
            self._results[meter] = self.method.result(meter, bulk=bulk) if attackable else Result(rating)
            self._stale.remove(meter)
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
        """Each meter's best bounds as of now, whatever is applied later."""
        return self.method.freeze(self.ratings)

    def is_live(self, bus: int) -> bool:
        return self._islands.is_live(bus)

    def _add_activity(self, changed: list[Setting], touched: Touched) -> None:
        """Add what the settings may have made active or inactive."""
        model = self.model
        buses: set[int] = set()
        branches = set()
        for flag, number, value in changed:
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

    def _rate(self, meter: int, *, bulk: bool) -> Rating:
        if not self._is_active(meter):
            return INACTIVE
        if self.status.protected[meter]:
            return PROTECTED
        return self.method.result(meter, bulk=bulk).rating if self._follow_bounds else self.method.rate(meter)

    def _is_active(self, meter: int) -> bool:
        if not self.status.working[meter]:
            return False
        kind, site = self.model.meters[meter].kind, self.model.site[meter]
        if kind is MeterKind.FLOW:
            return self.carries(site)
        return self.is_live(site) and (kind is MeterKind.ANGLE or self._can_inject(site))

    def carries(self, branch: int) -> bool:
        return self.status.closed[branch] and self._islands.is_live(self.model.ends[branch][0])

    def _can_inject(self, bus: int) -> bool:
        """False at an isolated bus, and where parallel reactances of opposite sign cancel to the same effect."""
        reactances = defaultdict(list)
        for branch in self.model.branches_at[bus]:
            if self.status.closed[branch]:
                if self.model.rigid[branch]:
                    return True
                reactances[self.model.far_end(branch, bus)].append(self.model.branches[branch].x or 1)
        return any(len(xs) == 1 or sum(1 / Fraction(x) for x in xs) for xs in reactances.values())

    def _is_unobservable(self, branch: int) -> bool:
        return self.carries(branch) and not self.model.rigid[branch] and not self.method.is_observable(branch)
