"""What would end a meter's exposure.

Protecting is settled by theory: a critical measurement must be protected itself, and a critical set is above
index 2 once all but one of its members are. What to restore is found by trial, among the elements that differ
from the baseline: those behind this alert and the last one, and then those nearby. It is named only if it is
sure to be enough.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from secmon.grid.events import Change, EventKind, Item
from secmon.grid.status import Flag, Setting
from secmon.index.tracker import Tracker
from secmon.telemetry.picture import Picture
from secmon.watch.baseline import Baseline
from secmon.watch.causes import buses_around
from secmon.watch.rules import Rules

Element = tuple[EventKind, str]

FIXES_TRIED_MAX = 8
SEARCHED_BUSES_MAX = 60


class Fix(NamedTuple):
    """Putting one element back as it is in the baseline."""

    events: tuple[Change, ...]
    settings: tuple[Setting, ...]


class Remedies:
    """Finds remedies in the tracker's present state, and leaves it as it is."""

    def __init__(self, tracker: Tracker, baseline: Baseline, picture: Picture, rules: Rules) -> None:
        self._model, self._tracker = tracker.model, tracker
        self._baseline, self._picture, self._rules = baseline, picture, rules

    def to_protect(self, meter: int) -> list[int]:
        """Every member of a critical set gets the same answer, so that one job ends all their alerts."""
        if self._tracker.ratings[meter].index != 2:
            return [meter]
        members = sorted(self._tracker.method.critical_set(meter))
        return members if self._rules.threshold > 2 else members[:-1]  # The one left over may have index 3.

    def to_restore(self, meter: int, causes: Iterable[Change], *, newly_exposed: bool) -> tuple[Change, ...]:
        """The events that would be enough, with none to spare; or none, if no such set was found."""
        if self._rules.is_exposed(self._baseline.ratings[meter], self._baseline.ratings[meter]):
            return ()  # Under `standing`, the baseline is no way out.
        suspects = [(cause.kind, cause.element) for cause in causes]
        fixes = self._fixes(suspects)
        if newly_exposed and len(suspects) == len(fixes) == 1 and fixes[0].events[0].kind is not EventKind.METER:
            return fixes[0].events  # It undoes the whole step, so it needs no trial.
        if not self._is_enough(meter, fixes):
            fixes = self._fixes(chain(suspects, self._nearby(meter)))
            if not self._is_enough(meter, fixes):
                return ()
        for fix in fixes[::-1]:
            if self._is_enough(meter, fewer := [other for other in fixes if other != fix]):
                fixes = fewer
        return tuple(dict.fromkeys(event for fix in fixes for event in fix.events))

    def _is_enough(self, meter: int, fixes: list[Fix]) -> bool:
        if not fixes:
            return False
        lower = self._tracker.rate_if([setting for fix in fixes for setting in fix.settings], meter).lower
        return lower is None or not self._rules.is_exposed_at(lower, self._baseline.ratings[meter])

    def _fixes(self, elements: Iterable[Element]) -> list[Fix]:
        fixes = dict.fromkeys(fix for kind, element in elements for fix in self._fixes_of(kind, element))
        return list(islice(fixes, FIXES_TRIED_MAX))

    def _fixes_of(self, kind: EventKind, element: str) -> Iterator[Fix]:
        model, picture, normal = self._model, self._picture, self._baseline.status
        if kind is EventKind.TOPOLOGY and (branch := model.branch_number.get(element)) is not None:
            if self._tracker.status.closed[branch] != (closed := normal.closed[branch]):
                yield Fix((Change(kind, element, kind.word(closed)),), (Setting(Flag.CLOSED, branch, closed),))
        elif kind is EventKind.RTU and not picture.status(Item(kind, element)):
            sound = (m for m in model.rtu_meters[element] if picture.status(Item(EventKind.METER, model.meters[m].id)))
            yield Fix((Change(kind, element, "ok"),), tuple(Setting(Flag.WORKING, m, value=True) for m in sound))
        elif kind is EventKind.METER and (meter := model.meter_number.get(element)) is not None:
            yield from self._meter_fixes(meter)

    def _meter_fixes(self, meter: int) -> Iterator[Fix]:
        described, status = self._model.meters[meter], self._tracker.status
        if described.ok and not status.working[meter]:
            of_rtu = [*self._fixes_of(EventKind.RTU, described.rtu)] if described.rtu else []
            yield from of_rtu
            if not self._picture.status(Item(EventKind.METER, described.id)):
                events = (Change(EventKind.METER, described.id, "ok"), *(of_rtu[0].events if of_rtu else ()))
                yield Fix(events, (Setting(Flag.WORKING, meter, value=True),))
        if described.protected and not status.protected[meter]:
            events = (Change(EventKind.METER, described.id, "protected"),)
            yield Fix(events, (Setting(Flag.PROTECTED, meter, value=True),))

    def _nearby(self, meter: int) -> Iterator[Element]:
        """The elements that differ from the baseline, nearest to the meter's attack first."""
        model, status, normal = self._model, self._tracker.status, self._baseline.status
        starts = [model.bus_of(member) for member in self._tracker.result(meter).attack or (meter,)]
        for bus in islice(buses_around(model, starts), SEARCHED_BUSES_MAX):
            meters = [*model.injection_meters.get(bus, ()), *model.angle_meters.get(bus, ())]
            for branch in model.branches_at[bus]:
                meters += model.flow_meters.get(branch, ())
                if status.closed[branch] != normal.closed[branch]:
                    yield EventKind.TOPOLOGY, model.branches[branch].id
            for other in meters:
                if status.working[other] < normal.working[other] or status.protected[other] < normal.protected[other]:
                    yield EventKind.METER, model.meters[other].id
