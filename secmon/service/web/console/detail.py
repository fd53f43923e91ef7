"""What the console says of the chosen meter or branch."""

from typing import Any

from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.index.rating import State
from secmon.index.report import meter_ids
from secmon.service.snapshot import Snapshot
from secmon.service.web.console.diagram import diagram
from secmon.service.web.console.listing import Listing
from secmon.sinks.fields import facts_of
from secmon.watch import wording
from secmon.watch.alert import Alert, AlertType

MEANINGS = {
    State.INACTIVE: "It has failed, its branch is open or its island is dead, so there is nothing to forge.",
    State.PROTECTED: "It is protected, so it cannot be forged.",
    State.UNATTACKABLE: "Protected meters, zero injections or switches fix its value, so no attack includes it.",
    State.ATTACKABLE: "No attack on it is known yet, and none is smaller than its lower bound.",
}


def meter_detail(snapshot: Snapshot, listing: Listing, meter: int) -> dict[str, Any]:
    """The snapshot must have this meter's result."""
    model, result, row = snapshot.model, snapshot.result, listing.row(meter)
    assert result
    attack, alert = result.attack or (), _firing(snapshot, AlertType.INDEX, row["id"])
    if attack:
        weakness = wording.weakness(model.names, row["id"], meter_ids(model, attack), changed=False)
        meaning = wording.sentence(model.names, (), 0, weakness)
    else:
        meaning = MEANINGS[result.rating.state]
    facts = {"Index": str(result.rating), "Baseline": row["baseline"], "Kind": row["kind"]}
    centre = [bus for each in (meter, *attack) for bus in _buses_of(model, each)]
    return {
        "severity": row["severity"],
        "facts": {**facts, "Substation": row["substation"], "RTU": row["rtu"]},
        "meaning": meaning,
        "remedy": facts_of(alert).remedy if alert and row["severity"] else None,
        **diagram(snapshot, centre + _cause_buses(model, alert), set(attack)),
    }


def branch_detail(snapshot: Snapshot, branch: int) -> dict[str, Any]:
    model, lost = snapshot.model, branch in snapshot.unobservable
    described, ends = model.branches[branch], model.ends[branch]
    alert = _firing(snapshot, AlertType.OBSERVABILITY, described.id)
    status = EventKind.TOPOLOGY.word(snapshot.status.closed[branch])
    meaning = wording.sentence(model.names, (), 0, wording.lost_from_view(model.names, described.id))
    return {
        "severity": alert.severity if alert and lost else None,
        "facts": {"Status": status, "Kind": described.kind, "Substation": model.substations[ends[0]]},
        "meaning": meaning if lost else "",
        "remedy": facts_of(alert).remedy if alert and lost else None,
        **diagram(snapshot, [*ends, *_cause_buses(model, alert)], ()),
    }


def _firing(snapshot: Snapshot, type_: AlertType, subject: str) -> Alert | None:
    return next((alert for alert in snapshot.firing if alert.type is type_ and alert.subject == subject), None)


def _buses_of(model: Model, meter: int) -> tuple[int, ...]:
    return (model.site[meter],) if model.meters[meter].branch is None else model.ends[model.site[meter]]


def _cause_buses(model: Model, alert: Alert | None) -> list[int]:
    """Where the alert's first few causes are, if the model still has them."""
    buses: list[int] = []
    for cause in facts_of(alert).changes[: wording.SPOKEN_CAUSES_MAX] if alert else ():
        if cause.kind is EventKind.TOPOLOGY and cause.element in model.branch_number:
            buses += model.ends[model.branch_number[cause.element]]
        elif cause.kind is EventKind.METER and cause.element in model.meter_number:
            buses += _buses_of(model, model.meter_number[cause.element])
    return buses
