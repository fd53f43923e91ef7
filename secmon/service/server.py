"""Serve the routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from secmon.grid.problems import InputError, Problem
from secmon.service import api, console


@asynccontextmanager
async def serving(source: api.Source) -> AsyncIterator[str]:
    """Listen for as long as the context lasts, and give the base URL."""
    application = web.Application()
    application.add_routes(api.routes(source))
    application.add_routes(console.routes(source))
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        host, port = source.setup.config.http.listen
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            fault = f"cannot listen on {host}:{port}: {error.strerror}; choose a free address"
            raise InputError(Problem("http.listen", fault)) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
