"""Find a short chain of mishaps that takes one meter's index down to 1."""

from typing import NamedTuple

from secmon.grid.events import Event, EventKind
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting
from secmon.index.tracker import Tracker

CANDIDATES_MAX = 40


class Story(NamedTuple):
    """A meter, and the events that weaken it."""

    meter: int
    mishaps: list[Event]


def find_story(model: Model) -> Story | None:
    """Prefer a line trip that leaves index 2, then a meter failure that leaves 1, and little else disturbed."""
    tracker = Tracker(model)
    start = tracker.status.copy()
    sizes = [(result.rating.upper, meter) for meter, result in enumerate(tracker.results()) if result.rating.upper]
    told = []
    for _, meter in sorted(sizes, key=lambda item: (item[0] < 3, abs(item[0] - 3)))[:CANDIDATES_MAX]:
        mishaps, indices, disturbed = _weaken(tracker, meter)
        if indices and indices[-1] == 1:
            trips = mishaps[0].kind is EventKind.TOPOLOGY
            told.append(((indices[-2:] != [2, 1], not trips, len(mishaps), disturbed), Story(meter, mishaps)))
        tracker.apply(tracker.status.settings_to(start))
    return min(told, key=lambda item: item[0])[1] if told else None


def _weaken(tracker: Tracker, meter: int) -> tuple[list[Event], list[int | None], int]:
    """Remove the other members of the meter's attack: the first with its line if it has one, the rest alone."""
    model = tracker.model
    mishaps: list[Event] = []
    indices, disturbed = [], 0
    while partners := [model.meters[other] for other in tracker.result(meter).attack or () if other != meter]:
        lines = [p.branch for p in partners if p.branch not in (None, model.meters[meter].branch)]
        if not mishaps and lines and (line := lines[0]):
            mishaps.append(Event(EventKind.TOPOLOGY, line, status=False))
            effect = tracker.apply([Setting(Flag.CLOSED, model.branch_number[line], value=False)])
        else:
            mishaps.append(Event(EventKind.METER, partners[0].id, status=False))
            effect = tracker.apply([Setting(Flag.WORKING, model.meter_number[partners[0].id], value=False)])
        indices.append(tracker.ratings[meter].index)
        disturbed += len(effect.previous)
    return mishaps, indices, disturbed
