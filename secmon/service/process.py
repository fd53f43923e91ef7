"""The daemon as an operating-system process: signals and exit."""

import asyncio
import signal
from pathlib import Path

from secmon.service.daemon import running
from secmon.service.setup import load_setup


def stop_signal() -> asyncio.Event:
    """An event that SIGTERM or Ctrl-C sets."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def serve(config: Path) -> None:
    stop = stop_signal()
    async with running(await asyncio.to_thread(load_setup, config)):
        await stop.wait()
