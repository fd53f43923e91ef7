"""The files of a CGMES set, merged into one table of objects.

Each profile adds properties to objects that another has defined, so a set that lacks one describes some other grid.
It is checked by what its files hold, since their names and their stated dependencies are unreliable.
"""

import re
from collections import defaultdict
from functools import lru_cache
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote_plus
from xml.etree.ElementTree import Element

from secmon.base.errors import quote
from secmon.formats.reading import xml_scan
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.files import File
from secmon.formats.reading.ids import clean_id

PROFILES = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment|/Equipment/",
    "SSH": "SteadyStateHypothesis",
    "TP": "/Topology[/-]",
    "OP": "Operation",
}
"""The profiles that are read, and a pattern for each in a file's header."""
UNUSED_PROFILES = re.compile("StateVariables|DiagramLayout|GeographicalLocation|Dynamics|ShortCircuit")
UNUSED_CLASSES = re.compile(
    r".*(Limit|LimitSet|LimitType|Curve|TapChanger.*|TablePoint|Schedule|TimePoint|Control|GeneratingUnit|Value)"
    r"|CurveData|LoadResponseCharacteristic|Sv[A-Z].*"
)
"""The classes that have no terminal and make up most of a large set."""
PROPERTIES = frozenset(
    """
    name nominalVoltage BaseVoltage Region Substation VoltageLevel EquipmentContainer ConnectivityNodeContainer
    ConductingEquipment ConnectivityNode TopologicalNode sequenceNumber connected inService normallyInService
    open normalOpen r x g gPerSection NonlinearShuntCompensator PowerTransformer endNumber ratedU Terminal
    measurementType PowerSystemResource
    """.split()  # noqa: SIM905
)
"""The properties that are read, without the class that declares them."""
REMEDY = "put all the files of the set in one zip archive or folder"
NO_BOUNDARY = f"the boundary set (profiles EQ_BD and TP_BD) is missing or is not the one referred to; {REMEDY}"


class Part(NamedTuple):
    """One file of a set."""

    name: str
    profiles: set[str]
    mentioned: set[str]


class Object(dict[str, str]):
    """A CIM object's properties, from all the files. A reference is the id of another object."""

    __slots__ = ("id", "kind", "part")

    def __init__(self, mrid: str = "", kind: str = "", part: Part | None = None) -> None:
        self.id, self.kind, self.part = mrid, kind, part

    def __missing__(self, key: str) -> str:
        return ""

    @property
    def label(self) -> str:
        return self["name"] or self.id

    def flag(self, key: str, *, default: bool) -> bool:
        return self[key].lower() in ("true", "1") if self[key] else default

    def is_in(self, *profiles: str) -> bool:
        """Whether it is defined in a file with one of these profiles."""
        return self.part is not None and not self.part.profiles.isdisjoint(profiles)


NOTHING = Object()
"""What a reference leads to if it is absent, or if no file defines its object."""


class CgmesSet:
    """A checked CGMES set."""

    def __init__(self, file: File, draft: Draft) -> None:
        self._draft = draft
        self._objects: dict[str, Object] = {}
        members = file.members(".xml") if file.is_zip else [file]
        self._parts = [part for member in members if (part := self._read(member, inside=file.is_zip)).profiles]
        self._by_kind: dict[str, list[Object]] = defaultdict(list)
        for found in self._objects.values():
            self._by_kind[found.kind].append(found)
        self._check()

    def __getitem__(self, mrid: str) -> Object:
        return self._objects.get(mrid, NOTHING)

    def all(self, kind: str) -> list[Object]:
        return self._by_kind[kind]

    def _read(self, member: File, *, inside: bool) -> Part:
        part = Part(member.name, set(), set())
        elements = xml_scan.children(self._draft, member.name if inside else "", member.data)
        before, uris = [], []
        for element in elements:
            if _class(element.tag) == "DifferenceModel":
                message = f"{quote(member.name)} is a difference model, which is not read; export the full model"
                raise self._draft.fatal(None, message)
            if _class(element.tag) == "FullModel":
                uris = [child.text or "" for child in element if child.tag.endswith("Model.profile")]
                break
            before.append(element)
        for uri in uris:
            part.profiles.update([profile for profile, pattern in PROFILES.items() if re.search(pattern, uri)][:1])
        if part.profiles:
            for element in chain(before, elements):
                if kind := _class(element.tag):
                    self._merge(part, kind, element)
        elif not any(map(UNUSED_PROFILES.search, uris)):
            self._draft.warn("XML files that name no known CGMES profile, skipped", member.name)
        return part

    def _merge(self, part: Part, kind: str, element: Element) -> None:
        attributes = {_name(key): value for key, value in element.items()}
        mrid = _mrid(attributes.get("ID") or attributes.get("about", ""))
        if not mrid:
            return
        part.mentioned.add(mrid)
        if (merged := self._objects.get(mrid)) is None:
            merged = self._objects[mrid] = Object(mrid, kind)
        # The other profiles may know an object by a more general class.
        if not merged.part and ("ID" in attributes or not part.profiles.isdisjoint(("EQ", "EQ_BD", "TP_BD"))):
            merged.kind, merged.part = kind, part
        for child in element:
            if (key := _name(child.tag)) in PROPERTIES:
                resource = next((value for name, value in child.items() if _name(name) == "resource"), None)
                value = (child.text or "").strip() if resource is None else _mrid(resource)
                if merged.setdefault(key, value) != value and key in ("open", "connected", "inService"):
                    message = (
                        f"{quote(part.name)} gives {quote(merged.label)} another status than an earlier file; "
                        "keep the files of one time only"
                    )
                    raise self._draft.fatal(None, message)

    def _mentioned(self, *profiles: str) -> set[str]:
        return set().union(*(part.mentioned for part in self._parts if not part.profiles.isdisjoint(profiles)))

    def _check(self) -> None:
        draft = self._draft
        if not self._parts:
            raise draft.fatal(None, "no CGMES profile is in here; give a CGMES set, or unpack a grid of another format")
        equipment, hypothesis = self._mentioned("EQ"), self._mentioned("SSH")
        for part in self._parts:
            name = quote(part.name)
            if {"SSH", "TP"} & part.profiles and part.mentioned.isdisjoint(equipment):
                draft.fault(None, f"the EQ (equipment) profile that goes with {name} is missing; {REMEDY}")
            if "EQ" in part.profiles and part.mentioned.isdisjoint(hypothesis):
                draft.fault(None, f"the SSH (steady state hypothesis) profile for {name} is missing; {REMEDY}")
            own = [terminal for terminal in self.all("Terminal") if terminal.part is part]
            if "EQ" in part.profiles and own and not any(t["ConnectivityNode"] or t["TopologicalNode"] for t in own):
                draft.fault(None, f"the TP (topology) profile for {name} is missing; {REMEDY}")
        if not equipment and not draft.faults:
            draft.fault(None, f"the EQ (equipment) profile is missing; {REMEDY}")
        if any(level["BaseVoltage"] and not self[level["BaseVoltage"]].id for level in self.all("VoltageLevel")):
            draft.fault(None, NO_BOUNDARY)
        draft.close()


@lru_cache(maxsize=1024)
def _class(tag: str) -> str:
    """An element's class, or nothing if it is not used."""
    kind = xml_scan.local(tag)
    return "" if UNUSED_CLASSES.fullmatch(kind) else kind


@lru_cache(maxsize=4096)
def _name(tag: str) -> str:
    return xml_scan.local(tag).rpartition(".")[2]


def _mrid(reference: str) -> str:
    mrid = reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
    if "%" in mrid or "+" in mrid:
        mrid = unquote_plus(mrid)
    return clean_id(mrid) if "." in mrid or "," in mrid else mrid.strip()
