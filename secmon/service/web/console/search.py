"""Find meters, branches, substations and RTUs by any words of their ids, names and tags, with or without accents."""

from collections.abc import Iterable
from itertools import chain

from secmon.grid.naming.labels import folded
from secmon.service.web.console.rows import Json, Paginator, element_row
from secmon.service.web.console.state import ConsoleState


def found(state: ConsoleState, paginator: Paginator, _: float) -> Json:
    text = folded(paginator.query.get("search", ""))
    entries: Iterable[tuple[str, str, str]] = chain(state.lookup.searchable, state.lookup.tags(state.snapshot.feeds))
    for word in text.split():
        entries = [entry for entry in entries if word in entry[2]]

    def row(element: tuple[str, str]) -> Json:
        return {**element_row(state, *element), "tells_kind": True}

    best_first = list(dict.fromkeys(entry[:2] for entry in sorted(entries, key=lambda entry: _rank(text, entry[2]))))
    return {"sections": paginator.section("found", "Found", best_first, row, "Nothing matches.")}


def _rank(text: str, lines: str) -> tuple[int, int]:
    """Return a match's sort key: an exact id or name, then the meters on or in such an element, then a prefix.

    Among prefix matches the shortest comes first, so a line comes before the switches that are named after it.
    """
    lines = f"\n{lines}"
    if (at := lines.find(f"\n{text}\n")) >= 0:
        return 0 if at <= lines.find("\n", 1) else 1, 0
    if (at := lines.find(f"\n{text}")) >= 0:
        return 2 if at <= lines.find("\n", 1) else 3, lines.find("\n", at + 1) - at
    return 4, 0
