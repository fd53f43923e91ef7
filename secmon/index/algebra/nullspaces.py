"""Random vectors in the two null spaces of a matrix, kept random as rows come and go.

One random x with `H x = 0` tells which rows the matrix determines: those that vanish on it. Two random y with
`y H = 0` give each row a *signature*, its pair of entries. A row in no dependency has the signature (0, 0), and
rows that are always in the same dependencies have proportional ones.

Invariant: x and each y are uniformly distributed over their null spaces. Adding or removing a row changes one
of the two spaces by one dimension. A space that grows gets a random multiple of the new direction; one that
shrinks is projected along a direction that it loses. `search` finds that direction nearby.
"""

from collections.abc import Mapping
from random import Random

from secmon.index.algebra.dependence import Dependency, search
from secmon.index.algebra.elimination import PRIME, Elimination
from secmon.index.algebra.rows import Row


class NullSpaces:
    """A matrix with a random solution x and, if `signed`, two random dependencies y."""

    def __init__(self, rows: Mapping[int, Row], columns: int, random: Random, *, signed: bool) -> None:
        self.rows = dict(rows)
        self.rows_at: list[list[int]] = [[] for _ in range(columns)]
        for key, row in rows.items():
            for column in row:
                self.rows_at[column].append(key)
        self._random = random
        elimination = Elimination(rows)
        self.x = elimination.random_solution(columns, random)
        self.ys = [elimination.random_dependency(random) for _ in range(2 if signed else 0)]
        self._changed_rows: set[int] = set()
        self._changed_columns: set[int] = set()

    def value(self, row: Row) -> int:
        """The row's product with x, which is zero exactly when the matrix determines the row."""
        return sum(factor * self.x[column] for column, factor in row.items()) % PRIME

    def add(self, key: int, row: Row) -> None:
        value = self.value(row)
        for y in self.ys:
            y[key] = 0
        self._changed_rows.add(key)
        if value or self.ys:
            found = search(row, self.rows, self.rows_at)
            if isinstance(found, Dependency):
                self._move_ys({**found.weights, key: 1}, [self._random.randrange(PRIME) for _ in self.ys])
            else:
                self._move_x(found.changes, -value)
        self.rows[key] = row
        for column in row:
            self.rows_at[column].append(key)

    def remove(self, key: int) -> None:
        row = self.rows.pop(key)
        for column in row:
            self.rows_at[column].remove(key)
        multiples = [-y.pop(key) for y in self.ys]
        self._changed_rows.add(key)
        found = search(row, self.rows, self.rows_at)
        if isinstance(found, Dependency):
            self._move_ys(found.weights, multiples)
        else:
            self._move_x(found.changes, self._random.randrange(PRIME))

    def take_changes(self) -> tuple[set[int], set[int]]:
        """The rows whose signatures, and the columns whose x, have changed since the last call."""
        changes = self._changed_rows, self._changed_columns
        self._changed_rows, self._changed_columns = set(), set()
        return changes

    def _move_ys(self, weights: Mapping[int, int], multiples: list[int]) -> None:
        for y, multiple in zip(self.ys, multiples, strict=True):
            for key, weight in weights.items():
                y[key] = (y[key] + multiple * weight) % PRIME
        self._changed_rows.update(weights)

    def _move_x(self, changes: Mapping[int, int], multiple: int) -> None:
        for column, change in changes.items():
            self.x[column] = (self.x[column] + multiple * change) % PRIME
        self._changed_columns.update(changes)
