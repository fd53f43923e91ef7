"""An incident's message, as every sink and program sees it."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

from secmon.grid.events import EventKind, QualityDefect
from secmon.grid.naming.names import Names
from secmon.watch.alert import Alert, AlertType, Remedy

LISTED_MAX = 50
LISTS = ("cause", "substations", "meters", "branches", "rtus", "uncertain")
OMITTED_IF_EMPTY = ("about", "rtus", "uncertain", "feed", "problem", "times", "until", "work", "why", "switches")


class IncidentKind(StrEnum):
    """What happened."""

    EXPOSURE = "exposure"
    TELEMETRY_LOSS = "telemetry_loss"
    FLAPPING = "flapping"
    FEED = "feed"
    MODEL = "model"
    FORECAST = "forecast"


@dataclass(frozen=True, slots=True)
class NamedCause:
    """One cause, as people know it."""

    kind: EventKind
    element: str
    name: str
    status: str
    since: str
    why: QualityDefect | None = None
    switches: tuple[str, ...] = ()
    """The switches that have taken a line out."""


@dataclass(frozen=True, kw_only=True)
class Incident(Alert):
    """One thing that happened. It shares an alert's envelope, so that each sink can carry either."""

    type = AlertType.INCIDENT
    incident: str = ""
    kind: IncidentKind
    opened_by: str = ""
    """The ids of its first causes. They never change, and are the same on every replica."""
    about: str = ""
    """What sets it apart from a recent incident of the same kind, severity and causes, if there is one."""
    planned: tuple[str, ...] = ()
    work: tuple[str, ...] = ()
    """The planned work among its causes, also where that is overrun or is not all of it."""
    cause: tuple[NamedCause, ...] = ()
    size_mw: float | None = None
    """The largest of what it exposes, if all of that has a known size."""
    substations: tuple[str, ...] = ()
    meters: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()
    rtus: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    feed: str = ""
    problem: str = ""
    times: int = 0
    """How often a flapping element has departed."""
    until: str = ""
    """When it ended. It resolves once that end has lasted."""
    remedy: Remedy = Remedy()  # noqa: RUF009 (it is frozen)
    totals: tuple[tuple[str, int], ...] = ()
    """The true length of each list that has been cut."""

    @property
    def identity(self) -> dict[str, str]:
        return {"incident": self.incident}

    @property
    def labels(self) -> dict[str, str]:
        """What distinguishes it from the other open incidents, in the same words on every replica."""
        labels = {"kind": self.kind.value, "severity": self.severity.value, "cause": self.opened_by}
        return labels | {"planned": ",".join(self.planned), "about": self.about}

    def as_message(self, names: Names) -> Self:
        """Cut the long lists, and add the names of what is left."""
        totals = tuple((name, total) for name in LISTS if (total := len(getattr(self, name))) > LISTED_MAX)
        cut = replace(self, totals=totals or self.totals, **{n: getattr(self, n)[:LISTED_MAX] for n, _ in totals})
        elements = [(EventKind.METER, meter) for meter in (*cut.meters, *cut.remedy.protect)]
        elements += [(EventKind.TOPOLOGY, branch) for branch in cut.branches]
        elements += [(EventKind.RTU, rtu) for rtu in cut.rtus]
        return replace(cut, names=names.legend(elements))

    def as_json(self) -> dict[str, Any]:
        fields = super().as_json()
        totals, remedy = fields.pop("totals"), fields["remedy"]
        fields["remedy"] = remedy if remedy["summary"] else {}
        fields["cause"] = list(map(_without_empty, fields["cause"]))
        return _without_empty(fields) | {f"{name}_total": total for name, total in totals}

    def as_stored(self) -> dict[str, Any]:
        return super().as_stored() | {"totals": [list(total) for total in self.totals]}


def _without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value or name not in OMITTED_IF_EMPTY}
