"""Find meters, branches, substations and RTUs by any words of their ids, names and tags, with or without accents."""

from secmon.grid.labels import spoken
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.rows import Json, Pager, element_row


def found(digest: Digest, pager: Pager, _: float) -> Json:
    text = spoken(pager.query.get("search", ""))
    entries = digest.atlas.searchable + digest.atlas.tags(digest.snapshot.feeds)
    for word in text.split():
        entries = [entry for entry in entries if word in entry[2]]

    def row(element: tuple[str, str]) -> Json:
        return {**element_row(digest, *element), "tells_kind": True}

    best_first = list(dict.fromkeys(entry[:2] for entry in sorted(entries, key=lambda entry: _rank(text, entry[2]))))
    return {"sections": pager.section("found", "Found", best_first, row, "Nothing matches.")}


def _rank(text: str, lines: str) -> tuple[int, int]:
    """First what has exactly that id or name, then the meters on or in such a thing, then what begins so.

    Among the last, the shortest comes first, and so a line before the switches that are named after it.
    """
    lines = f"\n{lines}"
    if (at := lines.find(f"\n{text}\n")) >= 0:
        return 0 if at <= lines.find("\n", 1) else 1, 0
    if (at := lines.find(f"\n{text}")) >= 0:
        return 2 if at <= lines.find("\n", 1) else 3, lines.find("\n", at + 1) - at
    return 4, 0
