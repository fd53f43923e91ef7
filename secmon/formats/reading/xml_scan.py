"""One pass over XML that builds no tree, and refuses what could make a parser fetch or expand anything."""

from collections.abc import Callable
from xml.parsers import expat

from secmon.base.errors import InputError
from secmon.formats.reading.findings import Findings
from secmon.formats.reading.limits import NESTING_MAX, check_limit

Visitor = Callable[[int, str, dict[str, str], str], None]


def scan(findings: Findings, part: str, data: bytes, visit: Visitor | None = None) -> None:
    """Call `visit` as each element ends, with its depth from 0, name, attributes and text. Prefixes are dropped."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    opened: list[dict[str, str]] = []
    text: list[str] = []

    def where(line: int) -> str:
        return f"{part}, line {line}".removeprefix(", ")

    def start(_name: str, attributes: dict[str, str]) -> None:
        opened.append(attributes)
        text.clear()
        if len(opened) > NESTING_MAX:
            check_limit(findings.place(where(parser.CurrentLineNumber)), "levels of nesting", len(opened), NESTING_MAX)

    def end(name: str) -> None:
        attributes = {key.rpartition(":")[2]: value for key, value in opened.pop().items()}
        if visit:
            visit(len(opened), name.rpartition(":")[2], attributes, "".join(text).strip())
        text.clear()

    def doctype(*_: object) -> None:
        raise findings.fatal(where(parser.CurrentLineNumber), "a DOCTYPE is not accepted; remove it")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, doctype
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:  # The last two are about its encoding.
        reason = str(error).partition(": line")[0]
        message = f"the XML is damaged or cut off ({reason}); copy or export it again"
        raise findings.fatal(where(parser.CurrentLineNumber), message) from None
