"""The console's views of the present. Each is some sections of rows."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from secmon.grid.events import EventKind, Item
from secmon.grid.sizes import known
from secmon.grid.work import Work
from secmon.incidents.ledger import Untold
from secmon.incidents.subjects import DOUBT
from secmon.service.snapshot import CLASSES
from secmon.service.web.console.atlas import KINDS
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.exposures import Tone
from secmon.service.web.console.rows import (
    Json,
    Pager,
    counted,
    departed_row,
    doubt_row,
    element_row,
    incident_row,
    link,
    untold_row,
)
from secmon.watch.alert import Severity

SOON_S = 86400


def now(digest: Digest, pager: Pager, now_s: float) -> Json:
    """What needs a person comes first, so that nothing small or planned can push it out of view."""
    serious = [incident for incident in digest.live if incident.severity is not Severity.INFO]
    lesser = [incident for incident in digest.live if incident.severity is Severity.INFO]
    recovering = [incident for incident in digest.incidents.values() if incident.until]
    outages = [each for each in digest.departed if each.is_unplanned_outage]
    overrun = [each for each in digest.departed if each.is_overrun]
    others = [each for each in digest.departed if not (each.is_unplanned_outage or each.is_overrun)]
    schedule = sorted(digest.snapshot.planning.work, key=lambda row: row.start_s)
    under_way = _under_way(digest, schedule, now_s)
    jobs, risks = [row for row in under_way if not row.accepted], [row for row in under_way if row.accepted]
    soon = [row for row in schedule if now_s < row.start_s <= now_s + SOON_S and row not in under_way]
    departed, work_row = partial(departed_row, digest), partial(_work_row, digest, now_s)
    return {
        "spread": None if digest.incidents or digest.untold else _spread(digest),
        "sections": [
            *pager.section("live", "Incidents", serious, incident_row, "" if lesser else "No incident is open."),
            *pager.section("outages", "Unplanned outages", outages, departed),
            *pager.section("overrun", "Overrun", overrun, departed),
            *pager.section("untold", "Exposed, and not yet told", digest.untold, partial(untold_row, digest)),
            *pager.section("doubts", "In doubt, and not yet told", _doubts(digest), lambda d: doubt_row(digest, *d)),
            *pager.section("lesser", "Planned and small", lesser, incident_row),
            *pager.section("recovering", "Recovering", recovering, incident_row),
            *pager.section("work", "Work under way", jobs, work_row),
            *pager.section("coming", "Work within a day", soon, work_row),
            *pager.section("accepted", "Accepted risks", sorted(risks, key=lambda row: row.end_s), work_row),
            *pager.section("departed", "Not as in the baseline", others, departed),
        ],
    }


def _doubts(digest: Digest) -> list[tuple[Item, Untold]]:
    """The largest first. One that is due and still untold is in the incident of its lost RTU."""
    waiting = [each for each in digest.snapshot.untold.values() if each.subject.startswith(DOUBT) and not each.due]
    waiting.sort(key=lambda each: -each.finding.size_mw)
    return [(each.finding.element, each) for each in waiting if each.finding.element]


def substations(digest: Digest, pager: Pager, _: float) -> Json:
    sort = _chosen(pager, sorts := {"trouble": "Trouble", "rtu": "One RTU is enough", "size": "Size", "name": "Name"})

    def section(kind: str, title: str, empty: str) -> list[Json]:
        meters_in = digest.model.rtu_meters if kind == "rtu" else digest.atlas.meters_in

        def size_mw(id_: str) -> float:
            return max(map(digest.model.sizes.meter, meters_in.get(id_, ())), default=0)

        def rank(id_: str) -> tuple[int, ...]:
            troubles = digest.troubles.get((kind, id_)) if sort == "trouble" else None
            return *(troubles[what] if troubles else 0 for what in (*Tone, "out")), digest.forgeable(kind, id_)

        def row(id_: str) -> Json:
            return element_row(digest, kind, id_) | {"size_mw": known(size_mw(id_)) or None}

        ids = digest.atlas.by_name[kind]
        if sort == "size":
            ids = sorted(ids, key=size_mw, reverse=True)
        elif sort != "name":
            ids = sorted(ids, key=rank, reverse=True)
        return pager.section(f"{kind}s", title, ids, row, empty)

    return {
        "sorts": sorts,
        "sections": [*section("substation", "Substations", ""), *section("rtu", "RTUs", "The plan names no RTU.")],
    }


def meters(digest: Digest, pager: Pager, _: float) -> Json:
    model, classes, wanted = digest.model, digest.classes, pager.query.get("index")
    sort = _chosen(pager, sorts := {"index": "Index", "exposed": "Exposed", "size": "Size"})
    found = model.sizes.meters_largest_first if sort == "size" else digest.weakest_first
    if wanted:
        found = [meter for meter in found if classes[meter] == wanted]
    if sort == "exposed":
        found = sorted(found, key=lambda n: -model.sizes.meter(n) if model.meters[n].id in digest.exposed else math.inf)

    def row(meter: int) -> Json:
        return element_row(digest, "meter", model.meters[meter].id) | {"text": f"baseline {digest.baseline[meter]}"}

    return {
        "spread": _spread(digest),
        "sorts": sorts,
        "sections": pager.section("all", "Meters", found, row, "No meter has this index."),
    }


def _chosen(pager: Pager, sorts: Mapping[str, str]) -> str:
    """The order that the address names, or else the first."""
    return asked if (asked := pager.query.get("sort", "")) in sorts else next(iter(sorts))


def _spread(digest: Digest) -> list[Json]:
    counts = Counter(digest.classes)
    tones: dict[str, Counter[Tone | None]] = {name: Counter() for name in CLASSES}
    for id_ in digest.exposed:
        tones[digest.classes[digest.model.meter_number[id_]]][digest.tone("meter", id_)] += 1
    return [{"index": name, "count": counts[name], "tones": tones[name]} for name in CLASSES]


def work(digest: Digest, pager: Pager, now_s: float) -> Json:
    schedule = sorted(digest.snapshot.planning.work, key=lambda row: (row.start_s, row.id))
    risks = sorted((each for each in schedule if each.accepted and now_s < each.end_s), key=lambda each: each.end_s)
    if not schedule:
        return {
            "sections": pager.section(
                "work", "Planned work", (), dict, "None is listed. The config's key for it is work."
            )
        }
    row = partial(_work_row, digest, now_s)
    under_way = _under_way(digest, schedule, now_s)
    ended = [each for each in reversed(schedule) if each.end_s <= now_s and each not in under_way]
    continued = {(each.kind, each.element) for each in under_way}
    overrun = [each for each in ended if _is_out_for(digest, each) and (each.kind, each.element) not in continued]
    return {
        "sections": [
            *pager.section("overrun", "Overrun", overrun, lambda each: {**row(each), "tone": Severity.WARNING}),
            *pager.section("work", "Under way", [each for each in under_way if not each.accepted], row, "None."),
            *pager.section("coming", "To come", [each for each in schedule if now_s < each.start_s], row, "None."),
            *pager.section("accepted", "Accepted risks", risks, row),
            *pager.section("ended", "Ended", [each for each in ended if each not in overrun], row),
        ]
    }


def _under_way(digest: Digest, schedule: Sequence[Work], now_s: float) -> dict[Work, None]:
    """The rows within their window, and those that are out within `work_grace` of it."""
    grace_s, covering = digest.snapshot.planning.rules.work_grace, set(digest.snapshot.covered.values())
    return {
        row: None
        for row in schedule
        if row.start_s <= now_s < row.end_s or (row in covering and now_s < row.end_s + grace_s)
    }


def _is_out_for(digest: Digest, row: Work) -> bool:
    departures = (digest.snapshot.departed.get(item) for item in row.items(digest.model))
    start_s = row.start_s - digest.snapshot.planning.rules.work_grace
    return any(departure and start_s <= departure.since_s < row.end_s for departure in departures)


def _work_row(digest: Digest, now_s: float, row: Work) -> Json:
    """Until it has ended it leads to its order, since how its element is now says nothing of what the work will do."""
    is_out = _is_out_for(digest, row)
    return {
        **({"kind": "work", "id": row.id} if now_s < row.end_s else link(digest, KINDS[row.kind], row.element)),
        "name": f"{row.id}: {digest.model.names.phrase(row.kind, row.element)}",
        "text": f"Accepted by {row.owner}: {row.description}" if row.accepted else row.description,
        "note": "out" if is_out else "",
        "tone": Severity.INFO if is_out else None,
        "since_s": row.start_s,
        "until_s": row.end_s,
    }


def points(digest: Digest, pager: Pager, _: float) -> Json:
    """What `secmon points` prints."""
    found = digest.snapshot.coverage()

    def feed(each: Json) -> Json:
        others = "over " * each["truncated"] + counted(each["not_listed"], "other")
        text = f"{each['heard']:,} of {counted(each['listed'], 'listed tag')} heard, and {others}"
        return {"name": each["feed"], "text": text, "tone": "clear" if each["heard"] == each["listed"] else "out"}

    def element(each: Json) -> Json:
        kind = EventKind(each["kind"])
        return {**link(digest, KINDS[kind], each["element"]), "note": kind.noun}

    def unheard(each: Json) -> Json:
        instead = f". Heard instead: {' or '.join(each['near_misses'])}" if each["near_misses"] else ""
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

    corrected, none = [each for each in found["never_heard"] if "send_again" in each], "None."
    never_heard = [each for each in found["never_heard"] if "send_again" not in each]
    never_heard.sort(key=lambda each: not each["near_misses"])
    no_feed, of_feeds = "The config has no feed, so only native events are heard.", none * bool(found["feeds"])
    return {
        "sections": [
            *pager.section("feeds", "Feeds", found["feeds"], feed, no_feed),
            *pager.section("corrected", "To be sent again", corrected, passed_over),
            *pager.section("unheard", "Listed and never heard", never_heard, unheard, of_feeds),
            *pager.section("unlisted", "Heard and not listed", found["not_listed"], unlisted, of_feeds),
            *pager.section("pointless", "No point, and never heard", found["without_point"], element, none),
        ]
    }
