"""`secmon demo`."""

import asyncio
import logging
from typing import Annotated

import typer

from secmon.cli import options
from secmon.cli.output import say
from secmon.grid.status import edited


def demo(
    grid: options.GridArgument = "ieee118",
    meters: options.MetersOption = None,
    zero_injection: options.ZeroInjectionOption = False,
    open_: options.OpenOption = None,
    close: options.CloseOption = None,
    fail: options.FailOption = None,
    protect: options.ProtectOption = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
) -> None:
    """Run the real daemon against an embedded broker and a simulated SCADA feed."""
    from secmon.service.demo.stage import run_demo
    from secmon.service.logs import configure_logging

    configure_logging(logging.CRITICAL)  # The demo tells its alerts in its own words.
    model = edited(*options.load(grid, meters, zero_injection, open_, close, fail, protect))
    asyncio.run(run_demo(grid, model, duration, say))
