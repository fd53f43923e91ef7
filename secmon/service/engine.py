"""The pipeline and the store, on one thread of their own.

Solving and committing must not stall the event loop, and nothing may see a half-applied step. One thread
gives both: the loop hands it a cycle or a snapshot at a time, and it does them in order.
"""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from secmon.feeds.feed import Message
from secmon.service.pipeline import Output, Pipeline
from secmon.service.setup import Setup
from secmon.service.snapshot import Snapshot
from secmon.service.store import Store

T = TypeVar("T")

CYCLE_MAX_S = 0.01
"""A cycle takes no further message after this long, so that alerts go out and a backlog is noticed."""
RESULTS_PER_TURN = 50


class Cycle(NamedTuple):
    """What one commit covered."""

    taken: int
    merged: int
    output: Output


class Engine:
    """The event loop's handle on the pipeline."""

    def __init__(self, setup: Setup, store: Store) -> None:
        self.stored = store.memories()
        self._pipeline = Pipeline(setup, self.stored)
        self.firing_at_start = self._pipeline.watch.firing()
        self.topics = self._pipeline.topics
        self._store, self._merge_above = store, setup.config.mqtt.merge_above
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="engine")

    def close(self) -> None:
        self._thread.shutdown()

    async def cycle(self, messages: Sequence[Message], changes: Mapping[str, Mapping[str, Any]]) -> Cycle:
        """Process some of the first messages, and commit their effect together with the couriers' changes."""
        return await self._on_thread(lambda: self._cycle(messages, changes))

    async def snapshot(self, *, with_results: bool = False) -> Snapshot:
        # In short turns, so that a cycle never waits long for a listing.
        while with_results and await self._on_thread(
            lambda: self._pipeline.watch.tracker.prepare_results(RESULTS_PER_TURN)
        ):
            pass
        return await self._on_thread(lambda: Snapshot.of(self._pipeline, with_results=with_results))

    def _cycle(self, messages: Sequence[Message], changes: Mapping[str, Mapping[str, Any]]) -> Cycle:
        pipeline, deadline_s = self._pipeline, time.monotonic() + CYCLE_MAX_S
        merging = len(messages) > self._merge_above
        taken = 0
        for taken, message in enumerate(messages, 1):
            pipeline.process(message, merged=merging and taken < len(messages))
            if not merging and time.monotonic() > deadline_s:
                break
        output = pipeline.take_output()
        own = {scope: changed for scope, memory in pipeline.memories.items() if (changed := memory.take_changes())}
        self._store.commit({**changes, **own}, output.journal, output.alerts)
        return Cycle(taken, sum(not message.retained for message in messages) if merging else 0, output)

    def _on_thread(self, work: Callable[[], T]) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._thread, work)
