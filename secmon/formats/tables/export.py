"""A model as the two CSV files that load back to it."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from secmon.base.errors import Fault, InputError
from secmon.formats.reading.ids import fold
from secmon.formats.tables.cells import FORMULA
from secmon.formats.tables.grid import BUS, JUNCTION, LABELS
from secmon.formats.tables.plan import DEVICE, SOURCE, ZERO_INJECTION
from secmon.grid.elements import Bus, Grid
from secmon.grid.events import EventKind
from secmon.grid.model import Model

GRID_COLUMNS = ("id", "from_bus", "to_bus", "x", "kind", "status", "normal_status")
GRID_EXTRAS = ("name", "from_name", "to_name", "from_substation", "to_substation", *LABELS)
"""The optional columns, each written only if the model has a value for it."""
PLAN_COLUMNS = ("id", "kind", "branch", "bus", "protected", "status", "rtu", "substation")
PLAN_EXTRAS = ("device", "name")

Row = dict[str, str | None]


def write_model(model: Model, folder: str | PathLike[str]) -> tuple[Path, Path]:
    """Write grid.csv and meters.csv. A file that differs is never replaced, since people edit them."""
    grid_path, plan_path = Path(folder, "grid.csv"), Path(folder, "meters.csv")
    contents = {
        grid_path: _table(GRID_COLUMNS, GRID_EXTRAS, list(_grid_rows(model.grid))),
        plan_path: _table(PLAN_COLUMNS, PLAN_EXTRAS, list(_plan_rows(model))),
    }
    try:
        if taken := [path for path, data in contents.items() if path.exists() and path.read_bytes() != data]:
            message = "this file exists and differs; move it away, or export to another folder"
            raise InputError(*(Fault(str(path), message) for path in taken))
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, data in contents.items():
            # Write and then rename, since half a table would load as a smaller grid.
            unfinished = path.with_suffix(".part")
            unfinished.write_bytes(data)
            unfinished.replace(path)
    except OSError as error:
        message = f"cannot write here ({error.strerror}); choose another folder"
        raise InputError(Fault(str(error.filename or folder), message)) from None
    return grid_path, plan_path


def _table(columns: Iterable[str], extras: Iterable[str], rows: list[Row]) -> bytes:
    return _csv([*columns, *(column for column in extras if any(row.get(column) for row in rows))], rows)


def _csv(columns: Iterable[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    # An apostrophe keeps a spreadsheet from running a name as a formula. The readers take it off again.
    writer.writerows(
        {column: f"'{cell}" if cell and column != "x" and FORMULA.match(cell) else cell for column, cell in row.items()}
        for row in rows
    )
    # Add a byte order mark to anything beyond ASCII, or Excel misreads it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _end(side: str, bus: Bus) -> Row:
    described = {
        "bus": bus.id,
        "name": bus.name,
        "substation": bus.substation,
        "kv": None if bus.kv is None else f"{bus.kv.normalize():f}",
        "voltage_level": bus.voltage_level,
        "bay": bus.bay,
    }
    return {f"{side}_{column}": cell for column, cell in described.items()}


def _grid_rows(grid: Grid) -> Iterator[Row]:
    word, buses = EventKind.TOPOLOGY.word, {bus.id: bus for bus in grid.buses}
    for branch in grid.branches:
        yield {
            "id": branch.id,
            "x": None if branch.x is None else f"{branch.x:f}",
            "kind": branch.kind,
            "status": word(branch.closed),
            "normal_status": None if branch.normally_closed is None else word(branch.normally_closed),
            "name": branch.name,
            "switch_kind": branch.switch,
            "bay": branch.bay,
            **_end("from", buses[branch.from_bus]),
            **_end("to", buses[branch.to_bus]),
        }
    connected = {bus for branch in grid.branches for bus in (branch.from_bus, branch.to_bus)}
    spellings = Counter(map(fold, buses))
    for bus in grid.buses:
        if bus.zero_injection or bus.id not in connected or spellings[fold(bus.id)] > 1:
            yield {"kind": JUNCTION if bus.zero_injection else BUS, **_end("from", bus)}
    for device in grid.devices:
        yield {"id": device.id, "from_bus": device.bus, "kind": device.kind, "name": device.name, "bay": device.bay}


def _plan_rows(model: Model) -> Iterator[Row]:
    plan = model.plan
    for meter in plan.meters:
        yield {
            "id": meter.id,
            "kind": meter.kind,
            "branch": meter.branch,
            "bus": meter.bus,
            "protected": str(meter.protected).lower(),
            "status": EventKind.METER.word(meter.ok),
            "rtu": meter.rtu,
            "substation": meter.substation,
            "device": meter.device,
            "name": meter.name,
        }
    for kind, buses in ((ZERO_INJECTION, plan.zero_injections), (SOURCE, plan.sources), (DEVICE, plan.unmetered)):
        for bus in sorted(buses, key=model.bus_number.__getitem__):
            yield {"id": f"{bus}:{kind}", "kind": kind, "bus": bus}
