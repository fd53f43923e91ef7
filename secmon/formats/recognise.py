"""Which reader a grid file goes to. Its content decides, never its name."""

import re
from importlib import import_module

from secmon.formats.files import File
from secmon.grid.elements import Grid

READERS = (("matpower", r"(?m)^\s*(function\b.*=|\w+\.(version|baseMVA|bus)\s*=)"),)
"""Each reader's module, and a pattern for the start of its files. The first that fits is taken."""


def read_grid(file: File) -> Grid:
    module = next((name for name, pattern in READERS if re.search(pattern, file.head)), "csv_grid")
    grid: Grid = import_module(f"secmon.formats.{module}").read(file)
    return grid
