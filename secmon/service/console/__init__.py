"""The console at `/`."""

from aiohttp import web

from secmon.service.api import Source


def routes(source: Source) -> web.RouteTableDef:  # noqa: ARG001
    return web.RouteTableDef()
