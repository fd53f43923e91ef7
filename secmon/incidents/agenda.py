"""When the next assessment is due: once changes have settled, or when a wait, a hold or a window ends."""

import math
from dataclasses import dataclass, replace

from secmon.incidents.rules import SETTLE_MAX_S

LOSS_SETTLES, LOSS_SETTLE_MIN_S = 5, 2
"""A loss of telemetry takes so many times as long as other changes to settle, as it spreads or returns."""
PATIENCE_S = 90
"""The longest that a change waits for that. People must be told within two minutes, whatever else is going on."""


@dataclass(frozen=True, slots=True)
class Agenda:
    """Its times are on the steady clock."""

    due_s: float | None = None
    first_s: float | None = None
    """The first change that has yet to be assessed."""
    last_s: float = 0
    latest_s: float = 0
    """That change is assessed by this time, however many follow it."""
    calm_s: float = 0
    """Until then a loss of telemetry is under way."""
    sighted_s: float = 0
    """When secmon was last blind. An end must prove itself anew against the events that were held up."""

    def after_change(self, now_s: float, settle_s: float, *, is_loss: bool, is_start: bool) -> "Agenda":
        first_s = now_s if self.first_s is None else self.first_s
        latest_s = now_s + SETTLE_MAX_S if self.first_s is None or is_start else self.latest_s
        calm_s = now_s + max(LOSS_SETTLES * settle_s, LOSS_SETTLE_MIN_S) if is_loss else self.calm_s
        if calm_s > now_s:
            latest_s = max(latest_s, first_s + PATIENCE_S)
        due_s = max(now_s, min(max(now_s + settle_s, calm_s), latest_s))
        return Agenda(due_s, first_s, now_s, latest_s, calm_s, self.sighted_s)

    def after_assessment(self, next_s: float) -> "Agenda":
        return replace(self, due_s=None if next_s == math.inf else next_s, first_s=None)
