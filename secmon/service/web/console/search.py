"""Find meters, branches, substations and RTUs by any words of their ids and names."""

from secmon.service.web.console.digest import Digest
from secmon.service.web.console.rows import Json, Pager, element_row


def found(digest: Digest, pager: Pager, _: float) -> Json:
    text, entries = pager.query.get("search", "").strip().casefold(), digest.atlas.searchable
    for word in text.split():
        entries = [entry for entry in entries if word in entry[2]]

    def row(entry: tuple[str, str, str]) -> Json:
        return {**element_row(digest, *entry[:2]), "tells_kind": True}

    best_first = sorted(entries, key=lambda entry: _rank(text, entry[2]))
    return {"sections": pager.section("found", "Found", best_first, row, "Nothing matches.")}


def _rank(text: str, lines: str) -> int:
    """First what has exactly that id or name, then the meters on or in such a thing, then what begins so."""
    if lines.startswith(f"{text}\n"):
        return 0
    if (at := lines.find(f"\n{text}\n")) >= 0:
        return 0 if at == lines.find("\n") else 1
    return 2 if lines.startswith(text) or f"\n{text}" in lines else 3
