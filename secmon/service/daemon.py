"""Start the daemon, run its cycles until it is asked to stop, and stop cleanly.

A cycle takes the messages that have arrived, has the engine apply and commit them, and only then
acknowledges them. Reloads and housekeeping happen between cycles. A fault in any task ends the process, so
that its supervisor restarts it from the store.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import structlog

from secmon import __version__
from secmon.base.errors import Fault, InputError
from secmon.feeds.feed import Message
from secmon.grid.work import WorkTable
from secmon.incidents.forecasts import Forecast
from secmon.pipeline.journal import PREFIX, Notice
from secmon.pipeline.memories import DaemonMemories
from secmon.service import work_file
from secmon.service.broker.inbox import Inbox
from secmon.service.broker.link import BrokerLink
from secmon.service.broker.rebirths import RebirthRequester
from secmon.service.clock import RetentionClock, clock_s
from secmon.service.config.setup import Setup, needs_restart
from secmon.service.delivery import Delivery
from secmon.service.engine import Engine
from secmon.service.engine_thread import EngineThread
from secmon.service.logs import RejectionLog, log_alerts, log_list
from secmon.service.outlook_worker import OutlookWorker
from secmon.service.sampling import keep_sampling
from secmon.service.snapshot import Health
from secmon.service.store.database import Store
from secmon.service.store.outbox import Outbox
from secmon.service.store.retention import ALERTS_MAX, Retention
from secmon.service.web.metrics import Metrics
from secmon.service.web.server import serving
from secmon.service.work_file import WorkFile
from secmon.telemetry.problems import Problem
from secmon.watch.alert import Alert, Stream
from secmon.watch.judge import SolvedModel

TICK_S = 0.25
"""A pause this long ends a retained snapshot, and lets timed alerts fall due. Housekeeping runs this often."""
MASS_LOSS_WAIT_SHARE = 0.01
"""The share of `merge_after` that a backlog may wait during a mass loss, whose steps are costly and soon outdated."""
STUCK_AFTER_S = 60
FROZEN_AFTER_S = 10
DRAIN_MAX_S = 3
FORECAST_RETRY_S = 600
LOGGED_PER_TURN = 5
THREADS_MAX = 64
"""The size of the loop's thread pool, which name look-ups share with HTTP and with connecting. On a small machine, a
few sinks and a dead name server would use up Python's default pool."""

log = structlog.get_logger()


class Daemon:
    """A running secmon: its parts, and the loop of cycles that drives them."""

    def __init__(
        self, setup: Setup, store: Store, engine: Engine, outboxes: Mapping[Stream, Outbox], thread: Executor
    ) -> None:
        self.setup = setup
        self.metrics = Metrics()
        self.url = ""
        self.advanced_s = time.monotonic()
        """When the last cycle ended."""
        self._store, self._engine, self._outboxes = store, engine, outboxes
        self._retention = Retention(store)
        self._memories = DaemonMemories(store.memories())
        self._inbox = Inbox()
        self._link = BrokerLink(setup, engine.pipeline.topics, self._inbox, self._memories.link)
        self._rebirths = RebirthRequester(self._link)
        self.engine_thread = EngineThread(engine, thread, self._inbox)
        self.outlook_worker = OutlookWorker(self.engine_thread)
        self._work_file = WorkFile(setup)
        self._next_work: WorkTable | None = None
        self._next_forecasts: tuple[Forecast, ...] | None = None
        self._is_work_file_usable = True
        self._retention_clock = RetentionClock(self._memories.steady, time.time(), time.monotonic())
        self._delivery = self._new_delivery()
        self._rejections = RejectionLog()
        self._next_setup: tuple[Setup, SolvedModel] | None = None
        self._swapped = asyncio.Event()
        self._last_reload_successful = True
        self._stopping = False

    def health(self) -> Health:
        healthy = time.monotonic() - self.advanced_s < STUCK_AFTER_S
        return Health(
            healthy=healthy,
            ready=healthy and self._link.is_subscribed and not self._stopping,
            broker_connected=self._link.is_connected,
            backlog_messages=len(self._inbox),
            outbox_messages=self._delivery.waiting(),
            sink_streams=self._delivery.streams(),
            last_reload_successful=self._last_reload_successful,
            work_file_usable=self._is_work_file_usable,
            session_expiry_s=self._link.session_expiry_s,
            lacks_snapshot=self._link.lacks_snapshot,
        )

    async def reload(self, load: Callable[[], Setup]) -> None:
        """Read and solve the files while the cycles go on, and switch to them only if they have no fault."""
        try:
            setup = await asyncio.to_thread(load)
            _check_reloadable(self.setup, setup)
            solved = await asyncio.to_thread(setup.settings.solve)
        except Exception as error:  # noqa: BLE001 (not even a bug in a reader may cost the running config)
            self._last_reload_successful = False
            faults = error.faults + error.warnings if isinstance(error, InputError) else [repr(error)]
            log.error("reload_failed", problems=list(map(str, faults)))  # noqa: TRY400
            return
        self._next_setup = setup, solved
        self._swapped.clear()
        await self._swapped.wait()

    @asynccontextmanager
    async def working(self) -> AsyncIterator[None]:
        """Run the daemon's tasks for as long as the context lasts, then drain the sinks and commit."""
        if alive_s := self._memories.steady.value.alive_s:
            await self.engine_thread.run(partial(self._store.note_stop, alive_s, time.time()))
        self._memories.steady.update(
            alive_s=time.time(), time_s=self._retention_clock.read(time.time(), time.monotonic())
        )
        await self._cycle([Notice.STARTED.at(clock_s())])
        async with asyncio.TaskGroup() as self._tasks:
            connecting = self._tasks.create_task(self._link.run(), name="link")
            self._delivering = self._tasks.create_task(self._delivery.run(), name="delivery")
            sampling = self._tasks.create_task(
                keep_sampling(self.engine_thread, self.outlook_worker, self._store, lambda: self.setup), name="sample"
            )
            cycles = self._tasks.create_task(self._cycle_until_stopped(), name="cycles")
            polling = self._tasks.create_task(self._follow_work_file(), name="work file")
            forecasting = self._tasks.create_task(self._look_ahead(), name="look ahead")
            yield
            polling.cancel()
            forecasting.cancel()
            # What is left in the inbox was never acknowledged, so the broker will send it again.
            self._stopping = True
            sampling.cancel()
            await cycles
            await self._drain()
            self._delivering.cancel()
            connecting.cancel()
        self._memories.steady.update(alive_s=time.time())
        await self.engine_thread.run_change(partial(self._engine.hand_over, self._memories.take_changes()))

    async def _cycle_until_stopped(self) -> None:
        housekeeping_due_s, in_snapshot = 0.0, False
        while not self._stopping:
            pause_s = 0 if self._engine.pipeline.judge.is_behind and not in_snapshot else TICK_S
            in_snapshot = False
            idle_s = _idle_s()
            if messages := await self._inbox.peek(pause_s):
                merging = len(messages) > 1 and self._must_merge()
                if merging:
                    await self._inbox.wait_for_lull()
                    messages = await self._inbox.peek(0)
                taken = await self._cycle(messages, merging=merging)
                self._inbox.acknowledge(taken)
                in_snapshot = messages[taken - 1].retained
            else:
                await self._tick()
            if (frozen_s := _idle_s() - idle_s) > FROZEN_AFTER_S:
                log.warning("was_frozen", seconds=round(frozen_s))
                await self.engine_thread.run(partial(self._store.note_stop, time.time() - frozen_s, time.time()))
            if self.advanced_s >= housekeeping_due_s and not in_snapshot:
                housekeeping_due_s = self.advanced_s + TICK_S
                await self._do_housekeeping()

    async def _follow_work_file(self) -> None:
        while True:
            file = self._work_file
            table = None
            problems: list[object] = []
            try:
                table = await asyncio.to_thread(file.poll, time.monotonic())
            except Exception as error:  # noqa: BLE001 (not even a bug in the reader may cost the running schedule)
                problems += error.faults if isinstance(error, InputError) else [repr(error)]
                log.error("work_file_refused", problems=list(map(str, problems)))  # noqa: TRY400
            if file is self._work_file and (table or problems):
                self._next_work = table or self._next_work
                self._is_work_file_usable = not problems
            await asyncio.sleep(work_file.POLL_S)

    async def _look_ahead(self) -> None:
        while True:
            try:
                async for seen, forecasts in self.outlook_worker.forecasts():
                    if seen.model is self.setup.model:
                        self._next_forecasts = forecasts
                    del seen  # Or it would keep a replaced model in memory until the next forecast.
            except Exception:  # A bug in a forecast must not stop the alerts.
                log.exception("look_ahead_failed")
                await asyncio.sleep(FORECAST_RETRY_S)

    async def _replan(self, table: WorkTable) -> None:
        if table.rows != self.setup.work:
            await self._tick()
            await self.engine_thread.run_change(partial(self._engine.replan, table.rows, self._inbox.front_s()))
            await self._tick()
        self.setup = replace(self.setup, work=table.rows, work_warnings=table.warnings)
        for warning in table.warnings:
            log.warning("config_warning", problem=warning)
        log.info("work_file_read", orders=len({row.id for row in table.rows}), warnings=len(table.warnings))

    def _must_merge(self) -> bool:
        """Whether the backlog is so long or so old that its messages must be judged as one step."""
        limits, judge = self.setup.config.mqtt, self._engine.pipeline.judge
        waited_s = self._inbox.waited_s
        if len(self._inbox) > limits.merge_above or waited_s >= limits.merge_after:
            return True
        return waited_s >= MASS_LOSS_WAIT_SHARE * limits.merge_after and judge.baseline.is_mass_loss(
            judge.tracker.status
        )

    async def _cycle(self, messages: Sequence[Message], *, merging: bool = False) -> int:
        """Have the engine process and commit the first messages, and return how many it took."""
        changes = self._memories.take_changes()
        taken, output = await self.engine_thread.run_change(
            partial(self._engine.cycle, messages, changes, merging=merging)
        )
        self._outboxes[Stream.ALERTS].note_committed(output.alerts)
        self._outboxes[Stream.INCIDENTS].note_committed(output.incidents)
        self._delivery.revise(output.revised)
        self.advanced_s, now_s = time.monotonic(), time.time()
        published = [*output.alerts, *output.incidents]
        for start in range(0, len(published), LOGGED_PER_TURN):
            await asyncio.sleep(0)  # Delivery goes first, and a storm must not keep readers waiting.
            log_alerts(published[start : start + LOGGED_PER_TURN])
        for message in messages[:taken]:
            if not message.topic.startswith(PREFIX):
                self.metrics.latency.observe(now_s - message.time_s)
                if merging and not message.retained:
                    self.metrics.merged.inc()
        self._rejections.note(output.rejections, self.advanced_s)
        return taken

    async def _tick(self) -> None:
        """End the present step."""
        await self._cycle([Notice.TICK.at(self._inbox.front_s())])

    async def _do_housekeeping(self) -> None:
        journal, oldest_needed = self.setup.config.journal, self._delivery.oldest_needed
        undelivered = max(self._outboxes[stream].last + 1 - oldest for stream, oldest in oldest_needed.items())
        if undelivered >= ALERTS_MAX:
            self._inbox.report(Problem.OUTBOX_FULL, f"{ALERTS_MAX:,}")
        elif undelivered < ALERTS_MAX // 2:
            self._inbox.report(Problem.OUTBOX_FULL, None)
        now_s, monotonic_s = time.time(), time.monotonic()
        if self._link.is_subscribed and self._inbox.waited_s < TICK_S:  # A birth may be among what is waiting.
            self._rebirths.ask(self._engine.pipeline.telemetry.askable_nodes(), now_s, monotonic_s)
            picture = self._engine.pipeline.telemetry.picture
            self._link.warn_of_snapshot(picture.unreported.total() + len(picture.doubted))
        steady_s = self._retention_clock.read(now_s, monotonic_s)
        if self._next_setup:
            setup, solved = self._next_setup
            self._next_setup = None
            await self._swap(setup, solved)
            self._swapped.set()
        elif self._next_work:
            table, self._next_work = self._next_work, None
            await self._replan(table)
        elif self._next_forecasts is not None:
            forecasts, self._next_forecasts = self._next_forecasts, None
            await self._tick()
            await self.engine_thread.run_change(partial(self._engine.take_forecasts, forecasts, self._inbox.front_s()))
            await self._tick()
        elif self._engine.pipeline.judge.is_behind:
            return  # A checkpoint would lose the alerts that are still being computed.
        elif await self.engine_thread.run(partial(self._retention.prune, journal, now_s, oldest_needed, steady_s)):
            await self._tick()
            await self.engine_thread.run_change(partial(self._engine.checkpoint, self._inbox.front_s()))

    async def _swap(self, setup: Setup, solved: SolvedModel) -> None:
        """Switch to a new setup without reconnecting: commit everything, and rebuild from the store."""
        self._delivering.cancel()
        await asyncio.wait([self._delivering])
        await self._cycle([Notice.RELOADED.at(self._inbox.front_s(), last=True)])
        changes = await self.engine_thread.run_change(
            partial(self._engine.reload, setup.settings, self._inbox.front_s(), solved)
        )
        previous, self.setup = self.setup, setup
        self._work_file = WorkFile(setup)
        self._is_work_file_usable = True
        self._next_work = self._next_forecasts = None
        self.outlook_worker.forget()
        self._delivery = self._new_delivery()
        self._delivering = self._tasks.create_task(self._delivery.run(), name="delivery")
        self._link.reconfigure(setup, self._engine.pipeline.topics)
        await self._tick()
        self._last_reload_successful = True
        _log_warnings(setup)
        for event, entries in changes.items():
            log_list(event, entries)
        counts = {event: len(entries) for event, entries in changes.items()}
        log.info("reloaded", model=setup.model.hash, previous=previous.model.hash, **counts)
        previous.model.drop_caches()

    def _new_delivery(self) -> Delivery:
        pipeline = self._engine.pipeline
        firing: dict[Stream, Sequence[Alert]] = {
            Stream.ALERTS: pipeline.judge.firing(),
            Stream.INCIDENTS: [each.as_message(self.setup.model.names) for each in pipeline.open_incidents()],
        }
        return Delivery(self.setup.sinks, self._link.publish, self._outboxes, self._memories, firing)

    async def _drain(self) -> None:
        """Wait a short while for the sinks that can be reached to take what is in the outbox."""
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_MAX_S):
                while any(  # noqa: ASYNC110
                    waiting and (not sink.startswith("mqtt") or self._link.is_connected)
                    for sink, waiting in self._delivery.waiting().items()
                ):
                    await asyncio.sleep(0.02)


@asynccontextmanager
async def running(setup: Setup) -> AsyncIterator[Daemon]:
    """Run the daemon for as long as the context lasts."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS_MAX))
    async with AsyncExitStack() as stack:
        store = stack.enter_context(closing(await asyncio.to_thread(Store, Path(setup.config.state_dir))))
        engine = await asyncio.to_thread(Engine, setup.settings, store, clock_s())
        thread = stack.enter_context(ThreadPoolExecutor(1, thread_name_prefix="engine"))
        outboxes = {stream: stack.enter_context(closing(Outbox(store.path, stream))) for stream in Stream}
        daemon = Daemon(setup, store, engine, outboxes, thread)
        stack.callback(daemon.outlook_worker.close)
        daemon.url = await stack.enter_async_context(serving(daemon))
        model = setup.model
        log.info(
            "started",
            version=__version__,
            model=model.hash,
            buses=len(model.grid.buses),
            meters=len(model.meters),
            url=daemon.url,
        )
        _log_warnings(setup)
        del setup, model  # Or they would outlive a reload.
        await stack.enter_async_context(daemon.working())
        yield daemon
    log.info("stopped")


def _idle_s() -> float:
    """Read a clock that advances only while the process is not using the CPU."""
    return time.monotonic() - time.process_time()


def _log_warnings(setup: Setup) -> None:
    for warning in setup.warnings:
        log.warning("config_warning", problem=warning)


def _check_reloadable(old: Setup, new: Setup) -> None:
    if changed := needs_restart(old.config, new.config):
        raise InputError(*(Fault(key, "a reload cannot make this change; restart secmon") for key in changed))
