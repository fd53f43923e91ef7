"""Screen every single loss of a branch, a meter or an RTU.

One tracker takes each loss in turn. Undoing a loss and making the next are one step: neighbours in a model's
files tend to be neighbours in the grid, so what both disturb is solved once.
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from secmon.base.errors import Fault, InputError
from secmon.grid.status import Flag, Setting
from secmon.index.rating import Rating
from secmon.index.report import meter_ids
from secmon.index.solvers import Progress
from secmon.index.tracker import Tracker
from secmon.studies.situation import Situation
from secmon.watch.rules import level


class Loss(StrEnum):
    """The kinds of element that can be lost."""

    BRANCH = "branch"
    METER = "meter"
    RTU = "rtu"


class Contingency(NamedTuple):
    """The alerts that losing one element would fire."""

    element: str
    exposed: tuple[str, ...]
    """The meters that it would expose, or leave at a lower index if they are exposed already."""
    critical: tuple[str, ...]
    """The exposed meters that would have index 1."""
    unobservable_branches: tuple[str, ...]
    attackable_alone: bool | None = None
    """For an RTU: whether its unprotected meters include a whole attack now, before any loss."""

    @property
    def harm(self) -> tuple[int, ...]:
        return len(self.unobservable_branches), len(self.critical), len(self.exposed), bool(self.attackable_alone)


def screen(present: Situation, of: Loss, progress: Progress | None = None) -> list[Contingency]:
    """Every loss of an element that is in service, the most harmful first."""
    losses = _losses(present, of)
    watch = present.watch()
    model, tracker, baseline = present.model, watch.tracker, watch.baseline
    alone = {rtu: holds_attack(tracker, model.rtu_meters[rtu]) for rtu in losses} if of is Loss.RTU else {}
    ratings, unseen = tracker.ratings.copy(), tracker.unobservable | baseline.unobservable

    def is_harmed(meter: int, rating: Rating) -> bool:
        return level(rating) < level(ratings[meter]) and present.rules.is_exposed(rating, baseline.ratings[meter])

    found, undo = [], list[Setting]()
    exposed, lost = list[int](), list[int]()
    for element, settings in losses.items():
        # Check again what the last loss harmed: if this one harms it equally, the effect does not list it.
        effect = tracker.apply(undo + settings)
        exposed = sorted(meter for meter in {*exposed, *effect.previous} if is_harmed(meter, tracker.ratings[meter]))
        lost = sorted(effect.branches.union(lost).intersection(tracker.unobservable) - unseen)
        critical = (meter for meter in exposed if tracker.ratings[meter].index == 1)
        branches = tuple(model.branches[branch].id for branch in lost)
        found.append(
            Contingency(element, meter_ids(model, exposed), meter_ids(model, critical), branches, alone.get(element))
        )
        undo = [setting.undone() for setting in settings]
        if progress:
            progress(len(found), len(losses))
    return sorted(found, key=lambda contingency: contingency.harm, reverse=True)


def holds_attack(tracker: Tracker, meters: Iterable[int]) -> bool:
    """Whether some of these meters are an attack, of whatever size.

    They are if losing all the unprotected ones lowers the rank of H. So they are failed one at a time: the one
    that lowers the rank has index 1 just before it fails, and index 1 is exact for every plan.
    """
    undo, found = [], False
    for meter in meters:
        if found := tracker.ratings[meter].index == 1:
            break
        if tracker.ratings[meter].lower is not None:  # Any other is in no attack.
            tracker.apply([Setting(Flag.WORKING, meter, False)])
            undo.append(Setting(Flag.WORKING, meter, True))
    tracker.apply(undo)
    return found


def _losses(present: Situation, of: Loss) -> dict[str, list[Setting]]:
    model, status = present.model, present.status
    if of is Loss.BRANCH:
        return {b.id: [Setting(Flag.CLOSED, n, False)] for n, b in enumerate(model.grid.branches) if status.closed[n]}
    if of is Loss.RTU and not model.rtu_meters:
        raise InputError(Fault("--of rtu", "the plan names no RTU; give --meters a plan with an rtu column"))
    groups = model.rtu_meters if of is Loss.RTU else {meter.id: [n] for n, meter in enumerate(model.meters)}
    return {
        name: settings
        for name, meters in groups.items()
        if (settings := [Setting(Flag.WORKING, meter, False) for meter in meters if status.working[meter]])
    }
