"""Messages that have arrived and are not yet committed."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from secmon.feeds.feed import Message

TAKEN_MAX = 20_000


class Arrival(NamedTuple):
    """A message, and how to acknowledge it on the connection that brought it."""

    message: Message
    acknowledge: Callable[[], object] | None = None


class Inbox:
    """A queue whose messages stay in it until they are committed, so that its length is the backlog."""

    def __init__(self) -> None:
        self._arrivals: deque[Arrival] = deque()
        self._stirred = asyncio.Event()

    def __len__(self) -> int:
        return len(self._arrivals)

    def put(self, message: Message, acknowledge: Callable[[], object] | None = None) -> None:
        self._arrivals.append(Arrival(message, acknowledge))
        self._stirred.set()

    async def peek(self, timeout_s: float) -> list[Message]:
        """The messages that are waiting; none if the time runs out first."""
        if not self._arrivals:
            self._stirred.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._stirred.wait()
        # The client reads one packet per turn of the loop. Let it empty the socket, or a backlog would hide
        # there, and each message would pay for a commit of its own.
        seen = 0
        while seen < len(self._arrivals) < TAKEN_MAX:
            seen = len(self._arrivals)
            await asyncio.sleep(0)
            await asyncio.sleep(0)
        return [arrival.message for arrival in islice(self._arrivals, TAKEN_MAX)]

    def acknowledge(self, count: int) -> None:
        """The first messages are committed."""
        for _ in range(count):
            if acknowledge := self._arrivals.popleft().acknowledge:
                acknowledge()
