"""Choose the cheapest meters or RTUs to protect, so that no index is below a target.

Protection removes the attacks that include a protected meter, and changes no other. So the task is to hit every
attack smaller than the target. Those of one and two meters are all known: a critical measurement must be
protected, and so must all but one of each critical set. These demands are disjoint, so up to target 3 taking the
cheapest meters of each is optimal.

Larger attacks are too many to list, and RTUs tie demands together. A MILP then finds the cheapest choice that hits
the attacks seen so far, which no valid choice can undercut. That choice is completed greedily, and every attack met
on the way becomes a demand. The search ends when a complete choice costs no more than the MILP's.

Invariant: while there is time left, every choice that reaches the target meets every demand.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from secmon.base.errors import Fault, InputError, quote
from secmon.grid.status import Flag, Setting, Status
from secmon.index.exact.settle import AttackSearch, OutOfTimeError
from secmon.index.report import meter_ids
from secmon.index.solvers import Solver
from secmon.index.tracker import Tracker
from secmon.studies.cover import Demand, cover_by_milp, cover_greedily, pruned
from secmon.studies.situation import Situation

DEFAULT_COST = 1.0


class Unit(StrEnum):
    """What is protected as a whole."""

    METER = "meter"
    RTU = "rtu"


class Proposal(NamedTuple):
    """A choice that has been shown to reach the target."""

    protect: dict[str, tuple[str, ...]]
    """Each meter or RTU to protect, in the plan's order, with the meters that this newly protects."""
    cost: float
    optimal: bool
    """Whether it is proven that no cheaper choice exists."""
    unobservable_branches: tuple[str, ...]
    """The branches that are unobservable, which protection cannot mend."""


def units(present: Situation, by: Unit) -> dict[str, list[int]]:
    """The meters of each thing that can be protected, by its id."""
    model = present.model
    if by is Unit.METER:
        return {meter.id: [n] for n, meter in enumerate(model.meters)}
    if not model.rtu_meters:
        raise InputError(Fault("--by rtu", "the plan names no RTU; give --meters a plan with an rtu column"))
    return model.rtu_meters


def harden(
    present: Situation,
    target: int,
    by: Unit = Unit.METER,
    costs: Mapping[str, float] | None = None,
    time_left_s: Callable[[], float] = lambda: math.inf,
) -> Proposal:
    """Propose what to protect. The search for a cheaper choice stops on time; the result is always verified."""
    model, members = present.model, units(present, by)
    prices = {name: (costs or {}).get(name, DEFAULT_COST) for name in members}
    search = _Search(present, target, members, time_left_s)
    if by is Unit.METER and target <= 3:
        chosen, optimal = cover_greedily(search.demands, prices), True
    else:
        chosen, optimal = search.cheapest(prices)

    verifier = Tracker(model, search.status_with(chosen), solver=Solver.FLOW)
    assert not _small_attacks(verifier, target, set(range(len(model.meters)))), "the proposal leaves an attack"
    protect = {
        name: meter_ids(model, (meter for meter in meters if not present.status.protected[meter]))
        for name, meters in members.items()
        if name in chosen
    }
    unobservable = tuple(model.branches[branch].id for branch in sorted(verifier.unobservable))
    return Proposal(protect, _total(chosen, prices), optimal, unobservable)


class _Search:
    """The demands found so far, and a tracker on which to try choices."""

    def __init__(
        self, present: Situation, target: int, members: Mapping[str, list[int]], time_left_s: Callable[[], float]
    ) -> None:
        self._present, self._target, self._members, self._time_left_s = present, target, members, time_left_s
        self._owner = {meter: name for name, meters in members.items() for meter in meters}
        self._tracker = Tracker(present.model, present.status, solver=Solver.FLOW)
        self._critical_set: dict[int, tuple[int, ...]] = {}
        self.demands: list[Demand] = []
        for meter, rating in enumerate(self._tracker.ratings):
            if rating.index == 1 < target:
                self.demands.append(self._demand([meter], 1))
            elif rating.index == 2 < target and meter not in self._critical_set:
                critical_set = tuple(self._tracker.critical_set(meter))
                self._critical_set |= dict.fromkeys(critical_set, critical_set)
                self.demands.append(self._demand(critical_set, len(critical_set) - 1))

    def status_with(self, chosen: Iterable[str]) -> Status:
        status = self._present.status.copy()
        status.apply(Setting(Flag.PROTECTED, meter, True) for name in chosen for meter in self._members[name])
        return status

    def cheapest(self, prices: Mapping[str, float]) -> tuple[set[str], bool]:
        """The best complete choice, and whether it is proven optimal."""
        best, floor = self._completed(set(), prices), 0.0
        while _total(best, prices) > floor and (limit_s := self._time_left_s()) > 0:
            chosen, proven = cover_by_milp(self.demands, prices, limit_s)
            if proven:
                floor = _total(chosen, prices)
            with suppress(InputError):  # Out of time, it may want to protect a meter that has no RTU.
                best = min(best, self._completed(chosen, prices), key=lambda choice: _total(choice, prices))
        return best, _total(best, prices) <= floor

    def _completed(self, chosen: set[str], prices: Mapping[str, float]) -> set[str]:
        tracker, suspects = self._tracker, set(range(len(self._present.model.meters)))
        chosen = pruned(cover_greedily(self.demands, prices, chosen), self.demands, prices)
        while True:
            tracker.apply(tracker.status.settings_to(self.status_with(chosen)))
            if not (attacks := _small_attacks(tracker, self._target, suspects, lambda: self._time_left_s() <= 0)):
                return chosen
            self.demands += (found := list(map(self._against, attacks)))
            chosen = cover_greedily(found, prices, chosen)

    def _against(self, attack: Iterable[int]) -> Demand:
        """The demand that blocks an attack: one of its members' critical sets must be wholly protected.

        Members of a set can replace each other. Earlier demands leave at most one of each unprotected, so a count does.
        """
        sets = [self._critical_set.get(meter, (meter,)) for meter in attack]
        meters = [meter for members in sets for meter in members]
        return self._demand(meters, len(meters) - len(sets) + 1)

    def _demand(self, meters: Collection[int], need: int) -> Demand:
        supply = Counter(self._owner[meter] for meter in meters if meter in self._owner)
        if supply.total() < need:
            model = self._present.model
            names = [model.names.meter(model.meters[meter].id) for meter in meters if meter not in self._owner]
            message = (
                f"no choice of RTUs can be shown to reach the target, because {quote(names)} have no RTU; "
                "give them one in the plan, or use --protect"
            )
            raise InputError(Fault("--by rtu", message))
        return Demand({name: min(amount, need) for name, amount in supply.items()}, need)


def _small_attacks(
    tracker: Tracker, target: int, suspects: set[int], out_of_time: Callable[[], bool] | None = None
) -> list[tuple[int, ...]]:
    """Find some attacks below the target, if there are any. Meters shown to be in none are removed from `suspects`.

    With no time to search, each meter that is still in doubt is given as if it were an attack.
    """
    suspects -= {meter for meter in suspects if (tracker.ratings[meter].lower or target) >= target}
    results = {meter: tracker.result(meter) for meter in sorted(suspects)}
    suspects -= {meter for meter, result in results.items() if (result.rating.lower or target) >= target}
    attacks = [result.attack for result in results.values() if result.attack and len(result.attack) < target]
    if attacks or not suspects:
        return list(dict.fromkeys(attacks))
    search, safe, hit = (
        AttackSearch(tracker.checks, out_of_time),
        set(range(len(tracker.ratings))) - suspects,
        set[int](),
    )
    try:
        for meter in sorted(suspects):
            if meter in hit:
                continue
            if attack := search.attack_within(meter, target - 1, safe):
                attacks.append(attack)
                hit.update(attack)
            else:
                suspects.remove(meter)
                safe.add(meter)
    except OutOfTimeError:
        return attacks or [(meter,) for meter in sorted(suspects)]
    return attacks


def _total(chosen: Iterable[str], prices: Mapping[str, float]) -> float:
    return math.fsum(prices[name] for name in chosen)
