"""MATPOWER cases: the tables that a .m or .mat file defines, turned into a grid."""

import io
import re

import numpy as np

from secmon.formats.draft import Draft, exact
from secmon.formats.files import File
from secmon.formats.ids import Circuits
from secmon.grid.elements import Branch, BranchKind, Grid


def read(file: File) -> Grid:
    text = re.sub(r"%.*", "", file.text())
    bus, gen, branch = (
        np.loadtxt(
            io.StringIO(text.split(f".{name} = [")[1].split("]")[0].replace(";", "\n")), ndmin=2
        ).tolist()
        for name in ("bus", "gen", "branch")
    )
    draft, circuits = Draft(file.name), Circuits()
    for row in bus:
        draft.add_bus(None, str(int(row[0])))
        if any(row[2:5]):
            draft.add_device(None, str(int(row[0])))
    for row in gen:
        draft.add_device(None, str(int(row[0])), source=True)
    for row in branch:
        ends = str(int(row[0])), str(int(row[1]))
        kind = BranchKind.TRANSFORMER if row[8] or row[9] else BranchKind.LINE
        draft.add_branch(None, Branch(circuits.next_id(*ends), *ends, exact(row[3]), kind, bool(row[10])))
    return draft.grid()
