"""The console's views of the present. Each is some sections of rows."""

from collections import Counter
from functools import partial

from secmon.grid.events import EventKind
from secmon.grid.work import Work
from secmon.service.snapshot import CLASSES
from secmon.service.web.console.atlas import KINDS
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.rows import Json, Pager, cause_row, counted, element_row, incident_row, link
from secmon.watch.alert import Severity

SOON_S = 86400


def now(digest: Digest, pager: Pager, now_s: float) -> Json:
    recovering = [incident for incident in digest.incidents.values() if incident.until]
    schedule = sorted(digest.snapshot.planning.work, key=lambda row: row.start_s)
    under_way = [row for row in schedule if row.start_s <= now_s < row.end_s]
    soon = [row for row in schedule if now_s < row.start_s <= now_s + SOON_S]
    return {
        "spread": None if digest.incidents or digest.untold else _spread(digest),
        "sections": [
            *pager.section("live", "Incidents", digest.live, incident_row, "No incident is open."),
            *pager.section("untold", "Exposed just now", digest.untold, lambda each: element_row(digest, *each)),
            *pager.section("recovering", "Recovering", recovering, incident_row),
            *pager.section("work", "Work under way", under_way, partial(_work_row, digest, now_s)),
            *pager.section("coming", "Work within a day", soon, partial(_work_row, digest, now_s)),
            *pager.section("departed", "Not as in the baseline", digest.departed, partial(cause_row, digest)),
        ],
    }


def substations(digest: Digest, pager: Pager, _: float) -> Json:
    def section(kind: str, title: str, empty: str) -> list[Json]:
        troubles = {id_: found for (of, id_), found in digest.troubles.items() if of == kind and id_}
        troubled = sorted(troubles, key=lambda id_: [-troubles[id_][what] for what in (*Severity, "out")])
        ids = troubled + [id_ for id_ in digest.atlas.by_name[kind] if id_ not in troubles]
        return pager.section(f"{kind}s", title, ids, partial(element_row, digest, kind), empty)

    return {"sections": [*section("substation", "Substations", ""), *section("rtu", "RTUs", "The plan names no RTU.")]}


def meters(digest: Digest, pager: Pager, _: float) -> Json:
    model, classes, wanted = digest.model, digest.classes, pager.query.get("index")
    found = [meter for meter in digest.weakest_first if classes[meter] == wanted] if wanted else digest.weakest_first

    def row(meter: int) -> Json:
        return element_row(digest, "meter", model.meters[meter].id)

    return {
        "spread": _spread(digest),
        "sections": pager.section("all", "Meters", found, row, "No meter has this index."),
    }


def _spread(digest: Digest) -> list[Json]:
    counts = Counter(digest.classes)
    exposed = Counter(digest.classes[digest.model.meter_number[id_]] for id_ in digest.exposed)
    return [{"index": name, "count": counts[name], "exposed": exposed[name]} for name in CLASSES]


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
    ended = [each for each in reversed(schedule) if each.end_s <= now_s]
    under_way = [each for each in schedule if each.start_s <= now_s < each.end_s]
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

    never_heard, none = sorted(found["never_heard"], key=lambda each: not each["near_misses"]), "None."
    no_feed, of_feeds = "The config has no feed, so only native events are heard.", none * bool(found["feeds"])
    return {
        "sections": [
            *pager.section("feeds", "Feeds", found["feeds"], feed, no_feed),
            *pager.section("unheard", "Listed and never heard", never_heard, unheard, of_feeds),
            *pager.section("unlisted", "Heard and not listed", found["not_listed"], unlisted, of_feeds),
            *pager.section("pointless", "No point, and never heard", found["without_point"], element, none),
        ]
    }
