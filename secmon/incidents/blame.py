"""Find the causes that are responsible for each exposure, by trying the grid without the others.

Causes are given in order of preference. The shortest run of them that is enough for an exposure ends with one that
it needs; the search then goes on among those before. Exposures share their trials, and a budget of effort.

Invariant: an exposure's causes alone make it at least as bad as it is, unless the budget ran out. Then they end
with one that is not planned, unless planned work has been shown to be enough.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from secmon.grid.events import Item
from secmon.grid.status import settings_of
from secmon.index.tracker import Tracker

BUDGET_SHARE, BUDGET_MIN = 1.5, 1_000_000
"""The effort that the trials of one assessment may spend: a multiple of a start-up's, but on a small grid enough."""

Holds = Callable[[], bool]
"""Whether the tracker shows an exposure, at least as bad as it is."""


class Trials:
    """Trials on the real tracker. `restore` puts that back as it was."""

    def __init__(
        self,
        tracker: Tracker,
        suspects: Sequence[Collection[Item]],
        normal: Callable[[Item], bool],
        exposures: Mapping[str, Holds],
    ) -> None:
        self._tracker, self._suspects, self._normal, self._exposures = tracker, suspects, normal, exposures
        self._all = self._in_force = (1 << len(suspects)) - 1
        self._suspect_of = {item: number for number, items in enumerate(suspects) for item in items}
        self._holding: dict[int, Collection[str]] = {self._all: exposures.keys()}
        """The exposures that each set of suspects is enough for. A set is a number, with a bit for each."""
        self._effort_max = tracker.effort + max(BUDGET_MIN, BUDGET_SHARE * tracker.startup_effort)

    def blame(self, exposure: str, planned: int, *, may_need_none: bool) -> list[int]:
        """The numbers of the responsible suspects, highest first. The first `planned` suspects are planned work."""
        found: list[int] = []
        kept, enough = 0, len(self._suspects)
        if planned and self._holds(exposure, (1 << planned) - 1):
            enough = planned
        while enough and not ((found or may_need_none) and self._holds(exposure, kept) is not False):
            too_few = 0
            middle = enough - 1  # The latest is the likeliest.
            while enough - too_few > 1:
                if self._holds(exposure, kept | (1 << middle) - 1):
                    enough = middle
                else:
                    too_few = middle
                middle = (too_few + enough) // 2
            enough -= 1
            found.append(enough)
            kept |= 1 << enough
        return found

    def restore(self) -> None:
        self._enforce(self._all)

    def _holds(self, exposure: str, kept: int) -> bool | None:
        """None if the budget is too small to tell."""
        if kept not in self._holding:
            if self._tracker.effort > self._effort_max:
                return None
            self._enforce(kept)
            self._holding[kept] = {key for key, holds in self._exposures.items() if holds()}
        return exposure in self._holding[kept]

    def _enforce(self, kept: int) -> None:
        moved, self._in_force = kept ^ self._in_force, kept
        items = (item for number, items in enumerate(self._suspects) if moved >> number & 1 for item in items)
        settings = [setting for item in items for setting in settings_of(item, self._tracker.model, self._status)]
        with self._tracker.trying():
            self._tracker.apply(settings)

    def _status(self, item: Item) -> bool:
        suspect = self._suspect_of.get(item)
        return self._normal(item) != (suspect is not None and bool(self._in_force >> suspect & 1))
