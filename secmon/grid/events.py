"""What SCADA says about one element. An event states an absolute status, so repeating it is harmless."""

from enum import StrEnum
from typing import NamedTuple


class EventKind(StrEnum):
    """The kind of element that an event is about, spelt as in its topic."""

    TOPOLOGY = "topology"
    METER = "meter"
    RTU = "rtu"

    @property
    def noun(self) -> str:
        return {"topology": "branch", "meter": "meter", "rtu": "RTU"}[self]

    def word(self, status: bool) -> str:
        """Spell a status as payloads do."""
        return (("open", "closed") if self is EventKind.TOPOLOGY else ("failed", "ok"))[status]


class Event(NamedTuple):
    """The status of one branch, meter or RTU."""

    kind: EventKind
    element: str
    status: bool | None
    """True for a closed branch, or a meter or RTU that is ok. None says nothing about it."""
    time_s: float | None = None
    """The source's time, in seconds since the epoch."""
    protected: bool | None = None
    """Withdraws or restores a meter's protection."""
