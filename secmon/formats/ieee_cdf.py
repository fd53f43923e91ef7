"""The IEEE Common Data Format. Its columns are fixed, but real files keep to that only for the first few."""

import re
from collections.abc import Iterator

from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.formats.reading.ids import Circuits, numbered_device
from secmon.formats.reading.records import Record
from secmon.grid.elements import Branch, BranchKind, Bus, DeviceKind, Grid

FIELD = re.compile(r"[-+]?(?:[eE][-+]|[^-+\s])+")  # Wide numbers run together, parted only by their signs.
BUS_FIELDS: tuple[str, ...] = ("_", "_", "load MW", "load Mvar", "generation MW", "generation Mvar", "base kV", *"___")
BUS_FIELDS += ("conductance", "susceptance")
BRANCH_FIELDS = ("_", "reactance", *"______", "ratio")
GENERATOR_TYPES = (2, 3)


def read(file: File) -> Grid:
    draft, circuits = Draft(file.name), Circuits()
    lines = enumerate(file.text().split("\n"), 1)
    for number, line in _section(draft, lines, "BUS"):
        fields = dict(zip(BUS_FIELDS, FIELD.findall(line[26:]), strict=False))
        record = Record(draft, number, fields | {"bus": line[:4], "type": line[24:26]})
        bus = str(record.whole("bus"))
        draft.add_bus(number, Bus(bus, " ".join(line[5:17].split()), kv=record.label_number("base kV")))
        if record.number("load MW", 0) or record.number("load Mvar", 0):
            draft.add_device(number, numbered_device(DeviceKind.LOAD, bus))
        if record.number("conductance", 0):
            draft.add_device(number, numbered_device(DeviceKind.SHUNT, bus))
        elif record.label_number("susceptance"):
            draft.add_device(number, numbered_device(DeviceKind.COMPENSATOR, bus))
        if record.whole("type", 0) in GENERATOR_TYPES or record.number("generation MW", 0):
            draft.add_device(number, numbered_device(DeviceKind.GENERATOR, bus))
    for number, line in _section(draft, lines, "BRANCH"):
        fields = dict(zip(BRANCH_FIELDS, FIELD.findall(line[19:]), strict=False))
        record = Record(draft, number, fields | {"tap bus": line[:4], "Z bus": line[4:9], "type": line[18:19]})
        ends = str(record.whole("tap bus")), str(record.whole("Z bus"))
        kind = BranchKind.TRANSFORMER if record.whole("type", 0) or record.number("ratio", 0) else BranchKind.LINE
        draft.add_branch(number, Branch(circuits.next_id(*ends), *ends, record.number("reactance"), kind))
    return draft.grid()


def _section(draft: Draft, lines: Iterator[tuple[int, str]], title: str) -> Iterator[tuple[int, str]]:
    any(line.lstrip().upper().startswith(f"{title} DATA") for _, line in lines)
    for number, line in lines:
        if line.lstrip().startswith("-999"):
            return
        if line.strip():
            yield number, line
    raise draft.fatal(None, f"no line -999 ends the {title} DATA, so the file is cut off; copy it again")
