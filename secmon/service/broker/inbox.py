"""Messages that have arrived and are not yet committed.

The inbox never drops one. When it is full the connection stops reading, and the rest waits at the broker.
Each cycle makes room, so a pause lasts no longer than a cycle does.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from secmon.feeds.feed import Message
from secmon.pipeline.journal import Notice
from secmon.service.clock import clock_s
from secmon.telemetry.problems import Problem

MESSAGES_MAX = 100_000
BYTES_MAX = 64 << 20
TAKEN_MAX = 20_000
LULL_S, LULL_MESSAGES_MAX = 0.01, 10
"""A burst is over once a pause this long brings no more messages than that."""
BURST_PAUSES_MAX = 10


class InboxEntry(NamedTuple):
    """A message, and how to acknowledge it on the connection that brought it."""

    message: Message
    acknowledge: Callable[[], object] | None
    monotonic_s: float


class Inbox:
    """A queue whose messages stay in it until they are committed, so that its length is the backlog."""

    def __init__(self) -> None:
        self._arrivals: deque[InboxEntry] = deque()
        self._bytes = 0
        self._reported: dict[Problem, str | None] = {}
        self._arrived = asyncio.Event()
        self._resume: Callable[[], object] | None = None

    def __len__(self) -> int:
        return len(self._arrivals)

    @property
    def is_full(self) -> bool:
        return self._bytes >= BYTES_MAX or len(self._arrivals) >= MESSAGES_MAX

    @property
    def waited_s(self) -> float:
        """How long the oldest message has been here."""
        return time.monotonic() - self._arrivals[0].monotonic_s if self._arrivals else 0

    def front_s(self) -> float:
        """Return the time to stamp on a notice that goes ahead of every waiting message."""
        return self._arrivals[0].message.time_s if self._arrivals else clock_s()

    def put(self, message: Message, acknowledge: Callable[[], object] | None = None) -> None:
        self._arrivals.append(InboxEntry(message, acknowledge, time.monotonic()))
        self._bytes += len(message.topic) + len(message.payload)
        self._arrived.set()

    def report(self, problem: Problem, text: str | None) -> None:
        """Queue a notice of a problem's symptom or, with None, of its end, unless that repeats the last one."""
        if self._reported.get(problem, "") != text:
            self._reported[problem] = text
            self.put(Notice.SYMPTOM.at(clock_s(), problem=problem, text=text))

    def call_with_room(self, resume: Callable[[], object]) -> None:
        """Call `resume` once, as soon as the inbox has room."""
        self._resume = resume

    async def peek(self, timeout_s: float) -> list[Message]:
        """Return the waiting messages without removing them, or none if the time runs out first."""
        if not self._arrivals:
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._arrived.wait()
        # Let the client empty the socket, or a backlog would hide there and each message would pay for a commit of
        # its own. A lone message is no backlog.
        seen = 1
        while seen < len(self._arrivals) < TAKEN_MAX:
            seen = len(self._arrivals)
            await asyncio.sleep(0)
            await asyncio.sleep(0)
        return [arrival.message for arrival in islice(self._arrivals, TAKEN_MAX)]

    async def wait_for_lull(self) -> None:
        """Wait a moment for the rest of a burst, since half a storm raises alerts that the whole would not."""
        for _ in range(BURST_PAUSES_MAX):
            before = len(self._arrivals)
            await asyncio.sleep(LULL_S)
            if len(self._arrivals) - before <= LULL_MESSAGES_MAX:
                return

    def acknowledge(self, count: int) -> None:
        """Remove the first messages, which have been committed, and acknowledge them to the broker."""
        for _ in range(count):
            message, acknowledge, _ = self._arrivals.popleft()
            self._bytes -= len(message.topic) + len(message.payload)
            if acknowledge:
                acknowledge()
        if self._resume and not self.is_full:
            resume, self._resume = self._resume, None
            resume()
