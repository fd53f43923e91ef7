"""The console at `/`: a few static files, and the small answers that they poll for.

The browser never gets the whole grid, so its size does not matter there. The routes under `/console/` serve
this page alone and may change with it; programs use `/api/v1/`.
"""

from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from secmon.service.snapshot import Snapshot
from secmon.service.web.api import Source, json_response
from secmon.service.web.console.detail import branch_detail, meter_detail
from secmon.service.web.console.listing import Listing
from secmon.service.web.console.overview import overview

MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
FILE_HEADERS = {
    # Nothing loads from outside, and no string can become markup, even by a mistake in the script.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def routes(source: Source) -> list[web.RouteDef]:
    answers = _Answers(source)
    return [
        *(_file(file.name, file.read_bytes()) for file in (files(__name__) / "static").iterdir()),
        web.get("/console/overview", answers.overview),
        web.get("/console/meters", answers.meters),
        web.get("/console/meter", answers.meter),
        web.get("/console/branch", answers.branch),
    ]


def _file(name: str, body: bytes) -> web.RouteDef:
    media_type = MEDIA_TYPES.get(PurePath(name).suffix, "text/plain")

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=media_type, charset="utf-8", headers=FILE_HEADERS)

    return web.get("/" if name == "index.html" else f"/console/{name}", serve)


class _Answers:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._last_listing: Listing | None = None

    async def overview(self, _: web.Request) -> web.Response:
        snapshot, health = self._source.views.last(), self._source.health()
        grid = PurePath(self._source.setup.config.model.grid).name
        return await json_response(lambda: {"grid": grid, **overview(snapshot, health, self._listing(snapshot))})

    async def meters(self, request: web.Request) -> web.Response:
        search, class_ = request.query.get("search", ""), request.query.get("class", "")
        try:
            page = int(request.query.get("page", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="page must be a whole number\n") from None
        snapshot = self._source.views.last()
        return await json_response(lambda: self._listing(snapshot).page(search, class_, page))

    async def meter(self, request: web.Request) -> web.Response:
        snapshot = await self._source.views.with_result_of(request.query.get("id"))
        meter = _number(request, snapshot.model.meter_number)
        return await json_response(lambda: meter_detail(snapshot, self._listing(snapshot), meter))

    async def branch(self, request: web.Request) -> web.Response:
        snapshot = self._source.views.last()
        branch = _number(request, snapshot.model.branch_number)
        return await json_response(lambda: branch_detail(snapshot, branch))

    def _listing(self, snapshot: Snapshot) -> Listing:
        listing = self._last_listing  # Read once: other threads may replace it.
        if listing is None or not listing.describes(snapshot):
            listing = self._last_listing = Listing(snapshot)
        return listing


def _number(request: web.Request, numbers: dict[str, int]) -> int:
    if (number := numbers.get(request.query.get("id", ""))) is None:
        raise web.HTTPNotFound(text="the model has no such id\n")
    return number
