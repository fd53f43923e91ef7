"""Follow a loss of telemetry: which RTUs and meters belong to it, when it is over, and whether it recurs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from secmon.base.memory import Cell
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.incidents.causes import Cause
from secmon.incidents.incident import LISTED_MAX

MANY_RTUS, MANY_METERS = 3, 10
TOGETHER_S = 60
"""RTUs and meters that are lost within this time of each other are lost together."""
STRAGGLERS_S = 25
"""When a loss is mostly over, the rest counts in its own right once nothing has come back for this long."""


@dataclass(frozen=True, slots=True)
class Series:
    """Losses of the same telemetry, with no long pause between them."""

    sample: tuple[str, ...] = ()
    """Some items of the first, by which the next is known."""
    first_s: float = 0
    first_meters: int = 0
    times: int = 0
    last_s: float = 0
    """When the last one ended."""


@dataclass(frozen=True, slots=True)
class Loss:
    """The items of the present loss of telemetry."""

    items: tuple[str, ...] = ()
    joined_s: float = 0
    waves: int = 0
    """How many losses it is made of, each too long after the last to be the same."""
    ends_s: float | None = None
    series: Series = Series()


def follow_loss(
    cell: Cell[Loss], causes: Sequence[Cause], model: Model, steady_after_s: float, now_s: float
) -> list[Cause]:
    """Bring the loss up to date, and return the causes that make it up. `causes` come oldest first."""
    loss, former = cell.value, set(cell.value.items)
    dark = [
        cause
        for cause in causes
        if cause.subject.kind is not EventKind.TOPOLOGY
        and not (cause.status or cause.subject.protection or cause.is_planned)
    ]
    members = [cause for cause in dark if not former.isdisjoint(map(str, cause.courses))]
    recent = [c for c in dark if now_s - c.since_s <= TOGETHER_S and former.isdisjoint(map(str, c.courses))]
    joined_s, waves = loss.joined_s, loss.waves if members else 0
    is_same_wave = bool(members and recent) and recent[0].since_s - joined_s <= TOGETHER_S
    is_new = not members
    if is_same_wave or _are_many(recent):
        members, joined_s, waves = members + recent, recent[-1].since_s, waves + (not is_same_wave)
    items = tuple(sorted(str(item) for cause in members for item in cause.courses))
    ends_s = None
    if not _are_many(members):
        ends_s = min(now_s + STRAGGLERS_S, math.inf if len(items) < len(former) else loss.ends_s or math.inf)
    series = replace(loss.series, last_s=now_s) if former else loss.series
    if not members or (ends_s is not None and ends_s <= now_s):
        cell.update(items=(), joined_s=0, waves=0, ends_s=None, series=series)
        return []
    if is_new and now_s - series.last_s < steady_after_s and not {*items}.isdisjoint(series.sample):
        series = replace(series, times=series.times + 1)
    elif is_new:
        series = Series(items[:LISTED_MAX], now_s, meters_of(members, model), 1, now_s)
    cell.update(items=items, joined_s=joined_s, waves=waves, ends_s=ends_s, series=series)
    return members


def meters_of(causes: Collection[Cause], model: Model) -> int:
    subjects = (cause.subject for cause in causes)
    return sum(len(model.rtu_meters[s.element]) if s.kind is EventKind.RTU else 1 for s in subjects)


def _are_many(causes: Collection[Cause]) -> bool:
    rtus = sum(cause.subject.kind is EventKind.RTU for cause in causes)
    return rtus >= MANY_RTUS or len(causes) - rtus >= MANY_METERS
