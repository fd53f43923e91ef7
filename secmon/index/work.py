"""Count the solvers' work, so that it can be budgeted without a clock and a replay gives the same answers.

A unit is about one multiplication in a sparse row, or one arc of a search. Loops add their own length, and the
constants that they add for a row or a meter were fitted to CPU time.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

SMALL_WORK = 10_000
"""Work that is too little to ration, however small the grid: about two milliseconds."""


def allowance(share: float, whole: int) -> float:
    return max(SMALL_WORK, share * whole)


class OverBudgetError(Exception):
    """A search has used up its budget, and has no answer."""


class Work:
    """A counter that only rises, with the reading at which searches must stop."""

    __slots__ = ("done", "limit")

    def __init__(self) -> None:
        self.done = 0
        self.limit = math.inf

    def spend(self, units: int) -> None:
        """Count work that may be abandoned here. Work that must be finished is added to `done` directly."""
        self.done += units
        if self.done > self.limit:
            raise OverBudgetError

    @contextmanager
    def budget(self, units: float) -> Iterator[None]:
        """Let `spend` raise after this much more work, or sooner if an outer budget ends first."""
        outer, self.limit = self.limit, min(self.limit, self.done + units)
        try:
            yield
        finally:
            self.limit = outer
