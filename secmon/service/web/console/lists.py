"""The console's list views of the present state. Each returns sections of rows."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from secmon.base.words import counted, either
from secmon.grid.events import EventKind, Item
from secmon.grid.sizes import known
from secmon.grid.work import Work
from secmon.incidents.ledger import PendingSubject
from secmon.incidents.subjects import DOUBT
from secmon.service.snapshot import CLASSES
from secmon.service.web.console.exposures import Urgency
from secmon.service.web.console.lookup import KINDS
from secmon.service.web.console.rows import (
    Json,
    Paginator,
    departed_row,
    doubt_row,
    element_row,
    incident_row,
    link,
    pending_row,
)
from secmon.service.web.console.state import ConsoleState
from secmon.watch.alert import Severity

SOON_S = 86400


def now(state: ConsoleState, paginator: Paginator, now_s: float) -> Json:
    """Return the Now view. What needs action comes first, so that nothing small or planned can push it out of view."""
    serious = [incident for incident in state.live if incident.severity is not Severity.INFO]
    lesser = [incident for incident in state.live if incident.severity is Severity.INFO]
    recovering = [incident for incident in state.incidents.values() if incident.until]
    outages = [each for each in state.departed if each.is_unplanned_outage]
    overrun = [each for each in state.departed if each.is_overrun]
    others = [each for each in state.departed if not (each.is_unplanned_outage or each.is_overrun)]
    schedule = sorted(state.snapshot.planning.work, key=lambda row: row.start_s)
    under_way = _under_way(state, schedule, now_s)
    jobs, risks = [row for row in under_way if not row.accepted], [row for row in under_way if row.accepted]
    soon = [row for row in schedule if now_s < row.start_s <= now_s + SOON_S and row not in under_way]
    departed, work_row = partial(departed_row, state), partial(_work_row, state, now_s)
    return {
        "spread": None if state.incidents or state.pending else _spread(state),
        "sections": [
            *paginator.section("live", "Incidents", serious, incident_row, "" if lesser else "No incident is open."),
            *paginator.section("outages", "Unplanned outages", outages, departed),
            *paginator.section("overrun", "Overrun", overrun, departed),
            *paginator.section("pending", "Exposed, and not yet reported", state.pending, partial(pending_row, state)),
            *paginator.section(
                "doubts", "In doubt, and not yet reported", _doubts(state), lambda d: doubt_row(state, *d)
            ),
            *paginator.section("lesser", "Planned and small", lesser, incident_row),
            *paginator.section("recovering", "Recovering", recovering, incident_row),
            *paginator.section("work", "Work under way", jobs, work_row),
            *paginator.section("coming", "Work within a day", soon, work_row),
            *paginator.section("accepted", "Accepted risks", sorted(risks, key=lambda row: row.end_s), work_row),
            *paginator.section("departed", "Not as in the baseline", others, departed),
        ],
    }


def _doubts(state: ConsoleState) -> list[tuple[Item, PendingSubject]]:
    """Return the elements in doubt that no incident has reported yet, the largest first.

    One that is already due is left out, since the incident of its lost RTU covers it.
    """
    waiting = [each for each in state.snapshot.pending.values() if each.subject.startswith(DOUBT) and not each.due]
    waiting.sort(key=lambda each: -each.finding.size_mw)
    return [(each.finding.element, each) for each in waiting if each.finding.element]


def substations(state: ConsoleState, paginator: Paginator, _: float) -> Json:
    sorts = {"trouble": "Trouble", "rtu": "One RTU is enough", "size": "Size", "name": "Name"}
    sort = _sort_order(paginator, sorts)

    def section(kind: str, title: str, empty: str) -> list[Json]:
        meters_in = state.model.rtu_meters if kind == "rtu" else state.lookup.meters_in

        def size_mw(id_: str) -> float:
            return max(map(state.model.sizes.meter, meters_in.get(id_, ())), default=0)

        def rank(id_: str) -> tuple[int, ...]:
            troubles = state.troubles.get((kind, id_)) if sort == "trouble" else None
            return *(troubles[what] if troubles else 0 for what in (*Urgency, "out")), state.forgeable(kind, id_)

        def row(id_: str) -> Json:
            return element_row(state, kind, id_) | {"size_mw": known(size_mw(id_)) or None}

        ids = state.lookup.by_name[kind]
        if sort == "size":
            ids = sorted(ids, key=size_mw, reverse=True)
        elif sort != "name":
            ids = sorted(ids, key=rank, reverse=True)
        return paginator.section(f"{kind}s", title, ids, row, empty)

    return {
        "sorts": sorts,
        "sections": [*section("substation", "Substations", ""), *section("rtu", "RTUs", "The plan names no RTU.")],
    }


def meters(state: ConsoleState, paginator: Paginator, _: float) -> Json:
    model, classes, wanted = state.model, state.classes, paginator.query.get("index")
    sorts = {"index": "Index", "exposed": "Exposed", "size": "Size"}
    sort = _sort_order(paginator, sorts)
    found = model.sizes.meters_largest_first if sort == "size" else state.weakest_first
    if wanted:
        found = [meter for meter in found if classes[meter] == wanted]
    if sort == "exposed":
        found = sorted(found, key=lambda n: -model.sizes.meter(n) if state.alert_of(model.meters[n].id) else math.inf)

    def row(meter: int) -> Json:
        return element_row(state, "meter", model.meters[meter].id) | {"text": f"baseline {state.baseline[meter]}"}

    return {
        "spread": _spread(state),
        "sorts": sorts,
        "sections": paginator.section("all", "Meters", found, row, "No meter has this index."),
    }


def _sort_order(paginator: Paginator, sorts: Mapping[str, str]) -> str:
    """Return the sort order that the URL names, or else the first."""
    return asked if (asked := paginator.query.get("sort", "")) in sorts else next(iter(sorts))


def _spread(state: ConsoleState) -> list[Json]:
    """Return the bars of the chart of meters by index."""
    counts = Counter(state.classes)
    tones: dict[str, Counter[Urgency | None]] = {name: Counter() for name in CLASSES}
    for id_ in state.exposed_meters():
        tones[state.classes[state.model.meter_number[id_]]][state.urgency("meter", id_)] += 1
    return [{"index": name, "count": counts[name], "tones": tones[name]} for name in CLASSES]


def work(state: ConsoleState, paginator: Paginator, now_s: float) -> Json:
    schedule = sorted(state.snapshot.planning.work, key=lambda row: (row.start_s, row.id))
    risks = sorted((each for each in schedule if each.accepted and now_s < each.end_s), key=lambda each: each.end_s)
    if not schedule:
        return {
            "sections": paginator.section(
                "work", "Planned work", (), dict, "None is listed. The config's key for it is work."
            )
        }
    row = partial(_work_row, state, now_s)
    under_way = _under_way(state, schedule, now_s)
    ended = [each for each in reversed(schedule) if each.end_s <= now_s and each not in under_way]
    continued = {(each.kind, each.element) for each in under_way}
    overrun = [each for each in ended if _is_out_for(state, each) and (each.kind, each.element) not in continued]
    return {
        "sections": [
            *paginator.section("overrun", "Overrun", overrun, lambda each: {**row(each), "tone": Severity.WARNING}),
            *paginator.section("work", "Under way", [each for each in under_way if not each.accepted], row, "None."),
            *paginator.section("coming", "To come", [each for each in schedule if now_s < each.start_s], row, "None."),
            *paginator.section("accepted", "Accepted risks", risks, row),
            *paginator.section("ended", "Ended", [each for each in ended if each not in overrun], row),
        ]
    }


def _under_way(state: ConsoleState, schedule: Sequence[Work], now_s: float) -> dict[Work, None]:
    """Return the rows of work that are within their window, or whose element is out within `work_grace` of it."""
    grace_s, covering = state.snapshot.planning.rules.work_grace, set(state.snapshot.covered.values())
    return {
        row: None
        for row in schedule
        if row.start_s <= now_s < row.end_s or (row in covering and now_s < row.end_s + grace_s)
    }


def _is_out_for(state: ConsoleState, row: Work) -> bool:
    """Whether a row's element went out within the row's window, or up to `work_grace` before it."""
    departures = (state.snapshot.departed.get(item) for item in row.items(state.model))
    start_s = row.start_s - state.snapshot.planning.rules.work_grace
    return any(departure and start_s <= departure.since_s < row.end_s for departure in departures)


def _work_row(state: ConsoleState, now_s: float, row: Work) -> Json:
    """Return the list's row for a row of work.

    Until the work has ended it links to its order, since the element's present state does not show what the work will
    do.
    """
    is_out = _is_out_for(state, row)
    return {
        **({"kind": "work", "id": row.id} if now_s < row.end_s else link(state, KINDS[row.kind], row.element)),
        "name": f"{row.id}: {state.model.names.phrase(row.kind, row.element)}",
        "text": f"Accepted by {row.owner}: {row.description}" if row.accepted else row.description,
        "note": "out" if is_out else "",
        "tone": Severity.INFO if is_out else None,
        "since_s": row.start_s,
        "until_s": row.end_s,
    }


def points(state: ConsoleState, paginator: Paginator, _: float) -> Json:
    """Return the Points view, which has what `secmon points` prints."""
    found = state.snapshot.coverage()

    def feed(each: Json) -> Json:
        others = counted(each["not_listed"], "other")
        if each["truncated"]:
            others = f"over {others}"
        text = f"{each['heard']:,} of {counted(each['listed'], 'listed tag')} heard, and {others}"
        return {"name": each["feed"], "text": text, "tone": "clear" if each["heard"] == each["listed"] else "out"}

    def element(each: Json) -> Json:
        kind = EventKind(each["kind"])
        return {**link(state, KINDS[kind], each["element"]), "note": kind.noun}

    def unheard(each: Json) -> Json:
        instead = f". Heard instead: {either(each['near_misses'])}" if each["near_misses"] else ""
        return {
            **element(each),
            "name": each["tag"],
            "text": each["name"] + instead,
            "tone": "out" if instead else None,
        }

    def unlisted(each: Json) -> Json:
        return {"name": each["tag"], "note": each["feed"]}

    def passed_over(each: Json) -> Json:
        text = f"{each['name']}. It was heard before it was listed, so the gateway must send it again."
        return {**element(each), "name": each["tag"], "text": text, "tone": "out"}

    corrected = [each for each in found["never_heard"] if "send_again" in each]
    never_heard = [each for each in found["never_heard"] if "send_again" not in each]
    never_heard.sort(key=lambda each: not each["near_misses"])
    no_feed = "The config has no feed, so only native events are heard."
    no_tags = "None." if found["feeds"] else ""
    return {
        "sections": [
            *paginator.section("feeds", "Feeds", found["feeds"], feed, no_feed),
            *paginator.section("corrected", "To be sent again", corrected, passed_over),
            *paginator.section("unheard", "Listed and never heard", never_heard, unheard, no_tags),
            *paginator.section("unlisted", "Heard and not listed", found["not_listed"], unlisted, no_tags),
            *paginator.section("pointless", "No point, and never heard", found["without_point"], element, "None."),
        ]
    }
