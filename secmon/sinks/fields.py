"""What several destinations say of an alert, so that they all say it alike."""

from secmon.watch.alert import Alert, AlertType

IDENTIFYING = {
    AlertType.INDEX: ("meter",),
    AlertType.OBSERVABILITY: ("branch",),
    AlertType.FEED: ("feed", "problem"),
    AlertType.BASELINE: ("model",),
}


def subject_of(alert: Alert) -> str:
    """What an alert is about. Alerts of one type and subject are one story."""
    return "/".join(alert.details[name] for name in IDENTIFYING[alert.type])


def cause_of(alert: Alert) -> str:
    """The elements whose change led to an alert.

    All are named, so that a silence for a planned outage does not hide a failure that came in the same step,
    and they are sorted, so that replicas agree.
    """
    return ",".join(sorted({cause["element"] for cause in alert.details.get("cause", ())}))


def remedy_of(alert: Alert) -> str | None:
    remedy = alert.details.get("remedy")
    return remedy["summary"] if remedy else None


def printable(text: str) -> str:
    """Spell out control and invisible characters, which could end a line or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
