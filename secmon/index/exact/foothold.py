"""What an intruder who holds many meters can move with a few more, without eliminating the many each time.

Give each meter a vector: its coefficient in each check. Meters are an attack exactly when their vectors are dependent.
Eliminating the held meters once leaves every other meter with the part of its vector that they cannot offset. A few
more meters then make a new attack exactly when those parts are dependent.
"""

from collections.abc import Callable, Collection

from secmon.index.algebra.basis import Basis, Vector, eliminate_with_sums
from secmon.index.effort import Job


class Foothold:
    """Some meters in an intruder's hands. It holds for as long as the checks stay as they are."""

    def __init__(self, checks: Basis) -> None:
        self._checks = checks
        self._left: dict[int, Vector] = {}
        """For each meter that shares a check with those held, what they cannot offset."""
        self._sums: dict[int, Vector] = {}
        """The multiples of that meter and of those held which leave it."""

    def take(self, held: Collection[int], is_forgeable: Callable[[int], object]) -> Job:
        """Hold these meters. Call it once."""
        checks = self._checks
        touching = {number for meter in held for number in checks.holding[meter]}
        near = {key for number in touching for key in checks.vectors[number] if key >= 0 and is_forgeable(key)}
        for meter in near.union(held):
            self._left[meter], self._sums[meter] = self._vector(meter), {meter: 1}
            yield
        yield from eliminate_with_sums(set(held), self._left, self._sums, checks.effort)

    def attacks_with(self, meters: Collection[int]) -> list[tuple[int, ...]]:
        """Minimal attacks, which between them hold every meter that some more meters make it possible to move."""
        left = {meter: self._left[meter].copy() if meter in self._left else self._vector(meter) for meter in meters}
        sums = {meter: self._sums.get(meter, {meter: 1}).copy() for meter in meters}
        self._checks.effort.done += sum(map(len, left.values())) + sum(map(len, sums.values())) // 10
        for _ in eliminate_with_sums(set(meters), left, sums, self._checks.effort):
            pass
        return [tuple(sorted(attack)) for attack in sums.values()]

    def _vector(self, meter: int) -> Vector:
        checks = self._checks
        checks.effort.done += 10 + 2 * len(checks.holding[meter])
        return {number: checks.vectors[number][meter] for number in checks.holding[meter]}
