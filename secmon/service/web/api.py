"""The HTTP routes. All are read-only, and each answers from one snapshot."""

import asyncio
import json
import math
import re
import sqlite3
import time
from collections.abc import Callable
from functools import partial
from typing import Generic, Protocol, TypeVar

from aiohttp import web

from secmon.base.times import format_time, parse_time_or_age
from secmon.index.report import describe
from secmon.service.config.setup import Setup
from secmon.service.engine_thread import EngineThread
from secmon.service.outlook_worker import OutlookAnswer, OutlookWorker
from secmon.service.snapshot import Health, Snapshot
from secmon.service.store import history
from secmon.service.web.metrics import GridSeries, Metrics
from secmon.service.web.store_reader import StoreReader

T = TypeVar("T")

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
BOUNDS_WAIT_S = 3
"""How long a scrape waits for the bounds, which can take longer on a large model. Later scrapes reuse the work."""
OUTLOOK_WAIT_S = 30


class DaemonInterface(Protocol):
    """What the routes need of the daemon."""

    setup: Setup
    metrics: Metrics
    engine_thread: EngineThread
    outlook_worker: OutlookWorker

    def health(self) -> Health: ...


class SnapshotCache(Generic[T]):
    """A value built from a snapshot off the event loop, and reused until the grid or its alerts change."""

    def __init__(self, build: Callable[[Snapshot], T]) -> None:
        self._build = build
        self._key: object = None
        self._built: asyncio.Future[T] | None = None
        self._former: asyncio.Future[T] | None = None

    async def of(self, snapshot: Snapshot, *, at_once: bool = False) -> T:
        """Return the value for a snapshot. With `at_once`, return the previous value while a new one is being built."""
        key = snapshot.grid_version, bool(snapshot.results)
        if self._built is None or (key != self._key and self._built.done()):
            self._former = self._built
            self._key, self._built = key, asyncio.ensure_future(asyncio.to_thread(self._build, snapshot))
        return await asyncio.shield(
            self._former if at_once and self._former and not self._built.done() else self._built
        )


def routes(daemon: DaemonInterface, store: StoreReader) -> web.RouteTableDef:
    table, engine_thread = web.RouteTableDef(), daemon.engine_thread
    alerts_body = SnapshotCache(lambda snapshot: json.dumps([alert.as_json() for alert in snapshot.firing()]))
    elements_body = SnapshotCache(lambda snapshot: json.dumps(snapshot.elements_json()))
    one_at_a_time = asyncio.Lock()
    indices_body = SnapshotCache(_indices)
    series = GridSeries()
    meter_series = SnapshotCache(lambda snapshot: series.write(snapshot, daemon.setup.config.http.max_meter_series))

    @table.get("/-/healthy")
    async def healthy(_: web.Request) -> web.Response:
        return _verdict(daemon.health().healthy, "healthy", "the cycle has stopped advancing")

    @table.get("/-/ready")
    async def ready(_: web.Request) -> web.Response:
        return _verdict(daemon.health().ready, "ready", "not subscribed at the broker")

    @table.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        snapshot = await engine_thread.snapshot_with_results(BOUNDS_WAIT_S)
        page = await meter_series.of(snapshot, at_once=engine_thread.is_behind)
        page += daemon.metrics.page(snapshot, daemon.health())
        return web.Response(body=page, headers={"Content-Type": METRICS_TYPE})

    @table.get("/api/v1/status")
    async def status(_: web.Request) -> web.Response:
        return web.json_response(engine_thread.snapshot().status_json(daemon.health()))

    @table.get("/api/v1/alerts")
    async def alerts(_: web.Request) -> web.Response:
        return web.json_response(text=await alerts_body.of(engine_thread.snapshot()))

    @table.get("/api/v1/incidents")
    async def incidents(request: web.Request) -> web.Response:
        return await _incidents(daemon, store, request)

    @table.get("/api/v1/elements")
    async def elements(_: web.Request) -> web.Response:
        return web.json_response(text=await elements_body.of(engine_thread.snapshot()))

    @table.get("/api/v1/indices")
    async def indices(_: web.Request) -> web.Response:
        return web.json_response(text=await indices_body.of(await engine_thread.snapshot_with_results()))

    @table.get("/api/v1/points")
    async def points(_: web.Request) -> web.Response:
        async with one_at_a_time:  # Building it can take a second, and several at once would slow the cycle.
            return await json_response(engine_thread.snapshot().coverage)

    table.get("/api/v1/work")(partial(_outlook, daemon, _work))
    table.get("/api/v1/repairs")(partial(_outlook, daemon, _repairs))
    return table


async def _outlook(
    daemon: DaemonInterface, body: Callable[[OutlookAnswer], dict[str, object]], _: web.Request
) -> web.Response:
    if not (answer := await daemon.outlook_worker.current(OUTLOOK_WAIT_S)):
        raise web.HTTPServiceUnavailable(text="secmon is still working this out\n", headers={"Retry-After": "10"})
    head = {"model": answer.trials.model.hash, "time": format_time(answer.time_s), "current": answer.is_current}
    return await json_response(lambda: head | body(answer))


def _work(answer: OutlookAnswer) -> dict[str, object]:
    orders, intervals = answer.review
    return {
        "orders": [order.as_json() for order in orders],
        "intervals": [interval.as_json(answer.trials) for interval in intervals],
    }


def _repairs(answer: OutlookAnswer) -> dict[str, object]:
    return {"repairs": [repair.as_json() for repair in answer.repairs]}


async def _incidents(daemon: DaemonInterface, store: StoreReader, request: web.Request) -> web.Response:
    if not request.query.keys() & {"since", "until"}:
        snapshot = daemon.engine_thread.snapshot()
        return await json_response(
            lambda: [incident.as_message(snapshot.model.names).as_json() for incident in snapshot.incidents]
        )
    since_s, until_s = period_of(request)
    if until_s >= time.time():  # What began while secmon's clock was ahead may seem not to have begun.
        until_s = math.inf

    def read(database: sqlite3.Connection) -> list[object]:
        return [
            each.as_json() | ({"event_time": each.event_time} if each.event_time else {})
            for each in history.incidents(database, since_s, until_s)
        ]

    return await store.answer(request, read)


def period_of(request: web.Request) -> tuple[float, float]:
    """Parse a request's `since` and `until`, each a time or an age. An unescaped + in a zone arrives as a space."""
    try:
        since_s, until_s = (
            parse_time_or_age(re.sub(r" (?=\d\d:?\d\d$)(?<=:\d\d )", "+", text), time.time()) if text else default
            for text, default in ((request.query.get("since"), 0), (request.query.get("until"), math.inf))
        )
    except ValueError as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None
    if until_s < since_s:
        raise web.HTTPBadRequest(text="until is before since\n")
    return since_s, until_s


async def json_response(build: Callable[[], object]) -> web.Response:
    """Build the body off the event loop, since it may list a whole grid."""
    return web.json_response(text=await asyncio.to_thread(lambda: json.dumps(build())))


def _indices(snapshot: Snapshot) -> str:
    return json.dumps(
        describe(snapshot.model, snapshot.status.closed, snapshot.results, snapshot.unobservable).as_json()
    )


def _verdict(passed: bool, word: str, reason: str) -> web.Response:
    return web.Response(text=f"{word}\n") if passed else web.Response(status=503, text=f"not {word}: {reason}\n")
