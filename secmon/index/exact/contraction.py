"""Reduce H to the rows that can be forged, written in the unknowns that the protected rows leave free.

Solving the laws, zero injections and protected meters once makes every later search several times cheaper.
Rows that are then multiples of each other, as at the two ends of a line, are in the same attacks. They are
*twins*, and the first of them stands for all.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from secmon.index.algebra.dependence import Dependency, Shift, search
from secmon.index.algebra.elimination import PRIME, Elimination, inverse
from secmon.index.algebra.rows import Row, Rows, is_protected
from secmon.index.rating import State
from secmon.index.tracker import Tracker
from secmon.index.work import Work


class Contraction:
    """The reduced rows of a tracker's attackable meters, under its present status."""

    def __init__(self, tracker: Tracker) -> None:
        maker = Rows(tracker.model)
        rows = maker.present(tracker.status)
        free = _Substitution({key: row for key, row in rows.items() if is_protected(key, tracker.status)})
        self.twins: dict[int, list[int]] = {}
        """Each meter's twins, itself included."""
        by_row: defaultdict[frozenset[tuple[int, int]], list[int]] = defaultdict(list)
        for meter, rating in enumerate(tracker.ratings):
            if rating.state is State.ATTACKABLE:
                row = free.rewrite(rows[meter])
                scale = inverse(row[min(row)])
                twins = by_row[frozenset((column, value * scale % PRIME) for column, value in row.items())]
                twins.append(meter)
                self.twins[meter] = twins
        self._rows = {twins[0]: dict(row) for row, twins in by_row.items()}
        self._rows_at: list[list[int]] = [[] for _ in range(maker.columns)]
        for key, row in self._rows.items():
            for column in row:
                self._rows_at[column].append(key)

    def test(self, meter: int, without: Collection[int]) -> Dependency | Shift:
        """Test whether the rows outside `without` determine a meter's reading. `without` must include the meter."""
        return search(self._rows[meter], self._rows, self._rows_at, Work(), without)

    def moves(self, shift: Shift, meter: int) -> bool:
        return sum(value * shift.changes.get(column, 0) for column, value in self._rows[meter].items()) % PRIME != 0


class _Substitution:
    """Writes any row in the columns that a matrix leaves free."""

    def __init__(self, matrix: Mapping[int, Row]) -> None:
        self._solved: dict[int, Row] = {}
        for pivot in reversed(Elimination(matrix, Work()).pivots):
            self._solved[pivot.column] = self.rewrite(pivot.solved)

    def rewrite(self, row: Row) -> Row:
        sums: defaultdict[int, int] = defaultdict(int)
        for column, factor in row.items():
            for free, value in self._solved.get(column, {column: 1}).items():
                sums[free] += factor * value
        return {free: rest for free, value in sums.items() if (rest := value % PRIME)}
