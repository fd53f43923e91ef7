"""`secmon harden`."""

import time
from collections.abc import Collection
from typing import Annotated

import typer

from secmon.base.errors import quote
from secmon.cli import options
from secmon.cli.live import LiveOption, present_situation
from secmon.cli.options import Format
from secmon.cli.output import counted, print_csv, print_json, print_table, progress_bar, say, warn
from secmon.cli.time_limit import DEFAULT_S
from secmon.studies import harden as study
from secmon.studies.harden import DEFAULT_COST, Proposal, Unit

NOUNS = {Unit.METER: "meter", Unit.RTU: "RTU"}


def harden(
    grid: options.GridArgument,
    target: Annotated[int, typer.Option(min=2, metavar="INDEX", help="No index may be below this.")] = 3,
    by: Annotated[Unit, typer.Option(case_sensitive=False, help="Protect single meters, or whole RTUs.")] = Unit.METER,
    costs: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table with the columns meter (or rtu) and cost.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to search for a cheaper proposal.")
    ] = DEFAULT_S,
    meters: options.MetersOption = None,
    zero_injection: options.ZeroInjectionOption = False,
    open_: options.OpenOption = None,
    close: options.CloseOption = None,
    fail: options.FailOption = None,
    protect: options.ProtectOption = None,
    live: LiveOption = None,
    format: options.FormatOption = Format.TABLE,
) -> None:
    """Propose the fewest or cheapest meters to protect, so that no index is below a target."""
    model, settings = options.load(grid, meters, zero_injection, open_, close, fail, protect)
    present = present_situation(model, live).after(settings)
    prices = _read_costs(costs, by, study.units(present, by)) if costs is not None else {}
    deadline_s = time.monotonic() + time_limit
    with progress_bar("Hardening"):
        proposal = study.harden(present, target, by, prices, lambda: deadline_s - time.monotonic())
    if lost := proposal.unobservable_branches:
        warn(f"protection cannot make {counted(len(lost), 'branch', 'branches')} observable: {quote(list(lost))}")

    width = 3 if by is Unit.RTU else 2
    rows = [(name, _tidy(prices.get(name, DEFAULT_COST)), its)[:width] for name, its in proposal.protect.items()]
    if format is Format.JSON:
        covered = [meter for its in proposal.protect.values() for meter in its]
        print_json(
            {
                "protect": list(proposal.protect),
                "optimal": proposal.optimal,
                "cost": _tidy(proposal.cost),
                "meters": covered,
            }
        )
    elif format is Format.CSV:
        print_csv((by.value, "cost", "meters")[:width], rows)
    elif rows:
        print_table(("RTU", "Cost", "Meters") if by is Unit.RTU else ("Meter", "Cost"), rows)
        say()
        _conclude(proposal, target, by)
    else:
        say(f"No index is below {target}, so there is nothing to protect.")
    if not proposal.optimal:
        warn("the time ran out, so a cheaper proposal may exist; raise --time-limit to look for one")


def _read_costs(path: str, by: Unit, known: Collection[str]) -> dict[str, float]:
    from secmon.formats.tables.costs import load_costs

    costs, warnings = load_costs(path, by.value, known)
    for warning in warnings:
        warn(warning)
    if unpriced := [name for name in known if name not in costs]:
        warn(f"{path}: {counted(len(unpriced), NOUNS[by])} not priced, so costing {DEFAULT_COST:g}: {quote(unpriced)}")
    return costs


def _conclude(proposal: Proposal, target: int, by: Unit) -> None:
    say(
        f"Protect {counted(len(proposal.protect), NOUNS[by])}, at a cost of {_tidy(proposal.cost):,}. "
        f"Recomputed with that, no index is below {target}."
    )
    say("This is proven optimal." if proposal.optimal else "This is not proven optimal.")


def _tidy(cost: float) -> float:
    """Round a cost for printing, dropping floating-point noise and a whole number's decimal point."""
    return int(cost) if cost.is_integer() else round(cost, 9)
