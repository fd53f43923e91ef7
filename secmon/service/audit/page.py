"""Write a record as rows, or as one HTML page that needs nothing else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from string import Template

from secmon import __version__
from secmon.base.times import format_time, parse_time
from secmon.incidents.incident import Incident, Kind
from secmon.service.audit.record import Blind, Record, Span, total_s
from secmon.service.audit.timeline import stacked
from secmon.watch.alert import AlertStatus

COLUMNS = (
    "incident",
    "kind",
    "severity",
    "since",
    "until",
    "seconds",
    "substations",
    "cause",
    "work",
    "planned",
    "summary",
    "state",
    "event_time",
)
LANES = {
    "exposure": "Exposure",
    "planned": "Planned",
    "telemetry_loss": "Telemetry lost",
    "flapping": "Flapping",
    "feed": "Feed problem",
    "model": "Model",
}
BLIND = "secmon blind"
TICKS = 5
NAMED_MAX = 5


def rows(record: Record) -> Iterator[tuple[object, ...]]:
    """One for each incident, and then one for each time that secmon was blind. `seconds` is within the period."""
    for each, span in record.incidents:
        lists = (each.substations, [cause.name for cause in each.cause], each.work)
        what = each.incident, each.kind, each.severity, each.since, each.until, round(span.length_s)
        yield *what, *map("; ".join, lists), bool(each.planned), each.summary, _state(each), each.event_time
    for (reason, from_s, until_s), span in record.blind:
        when = format_time(from_s), format_time(until_s) if until_s else "", round(span.length_s)
        yield "", "blind", "", *when, "", reason, "", False, "", "over" if until_s else "open", ""


def page(record: Record, grid: str, now_s: float) -> str:
    period, template = record.period, Template((files(__package__) / "report.html").read_text(encoding="utf-8"))
    incidents = [_incident_row(number, *pair) for number, pair in enumerate(record.incidents, 1)]
    blind = [_blind_row(*pair) for pair in record.blind]
    ticks = (period.from_s + period.length_s * n / (TICKS - 1) for n in range(TICKS))
    return template.substitute(
        grid=escape(grid),
        period=f"{_time(period.from_s)} to {_time(period.until_s)} UTC",
        made=f"secmon {__version__}, {_time(now_s)} UTC",
        totals="".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in _totals(record)),
        lanes="".join(_lanes(record)),
        ticks="".join(f"<span>{_time(time_s)[5:-3]}</span>" for time_s in ticks),
        incidents="\n".join(incidents) or '<tr><td colspan="9">No incident was open in this period.</td></tr>',
        blind="\n".join(blind) or f'<tr><td colspan="4">{_could_see(record)}</td></tr>',
    )


def _totals(record: Record) -> Iterator[tuple[str, str]]:
    for name, is_planned in (("Unplanned incidents", False), ("Planned incidents", True)):
        yield name, f"{len({each.incident for each, _ in record.incidents if bool(each.planned) is is_planned}):,}"
    for name, lane in (("Exposed, unplanned", Kind.EXPOSURE), ("Exposed by planned work", "planned")):
        yield name, _length(total_s(span for incident, span in record.incidents if _lane(incident) == lane))
    yield (
        "Telemetry lost",
        _length(total_s(span for each, span in record.incidents if each.kind is Kind.TELEMETRY_LOSS)),
    )
    yield BLIND, _length(total_s(span for _, span in record.blind))


def _could_see(record: Record) -> str:
    if record.known_until_s >= record.period.until_s:
        return "secmon could see for the whole period."
    if record.known_until_s <= record.period.from_s:
        return "secmon has yet to note that it was running in this period. It does so every minute."
    return f"secmon could see until {_time(record.known_until_s)}, when it last noted that it was running."


def _lanes(record: Record) -> Iterator[str]:
    period = record.period
    lanes: defaultdict[str, list[tuple[str, Span]]] = defaultdict(list, {label: [] for label in LANES.values()})
    for number, (incident, span) in enumerate(record.incidents, 1):
        title = escape(f"{number}. {incident.summary}")
        lanes[_label(incident)].append((f'href="#i{number}" class="{incident.severity}" title="{title}"', span))
    lanes[BLIND] = [(f'title="{each.reason}"', span) for each, span in record.blind]
    for label, bars in lanes.items():
        drawn = ["<div>"]
        for row in stacked(period, bars):
            drawn.append("<div>")
            for members, span in row:
                left, width = (100 * s / (period.length_s or 1) for s in (span.from_s - period.from_s, span.length_s))
                attributes = members[0] if len(members) == 1 else f'title="{len(members):,} more"'
                drawn.append(f'<a {attributes} style="left:{left:.3f}%;width:{width:.3f}%"></a>')
            drawn.append("</div>")
        if bars or label in (LANES[Kind.EXPOSURE], BLIND):
            yield f"<span>{label}</span>{''.join(drawn)}</div>"


def _incident_row(number: int, incident: Incident, span: Span) -> str:
    totals = dict(incident.totals)
    since = _time(parse_time(incident.since))
    if incident.event_time:
        since += f"\nhappened {_time(parse_time(incident.event_time))}"
    cells = [
        str(number),
        since,
        _length(span.length_s) + {"open": "\nstill open", "recovering": "\nrecovering"}.get(_state(incident), ""),
        _label(incident),
        incident.severity,
        _some(incident.substations, totals.get("substations")),
        _some([cause.name for cause in incident.cause], totals.get("cause")),
        ", ".join(incident.work),
        incident.summary + (f" It went {incident.times:,} times in all." if incident.times and incident.until else ""),
    ]
    return _row(cells, f' id="i{number}" class="{incident.severity}"')


def _blind_row(blind: Blind, span: Span) -> str:
    until = _time(blind.until_s) if blind.until_s else "still going on"
    return _row([_time(blind.from_s), until, _length(span.length_s), blind.reason])


def _state(incident: Incident) -> str:
    return "over" if incident.status is AlertStatus.RESOLVED else "recovering" if incident.until else "open"


def _lane(incident: Incident) -> str:
    return "planned" if incident.planned else incident.kind


def _label(incident: Incident) -> str:
    return LANES.get(lane := _lane(incident), lane.capitalize())


def _row(cells: Iterable[str], attributes: str = "") -> str:
    return f"<tr{attributes}>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"


def _some(names: Sequence[str], total: int | None) -> str:
    rest = (total or len(names)) - NAMED_MAX
    return ", ".join(names[:NAMED_MAX]) + (f" and {rest:,} more" if rest > 0 else "")


def _time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}"


def _length(length_s: float) -> str:
    minutes, seconds = divmod(round(length_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
