"""An incident's message, as every sink and program sees it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field

from secmon.base.section import Duration, Section
from secmon.grid.events import Change, EventKind, Why
from secmon.watch.alert import Alert, AlertType

SETTLE_MAX_S = 30
LISTED_MAX = 50
LISTS = ("cause", "substations", "meters", "branches", "rtus", "uncertain")
OMITTED_IF_EMPTY = ("rtus", "uncertain", "feed", "problem", "times", "until", "work", "why", "switches")


class IncidentRules(Section):
    """The `incidents` section of the config."""

    settle: Annotated[Duration, Field(le=SETTLE_MAX_S)] = 5.0
    """Changes are told once there has been none for this long."""
    steady_after: Annotated[Duration, Field(gt=0)] = 1800.0
    """An element that goes three times with no longer pause than this is flapping, until there is one."""


class Kind(StrEnum):
    """What happened."""

    EXPOSURE = "exposure"
    TELEMETRY_LOSS = "telemetry_loss"
    FLAPPING = "flapping"
    FEED = "feed"
    MODEL = "model"


@dataclass(frozen=True, slots=True)
class Named:
    """One cause, as people know it."""

    kind: EventKind
    element: str
    name: str
    status: str
    since: str
    why: Why | None = None
    switches: tuple[str, ...] = ()
    """Those that have taken a line out."""


@dataclass(frozen=True, slots=True)
class Advice:
    """Two ways to end an incident."""

    restore: tuple[Change, ...] = ()
    protect: tuple[str, ...] = ()
    summary: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Incident(Alert):
    """One thing that happened. It shares an alert's envelope, so that each sink can carry either."""

    type = AlertType.INCIDENT
    incident: str = ""
    kind: Kind
    opened_by: str = ""
    """The ids of its first causes. That never changes, and is the same on every replica."""
    planned: tuple[str, ...] = ()
    work: tuple[str, ...] = ()
    """The planned work among its causes, also where that is overrun or is not all of it."""
    cause: tuple[Named, ...] = ()
    substations: tuple[str, ...] = ()
    meters: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()
    rtus: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    feed: str = ""
    problem: str = ""
    times: int = 0
    """How often a flapping element has gone."""
    until: str = ""
    """When it was over. It resolves once that has lasted."""
    remedy: Advice = Advice()
    totals: tuple[tuple[str, int], ...] = ()
    """The true length of each list that has been cut."""

    @property
    def identity(self) -> dict[str, str]:
        return {"incident": self.incident}

    def as_json(self) -> dict[str, Any]:
        fields = Alert.as_json(self)
        totals, remedy = fields.pop("totals"), fields["remedy"]
        fields["remedy"] = remedy if remedy["summary"] else {}
        fields["cause"] = list(map(_without_empty, fields["cause"]))
        return _without_empty(fields) | {f"{name}_total": total for name, total in totals}

    def as_stored(self) -> dict[str, Any]:
        return Alert.as_stored(self) | {"totals": [list(total) for total in self.totals]}


def _without_empty(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value or name not in OMITTED_IF_EMPTY}
