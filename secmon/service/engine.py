"""The pipeline, with the store that it commits to.

Invariant: whenever a method has returned, the store holds all that the pipeline has put out.
"""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from secmon.base.memory import Stored
from secmon.feeds.feed import Message
from secmon.index.solvers import Solver
from secmon.pipeline.pipeline import Output, Pipeline, Settings
from secmon.service.snapshot import Snapshot
from secmon.service.store.database import Store
from secmon.telemetry.telemetry import Outcome
from secmon.watch.model_changes import model_changes

T = TypeVar("T")

CYCLE_MAX_S = 0.01
"""A cycle takes no further message after this long, so that alerts go out and a backlog is noticed."""


class Cycle(NamedTuple):
    """What one commit covered."""

    taken: int
    output: Output


class Engine:
    """It blocks, and is for one thread. `changes` are those of the daemon's own memories, to commit with the rest."""

    def __init__(self, settings: Settings, store: Store, now_s: float) -> None:
        self._store = store
        # What the pipelines before a reload counted.
        self._outcomes: Counter[Outcome] = Counter()
        self._solves: Counter[Solver] = Counter()
        self.pipeline = self._build(settings, now_s)

    def cycle(self, messages: Sequence[Message], changes: Stored, *, merging: bool = False) -> Cycle:
        """Process some of the first messages, and commit their effect."""
        taken, deadline_s = 0, time.monotonic() + CYCLE_MAX_S
        for taken, message in enumerate(messages, 1):
            self.pipeline.process(message, merged=merging and taken < len(messages))
            if not merging and time.monotonic() > deadline_s:
                break
        return Cycle(taken, self._commit(changes))

    def checkpoint(self, now_s: float) -> None:
        """Call it only between steps."""
        self.pipeline.checkpoint(now_s)
        self._commit({})

    def hand_over(self, changes: Stored) -> None:
        """Commit all that another pipeline needs to go on from here."""
        self.pipeline.hand_over()
        self._commit(changes)

    def reload(self, settings: Settings, now_s: float) -> dict[str, list[dict[str, object]]]:
        """Go on from the store with other settings, and say what their model changes. Call it only between steps."""
        self.hand_over({})
        old, self.pipeline = self.pipeline, self._build(settings, now_s)
        self._outcomes = _added(self._outcomes, old.outcomes)
        self._solves = _added(self._solves, old.judge.tracker.solves)
        self.pipeline.last_event_s = old.last_event_s
        return model_changes(old.judge, self.pipeline.judge)

    def snapshot(self, *, with_results: bool = False, result_of: str | None = None) -> Snapshot:
        seen = Snapshot.of(self.pipeline, with_results=with_results, result_of=result_of)
        outcomes, solves = _added(self._outcomes, seen.outcomes), _added(self._solves, seen.solves)
        return replace(seen, outcomes=dict(outcomes), solves=dict(solves))

    def _build(self, settings: Settings, now_s: float) -> Pipeline:
        pipeline = Pipeline(settings, self._store.memories(), ticking=True)
        pipeline.checkpoint(now_s)  # The first cycle commits it, so a start that is refused leaves no trace.
        return pipeline

    def _commit(self, changes: Stored) -> Output:
        output = self.pipeline.take_output()
        self._store.commit({**changes, **self.pipeline.memories.take_changes()}, output.journal, output.alerts)
        return output


def _added(earlier: Counter[T], counts: Mapping[T, int]) -> Counter[T]:
    total = earlier.copy()
    total.update(counts)  # Unlike +, this keeps zeros.
    return total
