"""Cells as text, cleaned alike whether they come from CSV or from a workbook."""

import re
from collections.abc import Iterable, Iterator

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number and its cells."""

STRUCK_OUT = " (struck out)"
"""Follows the text of a cell that a workbook shows with a line through it."""
FORMULA = re.compile(r"'*[-=+@]")
BLANKS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def clean_cells(cells: Iterable[str]) -> list[str]:
    cleaned = ((cell if cell.isascii() else cell.translate(BLANKS)).strip() for cell in cells)
    return [cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell for cell in cleaned]
