"""The indices above 2, and the RTUs that are enough for an attack. They are costly, so are computed only on request."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

from secmon.grid.model import Model
from secmon.index.cuts.solvers import Solver
from secmon.index.rating import Rating, Result
from secmon.index.tracker import Tracker
from secmon.service.engine_thread import RESULTS_PER_TURN
from secmon.service.outlook_worker import GIVE_WAY_S, GIVE_WAYS_MAX
from secmon.service.snapshot import CLASSES
from secmon.watch.judge import Judge


class FullResults:
    """Every meter's result in one status, as `secmon indices` gives them."""

    def __init__(self, model: Model, results: Sequence[Result]) -> None:
        self._model, self.results = model, results

    @cached_property
    def ratings(self) -> list[Rating]:
        return [result.rating for result in self.results]

    @cached_property
    def weakest_first(self) -> list[int]:
        return weakest_first(self._model, self.ratings)

    @cached_property
    def forgeable(self) -> Counter[tuple[str, str]]:
        """For each RTU and each substation, how many of its meters one RTU is enough to forge."""
        counts = Counter[tuple[str, str]]()
        for meter, result in enumerate(self.results):
            if result.rtus and len(result.rtus) == 1:
                counts.update([("rtu", result.rtus[0]), ("substation", self._model.substation_of(meter))])
        return counts


def weakest_first(model: Model, ratings: Sequence[Rating]) -> list[int]:
    """Return the meters sorted by index, and then from the largest down."""

    def rank(meter: int) -> tuple[float, float]:
        rating = ratings[meter]
        return (rating.lower, rating.upper or math.inf) if rating.lower else (math.inf, CLASSES.index(rating.state))

    return sorted(model.sizes.meters_largest_first, key=rank)


class BaselineIndices:
    """The full ratings of one baseline. The judge computes them only up to the threshold, so a thread does the rest."""

    def __init__(self, judge: Judge, must_give_way: Callable[[], bool]) -> None:
        self.judge, self._must_give_way = judge, must_give_way
        self.ratings: Sequence[Rating] = judge.baseline.ratings
        self.is_final = not any(rating.lower and not rating.upper for rating in self.ratings)
        if not self.is_final:
            threading.Thread(target=self._solve, name="baseline", daemon=True).start()

    def _solve(self) -> None:
        model, status = self.judge.model, self.judge.baseline.status
        try:
            tracker = Tracker(model, status, solver=Solver.FLOW, for_alerts=False, progress=self._give_way)
            while tracker.prepare_results(RESULTS_PER_TURN):
                self._give_way()
            self.ratings = [result.rating for result in tracker.results()]
        finally:
            self.is_final = True

    def _give_way(self, *_: int) -> None:
        """Wait a little while more urgent work is under way, so that this thread delays no alert and no answer."""
        for _attempt in range(GIVE_WAYS_MAX):
            if not self._must_give_way():
                return
            time.sleep(GIVE_WAY_S)
