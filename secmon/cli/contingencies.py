"""`secmon contingencies`."""

from typing import Annotated

import typer

from secmon.cli import options
from secmon.cli.live import LiveOption, present_situation
from secmon.cli.options import Format
from secmon.cli.output import counted, listed, print_json, print_named_csv, print_table, progress_bar, say
from secmon.grid.events import EventKind
from secmon.grid.names import Names
from secmon.studies.contingencies import Contingency, Loss, screen

WORST_SHOWN = 20
NAMES_SHOWN = 4
HEADINGS = {Loss.BRANCH: "Branch", Loss.METER: "Meter", Loss.RTU: "RTU"}
KINDS = {Loss.BRANCH: EventKind.TOPOLOGY, Loss.METER: EventKind.METER, Loss.RTU: EventKind.RTU}


def contingencies(
    grid: options.GridArgument,
    of: Annotated[Loss, typer.Option(case_sensitive=False, help="What is lost.")] = Loss.BRANCH,
    meters: options.MetersOption = None,
    zero_injection: options.ZeroInjectionOption = False,
    open_: options.OpenOption = None,
    close: options.CloseOption = None,
    fail: options.FailOption = None,
    protect: options.ProtectOption = None,
    live: LiveOption = None,
    format: options.FormatOption = Format.TABLE,
) -> None:
    """Rank every single loss by the meters that it would expose and the branches that it would make unobservable."""
    model, settings = options.load(grid, meters, zero_injection, open_, close, fail, protect)
    present = present_situation(model, live).after(settings)
    with progress_bar("Screening") as progress:
        found = screen(present, of, progress)
    columns = [column for column in Contingency._fields if of is Loss.RTU or column != "attackable_alone"]
    rows = [[getattr(contingency, column) for column in columns] for contingency in found]
    if format is Format.JSON:
        print_json({"contingencies": [dict(zip(columns, row, strict=True)) for row in rows]})
    elif format is Format.CSV:
        print_named_csv(columns, rows, lambda element: model.names.of(KINDS[of], element))
    else:
        _print_for_people(found, of, model.names)


def _print_for_people(found: list[Contingency], of: Loss, names: Names) -> None:
    exposing, blinding = sum(bool(c.exposed) for c in found), sum(bool(c.unobservable_branches) for c in found)
    say(
        f"Of {counted(len(found), 'loss', 'losses')}, {exposing:,} would expose a meter "
        f"and {blinding:,} would make a branch unobservable."
    )
    if of is Loss.RTU:
        alone = sum(bool(contingency.attackable_alone) for contingency in found)
        say(f"{counted(alone, 'RTU')} could be used alone for an undetected attack.")
    if harmful := [contingency for contingency in found if any(contingency.harm)]:
        headers = [HEADINGS[of], "Unobservable branches", "Critical", "Exposed meters"]
        headers += ["Attackable alone"] if of is Loss.RTU else []
        rows = (
            (
                names.of(KINDS[of], c.element),
                listed(c.unobservable_branches, names.branch, NAMES_SHOWN),
                len(c.critical),
                listed(c.exposed, names.meter, NAMES_SHOWN),
                "yes" if c.attackable_alone else "",
            )
            for c in harmful[:WORST_SHOWN]
        )
        say()
        print_table(headers, (row[: len(headers)] for row in rows))
    if len(harmful) > WORST_SHOWN:
        say(f"... and {len(harmful) - WORST_SHOWN:,} more; --format csv or json lists every loss.")
