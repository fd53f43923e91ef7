"""What several destinations say of an alert, so that they all say it alike."""

from dataclasses import dataclass

from secmon.grid.events import Change
from secmon.watch.alert import Alert, FeedAlert, IndexAlert, ObservabilityAlert


@dataclass(frozen=True, slots=True)
class Facts:
    """The fields that only some types of alert have, each empty where this one lacks it."""

    reason: str | None = None
    substation: str = ""
    changes: tuple[Change, ...] = ()
    attack: tuple[str, ...] = ()
    remedy: str | None = None
    rtu: str | None = None
    index: int | None = None
    previous: int | None = None
    baseline: int | None = None

    @property
    def cause(self) -> str:
        """The elements whose change led to the alert.

        All are named, so that a silence for a planned outage does not hide a failure that came in the same step.
        They are sorted, so that replicas agree.
        """
        return ",".join(sorted({change.element for change in self.changes}))


def facts_of(alert: Alert) -> Facts:
    match alert:
        case IndexAlert():
            advice = alert.attack or (), alert.remedy.summary if alert.remedy else None
            indices = alert.index, alert.previous, alert.baseline
            return Facts(alert.reason, alert.substation, alert.cause, *advice, alert.rtu, *indices)
        case ObservabilityAlert():
            return Facts(alert.reason, alert.substation, alert.cause)
        case FeedAlert():
            return Facts(alert.reason)
        case _:
            return Facts()


def printable(text: str) -> str:
    """Spell out control and invisible characters, which could end a line or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
