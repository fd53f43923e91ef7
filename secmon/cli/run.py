"""`secmon run`."""

import asyncio

from secmon.cli import options


def run(config: options.ConfigArgument) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    from secmon.service.logs import configure_logging
    from secmon.service.process import serve

    configure_logging()
    asyncio.run(serve(config))
