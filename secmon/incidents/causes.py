"""Read an exposure's causes off its attack, and find what to restore.

Each departure takes one row out of the baseline's matrix: a meter's row, a branch's law or a protection. The causes
are the departures whose baseline rows the attack's shift would move. With only those, the same shift is still an
attack. Another attack may remain without them, so a remedy is tried on the real status until none does.

Invariant: a cause is read off a real attack, and a remedy is called proven only if no attack is left. Past the
budget the answer is that they are not known.
"""

import math
from collections import deque
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import NamedTuple

from secmon.grid.events import EventKind, Item
from secmon.grid.status import Setting, settings_of
from secmon.incidents.departures import Cause, CauseGrouping
from secmon.incidents.expected import ExpectedGrid
from secmon.incidents.subjects import level_in
from secmon.index.algebra.dependence import Shift
from secmon.index.algebra.local import LocalMatrix
from secmon.index.effort import Effort, OverBudgetError
from secmon.index.tracker import Tracker
from secmon.watch.judge import Judge

BUDGET_SHARE, BUDGET_MIN = 3, 3_000_000
"""The effort that one assessment may spend: a multiple of the grid's size, but on a small grid enough."""
EFFORT_PER_ROW = 300
SEARCH_SHARE = 0.1
"""The most of that budget that one exposure may take."""
NEARBY_EFFORT = 15_000
"""About what an event costs."""

Target = tuple[Item, int]
"""An exposed element, and the size of the largest attack that counts."""


class Cure(NamedTuple):
    """What to put back as it is in the baseline."""

    restore: Sequence[Cause] = ()
    is_proven: bool = False
    relies_on: frozenset[Item] = frozenset()
    """The items whose departure could spoil the proof."""


class CauseFinder:
    """Searches one state of the grid, within one budget."""

    def __init__(self, judge: Judge, grouping: CauseGrouping, expected: ExpectedGrid) -> None:
        self._model, self._judge, self.grouping, self._expected = judge.model, judge, grouping, expected
        self._planned = CauseGrouping(judge.model, expected.covered, grouping.normal)
        self._effort = Effort()
        rows = len(self._model.meters) + len(self._model.branches)
        self._effort.limit = max(BUDGET_MIN, BUDGET_SHARE * EFFORT_PER_ROW * rows)
        self._search_max = SEARCH_SHARE * self._effort.limit
        self._baseline = LocalMatrix(self._model, judge.baseline.status, self._effort)

    def causes(self, element: Item, level: int, *, is_planned: bool) -> list[Cause] | None:
        """The latest first. There are none if the baseline is as weak, and None means that they are not known."""
        if level_in(self._judge.baseline, self._model, element) <= level:
            return []
        tracker = self._expected.tracker if is_planned else self._judge.tracker
        grouping = self._planned if is_planned else self.grouping
        assert tracker
        with suppress(OverBudgetError), self._effort.budget(self._search_max):
            matrix = LocalMatrix(self._model, tracker.status, self._effort)
            if shift := self._known_attack(matrix, tracker, element, level) or self._attack(matrix, element, level):
                return grouping.latest_first(map(grouping.cause_of, self._read(shift, element, tracker, grouping)))
        return None

    def cure(self, targets: Sequence[Target], first: Sequence[Cause]) -> Cure:
        """Add to `first` what it takes to leave the targets no worse than the expected grid does."""
        restore = list(first)
        with suppress(OverBudgetError), self._effort.budget(self._search_max):
            while isinstance(left := self._try(targets, restore), Cause):
                restore.append(left)
            for cause in restore[:-1] if len(targets) == 1 else ():
                if not isinstance(fewer := self._try(targets, [c for c in restore if c != cause]), Cause):
                    restore.remove(cause)
                    left = fewer
            return Cure(restore, True, left)
        return Cure(restore)

    def restorable(self, causes: Sequence[Cause]) -> list[Cause]:
        """The part of some causes that is not planned."""
        rest = (Cause(c.element, tuple(i for i in c.items if i not in self._expected.covered)) for c in causes)
        return [cause for cause in rest if cause.items]

    def is_harmless_to_restore(self, item: Item) -> bool:
        """Whether that only adds a meter or a protection, which can bring about no attack."""
        return item.kind is not EventKind.TOPOLOGY and self.grouping.normal(item)

    def _try(self, targets: Sequence[Target], restore: Sequence[Cause]) -> Cause | frozenset[Item]:
        """The latest cause of an attack that is left after a remedy or, if there is none, what that relies on."""
        restored, grouping = {item for cause in restore for item in cause.items}, self.grouping

        def status_of(item: Item) -> bool:
            return grouping.normal(item) != (item in grouping.departed and item not in restored)

        settings = [setting for item in sorted(restored) for setting in settings_of(item, self._model, status_of)]
        relied_on: set[int] = set()
        for element, size in targets:
            try:
                with self._effort.budget(NEARBY_EFFORT):
                    left = self._cause_left(element, size, settings, restored, relied_on)
            except OverBudgetError:
                is_cured = self._is_cured(element, size, settings)
                left = None if is_cured else self._cause_left(element, size, settings, restored, relied_on)
            if left:
                return left
        return frozenset(item for key in relied_on for item in self._items_of(key))

    def _cause_left(
        self, element: Item, size: int, settings: list[Setting], restored: set[Item], relied_on: set[int]
    ) -> Cause | None:
        tracker, grouping = self._judge.tracker, self.grouping
        matrix, changed = LocalMatrix(self._model, tracker.status, self._effort), tracker.status.apply(settings)
        try:
            shift = self._attack(matrix, element, size)
            items = self._read(shift, element, tracker, grouping, restored) if shift else []
        finally:
            tracker.status.apply(setting.undone() for setting in changed)
            relied_on |= matrix.relied_on
        # An attack with no cause left is on a dead island.
        causes = self.restorable(grouping.latest_first(map(grouping.cause_of, items)))
        return next((cause for cause in causes if not restored.issuperset(cause.items)), None)

    def _is_cured(self, element: Item, size: int, settings: list[Setting]) -> bool:
        """Where ruling out an attack takes a wide search, a trial on the tracker is cheaper."""
        if element.kind is not EventKind.METER:
            return False
        tracker, meter = self._judge.tracker, self._model.meter_number[element.element]
        start, ratings = tracker.effort, tracker.rate_if(settings, [meter], self._effort.limit - self._effort.done)
        self._effort.spend(tracker.effort - start)
        return ratings is not None and (ratings[meter].lower or math.inf) > size

    def _known_attack(self, matrix: LocalMatrix, tracker: Tracker, element: Item, level: int) -> Shift | None:
        """The shift of the attack that a tracker has on a meter, which saves a search."""
        if element.kind is not EventKind.METER or level == 1:
            return None
        meter = self._model.meter_number[element.element]
        if tracker.ratings[meter].index == 2:  # Unlike its attack, this does not depend on the tracker's history.
            return matrix.attack_on_meter(meter, [next(m for m in tracker.critical_set(meter) if m != meter)])
        return matrix.attack_on_meter(meter, tracker.local_result(meter).attack or ())

    def _attack(self, matrix: LocalMatrix, element: Item, size: int) -> Shift | None:
        model, status = self._model, matrix.status
        if element.kind is EventKind.TOPOLOGY:
            return matrix.unseen_flow(model.branch_number[element.element])
        is_rtu = element.kind is EventKind.RTU
        meters = model.rtu_meters[element.element] if is_rtu else [model.meter_number[element.element]]
        forged = [meter for meter in meters if status.working[meter] and not status.protected[meter]]
        live = (meter for meter in forged if self._judge.tracker.is_energised(model.bus_of(meter)))
        return next(filter(None, (matrix.attack_on_meter(m, forged, 0 if is_rtu else size - 1) for m in live)), None)

    def _read(
        self, shift: Shift, element: Item, tracker: Tracker, grouping: CauseGrouping, restored: Container[Item] = ()
    ) -> list[Item]:
        """The departures that a shift needs."""
        status, departed, found = tracker.status, grouping.departed, []
        for key in self._baseline.moved_by(shift):
            items = [item for item in self._items_of(key) if item in departed and item not in restored]
            if key >= 0:  # Either it reads nothing, or it is forged and needs to have lost any protection.
                items = [item for item in items if item.protection == status.working[key]]
            # A meter may be lost twice over, by itself and by its RTU. The first loss is enough.
            found += sorted(items, key=lambda item: departed[item].changed_s)[:1]
        return found + self._bringing_to_life(element, found, tracker, grouping)

    def _bringing_to_life(
        self, element: Item, causes: Sequence[Item], tracker: Tracker, grouping: CauseGrouping
    ) -> list[Item]:
        """What a shift does not show: that a spare meter is in use, and the closings through which it is energised."""
        model, normal = self._model, self._judge.baseline.status
        if element.kind is EventKind.TOPOLOGY:
            start, found = model.ends[model.branch_number[element.element]][0], []
        else:
            is_meter = element.kind is EventKind.METER
            meter = model.meter_number[element.element] if is_meter else model.rtu_meters[element.element][0]
            start, found = model.bus_of(meter), self._items_of(meter)[:2] if not normal.working[meter] else []
        paths, seen = deque([(start, found)]), set()
        while paths:  # The paths with the fewest closings come first.
            bus, closings = paths.popleft()
            if bus in model.sources or not (model.sources or bus in model.zero_injections):
                return [item for item in closings if item in grouping.departed]
            for branch in model.branches_at[bus] if bus not in seen else ():
                self._effort.spend(10)
                item, beyond = Item(EventKind.TOPOLOGY, model.branches[branch].id), model.far_end(branch, bus)
                if normal.closed[branch] and item not in causes:
                    paths.appendleft((beyond, closings))
                elif tracker.status.closed[branch]:
                    paths.append((beyond, [*closings, item]))
            seen.add(bus)
        return []

    def _items_of(self, key: int) -> list[Item]:
        """The items that decide whether a row is in the matrix, and whether it can be forged."""
        if key < 0:
            branch = self._baseline.branch_of(key)
            return [] if branch is None else [Item(EventKind.TOPOLOGY, self._model.branches[branch].id)]
        meter = self._model.meters[key]
        items = [Item(EventKind.METER, meter.id), Item(EventKind.METER, meter.id, protection=True)]
        return [*items, Item(EventKind.RTU, meter.rtu)] if meter.rtu else items
