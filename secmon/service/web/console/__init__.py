"""The console at `/`: a few static files, and the small answers that they ask for.

The page polls `overview`, and asks for a `list` and a `detail` only when the revision there has moved or its user
has. No answer grows with the grid or the number of alerts, since lists come a page at a time. The routes under
`/console/` serve this page alone and may change with it; programs use `/api/v1/`.
"""

import asyncio
import sqlite3
import time
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from secmon.index.rating import Result
from secmon.service.audit.record import read_record
from secmon.service.store import history
from secmon.service.web.api import Shared, Source, json_response, period_of
from secmon.service.web.archive import Archive
from secmon.service.web.console import detail, lists, outlook, past, search
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.indices import BaselineIndices, Listing
from secmon.service.web.console.overview import overview
from secmon.service.web.console.rows import Json, Pager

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
"""An exact index above 2 takes work on the whole grid. What is done is kept, so a later request has it."""
OUTLOOK_WAIT_S = 1
NOT_LISTED = "secmon is still working out the indices above 2, and which RTUs are enough for an attack."


def routes(source: Source, archive: Archive) -> list[web.RouteDef]:
    answers = _Answers(source, archive)
    return [
        *(_file(file.name, file.read_bytes()) for file in (files(__name__) / "static").iterdir()),
        web.get("/console/overview", answers.overview),
        web.get("/console/list", answers.list),
        web.get("/console/detail", answers.detail),
    ]


def _file(name: str, body: bytes) -> web.RouteDef:
    media_type = MEDIA_TYPES.get(PurePath(name).suffix, "text/plain")

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=media_type, charset="utf-8", headers=FILE_HEADERS)

    return web.get("/" if name == "index.html" else f"/console/{name}", serve)


class _Answers:
    def __init__(self, source: Source, archive: Archive) -> None:
        self._source, self._views, self._archive = source, source.views, archive
        self._digests = Shared(Digest)
        self._baseline: BaselineIndices | None = None
        self._one_at_a_time = asyncio.Lock()
        """For answers that can take a second, which the cycle would feel."""

    async def overview(self, _: web.Request) -> web.Response:
        source, config = self._source, self._source.setup.config
        answer = overview(await self._digest(), self._views.last(), source.health(), is_behind=self._views.is_behind)
        return web.json_response({"grid": PurePath(config.model.grid).name, "timezone": config.timezone, **answer})

    async def list(self, request: web.Request) -> web.Response:
        view, pager, digest = request.query.get("view", "now"), Pager(request.query), await self._digest()
        if view == "history":
            return await self._history(request, pager)
        if view in ("work", "repairs"):
            return await self._outlook(digest, pager, view)
        if view not in LISTS:
            raise web.HTTPNotFound(text="The console has no such view.\n")
        pending = self._add_baseline(digest) if view == "meters" else {}
        if view == "meters" or (view == "substations" and digest.model.rtu_meters):
            pending |= await self._add_listing(digest)
        async with self._one_at_a_time if view == "points" else asyncio.Lock():
            return await json_response(lambda: LISTS[view](digest, pager, time.time()) | pending)

    async def detail(self, request: web.Request) -> web.Response:
        kind, pager = request.query.get("kind", ""), Pager(request.query)
        digest = await self._digest()
        if kind == "work":
            return await self._order(digest, pager, request.query.get("id", ""))
        id_ = await asyncio.to_thread(digest.find, kind, text := request.query.get("id", ""))
        if kind == "incident" and (not id_ or request.query.get("view") == "history"):
            return await self._past_incident(request, digest, pager, text)
        if not id_:
            raise web.HTTPNotFound(text=f"The model has no such {'RTU' if kind == 'rtu' else kind}.\n")
        if kind in DETAILS:
            pending = await self._add_listing(digest) if kind != "branch" else {}
            if not digest.model.rtu_meters:  # Then all that it says meanwhile is true, if less exact.
                pending.pop("caveat", None)
            return await json_response(lambda: DETAILS[kind](digest, pager, id_) | pending)
        meter = id_ if kind == "meter" else digest.worst_meter(digest.incidents[id_])
        result, is_final = await self._result(digest, meter) if meter else (None, True)
        describe = detail.meter if kind == "meter" else detail.incident
        pending = {"ask_again": not is_final} | (self._add_baseline(digest) if kind == "meter" else {})
        return await json_response(lambda: describe(digest, pager, id_, result) | pending)

    async def _digest(self) -> Digest:
        """Results come and go with each commit, and must not make a new digest each time."""
        return await self._digests.of(self._views.last().with_results(()))

    async def _add_listing(self, digest: Digest) -> Json:
        """Give a digest every meter's result if the engine has the time. Otherwise return what the page must know."""
        if not digest.listing:
            listed = await self._views.with_results(EXACT_WAIT_S)
            if listed.results and listed.grid_version == digest.snapshot.grid_version:
                digest.listing = Listing(digest.model, listed.results)
        return {} if digest.listing else {"ask_again": True, "caveat": NOT_LISTED}

    def _add_baseline(self, digest: Digest) -> Json:
        """Give a digest the best that is known of the baseline, and have the page ask again if there will be more."""
        if not self._baseline or self._baseline.judge is not digest.snapshot.judge:
            self._baseline = BaselineIndices(digest.snapshot.judge, lambda: self._views.is_busy)
        is_final, digest.baseline = self._baseline.is_final, self._baseline.ratings
        return {} if is_final else {"ask_again": True}

    async def _outlook(self, digest: Digest, pager: Pager, view: str) -> web.Response:
        source, is_needless = self._source, view == "work" and not digest.snapshot.planning.work
        answer = None if is_needless else await source.outlooks.current(OUTLOOK_WAIT_S)
        if view == "repairs":
            return await json_response(lambda: outlook.repairs(digest, pager, answer))
        return await json_response(lambda: outlook.work(digest, pager, time.time(), answer, source.setup.work_warnings))

    async def _order(self, digest: Digest, pager: Pager, id_: str) -> web.Response:
        if not any(row.id == id_ for row in digest.snapshot.planning.work):
            raise web.HTTPNotFound(text="The work table has no such work in force.\n")
        answer = await self._source.outlooks.current(OUTLOOK_WAIT_S)
        return await json_response(lambda: outlook.order(digest, pager, time.time(), answer, id_))

    async def _result(self, digest: Digest, meter: str) -> tuple[Result, bool]:
        """The best that is known of a meter without keeping the engine, and whether that is all there is to know."""
        number, seen = digest.model.meter_number[meter], digest.snapshot
        if not (rating := seen.ratings[number]).lower:
            return Result(rating), True
        if not rating.index:
            await self._add_listing(digest)
        if digest.listing:
            return digest.listing.results[number], True
        if result := await self._views.result_of(number, seen):
            return result, rating.index is not None
        return digest.last_result(number), False

    async def _history(self, request: web.Request, pager: Pager) -> web.Response:
        since_s, until_s = period_of(request)

        def read(database: sqlite3.Connection) -> Json:
            return past.period(pager, read_record(database, since_s, until_s, time.time(), is_running=True))

        return await self._archive.answer(request, read)

    async def _past_incident(self, request: web.Request, digest: Digest, pager: Pager, id_: str) -> web.Response:
        def read(database: sqlite3.Connection) -> Json:
            if found := history.incident(database, id_):
                return past.incident(digest, pager, found[-1], history.messages_of(database, id_))
            raise web.HTTPNotFound(text="The record has no such incident. It may be older than what is kept.\n")

        return await self._archive.answer(request, read)
