"""An alert, as every sink and program sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self


class AlertType(StrEnum):
    """What an alert is about."""

    INDEX = "index"
    """A meter's index has dropped."""
    OBSERVABILITY = "observability"
    """The meters no longer determine a branch's flow."""
    BASELINE = "baseline"
    """How many meters a model leaves weak by design."""
    FEED = "feed"
    """secmon is blind, or out of step with the grid."""


class AlertStatus(StrEnum):
    """What fires later resolves. What is standing is news only, and never does."""

    FIRING = "firing"
    RESOLVED = "resolved"
    STANDING = "standing"


class Severity(StrEnum):
    """How soon somebody should act."""

    CRITICAL = "critical"
    WARNING = "warning"
    INFO = "info"


@dataclass(frozen=True, slots=True)
class Alert:
    """One transition. It keeps its id however often it is delivered."""

    id: str
    type: AlertType
    status: AlertStatus
    severity: Severity
    time: str
    summary: str
    details: Mapping[str, Any]
    """The fields of its type, as JSON values."""

    def as_json(self) -> dict[str, Any]:
        envelope = {name: str(getattr(self, name)) for name in ("id", "type", "status", "severity", "time")}
        return {**envelope, **self.details, "summary": self.summary}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        details = dict(fields)
        return cls(
            details.pop("id"),
            AlertType(details.pop("type")),
            AlertStatus(details.pop("status")),
            Severity(details.pop("severity")),
            details.pop("time"),
            details.pop("summary"),
            details,
        )
