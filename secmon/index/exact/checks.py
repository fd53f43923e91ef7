"""A short basis of all the checks: the dependencies among the rows of H, with their coefficients.

Some changes to forgeable meters are an attack exactly when they satisfy every check. So whatever concerns a few
meters can be decided from the few checks that touch them.

Invariant: once caught up, the checks span every dependency, and each listener has heard of every change to them.
"""

from collections.abc import Collection, Iterable
from typing import Protocol
from weakref import WeakSet

from secmon.index.algebra.basis import Basis, Vector, eliminate_with_sums
from secmon.index.algebra.rows import Row
from secmon.index.effort import Job
from secmon.index.exact.follower import Follower, Present

METER_WEIGHT = 4
"""A meter in a check is a case for every search to try. Another row only takes up room."""


class Listener(Protocol):
    """Something worked out from the checks."""

    def reset(self) -> None:
        """Forget everything."""

    def weaken(self, checks: list[list[int]]) -> None:
        """Hear that new attacks may exist, and that each includes a meter of every one of these lists."""

    def strengthen(self, meters: Collection[int]) -> None:
        """Hear that attacks which include any of these meters may have ended."""

    def rerate(self, meters: Collection[int]) -> None:
        """Hear that these meters have new ratings."""


class CheckBasis(Follower):
    """Keeps the checks, and tells its listeners what each change means for the attacks."""

    def __init__(self, present: Present) -> None:
        super().__init__(present)
        self.listeners: WeakSet[Listener] = WeakSet()
        """Held weakly, since each holds the checks, and a tracker without cycles is freed without the collector."""
        self.candidates: set[int] = set()
        """The meters that an attack of 3 or more can need: those above index 2, and one of each critical set."""
        self._touched: set[int] = set(range(len(present.ratings)))

    def touch(self, touched: Iterable[int], rerated: Collection[int]) -> None:
        """Hear of the meters whose critical sets a step may have changed, and of those that have new ratings."""
        self._touched.update(touched)
        for listener in self.listeners:
            listener.rerate(rerated)

    def _follow(self) -> Job:
        yield from super()._follow()
        ratings, critical_set = self.present.ratings, self.present.critical_set
        self.candidates -= self._touched
        for meter in self._touched:
            lower = ratings[meter].lower or 0
            if lower > 2 or (lower == 2 and critical_set(meter)[0] == meter):
                self.candidates.add(meter)
        self._touched = set()

    def _build(self) -> Job:
        """Eliminate, noting what each row is a sum of. A row that vanishes leaves a check."""
        for listener in self.listeners:
            listener.reset()
        effort = self.present.effort
        rows = {key: row.copy() for key, row in self._matrix.rows.items()}
        sums = {key: {key: 1} for key in rows}
        yield from eliminate_with_sums(set(rows), rows, sums, effort)
        self.basis = Basis(effort, self.shortening_max, METER_WEIGHT)
        for check in sums.values():
            self.basis.add(check)
        yield from self.basis.shorten()

    def _add(self, key: int, check: Vector | None) -> Job:  # noqa: ARG002
        if check:
            for listener in self.listeners:
                listener.strengthen(_meters(check))
            self.basis.add(check)
            yield from self.basis.shorten()

    def _remove(self, key: int, row: Row) -> Job:  # noqa: ARG002
        if checks := self.basis.take(self.basis.holding[key]):
            # A new attack is an old one without this row, so it had to make up for the row in each of its checks.
            others = [[meter for meter in _meters(check) if meter != key] for check in checks]
            for listener in self.listeners:
                listener.weaken(others)
            self.basis.pivot_out(key, checks)
            yield from self.basis.shorten()

    def _protect(self, meter: int, protected: bool) -> Job:
        for listener in () if protected else self.listeners:
            listener.weaken([[meter]])
        yield


def _meters(check: Vector) -> list[int]:
    return [key for key in check if key >= 0]
