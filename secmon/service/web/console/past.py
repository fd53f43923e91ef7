"""The console's history: the incidents of a period, and the times in it when secmon could not see."""

from secmon.incidents.incident import Incident
from secmon.service.audit.record import Record, Span, total_s
from secmon.service.web.console.digest import Digest
from secmon.service.web.console.rows import Json, Pager, incident_row
from secmon.watch.alert import Severity

SLOTS = 500
"""The timeline is no finer than this, so that its size has a limit."""


def period(digest: Digest, pager: Pager, record: Record) -> Json:
    latest_first = [digest.incidents.get(each.incident, each) for each, _ in reversed(record.incidents)]
    lanes = {
        str(tone): _lane(record.period, [(each, span) for each, span in record.incidents if each.severity is tone])
        for tone in Severity
    }

    def blind_row(span: Span) -> Json:
        return {"name": span.reason.capitalize(), "since_s": span.from_s, "until_s": span.until_s}

    return {
        "timeline": {
            "from_s": record.period.from_s,
            "until_s": record.period.until_s,
            "lanes": {**lanes, "blind": _lane(record.period, [(None, span) for span in record.blind])},
        },
        "sections": [
            *pager.section("past", "Incidents", latest_first, incident_row, "None in this period."),
            *pager.section("blind", "Blind", record.blind[::-1], blind_row),
        ],
    }


def _lane(whole: Span, spans: list[tuple[Incident | None, Span]]) -> Json:
    """Of the spans that begin in one slot, the longest stands for all."""
    longest = {
        int(SLOTS * (span.from_s - whole.from_s) / (whole.length_s or 1)): (incident, span)
        for incident, span in sorted(spans, key=lambda pair: pair[1].length_s)
    }
    bars = [
        {"id": incident and incident.incident, "name": incident_row(incident)["name"] if incident else span.reason}
        | {"since_s": span.from_s, "until_s": span.until_s}
        for incident, span in sorted(longest.values(), key=lambda pair: pair[1])
    ]
    return {"count": len(spans), "total_s": total_s(span for _, span in spans), "bars": bars}
