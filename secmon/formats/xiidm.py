"""XIIDM, PowSyBl's own format."""

from secmon.formats import powsybl, xml_scan
from secmon.formats.draft import Draft
from secmon.formats.files import File
from secmon.grid.elements import Grid


def read(file: File) -> Grid:
    draft = Draft(file.name)
    xml_scan.scan(draft, "", file.data)
    powsybl.fill(draft, powsybl.convert(draft, file.data, ".xiidm", "XIIDM"))
    return draft.grid()
