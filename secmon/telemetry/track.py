"""What one source has said of one item, and the one rule that orders its readings.

Times are compared within a track only, so one source's slow clock cannot silence another. A retained reading may
be of any age, so it yields to what was heard live, unless its time shows that it is newer.
"""

from dataclasses import dataclass, field
from enum import StrEnum

from secmon.base.times import AHEAD_MAX_S
from secmon.feeds.feed import IN_ORDER, RETAINED, Reading
from secmon.feeds.payloads import MalformedError
from secmon.feeds.quality import GOOD, STATUS_ONLY
from secmon.grid.events import EventKind, Item
from secmon.grid.points import Point
from secmon.telemetry.values import Code, is_measurement, read_code, status_of


class Currency(StrEnum):
    """How far a track can be trusted to be up to date."""

    UNCONFIRMED = "unconfirmed"
    """Nothing has come since the start, or since the MQTT session was lost."""
    RETAINED = "retained"
    LIVE = "live"


@dataclass(slots=True, eq=False)
class Heard:
    """The part of a track that is stored, whenever it changes in anything but its time."""

    usable: bool | None = None
    """Whether the last value could be used; None until there is one."""
    code: Code | None = None
    """The last usable status, as sent, so that a corrected point list can read it anew."""
    time_s: float | None = None
    """The latest source time."""
    currency: Currency = Currency.UNCONFIRMED
    silent: bool = False
    """It has outlasted `max_age`."""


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

    @property
    def status(self) -> bool | None:
        """None until it is known. A position holds its last good value, and anything else fails."""
        if self.item.kind is EventKind.TOPOLOGY or (self.usable and not self.is_analog):
            return status_of(self.code, self.point)
        return False if self.silent else self.usable

    def admits(self, reading: Reading, now_s: float) -> bool:
        """Say whether a reading is no older than the last, and if so note its time."""
        time_s = reading.time_s
        if time_s is not None and time_s > now_s + AHEAD_MAX_S:
            time_s = now_s
        if reading.via is IN_ORDER:
            self.time_s = None
        yields = reading.via is RETAINED and self.currency is Currency.LIVE
        if time_s is None or self.time_s is None:
            if yields:
                return False
        elif time_s < self.time_s or (yields and time_s == self.time_s):
            return False
        self.time_s = self.time_s if time_s is None else time_s
        return True

    def agrees_with(self, reading: Reading) -> bool:
        try:
            return self.meaning(reading) == (self.usable, self.code)
        except MalformedError:
            return False

    def meaning(self, reading: Reading) -> tuple[bool, Code | None]:
        """Whether a reading is usable, and the code that it leaves. A senseless one raises `MalformedError`."""
        if self.is_analog:
            return reading.grade is GOOD and is_measurement(reading.value), None
        if reading.grade in (GOOD, STATUS_ONLY) and reading.value is not None:
            code = read_code(reading.value, self.point)
            if status_of(code, self.point) is not None:
                return True, code
        return False, self.code
