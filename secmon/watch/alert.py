"""The types of alert, as every sink and program sees them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from secmon.base.times import parse_time
from secmon.grid.events import Change, EventKind
from secmon.grid.naming.names import Legend

ENVELOPE = ("id", "type", "status", "severity", "time")
OMITTED_IF_EMPTY = ("remedy", "reason", "elements", "elements_total", "names")


class AlertType(StrEnum):
    """What an alert is about."""

    INDEX = "index"
    OBSERVABILITY = "observability"
    RTU = "rtu"
    BASELINE = "baseline"
    FEED = "feed"
    INCIDENT = "incident"


class Stream(StrEnum):
    """What a sink may be sent. Each is also a table of the store, and a topic."""

    ALERTS = "alerts"
    INCIDENTS = "incidents"


class AlertStatus(StrEnum):
    """An alert's place in its life cycle. One that fires resolves later; a standing one only informs."""

    FIRING = "firing"
    RESOLVED = "resolved"
    STANDING = "standing"


class Severity(StrEnum):
    """How soon somebody should act."""

    CRITICAL = "critical"
    WARNING = "warning"
    INFO = "info"


class Reason(StrEnum):
    """Why an alert resolved."""

    RECOVERED = "recovered"
    INACTIVE = "inactive"
    REBASELINED = "rebaselined"


_CLASSES: dict[AlertType, "type[Alert]"] = {}


@dataclass(frozen=True, kw_only=True)
class Alert(ABC):
    """One transition. It keeps its id however often it is delivered.

    The fields that have a default here are filled in when it is published.
    """

    type: ClassVar[AlertType]
    id: str = ""
    status: AlertStatus = AlertStatus.FIRING
    severity: Severity
    time: str = ""
    event_time: str = ""
    """When its cause happened by the source's clock, if that was well before it was judged. For the audit only."""
    since: str = ""
    model: str = ""
    summary: str
    names: Legend = field(default_factory=dict, hash=False)

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "type"):
            _CLASSES[cls.type] = cls

    @property
    @abstractmethod
    def identity(self) -> dict[str, str]:
        """The fields that say what it is about."""

    @property
    def subject(self) -> str:
        """What it is about. That stays the same from a firing to its resolution."""
        return "/".join(self.identity.values())

    @property
    def name(self) -> str:
        """The subject, as people know it."""
        return "/".join(self.name_of(kind, element) for kind, element in self.identity.items())

    def name_of(self, kind: str, element: str) -> str:
        """Return the name of a `branch`, `meter`, `rtu` or `substation` that it mentions."""
        return self.names.get(kind, {}).get(element, element)

    @property
    def key(self) -> str:
        """The type and the subject, which no two unresolved alerts share."""
        return f"{self.type}/{self.subject}"

    @property
    def time_s(self) -> float:
        return parse_time(self.time)

    @property
    def details(self) -> dict[str, Any]:
        """The fields of its type, as JSON values."""
        return {name: value for name, value in self.as_json().items() if name not in (*ENVELOPE, "summary")}

    def amended(self, **fields: object) -> Self:
        """Return a copy with some fields replaced. It is `dataclasses.replace` in a tenth of the time."""
        copy = object.__new__(self.__class__)
        vars(copy).update(vars(self), **fields)
        assert len(vars(copy)) == len(vars(self)), f"not all of {list(fields)} are fields"
        return copy

    def as_json(self) -> dict[str, Any]:
        fields = {"id": self.id, "type": str(self.type), **_adapter(self.type).serializer.to_python(self, mode="json")}
        for last in ("names", "summary"):
            fields[last] = fields.pop(last)
        for name in OMITTED_IF_EMPTY:
            if name in fields and not fields[name]:
                del fields[name]
        if (remedy := fields.get("remedy")) and remedy.get("protect_total", 0) is None:
            del remedy["protect_total"]
        del fields["event_time"]
        if fields.get("size_mw", 0) is None:  # It is unknown. A size of 0 is kept.
            del fields["size_mw"]
        return fields

    def as_stored(self) -> dict[str, Any]:
        fields = self.as_json()
        if self.event_time:
            fields["event_time"] = self.event_time
        return fields

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> "Alert":
        return _adapter(fields["type"]).validate_python(fields)


@dataclass(frozen=True, slots=True)
class Remedy:
    """What to restore, or else what to protect, to end an exposure."""

    restore: tuple[Change, ...] = ()
    protect: tuple[str, ...] = ()
    summary: str = ""
    protect_total: int | None = None
    """The true length of `protect`, if that was cut."""


@dataclass(frozen=True, kw_only=True)
class IndexAlert(Alert):
    """A meter's index has dropped."""

    type = AlertType.INDEX
    meter: str
    substation: str
    rtu: str | None
    size_mw: float | None = None
    index: int | None
    previous: int | None
    baseline: int | None
    attack: tuple[str, ...] | None
    cause: tuple[Change, ...]
    remedy: Remedy | None = None
    reason: Reason | None = None

    @property
    def identity(self) -> dict[str, str]:
        return {"meter": self.meter}


@dataclass(frozen=True, kw_only=True)
class ObservabilityAlert(Alert):
    """The meters no longer determine a branch's flow."""

    type = AlertType.OBSERVABILITY
    branch: str
    substation: str
    size_mw: float | None = None
    cause: tuple[Change, ...]
    reason: Reason | None = None

    @property
    def identity(self) -> dict[str, str]:
        return {"branch": self.branch}


@dataclass(frozen=True, kw_only=True)
class RtuAlert(Alert):
    """One RTU has become enough for an attack."""

    type = AlertType.RTU
    rtu: str
    substation: str
    size_mw: float | None = None
    attack: tuple[str, ...] | None
    cause: tuple[Change, ...]
    reason: Reason | None = None

    @property
    def identity(self) -> dict[str, str]:
        return {"rtu": self.rtu}


@dataclass(frozen=True, kw_only=True)
class BaselineAlert(Alert):
    """How many meters a model leaves weak by design."""

    type = AlertType.BASELINE
    meters: int
    weak: int
    critical: int
    unobservable: int

    @property
    def identity(self) -> dict[str, str]:
        return {"model": self.model}


@dataclass(frozen=True, kw_only=True)
class FeedAlert(Alert):
    """secmon is blind, or out of step with the grid."""

    type = AlertType.FEED
    feed: str
    problem: str
    elements: tuple[str, ...] = ()
    """The latest of the elements whose status may be wrong, such as `topology/1-2`."""
    elements_total: int = 0
    reason: Reason | None = None

    @property
    def identity(self) -> dict[str, str]:
        return {"feed": self.feed, "problem": self.problem}


GridAlert = IndexAlert | ObservabilityAlert | RtuAlert
"""An alert that has a substation, a cause and a size. The size is None if it is not known."""
SUBJECT_KINDS = {
    AlertType.INDEX: EventKind.METER,
    AlertType.OBSERVABILITY: EventKind.TOPOLOGY,
    AlertType.RTU: EventKind.RTU,
}
"""The kind of element that each `GridAlert` is about."""
StoredAlert = Annotated[Alert, PlainValidator(Alert.from_json), PlainSerializer(lambda alert: alert.as_stored())]
"""An alert within a record of the store."""


@cache
def _adapter(type_: str) -> TypeAdapter[Alert]:
    return TypeAdapter(_CLASSES[AlertType(type_)])
