"""The UCTE data exchange format."""

from secmon.formats.powsybl.network import convert, fill
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.grid.elements import Grid


def read(file: File) -> Grid:
    draft = Draft(file.name)
    # Its columns are fixed, so each character must stay one byte.
    fill(draft, convert(draft, file.text().encode("ascii", "replace"), ".uct", "UCTE"))
    return draft.grid()
