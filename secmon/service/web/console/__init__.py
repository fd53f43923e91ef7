"""The console at `/`: a few static files, and the small JSON answers that they request.

The page polls `overview`, and requests a `list` and a `detail` only when the revision there changes or the user
navigates. No answer grows with the grid or the number of alerts, since lists come a page at a time. The routes under
`/console/` serve this page alone and may change with it; programs use `/api/v1/`.
"""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from secmon.index.rating import Result
from secmon.service.audit.record import read_record
from secmon.service.store import history
from secmon.service.web.api import DaemonInterface, SnapshotCache, json_response, period_of
from secmon.service.web.console import detail, lists, outlook, past, search
from secmon.service.web.console.indices import BaselineIndices, FullResults
from secmon.service.web.console.overview import overview
from secmon.service.web.console.rows import Json, Paginator
from secmon.service.web.console.state import ConsoleState
from secmon.service.web.store_reader import StoreReader

MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
FILE_HEADERS = {
    # Nothing loads from outside, and no string can become markup, even by a mistake in the script.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
LISTS = {
    "now": lists.now,
    "substations": lists.substations,
    "meters": lists.meters,
    "points": lists.points,
    "search": search.found,
}
DETAILS = {"branch": detail.branch, "substation": detail.substation, "rtu": detail.rtu}
EXACT_WAIT_S = 0.5
"""How long a request waits for indices above 2, which take work on the whole grid. Later requests reuse the work."""
OUTLOOK_WAIT_S = 1
NOT_LISTED = "secmon is still working out the indices above 2, and which RTUs are enough for an attack."


def routes(daemon: DaemonInterface, store: StoreReader) -> list[web.RouteDef]:
    handlers = _Handlers(daemon, store)
    return [
        *(_file(file.name, file.read_bytes()) for file in (files(__name__) / "static").iterdir()),
        web.get("/console/overview", handlers.overview),
        web.get("/console/list", handlers.list),
        web.get("/console/detail", handlers.detail),
    ]


def _file(name: str, body: bytes) -> web.RouteDef:
    media_type = MEDIA_TYPES.get(PurePath(name).suffix, "text/plain")

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=media_type, charset="utf-8", headers=FILE_HEADERS)

    return web.get("/" if name == "index.html" else f"/console/{name}", serve)


class _Handlers:
    """The handlers of the console's three JSON routes."""

    def __init__(self, daemon: DaemonInterface, store: StoreReader) -> None:
        self._daemon, self._engine_thread, self._store = daemon, daemon.engine_thread, store
        self._states = SnapshotCache(ConsoleState)
        self._baseline: BaselineIndices | None = None
        self._answers_under_way = 0
        self._one_at_a_time = asyncio.Lock()
        """Serialises the answers that can take a second, since several at once would slow the cycle."""

    async def overview(self, _: web.Request) -> web.Response:
        daemon, config = self._daemon, self._daemon.setup.config
        state, named = await self._state(), {"grid": PurePath(config.model.grid).name, "timezone": config.timezone}
        latest, health, is_behind = self._engine_thread.snapshot(), daemon.health(), self._engine_thread.is_behind
        return await self._answer(lambda: named | overview(state, latest, health, is_behind=is_behind))

    async def list(self, request: web.Request) -> web.Response:
        view, paginator = request.query.get("view", "now"), Paginator(request.query)
        state = await self._state()
        if view == "history":
            return await self._history(request, paginator)
        if view in ("work", "repairs"):
            return await self._outlook(state, paginator, view)
        if view not in LISTS:
            raise web.HTTPNotFound(text="The console has no such view.\n")
        pending = self._add_baseline(state) if view == "meters" else {}
        if view == "meters" or (view == "substations" and state.model.rtu_meters):
            pending |= await self._add_full_results(state)
        async with self._one_at_a_time if view == "points" else asyncio.Lock():
            return await self._answer(lambda: LISTS[view](state, paginator, time.time()) | pending)

    async def detail(self, request: web.Request) -> web.Response:
        kind, paginator = request.query.get("kind", ""), Paginator(request.query)
        state = await self._state()
        if kind == "work":
            return await self._order(state, paginator, request.query.get("id", ""))
        text = request.query.get("id", "")
        id_ = await asyncio.to_thread(state.find, kind, text)
        if kind == "incident" and (not id_ or request.query.get("view") == "history"):
            return await self._past_incident(request, state, paginator, text)
        if not id_:
            raise web.HTTPNotFound(text=f"The model has no such {'RTU' if kind == 'rtu' else kind}.\n")
        if kind in DETAILS:
            pending = await self._add_full_results(state) if kind != "branch" else {}
            if not state.model.rtu_meters:  # Without RTUs the answer is already true, only less exact.
                pending.pop("caveat", None)
            return await self._answer(lambda: DETAILS[kind](state, paginator, id_) | pending)
        meter = id_ if kind == "meter" else state.worst_meter(state.incidents[id_])
        result, is_final = await self._result(state, meter) if meter else (None, True)
        describe = detail.meter if kind == "meter" else detail.incident
        pending = {"ask_again": not is_final} | (self._add_baseline(state) if kind == "meter" else {})
        return await self._answer(lambda: describe(state, paginator, id_, result) | pending)

    async def _answer(self, build: Callable[[], Json]) -> web.Response:
        self._answers_under_way += 1
        try:
            return await json_response(build)
        finally:
            self._answers_under_way -= 1

    def _is_busy(self) -> bool:
        """Whether the engine is at work, or somebody is waiting for an answer. Another thread may ask."""
        return self._engine_thread.is_busy or self._answers_under_way > 0

    async def _state(self) -> ConsoleState:
        """Return the console's state. It ignores the snapshot's results, whose coming and going must not rebuild it."""
        return await self._states.of(self._engine_thread.snapshot().with_results(()))

    async def _add_full_results(self, state: ConsoleState) -> Json:
        """Add every meter's result to the state if the engine has the time. If not, return a caveat for the page."""
        if not state.full_results:
            listed = await self._engine_thread.snapshot_with_results(EXACT_WAIT_S)
            if listed.results and listed.grid_version == state.snapshot.grid_version:
                state.full_results = FullResults(state.model, listed.results)
        return {} if state.full_results else {"ask_again": True, "caveat": NOT_LISTED}

    def _add_baseline(self, state: ConsoleState) -> Json:
        """Add the best known baseline ratings to the state, and have the page ask again if better ones will come."""
        if not self._baseline or self._baseline.judge is not state.snapshot.judge:
            self._baseline = BaselineIndices(state.snapshot.judge, self._is_busy)
        is_final = self._baseline.is_final  # Read it first, since the thread may finish in between.
        state.baseline = self._baseline.ratings
        return {} if is_final else {"ask_again": True}

    async def _outlook(self, state: ConsoleState, paginator: Paginator, view: str) -> web.Response:
        daemon = self._daemon
        is_needless = view == "work" and not state.snapshot.planning.work
        answer = None if is_needless else await daemon.outlook_worker.current(OUTLOOK_WAIT_S)
        if view == "repairs":
            return await self._answer(lambda: outlook.repairs(state, paginator, answer))
        return await self._answer(
            lambda: outlook.work(state, paginator, time.time(), answer, daemon.setup.work_warnings)
        )

    async def _order(self, state: ConsoleState, paginator: Paginator, id_: str) -> web.Response:
        if not any(row.id == id_ for row in state.snapshot.planning.work):
            raise web.HTTPNotFound(text="The work table has no such work in force.\n")
        answer = await self._daemon.outlook_worker.current(OUTLOOK_WAIT_S)
        return await self._answer(lambda: outlook.order(state, paginator, time.time(), answer, id_))

    async def _result(self, state: ConsoleState, meter: str) -> tuple[Result, bool]:
        """Return the best result of a meter that can be had without delaying the engine, and whether it is final."""
        number, snapshot = state.model.meter_number[meter], state.snapshot
        if not (rating := snapshot.ratings[number]).lower:
            return Result(rating), True
        if not rating.index:
            await self._add_full_results(state)
        if state.full_results:
            return state.full_results.results[number], True
        if result := await self._engine_thread.result_of(number, snapshot):
            return result, rating.index is not None
        return state.last_result(number), False

    async def _history(self, request: web.Request, paginator: Paginator) -> web.Response:
        since_s, until_s = period_of(request)

        def read(database: sqlite3.Connection) -> Json:
            return past.period(paginator, read_record(database, since_s, until_s, time.time(), is_running=True))

        return await self._store.answer(request, read)

    async def _past_incident(
        self, request: web.Request, state: ConsoleState, paginator: Paginator, id_: str
    ) -> web.Response:
        def read(database: sqlite3.Connection) -> Json:
            if found := history.incident(database, id_):
                return past.incident(state, paginator, found[-1], history.messages_of(database, id_))
            raise web.HTTPNotFound(text="The record has no such incident. It may be older than what is kept.\n")

        return await self._store.answer(request, read)
