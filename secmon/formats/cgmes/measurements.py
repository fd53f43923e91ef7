"""The analog measurements of a CGMES set, as meters."""

import re
from collections.abc import Mapping, Sequence

from secmon.formats.cgmes.nodes import Nodes
from secmon.formats.cgmes.profiles import NOTHING, CgmesSet, Object
from secmon.formats.reading.draft import Draft
from secmon.grid.elements import Meter, MeterKind

ANGLES, POWERS = ("angle", "voltageangle", "phaseangle"), ("threephaseactivepower", "activepower")
UNUSED_READINGS = {"reactive power": "reactive", "voltage": "voltage", "current": "current", "frequency": "frequency"}


def add_measurements(draft: Draft, cgmes: CgmesSet, nodes: Nodes, terminals: Mapping[str, Sequence[Object]]) -> None:
    """Add each measurement at the terminal that it names or, failing that, at the only one of its equipment."""
    for analog in cgmes.all("Analog"):
        reading = re.sub(r"[\W_]", "", analog["measurementType"]).lower()
        if reading not in ANGLES + POWERS:
            kind = next((kind for kind, word in UNUSED_READINGS.items() if word in reading), "other")
            draft.skip_measurement(kind, analog.label)
            continue
        own = terminals.get(analog["PowerSystemResource"], ())
        terminal = cgmes[analog["Terminal"]] if analog["Terminal"] else own[0] if len(own) == 1 else NOTHING
        equipment, bus = cgmes[terminal["ConductingEquipment"]], nodes.bus(terminal)
        meter = Meter(
            analog.id, MeterKind.ANGLE if reading in ANGLES else MeterKind.INJECTION, bus, name=analog["name"]
        )
        if reading in ANGLES or equipment.kind == "BusbarSection":
            draft.add_meter(None, meter)
        else:
            draft.add_power_meter(meter, equipment.id)
