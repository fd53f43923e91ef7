"""What the gateways' dialects share: tags, their order in time, their silence and their doubt.

A value that changes nothing costs a few comparisons and writes no memory. What it does move, its tag's time and
the moment when the tag was last heard, stays outside the store.
"""

import math
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Collection, Iterable, Sequence

from secmon.base.errors import quote
from secmon.base.memory import Memory
from secmon.base.times import AHEAD_MAX_S
from secmon.feeds.config import GatewayConfig
from secmon.feeds.feed import Decoded, Feed, Message
from secmon.feeds.payloads import MalformedError
from secmon.feeds.quality import BAD, GOOD, Grade
from secmon.feeds.tracks import METER, Elements, Track, Uncertain
from secmon.grid.events import EventKind
from secmon.grid.points import Point

NAMED_MAX = 5
UNCERTAIN = "uncertain_position"


def some_of(names: Iterable[str]) -> str:
    """The first few, as a list that is short enough for an alert."""
    listed = list(names)
    rest = len(listed) - NAMED_MAX
    return ", ".join(sorted(listed[:NAMED_MAX])) + (f" and {rest:,} more" if rest > 0 else "")


class Gateway(Feed):
    """A feed of tags. It gives no events itself: it updates tracks, from which `Elements` draws them."""

    def __init__(
        self, name: str, config: GatewayConfig, points: Sequence[Point], memory: Memory, elements: Elements
    ) -> None:
        self.name, self.topics = name, (config.topic,)
        self._max_age_s, self._uncertain_after_s = config.max_age or math.inf, config.uncertain_after
        self._ageing = config.max_age is not None
        self._memory, self._elements = memory, elements
        self.grown: set[str] = set()
        """The problems that have spread to something more. Whoever reports them empties it."""
        self._uncertain = Uncertain()
        self._all = [Track(point, memory, self._uncertain) for point in points]
        self._tracks: dict[str, list[Track]] = {}
        for track in self._all:
            self._tracks.setdefault(track.point.tag, []).append(track)
            if track.silent and not self._ageing:
                track.silent = False
                track.save()
        uncertain = ((track.uncertain_since_s, track) for track in self._all if track.uncertain_since_s is not None)
        for since_s, track in sorted(uncertain, key=lambda item: item[0]):
            was_overdue = since_s <= memory.get(UNCERTAIN, -math.inf)
            (self._uncertain.overdue if was_overdue else self._uncertain.recent)[track] = None
        listed = {track.key for track in self._all}
        for key in [key for key in memory if key.partition("/")[0] in tuple(EventKind) and key not in listed]:
            del memory[key]
        elements.add(self._all)
        self._heard_s: OrderedDict[Track, float] = OrderedDict()
        """When each meter that may fall silent was last heard, oldest first."""
        self._values = self._stale = 0
        self._faults: list[str] = []
        self._notable = False
        """The journal needs this message even if it changes nothing."""

    @abstractmethod
    def _read(self, message: Message) -> bool:
        """`_take` each value of a listed tag. Say whether the message was one for this feed."""

    def decode(self, message: Message) -> Decoded:
        self._values, self._stale, self._faults, self._notable = 0, 0, [], False
        try:
            understood = self._read(message)
        except MalformedError as error:
            understood = False
            self._faults.append(str(error))
        return Decoded((), self._faults, understood, self._notable, self._values, self._stale)

    def listen_from(self, now_s: float) -> None:
        """Silence counts from now: before, it may have been we who were away."""
        if self._ageing:
            meters = (track for track in self._all if track.point.kind is METER and not track.silent)
            self._heard_s = OrderedDict.fromkeys(meters, now_s)

    def reconnected(self, *, session_kept: bool) -> None:
        """We were away from the broker, and at least what was sent at QoS 0 meanwhile is lost."""
        for track in self._all:
            if track.confirmed and not session_kept:
                track.live = track.confirmed = False
                track.save()

    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite for never."""
        silence_s = next(iter(self._heard_s.values()), math.inf) + self._max_age_s
        return min(silence_s, self._overdue_s())

    def advance(self, now_s: float) -> None:
        while self._heard_s and next(iter(self._heard_s.values())) + self._max_age_s <= now_s:
            track, _ = self._heard_s.popitem(last=False)
            track.silent = True
            self._elements.touch(track)

    def problems(self, now_s: float) -> list[str]:
        """What keeps this feed from following the grid."""
        recent, overdue = self._uncertain.recent, self._uncertain.overdue
        while self._overdue_s() <= now_s:
            track = next(iter(recent))
            overdue[track] = recent.pop(track)
            # Remembered, so that neither a clock that steps back nor a restart ends it.
            self._memory[UNCERTAIN] = max(track.uncertain_since_s or 0, self._memory.get(UNCERTAIN, 0))
            self.grown.add(UNCERTAIN)
        if not overdue and UNCERTAIN in self._memory:
            del self._memory[UNCERTAIN]
        return [UNCERTAIN] if overdue else []

    def summary(self, problem: str) -> str:
        """It names the latest of what is affected."""
        assert problem == UNCERTAIN
        branches = some_of(f"{t.point.element} (tag {t.point.tag})" for t in reversed(self._uncertain.overdue))
        return (
            f"Feed {self.name} has no good position for branch {branches}. "
            "The indices assume the last known position; check the breaker and its telemetry."
        )

    def uncertain_branches(self) -> Collection[str]:
        return {track.point.element for track in (*self._uncertain.recent, *self._uncertain.overdue)}

    def hand_over(self) -> None:
        """Put into the memory what changes too often to commit."""
        for track in self._all:
            if track.usable is not None:
                track.save()

    def _take(self, tag: str, value: object, grade: Grade, time_s: float | None, message: Message) -> None:
        if time_s is not None and time_s > message.time_s + AHEAD_MAX_S:
            time_s = message.time_s
        retained = message.retained
        for track in self._tracks[tag]:
            if not track.admits(time_s, retained):
                self._stale += 1
                continue
            if track.is_steady and grade is GOOD and type(value) is float and math.isfinite(value):
                self._values += 1  # Nearly the whole stream.
            else:
                self._update(track, value, grade, retained)
            if self._ageing and not retained and track.point.kind is METER:
                self._heard_s[track] = message.time_s
                self._heard_s.move_to_end(track)

    def _update(self, track: Track, value: object, grade: Grade, retained: bool) -> None:
        try:
            changed = track.read(value, grade)
            self._values += 1
        except MalformedError as error:
            changed = track.read(None, BAD)
            self._faults.append(f"tag {quote(track.point.tag)}: {error}")
        if not retained:
            changed = changed or track.silent or not track.live
            track.live, track.silent = True, False
        if changed or not track.confirmed:
            self._elements.touch(track, confirms=not track.confirmed)
        track.is_steady = track.point.kind is METER and track.live and track.status is True

    def _reject(self, tag: str, error: MalformedError, message: Message) -> None:
        """A value whose quality or time cannot be read cannot be trusted."""
        self._faults.append(f"tag {quote(tag)}: {error}")
        counts = self._values, self._stale
        self._take(tag, None, BAD, None, message)
        self._values, self._stale = counts

    def _lose(self, tags: Iterable[str]) -> None:
        """Nothing reports these tags any more."""
        for tag in tags:
            for track in self._tracks[tag]:
                if track.usable is not False:
                    track.usable, track.live = False, True
                    self._elements.touch(track, confirms=True)

    def _overdue_s(self) -> float:
        for oldest in self._uncertain.recent:
            return (oldest.uncertain_since_s or 0) + self._uncertain_after_s
        return math.inf
