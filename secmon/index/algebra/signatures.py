"""Decide index 1 and 2 exactly for any plan, and find the unattackable meters and unobservable branches.

The index in general is NP-hard, but these questions are linear algebra. An attack cannot include exactly one row
of a dependency, because the dependencies among the rows are what the bad-data test checks. So a meter can be
forged alone when it is in none (its signature is zero), and two meters together when they are always in the
same ones, in the same proportion (their signatures are proportional). A meter is unattackable when the
protected rows determine it. With m rows, the chance of any wrong answer is about m * m / 2 ** 61.

Invariant: every working, unprotected meter is filed under the ratio of its signature, and no other is.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from random import Random

from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.algebra.elimination import PRIME, inverse
from secmon.index.algebra.nullspaces import NullSpaces
from secmon.index.algebra.rows import Row, Rows, is_protected
from secmon.index.method import Touched
from secmon.index.rating import ABOVE_TWO, UNATTACKABLE, Rating, attackable
from secmon.index.solvers import BULK_FROM

CRITICAL = -1
"""Stands in for the ratio of the signature (0, 0), which is that of a meter with index 1."""
AFRESH_FROM_SHARE = 0.05
"""The size of a step, as a share of the branches, from which eliminating afresh is quicker than updating."""


class Signatures:
    """Rates meters from the null spaces of H and of its protected rows."""

    def __init__(self, model: Model, status: Status) -> None:
        self._model, self._status, self._rows = model, status, Rows(model)
        self._random = Random(0)  # Any seed is as good, and a fixed one makes a fault repeatable.
        self._eliminate()

    def _eliminate(self) -> set[int]:
        rows, columns = self._rows.present(self._status), self._rows.columns
        self.matrix = NullSpaces(rows, columns, self._random, signed=True)
        protected = {key: row for key, row in rows.items() if is_protected(key, self._status)}
        self._protected = NullSpaces(protected, columns, self._random, signed=False)
        self._ratio: dict[int, int] = {}
        self._by_ratio: defaultdict[int, set[int]] = defaultdict(set)
        return self._file(set(range(len(self._model.meters))))

    def update(self, changed: list[Setting]) -> Touched:
        if len(changed) >= max(BULK_FROM, AFRESH_FROM_SHARE * len(self._model.branches)):
            return Touched(self._eliminate(), set(range(len(self._model.branches))))
        status, rows = self._status, self._rows
        meters = {number for flag, number, _ in changed if flag is not Flag.CLOSED}
        switched = [(number, closed) for flag, number, closed in changed if flag is Flag.CLOSED]
        keys = [*meters, *(rows.law(branch, not closed)[0] for branch, closed in switched)]
        wanted = dict(rows.law(branch, closed) for branch, closed in switched)
        wanted |= {meter: rows.of_meter(meter) for meter in meters if status.working[meter]}
        _replace(self.matrix, keys, wanted)
        _replace(self._protected, keys, {key: row for key, row in wanted.items() if is_protected(key, status)})

        signed, columns = self.matrix.take_changes()
        _, protected_columns = self._protected.take_changes()
        touched = self._file(meters | {key for key in signed if key >= 0})
        touched.update(key for column in protected_columns for key in self.matrix.rows_at[column] if key >= 0)
        return Touched(touched, {column - rows.first_flow for column in columns if column >= rows.first_flow})

    def rate(self, meter: int) -> Rating:
        if self._ratio[meter] == CRITICAL:
            return attackable(1, 1)
        if len(self.critical_set(meter)) > 1:
            return attackable(2, 2)
        return ABOVE_TWO if self._protected.value(self.matrix.rows[meter]) else UNATTACKABLE

    def rate_if(self, settings: list[Setting], meter: int) -> Rating:
        self.update(changed := self._status.apply(settings))
        rating = self.rate(meter)
        self.update(self._status.apply(setting.undone() for setting in changed))
        return rating

    def attack(self, meter: int) -> Collection[int]:
        if self._ratio[meter] == CRITICAL:
            return (meter,)
        return meter, min(other for other in self.critical_set(meter) if other != meter)

    def critical_set(self, meter: int) -> Collection[int]:
        return self._by_ratio[self._ratio[meter]]

    def is_observable(self, branch: int) -> bool:
        return self.matrix.x[self._rows.first_flow + branch] == 0

    def _file(self, meters: set[int]) -> set[int]:
        """File meters under their new ratios. Return them, and the members of the sets that they left or joined."""
        first, second = self.matrix.ys
        ratios = set()
        for meter in meters:
            if (former := self._ratio.pop(meter, CRITICAL)) != CRITICAL:
                ratios.add(former)
                self._by_ratio[former].remove(meter)
                if not self._by_ratio[former]:
                    del self._by_ratio[former]
            if not self._status.working[meter] or self._status.protected[meter]:
                continue
            ratio = self._ratio[meter] = first[meter] * inverse(second[meter]) % PRIME if second[meter] else CRITICAL
            if ratio != CRITICAL:
                ratios.add(ratio)
                self._by_ratio[ratio].add(meter)
        return meters.union(*(self._by_ratio.get(ratio, ()) for ratio in ratios))


def _replace(spaces: NullSpaces, keys: Iterable[int], wanted: dict[int, Row]) -> None:
    """Add the wanted rows and remove the other `keys`. Adding first keeps the rank up, and so the searches short."""
    for key, row in wanted.items():
        if key not in spaces.rows:
            spaces.add(key, row)
    for key in keys:
        if key in spaces.rows and key not in wanted:
            spaces.remove(key)
