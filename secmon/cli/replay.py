"""`secmon replay`."""

import json
import sys
import time
from typing import Annotated

import typer

from secmon.base.errors import Fault, InputError
from secmon.cli import options
from secmon.cli.output import warn
from secmon.service.config.setup import load_setup
from secmon.watch.alert import AlertType


def replay(
    config: options.ConfigArgument,
    events: Annotated[
        str, typer.Argument(metavar="EVENTS", help="JSON lines with topic and payload; - for standard input.")
    ] = "-",
    incidents: options.IncidentsOption = False,
) -> None:
    """Print, as JSON lines, the alerts that recorded messages cause. Touches no broker, sink or state."""
    from secmon.pipeline.recording import read_lines
    from secmon.pipeline.replay import replay as replay_lines

    settings = load_setup(config, offline=True).settings
    try:
        source = open(sys.stdin.fileno() if events == "-" else events, "rb")  # noqa: SIM115, PTH123
    except OSError as error:
        raise InputError(Fault(events, f"cannot be read: {error.strerror}; name a file of JSON lines")) from None
    with source:
        for item in replay_lines(
            settings, read_lines(source), "standard input" if events == "-" else events, time.time()
        ):
            if isinstance(item, Fault):
                warn(item)
            elif (item.type is AlertType.INCIDENT) is incidents:
                sys.stdout.write(json.dumps(item.as_json()) + "\n")
