"""A grid as a table of branches."""

import re
from decimal import Decimal

from secmon.base.errors import quote
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.formats.reading.ids import DATE, DATE_REMEDY, Circuits, Spellings, circuit_id, display_name, fold
from secmon.formats.tables.table import YES_NO, Layout, Row, Table, words
from secmon.grid.elements import Branch, BranchKind, Grid

END_COLUMNS = {
    "from_bus": "from fbus frombusid frombusnumber frombusno busfrom fromnode bus1 node1 busi i",
    "to_bus": "to tbus tobusid tobusnumber tobusno busto tonode bus2 node2 busj j",
    "circuit": "ckt circuitid cktid circuitnumber circuitno",
}
LAYOUT = Layout(
    "grid",
    {
        "id": "branchid branch lineid mrid uuid line",
        **END_COLUMNS,
        "x": "xpu reactance reactancepu brx xohm",
        "status": "state brstatus branchstatus inservice closed",
        "normal_status": "normal normalstate normalposition normallyclosed",
        "kind": "type branchtype branchkind",
        "name": "branchname displayname linename label",
        "from_name": "frombusname",
        "to_name": "tobusname",
        "from_substation": "fromstation",
        "to_substation": "tostation",
    },
    required=(["from_bus"], ["to_bus"]),
    sheets="grid|branch|line",
    unknown_file="the format is not recognised; give a table with columns headed from_bus and to_bus, "
    "or a MATPOWER, PSS/E, pandapower, CGMES, XIIDM, UCTE or IEEE CDF file",
)
BUS = "bus"
"""The kind of a row that only declares the bus in `from_bus`."""
KINDS = words(
    {
        BranchKind.LINE.value: "line cable acline aclinesegment overheadline branch",
        BranchKind.TRANSFORMER.value: "transformer trafo xfmr xfr powertransformer",
        BranchKind.SWITCH.value: "switch breaker circuitbreaker cb disconnector isolator coupler",
        BUS: "bus",
    }
)
CLOSED = (
    words(
        {
            True: "closed close in on inservice online",
            False: "open opened out off outofservice offline tripped",
        }
    )
    | YES_NO
)
del CLOSED["x"]  # An x could mean open or closed.
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)


def read(file: File) -> Grid:
    draft = Draft(file.name, "row")
    table = Table(file, LAYOUT, draft)
    rows = [(row, table.attempt(row, row.word, "kind", KINDS) or BranchKind.LINE) for row in table]
    spellings = Spellings(row.id("from_bus") for row, kind in rows if kind == BUS)
    circuits = Circuits()
    for row, kind in rows:
        from_bus = _bus(draft, row, "from", spellings)
        if kind == BUS:
            continue
        to_bus = _bus(draft, row, "to", spellings)
        x = table.attempt(row, _reactance, row)
        closed = table.attempt(row, row.word, "status", CLOSED) is not False
        normal = table.attempt(row, row.word, "normal_status", CLOSED)
        name = circuits.next_id(from_bus, to_bus)
        if circuit := row.optional("circuit"):
            name = circuit_id(from_bus, to_bus, circuit)
        if DATE.fullmatch(row.id("id")):
            draft.fault(row.number, f"the id is {quote(row.id('id'))}: {DATE_REMEDY}")
        if from_bus and to_bus:
            branch = Branch(
                row.id("id") or name, from_bus, to_bus, x, BranchKind(kind), closed, normal, row.text("name")
            )
            draft.add_branch(row.number, branch)
    _check_decimal_marks(draft, [row for row, _ in rows])
    return draft.grid(devices_known=False)


def _bus(draft: Draft, row: Row, end: str, spellings: Spellings) -> str:
    if not (written := row.id(f"{end}_bus")):
        draft.fault(row.number, f"{end}_bus is empty; name a bus, or remove the row")
        return ""
    bus = spellings[written]
    if bus != written:
        draft.warn("buses taken for one that differs only in letter case or spacing", written)
    if bus not in draft.buses:
        draft.add_bus(row.number, bus)
    name, substation = draft.buses[bus]
    stated = display_name(row.id(f"{end}_substation"))
    if substation and stated and stated != substation:
        draft.fault(
            row.number,
            f"bus {quote(bus)} is in substation {quote(stated)} here and {quote(substation)} above; choose one",
        )
    draft.buses[bus] = name or display_name(row.text(f"{end}_name")), substation or stated
    return bus


def _reactance(row: Row) -> Decimal | None:
    if not row.optional("x"):
        return None
    text = fold(row.text("x")).replace("\N{MINUS SIGN}", "-")
    if not NUMBER.fullmatch(text):
        raise ValueError(f"x is {quote(row.text('x'))}; write a plain number such as 0.0592, with no unit or grouping")
    return Decimal(text.replace(",", "."))


def _check_decimal_marks(draft: Draft, rows: list[Row]) -> None:
    """Refuse 1,234 or 1.234 in a column with both decimal marks, since either could be a grouped thousand."""
    if all(any(mark in row.text("x") for row in rows) for mark in ".,"):
        for row in rows:
            if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", row.text("x")):
                draft.fault(
                    row.number,
                    f"x is {quote(row.text('x'))}, which is ambiguous in a column with both points and commas; "
                    "use one decimal mark, and no grouping",
                )
