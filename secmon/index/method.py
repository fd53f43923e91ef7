"""What the tracker asks of a method of computing indices."""

from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol

from secmon.grid.status import Setting
from secmon.index.rating import Rating, Result


class Touched(NamedTuple):
    """What a change of status may have altered."""

    meters: set[int]
    """Their ratings."""
    branches: set[int]
    """Whether they are observable."""
    results: Collection[int] = ()
    """Further meters: only their attacks, or their bounds above 2."""


class Method(Protocol):
    """It shares the tracker's status, and is asked only about meters that are active and not protected."""

    def update(self, changed: list[Setting]) -> Touched:
        """Follow settings that the status has just taken."""

    def rate(self, meter: int) -> Rating:
        """Exact at 1 and 2. Above, it may say no more than "at least 3"."""

    def result(self, meter: int, *, bulk: bool) -> Result:
        """The best bounds, with their attack."""

    def is_observable(self, branch: int) -> bool:
        """Whether the meters determine the flow on a closed line or transformer."""

    def freeze(self, ratings: list[Rating]) -> Callable[[int], Rating]:
        """The best bounds as of now, given the ratings as of now, whatever happens later."""
