"""Read grids, meter plans and point lists from files.

Readers raise `InputError` with every fault that they find. Warnings are data: nothing here prints or logs.
Each reader is imported when a file needs it.
"""

from dataclasses import replace
from os import PathLike, fspath

from secmon.base.errors import Fault, InputError, quote
from secmon.base.garbage import collector_paused
from secmon.base.zones import DateOrder
from secmon.formats.reading.limits import within_memory
from secmon.grid.elements import BranchKind, Grid, Plan
from secmon.grid.model import Model
from secmon.grid.plans import STANDARD_PLANS, standard_plan
from secmon.grid.points import PointList
from secmon.grid.work import WorkTable

__all__ = ["CASES", "load_grid", "load_model", "load_plan", "load_points", "load_work"]

CASES = ("ieee14", "ieee57", "ieee118", "ieee300", "polish2383", "polish2736")
NO_METERS = "none of the grid file's measurements is a meter, so the standard plan `from` is assumed"


@collector_paused()
def load_model(
    grid: str | PathLike[str], meters: str | PathLike[str] | None = None, *, zero_injection: bool = False
) -> Model:
    """Read a grid and its plan. With `zero_injection`, every passive bus is a zero injection."""
    loaded = load_grid(grid)
    try:
        plan = load_plan(meters, loaded)
    except InputError as error:  # The plan may name a branch that was skipped.
        raise InputError(*error.faults, warnings=loaded.warnings + error.warnings) from None
    if zero_injection and not plan.zero_injections and not any(bus.passive for bus in loaded.buses):
        warning = f"{fspath(grid)}: no bus is known to be empty; list the zero injections in the plan"
        plan = replace(plan, warnings=(*plan.warnings, warning))
    with within_memory(grid):
        model = Model(loaded, plan, zero_injection=zero_injection)
    if model.has_injections:
        lacking = [b.id for b in model.branches if b.x is None and b.kind is not BranchKind.SWITCH]
        if lacking:
            message = (
                "injection meters and zero injections need every line's and transformer's reactance, "
                f"and there is none for {len(lacking):,} of them: {quote(lacking)}; fill in x"
            )
            raise InputError(Fault(fspath(grid), message), warnings=model.warnings)
    return model


@collector_paused()
def load_grid(grid: str | PathLike[str]) -> Grid:
    """Read a bundled case, or a grid file of any format."""
    from secmon.formats import cases
    from secmon.formats.recognise import read_grid

    if isinstance(grid, str) and grid in CASES:
        return cases.read(grid)
    with within_memory(grid):
        return read_grid(fspath(grid), CASES)


def load_plan(meters: str | PathLike[str] | None, grid: Grid) -> Plan:
    """Read a plan file or make a standard plan. None gives the grid's own meters or, without any, `from`."""
    if meters is None:
        if grid.meters:
            return Plan(grid.meters)
        return replace(standard_plan(grid, "from"), warnings=(NO_METERS,) if grid.skipped_measurements else ())
    if isinstance(meters, str) and meters in STANDARD_PLANS:
        return standard_plan(grid, meters)

    from secmon.formats.reading.files import read_file
    from secmon.formats.tables import plan

    with within_memory(meters):
        return plan.read(read_file(fspath(meters), STANDARD_PLANS), grid)


def load_points(path: str | PathLike[str]) -> PointList:
    """Read a point list. The caller checks its elements against the model."""
    from secmon.formats.reading.files import read_file
    from secmon.formats.tables import points

    with within_memory(path):
        return points.read(read_file(fspath(path)))


def load_work(
    path: str | PathLike[str], model: Model, timezone: str | None = None, date_order: DateOrder | None = None
) -> WorkTable:
    """Read a schedule of planned work. `timezone` is for the times that name no zone."""
    from secmon.formats.reading.files import read_file
    from secmon.formats.tables import work

    with within_memory(path):
        return work.read(read_file(fspath(path)), model, timezone, date_order)
