"""The bundled benchmark grids. CREDITS.md says where they come from."""

import csv
from decimal import Decimal
from importlib.resources import files

from secmon.formats.reading.draft import Draft
from secmon.formats.reading.ids import Circuits
from secmon.grid.elements import Branch, BranchKind, Grid


def read(case: str) -> Grid:
    draft, circuits = Draft(case), Circuits()
    for bus, device in _rows(f"{case}.buses.csv"):
        draft.add_bus(None, bus)
        if device:
            draft.add_device(bus, source=device == "source")
    for from_bus, to_bus, x, kind, status in _rows(f"{case}.branches.csv"):
        name = circuits.next_id(from_bus, to_bus)
        draft.add_branch(None, Branch(name, from_bus, to_bus, Decimal(x), BranchKind(kind), status == "closed"))
    return draft.grid()


def _rows(name: str) -> list[list[str]]:
    return list(csv.reader(files(__name__).joinpath(name).read_text("utf-8").splitlines()))[1:]
