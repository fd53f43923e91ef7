"""The files of a CGMES set, and the parts of them that pypowsybl does not pass on.

pypowsybl reads a set that lacks a profile as some other grid, often without a word. So the set is checked here
first, by what its files hold, since their names and their stated dependencies are unreliable.
"""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote_plus

from secmon.base.errors import quote
from secmon.formats.reading import xml_scan
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File

PROFILES = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment|/Equipment/",
    "SSH": "SteadyStateHypothesis",
    "TP": "/Topology[/-]",
    "OP": "Operation",
}
"""The profiles that are read, and a pattern for each in a file's header."""
NODE_PROPERTIES = ("Terminal.ConnectivityNode", "Terminal.TopologicalNode")
KEPT = {"Terminal", "ConnectivityNode", "TopologicalNode", "Analog", "BusbarSection"}
"""The classes whose properties are kept."""
REMEDY = "put all the files of the set in one zip archive or folder"
NO_BOUNDARY = f"the boundary set (profiles EQ_BD and TP_BD) is missing or is not the one referred to; {REMEDY}"


class Part(NamedTuple):
    """One file of a set."""

    file: File
    profiles: list[str]
    mentioned: set[str]


def mrid(reference: str) -> str:
    """An id as pypowsybl gives it."""
    return unquote_plus(reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_"))


def node_of(terminal: Mapping[str, str]) -> str:
    """A terminal's connectivity node or, in a bus-branch model, its topological node."""
    return next(filter(None, map(terminal.get, NODE_PROPERTIES)), "")


class CgmesSet:
    """A checked CGMES set. `objects` holds each object's properties from all the files, by class and id."""

    def __init__(self, file: File, draft: Draft) -> None:
        self._draft = draft
        self.objects: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
        self._base_voltages: set[str] = set()
        members = file.members(".xml") if file.is_zip else [file]
        self._parts = [part for member in members if (part := self._read(member, inside=file.is_zip)).profiles]
        self._check()

    def _read(self, member: File, *, inside: bool) -> Part:
        part = Part(member, [], set())
        properties: dict[str, str] = {}

        def visit(depth: int, name: str, attributes: dict[str, str], text: str) -> None:
            if depth == 2 and name == "Model.profile":
                part.profiles.extend([p for p, pattern in PROFILES.items() if re.search(pattern, text)][:1])
            elif depth == 2:
                properties[name] = mrid(attributes["resource"]) if "resource" in attributes else text
            elif depth == 1:
                element = mrid(attributes.get("ID") or attributes.get("about", ""))
                part.mentioned.add(element)
                if name in KEPT:
                    self.objects[name].setdefault(element, {}).update(properties)
                if voltage := properties.get("VoltageLevel.BaseVoltage"):
                    self._base_voltages.add(voltage)
                properties.clear()

        xml_scan.scan(self._draft, member.name if inside else "", member.data, visit)
        return part

    def _mentioned(self, *profiles: str) -> set[str]:
        return set().union(*(part.mentioned for part in self._parts if set(profiles) & set(part.profiles)))

    def _check(self) -> None:
        draft = self._draft
        if not self._parts:
            raise draft.fatal(None, "no CGMES profile is in here; give a CGMES set, or unpack a grid of another format")
        equipment, hypothesis = self._mentioned("EQ"), self._mentioned("SSH")
        terminals = self.objects["Terminal"]
        for part in self._parts:
            name = quote(part.file.name)
            if {"SSH", "TP"} & set(part.profiles) and part.mentioned.isdisjoint(equipment):
                draft.fault(None, f"the EQ (equipment) profile that goes with {name} is missing; {REMEDY}")
            if "EQ" in part.profiles and part.mentioned.isdisjoint(hypothesis):
                draft.fault(None, f"the SSH (steady state hypothesis) profile for {name} is missing; {REMEDY}")
            own = [terminals[terminal] for terminal in part.mentioned & terminals.keys()]
            if "EQ" in part.profiles and own and not any(map(node_of, own)):
                draft.fault(None, f"the TP (topology) profile for {name} is missing; {REMEDY}")
        if not equipment and not draft.faults:
            draft.fault(None, f"the EQ (equipment) profile is missing; {REMEDY}")
        if not self._base_voltages <= self._mentioned(*PROFILES):
            draft.fault(None, NO_BOUNDARY)
        draft.close()

    def check_boundary(self) -> None:
        """Refuse a missing boundary set, unless just one line ends at each of its nodes. Fill the draft first."""
        draft = self._draft
        defined = self._mentioned("EQ", "EQ_BD") | (
            self._mentioned("TP", "TP_BD") - self.objects["ConnectivityNode"].keys()
        )
        lines = Counter(branch.to_bus for branch in draft.branches.values())
        for node in sorted(set(map(node_of, self.objects["Terminal"].values())) - defined - {""}):
            if lines[node] != 1 or node not in draft.sources or draft.buses[node][1]:
                raise draft.fatal(None, NO_BOUNDARY)
            draft.warn("nodes of the missing boundary set (EQ_BD and TP_BD), taken as external grids", node)

    def packed(self) -> bytes:
        """The files as one flat zip archive, named after their profiles as pypowsybl expects."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for number, part in enumerate(self._parts):
                profile = "EQ" if part.profiles == ["OP"] else min(part.profiles, key=list(PROFILES).index)
                archive.writestr(f"network{number}_{profile}_.xml", part.file.data)
        return buffer.getvalue()
