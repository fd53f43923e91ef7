"""Settle the indices that the LP's bounds leave open.

The search goes size by size over all the meters. That settles the weakest first, and leaves proven lower bounds
wherever it is stopped. It also saves most of the work: a meter that is in no attack of this size is left out of
the other meters' searches, and an attack that is found settles all its members.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from secmon.index.exact.branching import AttackSearch, OutOfTimeError
from secmon.index.rating import Result, attackable
from secmon.index.solvers import Progress
from secmon.index.tracker import Tracker


def settle(
    tracker: Tracker,
    results: Mapping[int, Result],
    out_of_time: Callable[[], bool] | None = None,
    progress: Progress | None = None,
) -> dict[int, Result]:
    """Narrow the bounds in `results` until each index is proven or the time is out."""
    known = _Known(results, progress)
    if known.unsettled:
        with suppress(OutOfTimeError):
            _narrow(known, AttackSearch(tracker, out_of_time))
    return known.results


class _Known:
    """The best results so far. `unsettled` has the lower bound of each meter whose index is not proven."""

    def __init__(self, results: Mapping[int, Result], progress: Progress | None) -> None:
        self.results = dict(results)
        self.unsettled = {n: r.rating.lower for n, r in results.items() if r.rating.lower and not r.rating.index}
        self._total, self._progress = len(self.unsettled), progress

    def record(self, meters: Iterable[int], lower: int = 0, attack: tuple[int, ...] | None = None) -> None:
        for meter in filter(self.unsettled.__contains__, meters):
            least = self.unsettled[meter] = max(self.unsettled[meter], lower)
            best = min(filter(None, (self.results[meter].attack, attack)), key=len, default=None)
            assert not best or least <= len(best), "the bounds cross"
            self.results[meter] = Result(attackable(least, len(best) if best else None), best)
            if self.results[meter].rating.index:
                del self.unsettled[meter]
                if self._progress:
                    self._progress(self._total - len(self.unsettled), self._total)


def _narrow(known: _Known, search: AttackSearch) -> None:
    for meter, result in list(known.results.items()):
        known.record(search.twins.get(meter, ()), lower=result.rating.lower or 0)
        known.record(result.attack or (), attack=result.attack)
    while known.unsettled:
        size = min(known.unsettled.values())
        outside = {meter for meter, result in known.results.items() if (result.rating.lower or 0) > size}
        for meter in list(known.unsettled):
            if known.unsettled.get(meter) != size:
                continue
            if attack := search.attack_within(meter, size, outside):
                known.record(attack, attack=attack)
            else:
                known.record(search.twins[meter], lower=size + 1)
                outside.update(search.twins[meter])
