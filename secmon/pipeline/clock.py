"""The clock on which every wait runs, made from the times that messages are stamped with.

It is the wall clock less a lag. When the wall clock is set, or the process is frozen, the lag takes up the jump.

Invariant: the steady time never falls, also across a restart, and never leaps while the daemon runs.
"""

import math
from dataclasses import dataclass

from secmon.base.times import Now

PAUSE_S = 2
"""The daemon ticks several times a second. After a longer pause it was frozen, or its clock was set."""
FROZEN_S, GRACE_MAX_S = 10, 30
"""After a pause of the first length, time stands still for up to the second, for the messages that were held up."""
GRACE_EVERY_S = 30
"""Time runs for at least this long between two such stops, so that a machine that keeps stalling still tells."""


@dataclass(frozen=True, slots=True)
class ClockState:
    """What the clock keeps across a restart."""

    lag_s: float = 0
    steady_s: float = 0
    """No stored wait began later than this."""


class Clock:
    """Turns wall times into steady ones."""

    def __init__(self, state: ClockState) -> None:
        self._lag_s, self._steady_s = state.lag_s, state.steady_s
        self._wall_s: float | None = None
        self._graced_s = -math.inf

    def read(self, wall_s: float, *, is_ticking: bool) -> tuple[Now, float]:
        """Return the present, and by how much the wall clock has jumped since the last reading.

        `is_ticking` promises a reading several times a second, so that a gap is a jump too.
        """
        is_first = self._wall_s is None
        jump_s = wall_s - (self._steady_s + self._lag_s if self._wall_s is None else self._wall_s)
        if jump_s >= -PAUSE_S and (jump_s <= PAUSE_S or is_first or not is_ticking):
            jump_s = 0
        self._lag_s += jump_s
        if jump_s >= FROZEN_S and self._steady_s >= self._graced_s + GRACE_EVERY_S:
            self._lag_s += min(jump_s, GRACE_MAX_S)
            self._graced_s = self._steady_s
        self._wall_s, self._steady_s = wall_s, max(self._steady_s, wall_s - self._lag_s)
        return Now(wall_s, self._steady_s), jump_s

    @property
    def state(self) -> ClockState:
        """It need be stored only with a step that may begin a wait."""
        return ClockState(self._lag_s, self._steady_s)
