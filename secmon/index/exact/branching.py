"""Find an attack of at most some size through a meter, or prove that there is none, by branch and bound.

An attack never meets a dependency in exactly one row, because the bad-data test would see it. So grow a set
from the meter: while some dependency meets it just once, another of that dependency's rows must join, and the
search tries each in turn. Dependencies that share no row each need their own, which bounds the size from below.
When the set satisfies every dependency known, elimination either supplies one more or shows it to be an attack.

Nothing here is a floating-point number, so there is no tolerance and no big-M. Dependencies are facts about
the grid, and are pooled for all meters: a short pool soon decides nearly every case without algebra.

Invariant: if a smallest attack through the meter is within the size, some case still to be tried has only
members of it `chosen`, and no other member of it `decided`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from itertools import chain

from secmon.index.algebra.dependence import Shift
from secmon.index.exact.contraction import Contraction
from secmon.index.tracker import Tracker

FIRST_DEPENDENCIES = 2
"""The dependencies to find for a row when it is first tried. Fewer give a weak bound; more do not pay."""
LEARN_EVERY_CASES = 50
"""The cases between two new dependencies in a long search. Finding one costs about as much as these."""


class OutOfTimeError(Exception):
    """The search was stopped, and has proven nothing about its meter and size."""


class AttackSearch:
    """Finds attacks under a tracker's present status. Raises `OutOfTimeError` once `out_of_time` returns true."""

    def __init__(self, tracker: Tracker, out_of_time: Callable[[], bool] | None = None) -> None:
        self._matrix = Contraction(tracker)
        self._out_of_time = out_of_time
        self.twins = self._matrix.twins
        self._weight = {meter: len(twins) for meter, twins in self.twins.items()}
        self._pool: defaultdict[int, set[frozenset[int]]] = defaultdict(set)
        self._tried: set[int] = set()
        self._cases = 0

    def attack_within(self, meter: int, size: int, outside: Iterable[int] = ()) -> tuple[int, ...] | None:
        """An attack of at most `size` meters that includes this one, or None if no such attack exists.

        `outside` names meters that are known to be in no attack of that size, which speeds the search.
        """
        if meter not in self.twins:
            return None
        first = self.twins[meter][0]
        found = self._try(first, [], {first, *outside}, size, [])
        return tuple(sorted(chain.from_iterable(self.twins[row] for row in found))) if found else None

    def _try(
        self, row: int, chosen: list[int], decided: set[int], room: int, unmet: list[frozenset[int]]
    ) -> list[int] | None:
        """Add a row to those chosen, and complete them to an attack with at most `room` more meters in all.

        `unmet` has the undecided rows of each known dependency that the chosen rows meet just once.
        """
        if self._out_of_time and self._out_of_time():
            raise OutOfTimeError
        if (room := room - self._weight[row]) < 0:
            return None
        unmet = [rows - decided for rows in unmet if row not in rows]
        unmet += [rows - decided for rows in self._dependencies(row) if rows.isdisjoint(chosen)]
        chosen = [*chosen, row]
        if not unmet:
            found = self._learn(row, chosen)
            if isinstance(found, Shift):
                # If this attack misses the meter, give up: a smallest attack has no other attack inside it.
                moved = [member for member in chosen if self._matrix.moves(found, member)]
                return moved if moved[0] == chosen[0] else None
            unmet = [found - decided]
        return self._branch(chosen, decided, room, unmet)

    def _branch(self, chosen: list[int], decided: set[int], room: int, unmet: list[frozenset[int]]) -> list[int] | None:
        if not (bound := self._bound(unmet, room)):
            return None
        spent, ruled_out = bound
        turn, phase = divmod(self._cases, LEARN_EVERY_CASES)
        self._cases += 1
        if not phase:  # Learn a dependency with no spent row, since only such a one can raise the bound.
            self._learn(chosen[turn % len(chosen)], [*chosen, *spent])
        decided |= ruled_out
        options = min((rows - ruled_out for rows in unmet), key=len)
        for option in options:
            decided.add(option)
            if attack := self._try(option, chosen, decided, room, unmet):
                return attack
        decided -= ruled_out | options
        return None

    def _bound(self, unmet: list[frozenset[int]], room: int) -> tuple[set[int], set[int]] | None:
        """Bound the cost of meeting `unmet`: None if over `room`, or else the spent rows and those that cannot fit.

        Each dependency in turn, shortest first, subtracts its rows' least weight from them all. A row left at 0 is
        *spent*. Any attack from here costs the sum subtracted, plus the weight that its rows have left.
        """
        weight, left = self._weight, dict[int, int]()
        spent: set[int] = set()
        for rows in sorted(unmet, key=len):
            if spent.isdisjoint(rows):
                weights = [left.get(row) or weight[row] for row in rows]
                taken = min(weights, default=room + 1)
                if (room := room - taken) < 0:
                    return None
                for row, before in zip(rows, weights, strict=True):
                    left[row] = before - taken
                    if before == taken:
                        spent.add(row)
        return spent, {row for row in set[int]().union(*unmet) if left.get(row, weight[row]) > room}

    def _dependencies(self, row: int) -> set[frozenset[int]]:
        if row not in self._tried:
            self._tried.add(row)
            without = {row}
            for _ in range(FIRST_DEPENDENCIES):
                if isinstance(found := self._learn(row, without), Shift):
                    break
                without |= found
        return self._pool[row]

    def _learn(self, row: int, without: Collection[int]) -> frozenset[int] | Shift:
        """Find and pool a dependency with this row and no other of `without`. If there is none, return the shift."""
        found = self._matrix.test(row, without)
        if isinstance(found, Shift):
            return found
        rows = frozenset((row, *found.weights))
        for member in rows:
            self._pool[member].add(rows)
        return rows
