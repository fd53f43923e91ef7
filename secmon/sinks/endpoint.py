"""POST to one URL. The URL may hold a secret and the answer may echo it, so an error shows neither."""

import math
from collections.abc import Mapping
from http import HTTPStatus
from ssl import SSLContext

import aiohttp

from secmon.sinks.sink import TIMEOUT_S, DeliveryError, failure

OVERLOADED = (HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
REFUSED_PAUSE_S = 5
RETRY_AFTER_MAX_S = 300


class Endpoint:
    """Keeps its connection between requests, and follows no redirect."""

    def __init__(self, url: str, tls: SSLContext | None, headers: Mapping[str, str]) -> None:
        self._url, self._tls = url, tls
        self._headers = {"Content-Type": "application/json", **headers}
        self._client: aiohttp.ClientSession | None = None

    async def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        self._client = self._client or aiohttp.ClientSession(
            headers=self._headers, timeout=aiohttp.ClientTimeout(TIMEOUT_S), cookie_jar=aiohttp.DummyCookieJar()
        )
        try:
            async with self._client.post(
                self._url, data=body, headers=headers, ssl=self._tls or True, allow_redirects=False
            ) as response:
                if not 200 <= response.status < 300:
                    raise _refusal(response.status, response.headers.get("Retry-After", ""))
        except (aiohttp.ClientError, OSError) as error:
            raise failure(error.__cause__ if isinstance(error.__cause__, OSError) else error) from None

    async def close(self) -> None:
        if self._client:
            await self._client.close()
            self._client = None


def _refusal(status: int, retry_after: str) -> DeliveryError:
    if status == HTTPStatus.GONE:
        return DeliveryError("HTTP 410: the endpoint is gone; nothing more is sent until a reload", math.inf)
    asked_s = float(retry_after) if retry_after.isdecimal() else 0
    pause_s = REFUSED_PAUSE_S if status < 500 or status in OVERLOADED else 0
    advice = ": redirects are not followed; configure the final URL" if 300 <= status < 400 else ""
    return DeliveryError(f"HTTP {status}{advice}", max(pause_s, min(asked_s, RETRY_AFTER_MAX_S)))
