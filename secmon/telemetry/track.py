"""What one source has said of one item."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from secmon.feeds.feed import Reading
from secmon.feeds.quality import GOOD, LOST, STATUS_ONLY, SUBSTITUTED
from secmon.grid.events import EventKind, Item, Why
from secmon.grid.points import Point
from secmon.telemetry.values import Code, is_measurement, read_code, status_of


class Currency(StrEnum):
    """How far a track can be trusted to be up to date."""

    UNCONFIRMED = "unconfirmed"
    """Nothing has come since the start, or since the MQTT session was lost."""
    RETAINED = "retained"
    LIVE = "live"


class Meaning(NamedTuple):
    """What a reading says, once its point has been applied."""

    status: bool | None
    """None if the value cannot be used."""
    code: Code | None = None
    why: Why | None = None
    """What is wrong with its quality. A breaker in transit has no status, and yet a good quality."""


@dataclass(frozen=True, slots=True)
class Rival:
    """Readings that were passed over, and may yet be the truth."""

    time_s: float | None
    heard_s: float
    contradicts: bool


@dataclass(slots=True, eq=False)
class Heard:
    """The part of a track that is stored, whenever it changes in anything but its times."""

    usable: bool | None = None
    """Whether the last value could be used; None until there is one."""
    code: Code | None = None
    """The last usable status, as sent, so that a corrected point list can read it anew."""
    why: Why | None = None
    currency: Currency = Currency.UNCONFIRMED
    silent: bool = False
    """It has outlasted `max_age`."""
    time_s: float | None = None
    """The source's time of the last value of good quality that had one."""
    heard_s: float = 0
    """When that value arrived, by secmon's clock; or the last value, if none has had a time."""
    abandoned_s: float | None = None
    """The last time on a clock that the source has since set back."""
    past: tuple[tuple[float, bool | None], ...] = ()
    """The times and statuses of the last few readings, by which a redelivery is known."""
    rival: Rival | None = None
    only_lost: bool = False
    """It has never had a value: all that is known is that its gateway or node was lost."""


@dataclass(slots=True, eq=False, kw_only=True)
class Track(Heard):
    """A listed tag, or the native events about one item."""

    feed: str
    key: str
    item: Item
    point: Point
    is_analog: bool
    """Only whether it has a good number counts."""
    is_steady: bool = field(default=False, init=False)
    """It is an analog that another good number would not change."""
    last_time_s: float | None = field(default=None, init=False)
    """The source's time of the last reading that was taken, if that had one."""
    absences: int = field(default=0, init=False)
    """How often secmon had been away when the last reading was taken."""

    @property
    def status(self) -> bool | None:
        """None until it is known. A position holds its last good value, and anything else fails."""
        if self.item.kind is EventKind.TOPOLOGY or (self.usable and not self.is_analog):
            return status_of(self.code, self.point)
        return False if self.silent else self.usable

    def agrees_with(self, meaning: Meaning) -> bool:
        held = None if not self.usable else self.is_analog or status_of(self.code, self.point)
        return self.usable is not None and meaning.status is held

    def meaning(self, reading: Reading) -> Meaning:
        """A senseless value raises `MalformedError`."""
        grade, value = reading.grade, reading.value
        why = Why.SUBSTITUTED if grade is SUBSTITUTED else None
        if self.is_analog:
            if grade is GOOD and is_measurement(value):
                return Meaning(True)
        elif grade in (GOOD, SUBSTITUTED, STATUS_ONLY) and value is not None:
            code = read_code(value, self.point)
            return Meaning(status_of(code, self.point), code, why)
        return Meaning(None, None, why or (Why.SILENT if grade is LOST else Why.INVALID))
