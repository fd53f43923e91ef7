"""CGMES 2.4.15 and 3.0: the network as pypowsybl converts it, and the set's analog measurements as its meters."""

import re
from collections import defaultdict
from collections.abc import Mapping

from secmon.formats.cgmes.profiles import NODE_PROPERTIES, CgmesSet, node_of
from secmon.formats.powsybl.network import Network, Terminal, convert, devices, fill
from secmon.formats.reading.draft import SHARED_NODE, Draft
from secmon.formats.reading.files import File
from secmon.formats.reading.ids import clean_id
from secmon.grid.elements import Grid, Meter, MeterKind

Properties = Mapping[str, str]

UNUSED_READINGS = {"reactive power": "reactive", "voltage": "voltage", "current": "current", "frequency": "frequency"}


def read(file: File) -> Grid:
    draft = Draft(file.name)
    cgmes = CgmesSet(file, draft)
    network = convert(draft, cgmes.packed(), ".zip", "CGMES")
    nodes = cgmes.objects["ConnectivityNode"] | cgmes.objects["TopologicalNode"]
    terminals = {}
    for terminal, properties in cgmes.objects["Terminal"].items():
        if node := node_of(properties):
            name = nodes.get(node, {}).get("IdentifiedObject.name", "")
            connected = properties.get("ACDCTerminal.connected") != "false"
            terminals[terminal] = Terminal(clean_id(node), name, connected)
    fill(draft, network, terminals)
    cgmes.check_boundary()
    _Measurements(draft, cgmes, network).add()
    return draft.grid()


class _Measurements:
    def __init__(self, draft: Draft, cgmes: CgmesSet, network: Network) -> None:
        self._draft, self._objects = draft, cgmes.objects
        self._devices = {device["id"] for device in devices(network)}
        self._devices |= {line.get("CGMES.EquivalentInjection") for line in network["boundary_lines"]} - {"", None}
        self._terminals_of: dict[str, list[Properties]] = defaultdict(list)
        for terminal in self._objects["Terminal"].values():
            self._terminals_of[terminal.get("Terminal.ConductingEquipment", "")].append(terminal)

    def add(self) -> None:
        for analog, properties in self._objects["Analog"].items():
            meter = self._meter(clean_id(analog), properties)
            if isinstance(meter, str):
                self._draft.skip_measurement(meter, properties.get("IdentifiedObject.name") or analog)
            else:
                self._draft.add_meter(None, meter)

    def _meter(self, name: str, analog: Properties) -> Meter | str:
        """Turn a measurement into a meter, or return the kind under which it is skipped."""
        reading = re.sub(r"[\W_]", "", analog.get("Measurement.measurementType", "")).lower()
        is_angle = reading in ("angle", "voltageangle", "phaseangle")
        if not is_angle and reading not in ("threephaseactivepower", "activepower"):
            return next((kind for kind, word in UNUSED_READINGS.items() if word in reading), "other")
        if not (terminal := self._terminal(analog)):
            return "unresolved"
        equipment = terminal.get("Terminal.ConductingEquipment", "")
        nodes = [clean_id(terminal.get(key, "")) for key in NODE_PROPERTIES]
        bus = next((node for node in nodes if node in self._draft.buses), "")
        if is_angle:
            return Meter(name, MeterKind.ANGLE, bus)
        if equipment in self._devices or equipment in self._objects["BusbarSection"]:
            is_net = equipment not in self._devices or self._draft.devices[bus] == 1
            return Meter(name, MeterKind.INJECTION, bus) if is_net else SHARED_NODE
        candidates = map(self._draft.branches.get, (clean_id(equipment), *(f"{equipment}:{leg}" for leg in "123")))
        branch = next((b for b in candidates if b and bus in (b.from_bus, b.to_bus)), None)
        return Meter(name, MeterKind.FLOW, bus, branch.id) if branch else "unresolved"

    def _terminal(self, analog: Properties) -> Properties | None:
        """The terminal that a measurement names or, failing that, the only one of its equipment."""
        if "Measurement.Terminal" in analog:
            return self._objects["Terminal"].get(analog["Measurement.Terminal"])
        terminals = self._terminals_of.get(analog.get("Measurement.PowerSystemResource", "?"), [])
        return terminals[0] if len(terminals) == 1 else None
