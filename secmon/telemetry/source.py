"""The tracks of one feed: which readings they take, and when they fall silent.

Nearly all that a gateway sends is another good analog value. That costs a few comparisons and writes no memory:
what it moves, the track's time and the moment when it was last heard, stays outside the store.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field

from secmon.base.errors import quote
from secmon.base.memory import Memory
from secmon.feeds.feed import RETAINED, Reading
from secmon.feeds.payloads import MalformedError
from secmon.feeds.quality import GOOD, UNREADABLE
from secmon.grid.events import EventKind, Item
from secmon.grid.points import Point, Position
from secmon.telemetry.track import Currency, Heard, Track
from secmon.telemetry.values import status_of


@dataclass(slots=True)
class Intake:
    """What became of the readings of one message."""

    taken: int = 0
    stale: int = 0
    applied: int = 0
    """How many items changed."""
    faults: list[str] = field(default_factory=list)
    touched: dict[Track, bool] = field(default_factory=dict)
    """The tracks that changed, each with whether it was unconfirmed before."""


class Source:
    """A feed with a point list."""

    def __init__(self, name: str, points: Iterable[Point], memory: Memory[Heard], max_age_s: float | None) -> None:
        self.name, self._memory, self._max_age_s = name, memory, max_age_s
        self.tracks: list[Track] = []
        self._by_tag: dict[str, list[Track]] = {}
        self._heard_s: OrderedDict[Track, float] = OrderedDict()
        """When each analog that may fall silent was last heard, oldest first."""
        for point in points:
            item = Item(point.kind, point.element)
            self._add(f"{point.kind}/{point.tag}", item, point, is_analog=point.kind is EventKind.METER)
        memory.keep_only(track.key for track in self.tracks)

    def take(self, reading: Reading, now_s: float, intake: Intake) -> None:
        value, is_live = reading.value, reading.via is not RETAINED
        for track in self._tracks_of(reading.tag):
            if not track.admits(reading, now_s):
                is_echo = not is_live and reading.time_s in (None, track.time_s) and track.agrees_with(reading)
                intake.taken += is_echo
                intake.stale += not is_echo and reading.grade is not UNREADABLE
                continue
            if track.is_steady and reading.grade is GOOD and type(value) is float and math.isfinite(value):
                intake.taken += 1
            else:
                self._update(track, reading, intake)
            if self._max_age_s and is_live and track.is_analog:
                self._heard_s[track] = now_s
                self._heard_s.move_to_end(track)

    def lose(self, tags: Iterable[str], intake: Intake, *, only_usable: bool = False) -> None:
        """Make tags unusable, because nothing reports them any more."""
        for track in (track for tag in tags for track in self._by_tag[tag]):
            if track.usable or (track.usable is None and not only_usable):
                track.usable, track.currency = False, Currency.LIVE
                self._touch(track, intake, confirms=True)

    def next_due_s(self) -> float:
        return next(iter(self._heard_s.values()), math.inf) + (self._max_age_s or 0)

    def advance(self, now_s: float, intake: Intake) -> None:
        while self.next_due_s() <= now_s:
            track, _ = self._heard_s.popitem(last=False)
            track.silent = True
            self._touch(track, intake)

    def listen_from(self, now_s: float) -> None:
        """Count silence from now, since until now it may have been secmon that was away."""
        if self._max_age_s:
            self._heard_s = OrderedDict.fromkeys((t for t in self.tracks if t.is_analog and not t.silent), now_s)

    def unconfirm(self) -> None:
        """Let retained readings count again, since live ones may have been missed."""
        for track in self.tracks:
            if track.currency is not Currency.UNCONFIRMED:
                track.currency = Currency.UNCONFIRMED
                self._save(track)

    def hand_over(self) -> None:
        """Remember the times, which change too often to commit."""
        for track in self.tracks:
            if track.usable is not None:
                self._save(track)

    def _tracks_of(self, tag: str) -> Sequence[Track]:
        return self._by_tag[tag]

    def _add(self, key: str, item: Item, point: Point, *, is_analog: bool) -> None:
        heard = asdict(self._memory[key]) if key in self._memory else {}
        track = Track(**heard, feed=self.name, key=key, item=item, point=point, is_analog=is_analog)
        # The config may have lost its `max_age`, or the point list changed its encoding.
        if track.silent and not self._max_age_s:
            track.silent = False
            self._save(track)
        if track.code is not None and status_of(track.code, point) is None:
            track.usable = False
        self.tracks.append(track)
        self._by_tag.setdefault(point.tag, []).append(track)

    def _update(self, track: Track, reading: Reading, intake: Intake) -> None:
        before = track.usable, track.code, track.currency, track.silent
        confirms = track.currency is Currency.UNCONFIRMED
        try:
            track.usable, track.code = track.meaning(reading)
            intake.taken += reading.grade is not UNREADABLE
        except MalformedError as error:
            track.usable = False
            intake.faults.append(f"tag {quote(reading.tag)}: {error}")
        if reading.via is not RETAINED:
            track.currency, track.silent = Currency.LIVE, False
        elif confirms:
            track.currency = Currency.RETAINED
        if (track.usable, track.code, track.currency, track.silent) != before:
            self._touch(track, intake, confirms=confirms)
        track.is_steady = track.is_analog and track.currency is Currency.LIVE and track.status is True

    def _touch(self, track: Track, intake: Intake, *, confirms: bool = False) -> None:
        intake.touched[track] = confirms or intake.touched.get(track, False)
        self._save(track)

    def _save(self, track: Track) -> None:
        track.is_steady = False
        self._memory[track.key] = track


class NativeSource(Source):
    """Native events. They have no point list, so an item gets its track when it is first heard."""

    def __init__(self, name: str, items: Iterable[Item], memory: Memory[Heard]) -> None:
        super().__init__(name, (), Memory(), None)
        self._memory = memory
        for item in items:
            self._tracks_of(str(item))
        memory.keep_only(self._by_tag)

    def _tracks_of(self, tag: str) -> Sequence[Track]:
        if tag not in self._by_tag:
            item = Item.parse(tag)
            self._add(tag, item, Point(tag, item.kind, item.element, Position.SINGLE), is_analog=False)
        return self._by_tag[tag]

    def _update(self, track: Track, reading: Reading, intake: Intake) -> None:
        super()._update(track, reading, intake)
        self._touch(track, intake)  # An event states its item even if it repeats the last, since tags may differ.
