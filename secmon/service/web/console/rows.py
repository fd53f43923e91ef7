"""The rows of the console's lists, and the sections that hold them a page at a time.

A row has a `name` and perhaps a `note`, `tone`, `size_mw` and time `since_s`, and the `kind` and `id` that it leads to.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from secmon.base.times import parse_time
from secmon.grid.events import EventKind
from secmon.grid.sizes import known
from secmon.incidents.incident import Incident, NamedCause
from secmon.index.rating import State
from secmon.service.web.console.atlas import KINDS
from secmon.service.web.console.digest import Digest
from secmon.sinks.fields import size_of
from secmon.watch.alert import AlertStatus, Severity

T = TypeVar("T")
Json = dict[str, Any]

PAGE_ROWS = 50


class Pager:
    """Cuts each section to the page that a request names under the section's key, counting from 1."""

    def __init__(self, query: Mapping[str, str]) -> None:
        self.query = query

    def section(
        self, key: str, title: str, items: Sequence[T], row: Callable[[T], Json], empty: str = ""
    ) -> list[Json]:
        """One section, or none if it has no items and nothing to say about that."""
        asked = self.query.get(f"page.{key}", "")
        pages = max(1, -(-len(items) // PAGE_ROWS))
        page = min(max(1, int(asked[:9]) if asked.isdecimal() else 1), pages)
        first = (page - 1) * PAGE_ROWS
        rows = list(map(row, items[first : first + PAGE_ROWS]))
        paging = {"total": len(items), "first": first, "page": page, "pages": pages}
        return [{"key": key, "title": title, "rows": rows, "empty": empty, **paging}] if items or empty else []


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def link(digest: Digest, kind: str, id_: str) -> Json:
    """An element that the model no longer has leads nowhere."""
    name = digest.atlas.register(kind).by_id.get(id_)
    return {"name": id_} if name is None else {"kind": kind, "id": id_, "name": name}


def element_row(digest: Digest, kind: str, id_: str) -> Json:
    """A meter, branch, RTU or substation as it is now."""
    row = link(digest, kind, id_)
    if "id" not in row:
        return {**row, "note": "not in the model"}
    if kind in ("substation", "rtu"):
        return row | _place(digest, kind, id_)
    note = _meter_state(digest, id_) if kind == "meter" else branch_state(digest, id_)
    return {**row, "note": note, "tone": digest.tone(kind, id_), "size_mw": known(digest.size_of((kind, id_)))}


def branch_state(digest: Digest, id_: str) -> str:
    number, snapshot = digest.model.branch_number[id_], digest.snapshot
    return (
        "unobservable" if number in snapshot.unobservable else EventKind.TOPOLOGY.word(snapshot.status.closed[number])
    )


def _meter_state(digest: Digest, id_: str) -> str:
    meter, snapshot = digest.model.meter_number[id_], digest.snapshot
    rating, described = snapshot.ratings[meter], digest.model.plan.meters[meter]
    if rating.state is not State.INACTIVE:
        return f"index {rating}".replace(" or more", "+") if rating.lower else str(rating)
    if not snapshot.status.working[meter]:
        return "RTU lost" if digest.departure(EventKind.RTU, described.rtu or "") else "failed"
    is_open = described.branch and not snapshot.status.closed[digest.model.site[meter]]
    return "branch open" if is_open else "reads nothing"


def _place(digest: Digest, kind: str, id_: str) -> Json:
    troubles = digest.troubles.get((kind, id_), Counter())
    meters = digest.model.rtu_meters[id_] if kind == "rtu" else digest.atlas.meters_in.get(id_, ())
    exposed, out = sum(troubles[tone] for tone in Severity), troubles["out"]
    notes = [
        *["lost"] * bool(kind == "rtu" and digest.departure(EventKind.RTU, id_)),
        *["enough for an attack"] * ((kind, id_) in digest.holders),
        *[f"{exposed:,} exposed"] * bool(exposed),
        f"{out:,} of {counted(len(meters), 'meter')} out" if out else counted(len(meters), "meter"),
    ]
    tone = next((tone for tone in (*Severity, "out") if tone in troubles), None)
    return {
        "text" if troubles else "note": " · ".join(notes),
        "tone": tone or (digest.tone(kind, id_) if kind == "rtu" else None),
    }


def cause_row(digest: Digest, cause: NamedCause) -> Json:
    state = "lost" if cause.kind is EventKind.RTU else "out of service" if cause.switches else cause.why or cause.status
    row = link(digest, KINDS[cause.kind], cause.element)
    return {**row, "name": cause.name, "tells_kind": True, "note": state, "since_s": parse_time(cause.since)}


def past_cause_row(digest: Digest, cause: NamedCause) -> Json:
    """A cause as a message had it. It may be back by now, so its time is a moment and does not run on."""
    row = cause_row(digest, cause)
    return {**row, "note": f"was {row['note']} from", "since_s": None, "at_s": row["since_s"]}


def incident_row(incident: Incident) -> Json:
    """Its summary is parted into what happened and what that means."""
    happened, _, harm = incident.summary.partition(": ")
    is_resolved = incident.status is AlertStatus.RESOLVED
    return {
        "kind": "incident",
        "id": incident.incident,
        "name": happened.removesuffix("."),
        "harm": harm[:1].upper() + harm[1:],
        "tone": incident.severity,
        "size_mw": size_of(incident),
        "state": "resolved" if is_resolved else "recovering" if incident.until else "live",
        "planned": incident.planned,
        "since_s": parse_time(incident.since),
        "until_s": parse_time(incident.until) if incident.until else None,
        "remedy": "" if incident.until or is_resolved else incident.remedy.summary,
    }
