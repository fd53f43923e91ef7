"""What the tracker asks of a method of computing indices."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from secmon.grid.status import Setting
from secmon.index.rating import Rating


class Touched(NamedTuple):
    """The meters whose rating or attack, and the branches whose observability, a change may have altered."""

    meters: set[int]
    branches: set[int]


class Method(Protocol):
    """A way to rate meters. It shares the tracker's status, and is asked only about active, unprotected ones."""

    def update(self, changed: list[Setting]) -> Touched:
        """Catch up with settings that have just been applied to the status."""

    def rate(self, meter: int) -> Rating:
        """The index, `UNATTACKABLE`, or `ABOVE_TWO` where the method can tell no more."""

    def rate_if(self, changed: list[Setting], meters: Collection[int]) -> dict[int, Rating]:
        """Rate meters under settings that the status has only during this call. May raise `OverBudgetError`."""

    def attack(self, meter: int) -> Collection[int]:
        """A smallest attack on a meter whose index `rate` gave."""

    def critical_set(self, meter: int) -> Sequence[int]:
        """The critical set of a meter of index 2, in order: itself, and every meter with which it makes an attack."""

    def is_observable(self, branch: int) -> bool:
        """Whether the meters determine the flow on a closed line or transformer."""
