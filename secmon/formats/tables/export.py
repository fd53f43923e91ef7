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
from secmon.formats.tables.grid import BUS
from secmon.formats.tables.plan import SOURCE, ZERO_INJECTION
from secmon.grid.events import EventKind
from secmon.grid.model import Model

GRID_COLUMNS = ("id", "from_bus", "to_bus", "x", "kind", "status", "normal_status")
GRID_EXTRAS = ("name", "from_name", "to_name", "from_substation", "to_substation")
"""The optional columns, each written only if the model has a value for it."""
PLAN_COLUMNS = ("id", "kind", "branch", "bus", "protected", "status", "rtu", "substation")

Row = dict[str, str | None]


def write_model(model: Model, folder: str | PathLike[str]) -> tuple[Path, Path]:
    """Write grid.csv and meters.csv. A file that differs is never replaced, since people edit them."""
    grid = list(_grid_rows(model))
    extras = [column for column in GRID_EXTRAS if any(row.get(column) for row in grid)]
    grid_path, plan_path = Path(folder, "grid.csv"), Path(folder, "meters.csv")
    contents = {grid_path: _csv([*GRID_COLUMNS, *extras], grid), plan_path: _csv(PLAN_COLUMNS, _plan_rows(model))}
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


def _grid_rows(model: Model) -> Iterator[Row]:
    def end(side: str, number: int) -> Row:
        bus = model.buses[number]
        return {f"{side}_bus": bus.id, f"{side}_name": bus.name, f"{side}_substation": bus.substation}

    word = EventKind.TOPOLOGY.word
    for branch, (u, v) in zip(model.branches, model.ends, strict=True):
        yield {
            "id": branch.id,
            "x": None if branch.x is None else f"{branch.x:f}",
            "kind": branch.kind,
            "status": word(branch.closed),
            "normal_status": None if branch.normally_closed is None else word(branch.normally_closed),
            "name": branch.name,
            **end("from", u),
            **end("to", v),
        }
    spellings = Counter(fold(bus.id) for bus in model.buses)
    for number, bus in enumerate(model.buses):
        if not model.branches_at[number] or spellings[fold(bus.id)] > 1:
            yield {"kind": BUS, **end("from", number)}


def _plan_rows(model: Model) -> Iterator[Row]:
    for meter in model.meters:
        yield {
            "id": meter.id,
            "kind": meter.kind,
            "branch": meter.branch,
            "bus": meter.bus,
            "protected": str(meter.protected).lower(),
            "status": EventKind.METER.word(meter.ok),
            "rtu": meter.rtu,
            "substation": meter.substation,
        }
    for kind, numbers in ((ZERO_INJECTION, model.zero_injections), (SOURCE, model.sources)):
        for number in sorted(numbers):
            bus = model.buses[number].id
            yield {"id": f"{bus}:{kind}", "kind": kind, "bus": bus}
