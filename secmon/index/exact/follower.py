"""Structures that follow the tracker at a distance, so that alerts at 1 and 2 never wait for them.

A follower costs an event next to nothing: it notes what changed. It is built when first asked for, and then
catches up one row at a time, or starts again where that would be dearer. All of that is a job, which can be set
aside at any point, while further events arrive.

Invariant: between two rows, a follower is right for its own `_status`, which is the tracker's once it has caught up.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting, Status
from secmon.index.algebra.basis import Vector
from secmon.index.algebra.dependence import Dependency
from secmon.index.algebra.matrix import SparseMatrix
from secmon.index.algebra.rows import Row, Rows
from secmon.index.effort import Effort, Job, OverBudgetError, Task, allowance
from secmon.index.rating import Rating

SETTING_EFFORT = 3000
"""About what it takes to follow one setting."""
SHORTENING_SHARE = 2
FOLLOWING_SHARE = 0.5
"""The share of a start-up's effort that catching up may take, before the follower starts again."""


class Present(NamedTuple):
    """What the tracker knows now, and keeps current."""

    model: Model
    status: Status
    ratings: Sequence[Rating]
    """Exact at 1 and 2."""
    critical_set: Callable[[int], Sequence[int]]
    last_checks: Mapping[int, Vector]
    """A check through some of the rows that came last. It holds wherever its rows are present."""
    effort: Effort
    startup_effort: int


class Follower(ABC):
    """Something worked out from H, which is told of each row that comes or goes."""

    def __init__(self, present: Present) -> None:
        self.present = present
        self.shortening_max = allowance(SHORTENING_SHARE, present.startup_effort)
        """The most effort to spend on shortening a basis, at one go."""
        self._maker = Rows(present.model)
        self._is_started = False
        self._pending: dict[tuple[Flag, int], Setting] = {}
        self._following = Task(present.effort)

    def note(self, changed: Iterable[Setting]) -> None:
        """Hear of settings that the tracker has applied."""
        for setting in changed if self._is_started else ():
            if not self._pending.pop(setting[:2], None):  # A second change undoes the first.
                self._pending[setting[:2]] = setting

    def catch_up(self, until: float = math.inf) -> bool:
        """Work until the effort spent reaches a reading. Return whether it has caught up."""
        return self._following.run(self._follow, until)

    @abstractmethod
    def _build(self) -> Job:
        """Start again from `_matrix` and `_status`."""

    @abstractmethod
    def _add(self, key: int, check: Vector | None) -> Job:
        """Take in a row, with a check through it if there is one."""

    @abstractmethod
    def _remove(self, key: int, row: Row) -> Job: ...

    @abstractmethod
    def _protect(self, meter: int, protected: bool) -> Job:
        """Follow a change in the protection of a meter that works."""

    def _follow(self) -> Job:
        effort, budget = self.present.effort, allowance(FOLLOWING_SHARE, self.present.startup_effort)
        left = budget
        while self._pending or not self._is_started:
            if self._is_started and len(self._pending) * SETTING_EFFORT <= left:
                start, self._search_effort_max = effort.done, left
                try:
                    yield from self._take(self._pending.pop(next(iter(self._pending))))
                    left -= effort.done - start
                except OverBudgetError:
                    self._is_started = False
            else:
                self._is_started, self._pending, self._status = True, {}, self.present.status.copy()
                self._matrix = SparseMatrix(self._maker.present(self._status), self._maker.columns, effort)
                effort.done += 20 * len(self._matrix.rows)
                yield
                yield from self._build()
                left = budget

    def _take(self, setting: Setting) -> Job:
        self._status.apply([setting])
        if setting.flag is Flag.PROTECTED:
            if self._status.working[setting.number]:
                yield from self._protect(setting.number, setting.value)
            return
        for key, row in self._maker.edit([setting], self._status).items():  # A new law comes before the old one goes.
            if row is None:
                former = self._matrix.rows[key]
                self._matrix.set_rows({key: None})
                yield from self._remove(key, former)
            else:
                check = self._check_through(key, row)
                self._matrix.set_rows({key: row})
                yield from self._add(key, check)

    def _check_through(self, key: int, row: Row) -> Vector | None:
        check = self.present.last_checks.get(key)
        if check and all(other == key or other in self._matrix.rows for other in check):
            return check.copy()
        with self.present.effort.budget(self._search_effort_max):
            found = self._matrix.test(row)
        return {**found.weights, key: 1} if isinstance(found, Dependency) else None
