"""The records of a PSS/E case, turned into a grid.

A bus that the substation data describes is replaced by its nodes. Equipment keeps the id that its buses give
it, and is connected where its terminal record says.
"""

from decimal import Decimal

from secmon.formats.reading import reactance
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.ids import Repeats, circuit_id, substation_labels
from secmon.formats.reading.records import Record
from secmon.grid.elements import Branch, BranchKind, Grid

Tables = dict[str, list[Record]]
"""Records by the name of their table in RAWX. A table that the file lacks reads as empty."""

ISOLATED = 4
WINDING_OUT = {4: 0, 2: 1, 3: 2}
"""The winding, from 0, that each status of a three-winding transformer takes out."""
DEVICES = (
    # The table, its fields for buses and for the id, its type in terminal records, and whether it is a source.
    ("load", ("ibus",), "loadid", "L", False),
    ("fixshunt", ("ibus",), "shntid", "F", False),
    ("generator", ("ibus",), "machid", "M", True),
    ("indmach", ("ibus",), "imid", "I", False),
    ("gne", ("ibus",), "name", "", False),
    ("twotermdc", ("ipr", "ipi"), "name", "D", True),
    ("vscdc", ("ibus1", "ibus2"), "name", "V", True),
    ("ntermdcconv", ("ib",), "name", "N", True),
    ("facts", ("ibus", "jbus"), "name", "A", True),
)


def build(draft: Draft, tables: Tables) -> Grid:
    case = _Case(draft, tables)
    case.add_buses()
    case.add_devices()
    case.add_branches()
    return draft.grid()


def _bus(record: Record, field: str, default: int | None = None) -> str:
    return str(abs(record.whole(field, default)))  # A minus sign marks the metered end.


def _node(record: Record, field: str) -> str:
    return f"S{record.whole('isub')}N{record.whole(field)}"


class _Case:
    def __init__(self, draft: Draft, tables: Tables) -> None:
        self._draft, self._tables = draft, tables
        header = tables["caseid"][0]
        self._base_mva = header.number("sbase", 100)
        if header.whole("ic", 0):
            draft.warn("files marked as changes to another case (IC is not 0), read as whole", header.text("ic"))
        self._ids = Repeats()
        self._out_of_service: set[str] = set()
        self._first_node: dict[str, str] = {}
        self._terminals: dict[tuple[str, str, frozenset[str], str], str] = {}

    def add_buses(self) -> None:
        draft, tables = self._draft, self._tables
        substations = substation_labels({str(r.whole("isub")): r.text("name") for r in tables["sub"]})
        for record in tables["subnode"]:
            node = _node(record, "inode")
            draft.add_bus(record.where, node, record.text("name"), substations.get(str(record.whole("isub")), ""))
            self._first_node.setdefault(_bus(record, "ibus"), node)
            if not record.flag("stat"):
                self._out_of_service.add(node)
        for record in tables["subterm"]:
            kind = "B" if record.text("type") in ("2", "3") else record.text("type").upper()
            far = frozenset(_bus(record, field, 0) for field in ("jbus", "kbus") if kind == "B") - {"0"}
            self._terminals[_bus(record, "ibus"), kind, far, record.text("eqid", "1")] = _node(record, "inode")
        for record in tables["bus"]:
            bus = _bus(record, "ibus")
            if bus not in self._first_node:
                draft.add_bus(record.where, bus, record.text("name"))
            if record.whole("ide", 1) == ISOLATED:
                self._out_of_service.add(bus)
            if record.number("gl", 0):
                draft.add_device(bus)

    def _connection(self, bus: str, kind: str, equipment: str, far: frozenset[str] = frozenset()) -> str:
        if bus not in self._first_node:
            return bus
        if node := self._terminals.get((bus, kind, far, equipment)):
            return node
        self._draft.warn("buses with equipment that has no terminal record, put on their first node", bus)
        return self._first_node[bus]

    def add_devices(self) -> None:
        for table, bus_fields, id_field, kind, source in DEVICES:
            for record in self._tables[table]:
                if (table == "fixshunt" and not record.number("gl", 0)) or (
                    table == "facts" and not record.whole("jbus", 0)
                ):
                    continue  # It exchanges reactive power only.
                if table == "facts":
                    self._draft.warn("series FACTS devices taken as two injections", record.text("name"))
                for field in bus_fields:
                    node = self._connection(_bus(record, field), kind, record.text(id_field, "1"))
                    self._draft.add_device(node, source=source)

    def add_branches(self) -> None:
        for record in self._tables["acline"]:
            # Before version 34, the circuit id was all that marked a breaker or a switch.
            if record.text("ckt").startswith(("@", "*")):
                self._add(record, None, BranchKind.SWITCH)
            else:
                self._add(record, self._per_unit(record.number("xpu"), self._base_mva), BranchKind.LINE)
        for record in self._tables["sysswd"]:
            self._add(record, None, BranchKind.SWITCH, record.flag("nstat"))
        for record in self._tables["transformer"]:
            if record.whole("kbus", 0):
                self._add_three_winding(record)
            else:
                self._add(record, self._between_windings(record, "1_2"), BranchKind.TRANSFORMER)
        for record in self._tables["subswd"]:
            ends = _node(record, "inode"), _node(record, "jnode")
            name = self._unique(circuit_id(*ends, record.text("swdid", "1")))
            closed = record.flag("stat") and self._out_of_service.isdisjoint(ends)
            switch = Branch(name, *ends, None, BranchKind.SWITCH, closed, record.flag("nstat"), record.text("name"))
            self._draft.add_branch(record.where, switch)

    def _unique(self, name: str) -> str:
        if (unique := self._ids.unique(name)) != name:
            self._draft.warn("branches that repeat another's ends and circuit id, renamed", unique)
        return unique

    def _ends(self, record: Record, *fields: str) -> tuple[list[str], list[str], list[bool]]:
        """A branch's buses, the nodes that it is connected to, and which of those are in service."""
        buses = [_bus(record, field) for field in fields]
        nodes = [self._connection(bus, "B", record.text("ckt", "1"), frozenset(buses) - {bus}) for bus in buses]
        return buses, nodes, [self._out_of_service.isdisjoint(end) for end in zip(buses, nodes, strict=True)]

    def _add(self, record: Record, x: Decimal | None, kind: BranchKind, normal: bool | None = None) -> None:
        (from_bus, to_bus), (from_node, to_node), in_service = self._ends(record, "ibus", "jbus")
        name = self._unique(circuit_id(from_bus, to_bus, record.text("ckt", "1")))
        closed = record.flag("stat") and all(in_service)
        self._draft.add_branch(
            record.where, Branch(name, from_node, to_node, x, kind, closed, normal, record.text("name"))
        )

    def _add_three_winding(self, record: Record) -> None:
        buses, nodes, in_service = self._ends(record, "ibus", "jbus", "kbus")
        status = record.whole("stat", 1)
        closed = [status != 0 and WINDING_OUT.get(status) != winding and in_service[winding] for winding in range(3)]
        legs = reactance.star(*(self._between_windings(record, pair) for pair in ("1_2", "2_3", "3_1")))
        name = self._unique("-".join([*buses, record.text("ckt", "1")]))
        self._draft.add_three_winding(record.where, name, record.text("name"), zip(nodes, legs, closed, strict=True))

    def _between_windings(self, record: Record, pair: str) -> Decimal:
        x, code = record.number(f"x{pair}"), record.whole("cz", 1)
        mva = self._base_mva if code == 1 else record.number(f"sbase{pair}", 0) or self._base_mva
        if code == 3:  # The fields hold the load loss in watts and the impedance's magnitude.
            x = reactance.from_impedance(x, reactance.rebased(record.number(f"r{pair}", 0), Decimal("1e-6"), mva))
        return self._per_unit(x, mva)

    @staticmethod
    def _per_unit(x: Decimal, mva: Decimal) -> Decimal:
        return reactance.rebased(x, reactance.BASE_MVA, mva)
