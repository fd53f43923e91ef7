"""A schedule of planned work."""

import re

from secmon.base.errors import Fault, quote
from secmon.base.times import format_time, parse_time
from secmon.formats.reading.files import File
from secmon.formats.reading.findings import Findings
from secmon.formats.tables.points import element_of
from secmon.formats.tables.table import Layout, Row, Table
from secmon.grid.model import Model
from secmon.grid.work import Work

LAYOUT = Layout(
    "work schedule",
    {
        "id": "workid workorder order orderid permit ticket outageid",
        "start": "starttime begin starts plannedstart from",
        "end": "endtime finish ends plannedend until to",
        "branch": "branchid line transformer breaker switch",
        "meter": "meterid measurement",
        "rtu": "rtuid rtuname",
        "description": "comment note notes reason",
    },
    required=(["id"], ["start"], ["end"], ["branch", "meter", "rtu"]),
    sheets="work|outage|schedule",
    labels=("description",),
)
ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d?:\d\d.*", re.IGNORECASE)
ZONE = re.compile(r"(Z|UTC|[+-]\d\d(:?\d\d)?)$", re.IGNORECASE)
STRAYS_SUGGESTED_MAX = 5


def read(file: File, model: Model) -> tuple[tuple[Work, ...], tuple[str, ...]]:
    """The rows, and warnings. One that names nothing in the model is left out, so that its outage still pages."""
    findings = Findings(file.name, "row")
    table, rows, strays = Table(file, LAYOUT, findings), [], list[str]()
    for row in table:
        if not (id_ := row.optional("id")):
            findings.fault(row.number, "the work has no id; give its work order, or any name")
        start_s, end_s = (table.attempt(row, _time, row, column, findings) for column in ("start", "end"))
        named = table.attempt(row, element_of, row)
        if start_s is None or end_s is None or named is None:
            continue
        kind, text = named
        if end_s <= start_s:
            findings.fault(row.number, f"the work ends at {format_time(end_s)}, which is not after its start")
        elif element := model.names.find(kind, text):
            rows.append(Work(id_, start_s, end_s, kind, element, row.label("description")))
        else:
            # Searching a large model for the nearest name is slow, and the first few show the pattern.
            is_early = len(strays) < STRAYS_SUGGESTED_MAX
            refusal = model.names.register(kind).refusal(text) if is_early else f"no one {kind.noun} is {quote(text)}"
            strays.append(f"{Fault(findings.place(row.number), refusal)} (work {id_} is ignored there)")
    return tuple(dict.fromkeys(rows)), (*findings.close(), *strays)


def _time(row: Row, column: str, findings: Findings) -> float:
    """A date alone, or one with the day and month in either order, is refused: a wrong window hides a real outage."""
    text = row.text(column)
    if not ISO.fullmatch(text):
        raise ValueError(f"the {column} is {quote(text)}; write a date and a time, as in 2026-01-05T07:00+01:00")
    if not ZONE.search(text):
        findings.warn("times with no zone, read as UTC", text)
    text = re.sub(r"(?i)\s*UTC$", "Z", re.sub(r"(?<=[T ])(\d:)", r"0\1", text, count=1))
    return parse_time(re.sub(r"\s+(?=[+-])", "", text))
