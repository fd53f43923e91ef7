"""The pipeline and the store, on one thread of their own.

Solving and committing must not stall the event loop, and nothing may see a half-applied step. One thread
gives both: the loop hands it a cycle or a snapshot at a time, and it does them in order.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

from secmon.feeds.feed import Message
from secmon.index.solvers import Solver
from secmon.pipeline.checkpoint import Checkpoint
from secmon.pipeline.pipeline import Entry, Output, Pipeline, Stored
from secmon.service import delivery
from secmon.service.broker import link
from secmon.service.config.setup import Setup
from secmon.service.notices import clock_s
from secmon.service.snapshot import Snapshot
from secmon.service.store.database import Changes, Store
from secmon.service.store.retention import Retention
from secmon.service.troubles import Vitals
from secmon.watch.model_changes import model_changes
from secmon.watch.reports import Outcome

T = TypeVar("T")

CYCLE_MAX_S = 0.01
"""A cycle takes no further message after this long, so that alerts go out and a backlog is noticed."""
RESULTS_PER_TURN = 50


class Cycle(NamedTuple):
    """What one commit covered."""

    taken: int
    output: Output


class Engine:
    """The event loop's handle on the pipeline. Its attributes may be read between cycles."""

    def __init__(self, setup: Setup, store: Store) -> None:
        self._store, self._retention = store, Retention(store)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="engine")
        # What the pipelines before a reload counted.
        self._outcomes: Counter[Outcome] = Counter()
        self._solves: Counter[Solver] = Counter()
        self._checkpoints: list[Entry] = []
        self._build(setup, clock_s())

    def close(self) -> None:
        self._thread.shutdown()

    def vitals(self) -> Vitals:
        outcomes = _added(self._outcomes, self._pipeline.judged_outcomes)
        rejected = outcomes.pop(Outcome.REJECTED)
        doubted = len(self._pipeline.watch.reports.doubted)
        return Vitals(outcomes.total(), rejected, self._pipeline.last_event_s, doubted)

    async def cycle(self, messages: Sequence[Message], changes: Changes, *, merging: bool = False) -> Cycle:
        """Process some of the first messages, and commit their effect together with the loop's changes."""
        return await self._on_thread(lambda: self._cycle(messages, changes, merging=merging))

    async def hand_over(self) -> None:
        """Have the next cycle commit all that another pipeline needs to go on from here."""
        await self._on_thread(self._pipeline.hand_over)

    async def reload(self, setup: Setup, now_s: float) -> dict[str, list[dict[str, object]]]:
        """Go on from the store with another setup, and say what its model changes."""
        return await self._on_thread(lambda: self._reload(setup, now_s))

    async def prune(self, oldest_needed: int) -> bool:
        """Drop some of what is past retention, and say whether a checkpoint is due."""

        def work() -> bool:
            self._retention.prune(self._config.journal, time.time(), oldest_needed)
            return self._retention.wants_checkpoint(self._config.journal, time.time())

        return await self._on_thread(work)

    async def checkpoint(self, now_s: float) -> None:
        """Only between steps."""
        memories = self._pipeline.memories
        await self._on_thread(
            lambda: self._add_checkpoint(
                {scope: dict(memory) for scope, memory in memories.items()}, now_s, rebuilt=False
            )
        )

    async def snapshot(self, *, with_results: bool = False, result_of: str | None = None) -> Snapshot:
        # In short turns, so that a cycle never waits long for a listing.
        while with_results and await self._on_thread(
            lambda: self._pipeline.watch.tracker.prepare_results(RESULTS_PER_TURN)
        ):
            pass
        seen, outcomes, solves = await self._on_thread(
            lambda: (
                Snapshot.of(self._pipeline, with_results=with_results, result_of=result_of),
                self._outcomes,
                self._solves,
            )
        )
        return replace(seen, outcomes=dict(_added(outcomes, seen.outcomes)), solves=dict(_added(solves, seen.solves)))

    def _build(self, setup: Setup, now_s: float) -> None:
        stored = self._store.memories()
        self.stored = {scope: stored[scope] for scope in stored if scope.startswith((delivery.SCOPE, link.SCOPE))}
        """The memories of the loop's own parts, as of the start or the last reload."""
        own = {scope: values for scope, values in stored.items() if scope not in self.stored}
        self._config, self._pipeline = setup.config, Pipeline(setup, own)
        self.topics, self.firing_at_start = self._pipeline.topics, self._pipeline.watch.firing()
        self._add_checkpoint(own, now_s, rebuilt=True)

    def _reload(self, setup: Setup, now_s: float) -> dict[str, list[dict[str, object]]]:
        old = self._pipeline
        self._build(setup, now_s)
        self._outcomes = _added(self._outcomes, old.judged_outcomes)
        self._solves = _added(self._solves, old.watch.tracker.solves)
        self._pipeline.last_event_s = old.last_event_s
        return model_changes(old.watch, self._pipeline.watch)

    def _cycle(self, messages: Sequence[Message], changes: Changes, *, merging: bool) -> Cycle:
        pipeline, deadline_s = self._pipeline, time.monotonic() + CYCLE_MAX_S
        taken = 0
        for taken, message in enumerate(messages, 1):
            pipeline.process(message, merged=merging and taken < len(messages))
            if not merging and time.monotonic() > deadline_s:
                break
        output = pipeline.take_output()
        own = {scope: changed for scope, memory in pipeline.memories.items() if (changed := memory.take_changes())}
        self._store.commit({**changes, **own}, self._checkpoints + output.journal, output.alerts)
        self._checkpoints.clear()
        return Cycle(taken, output)

    def _add_checkpoint(self, memories: Stored, now_s: float, *, rebuilt: bool) -> None:
        """The next cycle commits it, so a start that is refused leaves the store as it was."""
        watch = self._pipeline.watch
        checkpoint = Checkpoint(watch.model.hash, watch.rules, self._config.solver, memories, rebuilt)
        self._checkpoints.append(Entry(checkpoint.at(now_s)))

    def _on_thread(self, work: Callable[[], T]) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._thread, work)


def _added(earlier: Counter[T], counts: Mapping[T, int]) -> Counter[T]:
    total = earlier.copy()
    total.update(counts)  # Unlike +, this keeps zeros.
    return total
