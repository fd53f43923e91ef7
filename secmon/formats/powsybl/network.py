"""Networks that pypowsybl reads, turned into a grid.

In a node-breaker voltage level pypowsybl gives every terminal a numbered node, and joins nodes by internal
connections. Each group of joined nodes is one of our buses. The numbers change between exports, so a bus takes
the id that the file has for it wherever there is one.
"""

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from secmon.base.extras import install_advice
from secmon.formats.reading import reactance
from secmon.formats.reading.draft import Draft
from secmon.formats.reading.ids import clean_id, substation_labels
from secmon.formats.reading.limits import CONVERSION_SECONDS_MAX
from secmon.grid.elements import Branch, BranchKind

Element = dict[str, Any]
Network = dict[str, Any]

SOURCES = ("generators", "batteries", "lcc_converter_stations", "vsc_converter_stations")
SIDES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("busbar_sections", "loads", "shunt_compensators", "boundary_lines", *SOURCES), ("",)),
    **dict.fromkeys(("switches", "lines", "2_windings_transformers"), ("1", "2")),
    "3_windings_transformers": ("1", "2", "3"),
}
EXTERNAL_GRIDS = ("EquivalentInjection", "ExternalNetworkInjection", "EnergySource")
SWITCH_CLASS = re.compile(r"Switch|Breaker|Disconnector|Jumper|Fuse")
DROPPED = re.compile(r"(Ignored|Invalid|Missing).* at (ACLineSegment|PowerTransformer|Switch|Breaker|Disconnector)")
UNKNOWN_KEY = "XnodeCode-unknown"
MESSAGE_CHARS_MAX = 300


class Terminal(NamedTuple):
    """What a CGMES set says of one end of a piece of equipment."""

    node: str
    node_name: str
    connected: bool


def convert(draft: Draft, data: bytes, suffix: str, format_name: str) -> Network:
    """Convert a file with pypowsybl, in a separate process."""
    if not find_spec("pypowsybl"):
        raise draft.fatal(None, f"{format_name} needs an extra; {install_advice('cgmes')}")
    try:
        with TemporaryDirectory(prefix="secmon-") as folder:
            source, target = Path(folder, f"network{suffix}"), Path(folder, "network.json")
            source.write_bytes(data)
            worker = subprocess.run(  # noqa: S603
                [sys.executable, "-P", Path(__file__).with_name("worker.py"), source, target],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=CONVERSION_SECONDS_MAX,
                check=False,
            )
            last_words = worker.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            failure = {"error": f"it ended with status {worker.returncode}, perhaps for lack of memory: {last_words}"}
            network: Network = failure if worker.returncode else json.loads(target.read_bytes())
    except subprocess.TimeoutExpired:
        network = {"error": f"it took more than {CONVERSION_SECONDS_MAX} seconds"}
    except OSError as error:
        raise draft.fatal(None, f"the conversion needs a temporary folder ({error}); set TMPDIR to one") from None
    if "error" in network:
        reason = " ".join(network["error"].split())[:MESSAGE_CHARS_MAX]
        raise draft.fatal(
            None, f"pypowsybl cannot read this as {format_name} ({reason}); correct it, or export it again"
        )
    return network


def fill(draft: Draft, network: Network, terminals: Mapping[str, Terminal] | None = None) -> None:
    """Add a network's buses, devices and branches to a draft."""
    for message in network["log"]:
        if DROPPED.search(message):
            draft.warn("records that pypowsybl skipped or changed", message)
    filler = _Filler(draft, network, terminals or {})
    filler.add_buses()
    filler.add_devices()
    filler.add_branches()
    filler.add_boundary_lines()


def devices(network: Network) -> Iterator[Element]:
    """The equipment that draws or feeds active power."""
    for table in (*SOURCES, "loads"):
        yield from network[table]
    yield from (shunt for shunt in network["shunt_compensators"] if shunt["g"])


def _decimal(number: float | None) -> Decimal:
    return Decimal("NaN" if number is None else repr(number))


class _Filler:
    def __init__(self, draft: Draft, network: Network, terminals: Mapping[str, Terminal]) -> None:
        self._draft, self._network, self._terminals = draft, network, terminals
        self._levels: dict[str, Element] = {level["id"]: level for level in network["voltage_levels"]}
        self._substations = substation_labels({row["id"]: row["name"].strip() for row in network["substations"]})
        self._aliases = {(row["id"], row["alias_type"]): row["alias"] for row in network["aliases"]}
        self._groups = {level["id"]: _groups(level["links"]) for level in self._levels.values() if "links" in level}
        self._bus_of_group: dict[tuple[str, int], str] = {}

    def _level(self, element: Element, side: str) -> Element:
        return self._levels[element.get(f"voltage_level{side}_id") or element["voltage_level_id"]]

    def _terminal(self, element: Element, side: str) -> Terminal | None:
        return self._terminals.get(self._aliases.get((element["id"], f"CGMES.Terminal{side or 1}"), ""))

    def _group(self, element: Element, side: str) -> tuple[str, int] | None:
        level, node = self._level(element, side)["id"], int(element[f"node{side}"])
        return (level, self._groups[level].get(node, node)) if level in self._groups else None

    def _bus(self, element: Element, side: str) -> str:
        if group := self._group(element, side):
            return self._bus_of_group[group]
        return clean_id(element[f"bus_breaker_bus{side}_id"])

    def _connected(self, element: Element, side: str) -> bool:
        if (terminal := self._terminal(element, side)) and not terminal.connected:
            return False
        # Ignore the flag in a node-breaker level: it only reflects the switches around it, which may close later.
        return bool(self._group(element, side) or element.get(f"connected{side}", True))

    def _kv(self, element: Element, side: str) -> Decimal:
        return _decimal(self._level(element, side)["nominal_v"])

    def _ends(self) -> Iterator[tuple[str, Element, str]]:
        for table, sides in SIDES.items():
            for element in self._network[table]:
                yield from ((table, element, side) for side in sides)

    def _add_bus(self, bus: str, name: str, level: str) -> None:
        self._draft.add_bus(None, bus, name.strip(), self._substations.get(self._levels[level]["substation_id"], ""))

    def add_buses(self) -> None:
        for bus in self._network["buses"]:
            if bus["voltage_level_id"] not in self._groups:
                self._add_bus(clean_id(bus["id"]), bus["name"], bus["voltage_level_id"])
        for table, element, side in self._ends():
            if (group := self._group(element, side)) and group not in self._bus_of_group:
                if terminal := self._terminal(element, side):
                    bus, name = terminal.node, terminal.node_name
                elif table == "busbar_sections":
                    bus, name = clean_id(element["id"]), element["name"]
                else:
                    bus, name = f"{group[0]}:{group[1]}", ""
                self._bus_of_group[group] = bus
                if bus not in self._draft.buses:
                    self._add_bus(bus, name, group[0])

    def add_devices(self) -> None:
        sources = {element["id"] for table in SOURCES for element in self._network[table]}
        for device in devices(self._network):
            source = device["id"] in sources or device.get("CGMES.originalClass") in EXTERNAL_GRIDS
            self._draft.add_device(self._bus(device, ""), source=source)

    def _add(self, element: Element, x: Decimal | None, kind: BranchKind) -> None:
        closed = not element.get("open") and self._connected(element, "1") and self._connected(element, "2")
        normal = {"true": False, "false": True}.get(element.get("CGMES.normalOpen", ""))
        ends = self._bus(element, "1"), self._bus(element, "2")
        self._draft.add_branch(
            None, Branch(clean_id(element["id"]), *ends, x, kind, closed, normal, element["name"].strip())
        )

    def add_branches(self) -> None:
        for line in self._network["lines"]:
            self._add(
                line,
                reactance.from_ohms(_decimal(line["x"]), self._kv(line, "1"), self._kv(line, "2")),
                BranchKind.LINE,
            )
        for transformer in self._network["2_windings_transformers"]:
            kv = self._kv(transformer, "2")
            self._add(transformer, reactance.from_ohms(_decimal(transformer["x"]), kv, kv), BranchKind.TRANSFORMER)
        for transformer in self._network["3_windings_transformers"]:
            kv = _decimal(transformer["rated_u0"])
            legs = [
                (
                    self._bus(transformer, side),
                    reactance.from_ohms(_decimal(transformer[f"x{side}"]), kv, kv),
                    self._connected(transformer, side),
                )
                for side in "123"
            ]
            self._draft.add_three_winding(None, clean_id(transformer["id"]), transformer["name"].strip(), legs)
        for switch in self._network["switches"]:
            self._add(switch, None, BranchKind.SWITCH)

    def add_boundary_lines(self) -> None:
        """Add each half of a tie line, and the boundary point at which the halves meet or the model ends."""
        draft = self._draft
        point_of_key: dict[str, str] = {}
        halves: Counter[str] = Counter()
        for line in self._network["boundary_lines"]:
            far = self._terminals.get(line.get("CGMES.Terminal_Boundary", ""))
            key = "" if line["pairing_key"] == UNKNOWN_KEY else clean_id(line["pairing_key"])
            point = far.node if far else key or f"{line['id']}:boundary"
            # One half may name the point as a connectivity node, and the other as a topological node.
            point = point_of_key.setdefault(key or point, point)
            if point not in draft.buses:
                draft.add_bus(None, point, key)
            halves[point] += line["paired"]
            kv, original = self._kv(line, ""), line.get("CGMES.originalClass", "")
            x: Decimal | None = reactance.from_ohms(_decimal(line["x"]), kv, kv)
            kind = BranchKind.TRANSFORMER if original == "PowerTransformer" else BranchKind.LINE
            if SWITCH_CLASS.search(original):
                x, kind = None, BranchKind.SWITCH
            closed = self._connected(line, "") and (far is None or far.connected)
            ends = self._bus(line, ""), point
            draft.add_branch(None, Branch(clean_id(line["id"]), *ends, x, kind, closed, None, line["name"].strip()))
        for point, paired in halves.items():
            if paired > 1 and point not in draft.devices:
                draft.zero_injections.add(point)
            else:
                draft.add_device(point, source=True)


def _groups(links: list[list[int]]) -> dict[int, int]:
    """Map each node that has an internal connection to the lowest node of its group."""
    neighbours: dict[int, list[int]] = {}
    for u, v in links:
        neighbours.setdefault(u, []).append(v)
        neighbours.setdefault(v, []).append(u)
    lowest: dict[int, int] = {}
    for first in sorted(neighbours):
        pending = [first]
        while pending:
            if (node := pending.pop()) not in lowest:
                lowest[node] = first
                pending += neighbours[node]
    return lowest
