"""The UCTE data exchange format."""

from secmon.base.errors import quote
from secmon.formats.powsybl.network import Filler, convert
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.grid.elements import Grid

CODE_CHARS = 8


def read(file: File) -> Grid:
    draft, text = Draft(file.name), file.text()
    _check_nodes(draft, text)
    Filler(draft, convert(draft, text.encode(errors="replace"), ".uct", "UCTE")).fill()
    return draft.grid()


def _check_nodes(draft: Draft, text: str) -> None:
    """Refuse a node that is defined twice, since pypowsybl would keep only the second."""
    codes, in_nodes = set(), False
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##"):
            in_nodes = line.startswith("##Z")
        elif in_nodes and line.strip():
            if (code := line[:CODE_CHARS]) in codes:
                draft.fault(number, f"node {quote(code)} is defined twice; remove or rename one")
            codes.add(code)
    draft.close()
