"""XIIDM, PowSyBl's own format."""

from secmon.formats.powsybl.network import convert, fill
from secmon.formats.reading import xml_scan
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.grid.elements import Grid

UNREAD = "XIIDM extension"


def read(file: File) -> Grid:
    draft = Draft(file.name)

    def count_measurement(_depth: int, name: str, attributes: dict[str, str], _text: str) -> None:
        if name == "measurement":
            draft.skip_measurement(UNREAD, attributes.get("id") or attributes.get("type", ""))

    xml_scan.scan(draft, "", file.data, count_measurement)
    fill(draft, convert(draft, file.data, ".xiidm", "XIIDM"))
    return draft.grid()
