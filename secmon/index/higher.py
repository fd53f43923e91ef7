"""What is known above index 2 in a plan with injections.

Three things are put together. A search proves index 3 and 4, and that any other is at least 5. The basis of attacks
gives every meter a real one. Where those two leave a gap, the LP's cuts narrow it.
"""

from collections.abc import Callable, Collection

from secmon.grid.status import Setting
from secmon.index.cuts.bounds import Bounds
from secmon.index.exact.attacks import AttackBasis
from secmon.index.exact.checks import CheckBasis
from secmon.index.exact.small import FLOOR, SmallAttacks
from secmon.index.rating import ABOVE_TWO, Rating, Result, attackable
from secmon.index.solvers import BULK_FROM

EXACT_MAX = 4
"""The highest index that is always proven."""
ALERTS_PATIENCE, LISTING_PATIENCE = 100, 10
"""The effort, in start-ups, after which the search gives up."""


class Higher:
    """Answers about the meters that the tracker has as `ABOVE_TWO`: for alerts up to a threshold, and for listings."""

    def __init__(
        self, checks: CheckBasis, threshold: int, bounds: Bounds | None, make_bounds: Callable[[], Bounds]
    ) -> None:
        self._ratings, self._threshold = checks.present.ratings, threshold
        self._bounds, self._make_bounds = bounds, make_bounds
        self._attacks = AttackBasis(checks.present)
        self._live = SmallAttacks(checks, min(threshold, EXACT_MAX), ALERTS_PATIENCE) if threshold > 2 else None
        self._searches = [self._live] if self._live else []
        if threshold < EXACT_MAX:
            self._searches.append(SmallAttacks(checks, EXACT_MAX, LISTING_PATIENCE))
        self._rerated: set[int] = set()
        self._unlisted: set[int] = set()
        self._unfollowed: set[int] = set()
        """The meters whose results may have changed since `prepare`, and since `take_followed`, last told of them."""
        self._followed: dict[int, Result] = {}
        self._is_behind = False

    @property
    def bounds(self) -> Bounds:
        self._bounds = self._bounds or self._make_bounds()
        return self._bounds

    def update(self, changed: list[Setting], rerated: Collection[int]) -> None:
        self._attacks.note(changed)
        self._rerated.update(rerated)
        if self._bounds:
            self._mark(self._bounds.update(changed), is_followed=self._threshold > EXACT_MAX)
        self._is_behind = True

    def follow(self, until: float) -> bool:
        """Work on the ratings up to the threshold until the effort spent reaches a reading. True once ready."""
        if self._threshold > EXACT_MAX:
            return self._prove_all(until)
        return not self._live or self._prove(self._live, until)

    def take_followed(self) -> dict[int, Rating]:
        """Once they are ready, the ratings up to the threshold that may have changed."""
        if not self._live:
            return {}
        in_full = self._threshold > EXACT_MAX
        meters = [meter for meter in self._unfollowed if self._ratings[meter] is ABOVE_TWO]
        self._unfollowed, self._is_behind, bulk = set(), False, len(meters) > BULK_FROM
        self._followed.update((m, self.result(m, bulk=bulk) if in_full else self._live.result(m)) for m in meters)
        return {meter: self._followed[meter].rating for meter in meters}

    def prepare(self, until: float) -> set[int] | None:
        """Get ready for `result`, and return the meters for which it may differ. None if `until` comes first."""
        if not self._prove_all(until):
            return None
        unlisted, self._unlisted = self._unlisted, set()
        return unlisted

    def result(self, meter: int, *, bulk: bool) -> Result:
        known = max((search.result(meter) for search in self._searches), key=_strength)
        if not known.rating.index:
            attack = min(filter(None, (known.attack, self._attacks.attack(meter))), key=len)
            known = Result(attackable(known.rating.lower or FLOOR, len(attack)), attack)
        return known if known.rating.index else self.bounds.result(meter, known, bulk=bulk)

    def local_result(self, meter: int) -> Result:
        """The result that alerts follow or, if that is stale or has no attack, the LP's. No listing ever changes it."""
        known = self._followed[meter] if self._live and not self._is_behind else Result(ABOVE_TWO)
        return known if known.attack else self.bounds.result(meter, known, bulk=True)

    def _prove(self, small: SmallAttacks, until: float) -> bool:
        if is_done := small.prove(until):
            self._mark(small.changed, is_followed=small is self._live)
            small.changed = set()
        return is_done

    def _prove_all(self, until: float) -> bool:
        if is_done := self._attacks.catch_up(until) and all(self._prove(each, until) for each in self._searches):
            self._mark(self._attacks.take_changed(self._rerated), is_followed=self._threshold > EXACT_MAX)
            self._rerated = set()
        return is_done

    def _mark(self, meters: set[int], *, is_followed: bool) -> None:
        self._unlisted |= meters
        if is_followed:
            self._unfollowed |= meters


def _strength(result: Result) -> tuple[bool, int]:
    return bool(result.rating.index), result.rating.lower or 0
