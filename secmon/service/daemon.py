"""The daemon's life: start, cycle until told to stop, and stop cleanly.

A cycle takes the messages that have arrived, has the engine apply and commit them, and only then
acknowledges them. A fault in any task ends the process, so that its supervisor restarts it from the store.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

import structlog

from secmon import __version__
from secmon.feeds.feed import Message
from secmon.service import notices
from secmon.service.delivery import Delivery
from secmon.service.engine import Engine
from secmon.service.inbox import Inbox
from secmon.service.link import Link
from secmon.service.logs import RejectionLog, log_alerts
from secmon.service.metrics import Metrics
from secmon.service.notices import Notice
from secmon.service.outbox import Outbox
from secmon.service.server import serving
from secmon.service.setup import Setup
from secmon.service.snapshot import Health, Snapshot
from secmon.service.store import Store

TICK_S = 0.25
"""A pause this long ends a retained snapshot, and lets time-driven alerts fall due."""
STUCK_AFTER_S = 60
DRAIN_MAX_S = 3

log = structlog.get_logger()


class Daemon:
    """The parts of a running secmon."""

    def __init__(self, setup: Setup, engine: Engine, outbox: Outbox) -> None:
        self.setup, self.metrics, self.url = setup, Metrics(), ""
        self._engine, self._outbox = engine, outbox
        self._inbox = Inbox()
        self._link = Link(setup, engine.topics, self._inbox)
        self._delivery = Delivery(setup.sinks, self._link.publish, outbox, engine.stored, engine.firing_at_start)
        self._rejections = RejectionLog()
        self._advanced_s = time.monotonic()
        self._stopping = False

    def health(self) -> Health:
        healthy = time.monotonic() - self._advanced_s < STUCK_AFTER_S
        return Health(
            healthy=healthy,
            ready=healthy and self._link.is_up and not self._stopping,
            broker_connected=self._link.is_up,
            backlog_messages=len(self._inbox),
            outbox_messages=self._delivery.waiting(),
        )

    async def snapshot(self, *, with_results: bool = False) -> Snapshot:
        return await self._engine.snapshot(with_results=with_results)

    @asynccontextmanager
    async def working(self) -> AsyncIterator[None]:
        await self._cycle([Notice.STARTED.at(time.time())])
        async with asyncio.TaskGroup() as tasks:
            link = tasks.create_task(self._link.run(), name="link")
            delivery = tasks.create_task(self._delivery.run(), name="delivery")
            cycles = tasks.create_task(self._cycle_until_stopped(), name="cycles")
            yield
            # What is left in the inbox was never acknowledged, so the broker will send it again.
            self._stopping = True
            await cycles
            await self._drain()
            delivery.cancel()
            link.cancel()
        await self._cycle([])

    async def _cycle_until_stopped(self) -> None:
        while not self._stopping:
            if messages := await self._inbox.peek(TICK_S):
                self._inbox.acknowledge(await self._cycle(messages))
            else:
                await self._cycle([Notice.TICK.at(time.time())])

    async def _cycle(self, messages: Sequence[Message]) -> int:
        taken, merged, output = await self._engine.cycle(messages, self._delivery.take_changes())
        self._outbox.note_committed(len(output.alerts))
        self._advanced_s, now_s = time.monotonic(), time.time()
        self.metrics.merged.inc(merged)
        for message in messages[:taken]:
            if not message.topic.startswith(notices.PREFIX):
                self.metrics.latency.observe(now_s - message.time_s)
        log_alerts(output.alerts)
        self._rejections.note(output.rejections, self._advanced_s)
        return taken

    async def _drain(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_MAX_S):
                while self._link.is_up and any(self._delivery.waiting().values()):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)


@asynccontextmanager
async def running(setup: Setup) -> AsyncIterator[Daemon]:
    """Run the daemon for as long as the context lasts."""
    async with AsyncExitStack() as stack:
        store = stack.enter_context(closing(Store(Path(setup.config.state_dir))))
        engine = stack.enter_context(closing(await asyncio.to_thread(Engine, setup, store)))
        daemon = Daemon(setup, engine, stack.enter_context(closing(Outbox(store.path))))
        daemon.url = await stack.enter_async_context(serving(daemon))
        model = setup.model
        log.info(
            "started",
            version=__version__,
            model=model.hash,
            buses=len(model.buses),
            meters=len(model.meters),
            url=daemon.url,
        )
        for warning in model.warnings:
            log.warning("model_warning", problem=warning)
        await stack.enter_async_context(daemon.working())
        yield daemon
    log.info("stopped")
