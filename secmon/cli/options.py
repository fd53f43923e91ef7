"""The arguments and options that commands share."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from secmon.base.zones import DateOrder, parse_zone
from secmon.cli.output import warn
from secmon.formats import CASES, load_model, load_work
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.grid.status import Setting, named_settings
from secmon.grid.work import WorkTable


class Format(StrEnum):
    """How results are printed."""

    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def _zone(text: str) -> str:
    try:
        return parse_zone(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def _size(value: float) -> float:
    if not math.isfinite(value):
        raise typer.BadParameter("give a number of MW, such as 100")
    return value


ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML config file.")]
GridArgument = Annotated[str, typer.Argument(metavar="GRID", help=f"A grid file, or one of {', '.join(CASES)}.")]
MetersOption = Annotated[
    str | None,
    typer.Option(
        "--meters",
        metavar="PLAN",
        help="A plan file, or from, both or full. Default: the grid's own, or from.",
    ),
]
ZeroInjectionOption = Annotated[
    bool,
    typer.Option("--zero-injection", help="Count each bus with no load, shunt or generator as a zero injection."),
]
OpenOption = Annotated[list[str] | None, typer.Option("--open", metavar="BRANCH", help="Open a branch. Repeatable.")]
CloseOption = Annotated[list[str] | None, typer.Option("--close", metavar="BRANCH", help="Close a branch. Repeatable.")]
FailOption = Annotated[list[str] | None, typer.Option("--fail", metavar="METER", help="Fail a meter. Repeatable.")]
ProtectOption = Annotated[
    list[str] | None, typer.Option("--protect", metavar="METER", help="Protect a meter. Repeatable.")
]
FailRtuOption = Annotated[list[str] | None, typer.Option("--fail-rtu", metavar="RTU", help="Lose an RTU. Repeatable.")]
WorkOption = Annotated[str | None, typer.Option("--work", metavar="FILE", help="A schedule of planned work.")]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", parser=_zone, help="The schedule's zone, such as Europe/Berlin. Default: UTC."
    ),
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option("--date-order", case_sensitive=False, help="Whether 05/07/2027 in the schedule is in May or July."),
]
MinMwOption = Annotated[
    float,
    typer.Option(
        "--min-mw", min=0, metavar="MW", callback=_size, show_default=False, help="Leave out what is smaller than this."
    ),
]
IncidentsOption = Annotated[bool, typer.Option("--incidents", help="Print the incidents instead.")]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the results.")]


def load(
    grid: str,
    meters: str | None,
    zero_injection: bool,
    open_: Sequence[str] | None,
    close: Sequence[str] | None,
    fail: Sequence[str] | None,
    protect: Sequence[str] | None,
) -> tuple[Model, list[Setting]]:
    """Read the model as its files describe it, and the settings that the options ask for."""
    model = load_model(grid, meters, zero_injection=zero_injection)
    for warning in model.warnings:
        warn(warning)
    return model, named_settings(model, open_=open_ or (), close=close or (), fail=fail or (), protect=protect or ())


def named_rtus(model: Model, rtus: Sequence[str] | None) -> list[str]:
    return [model.names.require(EventKind.RTU, rtu, "--fail-rtu") for rtu in rtus or ()]


def load_schedule(path: str | None, model: Model, timezone: str | None, date_order: DateOrder | None) -> WorkTable:
    table = load_work(path, model, timezone, date_order) if path else WorkTable()
    for warning in table.warnings:
        warn(warning)
    return table
