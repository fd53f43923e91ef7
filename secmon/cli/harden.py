"""`secmon harden`."""

import time
from collections.abc import Mapping
from typing import Annotated

import typer

from secmon.base.errors import quote
from secmon.cli import options
from secmon.cli.live import LiveOption, present_situation
from secmon.cli.options import Format
from secmon.cli.output import counted, print_json, print_named_csv, print_table, progress_bar, say, warn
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
    names = model.names
    name = names.rtu if by is Unit.RTU else names.meter
    prices = {} if costs is None else _read_costs(costs, by, {unit: name(unit) for unit in study.units(present, by)})
    deadline_s = time.monotonic() + time_limit
    with progress_bar("Hardening"):
        proposal = study.harden(present, target, by, prices, lambda: deadline_s - time.monotonic())
    if lost := proposal.unobservable_branches:
        some = quote([names.branch(branch) for branch in lost])
        warn(f"protection cannot make {counted(len(lost), 'branch', 'branches')} observable: {some}")

    width = 3 if by is Unit.RTU else 2
    rows = [(unit, _tidy(prices.get(unit, DEFAULT_COST)), its) for unit, its in proposal.protect.items()]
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
        print_named_csv((by.value, "cost", "meters")[:width], (row[:width] for row in rows), name)
    elif rows:
        named = ((name(unit), cost, [*map(names.meter, its)])[:width] for unit, cost, its in rows)
        print_table(("RTU", "Cost", "Meters") if by is Unit.RTU else ("Meter", "Cost"), named)
        say()
        _conclude(proposal, target, by)
    else:
        say(f"No index is below {target}, so there is nothing to protect.")
    if not proposal.optimal:
        warn("the time ran out, so a cheaper proposal may exist; raise --time-limit to look for one")


def _read_costs(path: str, by: Unit, names: Mapping[str, str]) -> dict[str, float]:
    from secmon.formats.tables.costs import load_costs

    costs, warnings = load_costs(path, by.value, names)
    for warning in warnings:
        warn(warning)
    if unpriced := [name for unit, name in names.items() if unit not in costs]:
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
