"""Write a record as rows, or as one HTML page that needs nothing else."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from string import Template

from secmon import __version__
from secmon.base.times import format_time
from secmon.incidents.incident import Incident, Kind
from secmon.service.audit.record import Record, Span, total_s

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
)
LANES = {
    "exposure": "Exposure",
    "planned": "Planned",
    "telemetry_loss": "Telemetry lost",
    "flapping": "Flapping",
    "feed": "Feed problem",
    "model": "Model",
    "blind": "secmon blind",
}
TICKS = 5
NAMED_MAX = 5


def rows(record: Record) -> Iterator[tuple[object, ...]]:
    """One for each incident, and then one for each time that secmon was blind. `seconds` is within the period."""
    for each, span in record.incidents:
        lists = (each.substations, [cause.name for cause in each.cause], each.work)
        when = each.since, each.until, round(span.length_s)
        yield (each.incident, each.kind, each.severity, *when, *map("; ".join, lists), bool(each.planned), each.summary)
    for span in record.blind:
        when = format_time(span.from_s), format_time(span.until_s), round(span.length_s)
        yield ("", "blind", "", *when, "", span.reason, "", False, "")


def page(record: Record, grid: str, now_s: float) -> str:
    period, template = record.period, Template((files(__package__) / "report.html").read_text(encoding="utf-8"))
    incidents = [_incident_row(number, *pair) for number, pair in enumerate(record.incidents, 1)]
    blind = [_row([_time(s.from_s), _time(s.until_s), _length(s.length_s), s.reason]) for s in record.blind]
    ticks = (period.from_s + period.length_s * n / (TICKS - 1) for n in range(TICKS))
    return template.substitute(
        grid=escape(grid),
        period=f"{_time(period.from_s)} to {_time(period.until_s)} UTC",
        made=f"secmon {__version__}, {_time(now_s)} UTC",
        totals="".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in _totals(record)),
        lanes="".join(_lanes(record)),
        ticks="".join(f"<span>{_time(time_s)[5:-3]}</span>" for time_s in ticks),
        incidents="\n".join(incidents) or '<tr><td colspan="9">No incident was open in this period.</td></tr>',
        blind="\n".join(blind) or '<tr><td colspan="4">secmon could see for the whole period.</td></tr>',
    )


def _totals(record: Record) -> Iterator[tuple[str, str]]:
    counts = Counter(_lane(incident) for incident, _ in record.incidents)
    yield "Unplanned incidents", f"{counts.total() - counts['planned']:,}"
    yield "Planned incidents", f"{counts['planned']:,}"
    for name, lane in (("Exposed, unplanned", Kind.EXPOSURE), ("Exposed by planned work", "planned")):
        yield name, _length(total_s(span for incident, span in record.incidents if _lane(incident) == lane))
    yield (
        "Telemetry lost",
        _length(total_s(span for each, span in record.incidents if each.kind is Kind.TELEMETRY_LOSS)),
    )
    yield "secmon blind", _length(total_s(record.blind))


def _lanes(record: Record) -> Iterator[str]:
    period, bars = record.period, {lane: list[str]() for lane in LANES}

    def place(span: Span) -> str:
        left, width = (
            100 * seconds / (period.length_s or 1) for seconds in (span.from_s - period.from_s, span.length_s)
        )
        return f'style="left:{left:.3f}%;width:{width:.3f}%"'

    for number, (incident, span) in enumerate(record.incidents, 1):
        label = escape(f"{number}. {incident.summary}")
        bars[_lane(incident)].append(
            f'<a href="#i{number}" class="{incident.severity}" {place(span)} title="{label}"></a>'
        )
    bars["blind"] = [f'<i {place(span)} title="{span.reason}"></i>' for span in record.blind]
    return (
        f"<span>{LANES[lane]}</span><div>{''.join(own)}</div>"
        for lane, own in bars.items()
        if own or lane in ("exposure", "blind")
    )


def _incident_row(number: int, incident: Incident, span: Span) -> str:
    totals, is_whole = dict(incident.totals), bool(incident.until) and format_time(span.until_s) == incident.until
    cells = [
        str(number),
        incident.since[:19].replace("T", " "),
        _length(span.length_s) + ("" if is_whole else ", still open"),
        LANES[_lane(incident)],
        incident.severity,
        _some(incident.substations, totals.get("substations")),
        _some([cause.name for cause in incident.cause], totals.get("cause")),
        ", ".join(incident.work),
        incident.summary,
    ]
    return _row(cells, f' id="i{number}" class="{incident.severity}"')


def _lane(incident: Incident) -> str:
    return "planned" if incident.planned else incident.kind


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
