"""`secmon journal`."""

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from secmon.base.errors import Fault, InputError
from secmon.base.times import format_time, parse_duration, parse_time
from secmon.cli import options
from secmon.cli.options import Format
from secmon.cli.output import print_csv, print_table, say, warn
from secmon.service.config.file import read_config


def journal(
    config: options.ConfigArgument,
    alerts: Annotated[bool, typer.Option("--alerts", help="Print the alerts instead of the messages.")] = False,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="A time such as 2026-01-05T10:00Z, or an age such as 7d.")
    ] = None,
    format: Annotated[
        Format,
        typer.Option(case_sensitive=False, help="With --alerts, table and csv pair each firing with its resolution."),
    ] = Format.JSON,
) -> None:
    """Print the stored messages in the form that `replay` reads, or the alerts that were sent."""
    from secmon.pipeline.recording import write_line
    from secmon.service.store import history
    from secmon.service.store.database import DATABASE, reading, refusing

    if format is not Format.JSON and not alerts:
        raise typer.BadParameter("messages are always JSON lines; add --alerts", param_hint="--format")
    since_s = 0 if since is None else _read_since(since)
    settings = read_config(config, os.environ)
    if since and since_s < (kept_from_s := time.time() - settings.journal.retention) - 1:
        warn(f"journal.retention keeps the record complete only from {format_time(kept_from_s)}")
    path = Path(settings.state_dir) / DATABASE
    with refusing(path):
        if not path.exists():
            raise InputError(Fault(str(path), "there is no store; set state_dir, or SECMON_STATE_DIR, to the daemon's"))
    with reading(path) as database:
        if not alerts:
            sys.stdout.writelines(map(write_line, history.entries(database, since_s)))
        elif format is Format.JSON:
            sys.stdout.writelines(json.dumps(alert.as_json()) + "\n" for alert in history.alerts(database, since_s))
        elif format is Format.CSV:
            print_csv(history.Episode._fields, history.episodes(history.alerts(database, since_s)))
        elif episodes := history.episodes(history.alerts(database, since_s), by_name=True):
            print_table([name.replace("_", " ").capitalize() for name in history.Episode._fields], episodes)
        else:
            say("No alert was firing in that time.")


def _read_since(text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        with suppress(ValueError):
            return time.time() - parse_duration(text)
        raise typer.BadParameter(f"{error}, or an age such as 7d", param_hint="--since") from None
