"""What a schedule of planned work would expose, stretch by stretch."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from secmon.grid.events import EventKind
from secmon.grid.work import Stretch, Work, stretches
from secmon.index.solvers import Progress
from secmon.studies.situation import Situation
from secmon.watch.rules import level


class Interval(NamedTuple):
    """One stretch, with what its work would make worse than the present."""

    stretch: Stretch
    exposed: dict[str, int]
    """The index of each meter, lowest first."""
    unobservable: list[str]
    overlap_meters: list[str]
    """Those that none of its pieces of work would expose so far alone."""
    overlap_branches: list[str]


def walk(
    present: Situation, schedule: Sequence[Work], progress: Progress | None = None, min_mw: float = 0
) -> list[Interval]:
    watch, counts = present.watch(), present.model.sizes.at_least(min_mw)
    model, rules, tracker, baseline = watch.model, watch.rules, watch.tracker, watch.baseline
    start, before, lost_before = (
        tracker.status.copy(),
        tracker.ratings.copy(),
        tracker.unobservable | baseline.unobservable,
    )
    harms: dict[frozenset[Work], tuple[dict[str, int], list[str]]] = {}

    def harm(rows: Iterable[Work]) -> tuple[dict[str, int], list[str]]:
        if (key := frozenset(rows)) not in harms:
            effect = tracker.apply([setting for row in key for setting in row.settings(model)])
            exposed = sorted(
                (int(level(rating)), model.meters[meter].id)
                for meter in effect.previous
                if rules.is_exposed(rating := tracker.ratings[meter], baseline.ratings[meter])
                and level(rating) < level(before[meter])
                and counts(EventKind.METER, model.meters[meter].id)
            )
            lost = sorted(model.branches[branch].id for branch in tracker.unobservable - lost_before)
            lost = [branch for branch in lost if counts(EventKind.TOPOLOGY, branch)]
            harms[key] = {meter: index for index, meter in exposed}, lost
            tracker.apply(tracker.status.settings_to(start))
        return harms[key]

    intervals, all_stretches = [], stretches(schedule)
    for done, stretch in enumerate(all_stretches):
        exposed, lost = harm(stretch.work)
        alone = [harm(row for row in stretch.work if row.id == id_) for id_ in stretch.ids]
        meters = [m for m, index in exposed.items() if all(own.get(m, index + 1) > index for own, _ in alone)]
        intervals.append(
            Interval(stretch, exposed, lost, meters, [b for b in lost if all(b not in own for _, own in alone)])
        )
        if progress:
            progress(done + 1, len(all_stretches))
    return intervals
