"""Ask a running daemon."""

import asyncio
from typing import Any

from secmon.grid.problems import InputError, Problem

TIMEOUT_S = 60


def fetch(url: str, route: str) -> Any:  # noqa: ANN401
    """The JSON at one of the daemon's routes."""
    return asyncio.run(_fetch((url if "://" in url else f"http://{url}").rstrip("/") + route))


async def _fetch(url: str) -> object:
    import aiohttp

    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_S), raise_for_status=True) as session,
            session.get(url) as response,
        ):
            return await response.json()
    except aiohttp.ClientResponseError as error:
        fault = f"the answer is not secmon's ({error.status}); give the address in the daemon's http.listen"
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        fault = f"no answer ({str(error) or 'timed out'}); is secmon running, with this address in http.listen?"
    raise InputError(Problem(url, fault))
