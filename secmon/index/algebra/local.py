"""Look for attacks near one meter or branch under any status, without building the whole matrix.

Rows are made as a search reaches them, so a question costs what its neighbourhood does. An attack on a row must
include a meter of every dependency of that row, so trying the members of one dependency in turn finds any attack.

Invariant: an answer depends only on the model and the status, never on what was asked before.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Generic, TypeVar, cast

from secmon.grid.model import Model
from secmon.grid.status import Status
from secmon.index.algebra.dependence import Dependency, Shift, search
from secmon.index.algebra.elimination import PRIME
from secmon.index.algebra.rows import Row, Rows, is_protected, zero_injection_key
from secmon.index.effort import Effort

T = TypeVar("T")


class _OnDemand(dict[int, T], Generic[T]):
    def __init__(self, make: Callable[[int], T]) -> None:
        self._make = make

    def __missing__(self, key: int) -> T:
        self[key] = value = self._make(key)
        return value


class LocalMatrix:
    """H under a status, which must not change while this is in use."""

    def __init__(self, model: Model, status: Status, effort: Effort) -> None:
        self.status, self._effort, self.maker = status, effort, Rows(model)
        self._rows = _OnDemand(partial(_row, self.maker, status))
        self._keys_at = _OnDemand(partial(_keys_at, model, self.maker, status))
        self.relied_on: set[int] = set()
        """The keys of the rows that have ruled out some attack."""

    def attack_on_meter(self, meter: int, forged: Collection[int], spare: int = 0) -> Shift | None:
        """A shift that moves a meter, and no other but those `forged` and up to `spare` more."""
        found = self._extend(self._rows[meter], {meter, *forged}, spare)
        return found if isinstance(found, Shift) else None

    def unseen_flow(self, branch: int) -> Shift | None:
        """A shift that moves a branch's flow and no meter, if the branch is unobservable."""
        found = self._extend({self.maker.first_flow + branch: 1}, set(), 0)
        return found if isinstance(found, Shift) else None

    def moved_by(self, shift: Shift) -> Iterator[int]:
        """The keys of the rows whose value a shift changes."""
        x = shift.changes
        for key in {key for column in x for key in self._keys_at[column]}:
            if sum(factor * x.get(column, 0) for column, factor in self._rows[key].items()) % PRIME:
                yield key

    def _extend(self, row: Row, forged: set[int], spare: int) -> Shift | Dependency:
        found = search(row, self._rows, cast("Sequence[list[int]]", self._keys_at), self._effort, forged)
        if isinstance(found, Shift):
            return found
        self.relied_on.update(found.weights)
        suspects = sorted(key for key in found.weights if spare and not is_protected(key, self.status))
        while suspects:
            deeper = self._extend(row, {*forged, suspects.pop()}, spare - 1)
            if isinstance(deeper, Shift):
                return deeper
            if spare == 1:  # The last meter must be in every dependency.
                suspects = [key for key in suspects if key in deeper.weights]
        return found


def _row(maker: Rows, status: Status, key: int) -> Row:
    if key >= 0:
        return maker.of_meter(key)
    branch = maker.branch_of(key)
    if branch is None:
        return maker.injection(-1 - key)
    return maker.law(branch, status.closed[branch])[1]


def _keys_at(model: Model, maker: Rows, status: Status, column: int) -> list[int]:
    first_flow, closed = maker.first_flow, status.closed
    if column < first_flow:
        keys = [maker.law_key(each, True) for each in model.branches_at[column] if closed[each]]
        meters = model.angle_meters.get(column, [])
    else:
        branch = column - first_flow
        keys = [] if closed[branch] and model.rigid[branch] else [maker.law_key(branch, closed[branch])]
        meters = list(model.flow_meters.get(branch, ()))
        for end in model.ends[branch]:
            meters += model.injection_meters.get(end, ())
            keys += [zero_injection_key(end)] if end in model.zero_injections else []
    return keys + [meter for meter in meters if status.working[meter]]
