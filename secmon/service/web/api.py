"""The HTTP routes. All are read-only, and each answers from one snapshot."""

import asyncio
import json
from collections.abc import Callable
from typing import Protocol

from aiohttp import web

from secmon.index.report import describe
from secmon.service.config.setup import Setup
from secmon.service.snapshot import Health, Snapshot
from secmon.service.web.metrics import Metrics

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
BOUNDS_WAIT_S = 3
"""A large model's bounds take longer than a scrape may. What is done is kept, so later scrapes have them."""


class Source(Protocol):
    """What the routes need of the daemon."""

    setup: Setup
    metrics: Metrics

    def health(self) -> Health: ...

    async def snapshot(self, *, with_results: bool = False, result_of: str | None = None) -> Snapshot: ...


def routes(source: Source) -> web.RouteTableDef:
    table = web.RouteTableDef()

    @table.get("/-/healthy")
    async def healthy(_: web.Request) -> web.Response:
        return _verdict(source.health().healthy, "healthy", "the cycle has stopped advancing")

    @table.get("/-/ready")
    async def ready(_: web.Request) -> web.Response:
        return _verdict(source.health().ready, "ready", "not subscribed at the broker")

    @table.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        try:
            async with asyncio.timeout(BOUNDS_WAIT_S):
                snapshot = await source.snapshot(with_results=True)
        except TimeoutError:
            snapshot = await source.snapshot()
        series_max = source.setup.config.http.max_meter_series
        page = await asyncio.to_thread(source.metrics.page, snapshot, source.health(), series_max)
        return web.Response(body=page, headers={"Content-Type": METRICS_TYPE})

    @table.get("/api/v1/status")
    async def status(_: web.Request) -> web.Response:
        snapshot, health = await source.snapshot(), source.health()
        return await json_response(lambda: snapshot.status_json(health))

    @table.get("/api/v1/alerts")
    async def alerts(_: web.Request) -> web.Response:
        snapshot = await source.snapshot()
        return await json_response(lambda: [alert.as_json() for alert in snapshot.firing])

    @table.get("/api/v1/elements")
    async def elements(_: web.Request) -> web.Response:
        return await json_response((await source.snapshot()).elements_json)

    @table.get("/api/v1/indices")
    async def indices(_: web.Request) -> web.Response:
        seen = await source.snapshot(with_results=True)
        return await json_response(
            lambda: describe(seen.model, seen.status.closed, seen.results, seen.unobservable).as_json()
        )

    return table


async def json_response(build: Callable[[], object]) -> web.Response:
    """Build the body off the event loop, since it may list a whole grid."""
    return web.json_response(text=await asyncio.to_thread(lambda: json.dumps(build())))


def _verdict(passed: bool, word: str, reason: str) -> web.Response:
    return web.Response(text=f"{word}\n") if passed else web.Response(status=503, text=f"not {word}: {reason}\n")
