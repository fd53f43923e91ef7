"""A sparse matrix whose rows come and go."""

from collections.abc import Collection, Mapping

from secmon.index.algebra.dependence import Dependency, Shift, search
from secmon.index.algebra.rows import Row
from secmon.index.effort import Effort

Edit = Mapping[int, Row | None]
"""The rows to have, by key, and None under the key of each row not to have."""


class SparseMatrix:
    """Rows by key, and their keys by column."""

    def __init__(self, rows: Edit, columns: int, effort: Effort) -> None:
        self.rows: dict[int, Row] = {}
        self.rows_at: list[list[int]] = [[] for _ in range(columns)]
        self._effort = effort
        self.set_rows(rows)

    def set_rows(self, edit: Edit) -> None:
        for key, row in edit.items():
            for column in self.rows.pop(key, ()):
                self.rows_at[column].remove(key)
            if row is not None:
                self.rows[key] = row
                for column in row:
                    self.rows_at[column].append(key)

    def test(self, row: Row, without: Collection[int] = ()) -> Dependency | Shift:
        """Test whether the rows, less those `without`, determine another."""
        return search(row, self.rows, self.rows_at, self._effort, without)
