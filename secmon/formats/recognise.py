"""Choose the reader for a grid file, by its content and never by its name."""

import re
from importlib import import_module

from secmon.formats.reading.files import File
from secmon.grid.elements import Grid

READERS = (
    ("matpower.case", r"\AMATLAB \d"),
    ("psse.rawx", r'\A\s*\{\s*"network"\s*:|\A\s*\{(?s:.*)"caseid"\s*:'),
    ("pandapower", r"\A\s*\{"),
    ("powsybl.xiidm", r"\A\s*<(?s:.*)/schema/iidm/"),
    ("cgmes.network", r"\A\s*<"),
    ("powsybl.ucte", r"^##[CN]\b(?s:.*)^##Z"),
    ("ieee_cdf", r"^ *BUS DATA FOLLOWS"),
    ("psse.raw", r"\A(\s*+@!.*+)*+\s*+[01][ \t,]++(100|\d++\.\d*+|\d++(?=[ \t,]++[23]\d\b))[ \t\d.,]*+(/.*)?$"),
    ("matpower.case", r"^[ \t]*+(function\b.*=|\w++\.(version|baseMVA|bus|branch)\s*=|(bus|branch)\s*=\s*\[)"),
)
"""Each reader's module, and a pattern for the start of its files. The first that fits is taken."""

FOREIGN = {
    b"\x1f\x8b": "this file is compressed; unpack it first",
    b"BZh9": "this file is compressed; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Office file; save it as plain .xlsx or CSV",
    b"\x80": "this is a Python pickle, which is not safe to open; save the network with pandapower.to_json",
}


def read_grid(file: File) -> Grid:
    try:
        grid: Grid = import_module(f"secmon.formats.{_reader(file)}").read(file)
    except RecursionError:
        raise file.error("the file is nested too deeply to be a grid; check that it is the right one") from None
    return grid


def _reader(file: File) -> str:
    if file.is_zip:
        return "tables.grid" if file.is_workbook else "cgmes.network"
    for magic, message in FOREIGN.items():
        if file.data.startswith(magic):
            raise file.error(message)
    for reader, pattern in READERS:
        if re.search(pattern, file.head, re.MULTILINE):
            return reader
    # A case file may open with more comment than the head holds.
    return "matpower.case" if file.head.lstrip().startswith("%") else "tables.grid"
