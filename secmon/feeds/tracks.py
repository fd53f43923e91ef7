"""What is known of each point, and what all the points of an element say together.

The two ends of a line are in two substations, perhaps behind two gateways, so elements are shared by all feeds.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from secmon.base.memory import Memory
from secmon.feeds.quality import BAD, GOOD, Grade
from secmon.feeds.values import Code, is_measurement, read_code, status_of
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.grid.points import Point

METER = EventKind.METER


@dataclass(slots=True)
class Uncertain:
    """A feed's uncertain positions, oldest first."""

    recent: dict["Track", None] = field(default_factory=dict)
    overdue: dict["Track", None] = field(default_factory=dict)
    """Those that have lasted long enough for an alert."""


@dataclass(slots=True, eq=False)
class Track:
    """One point's state. It is stored whenever it changes in anything but its time."""

    point: Point
    memory: Memory
    uncertain: Uncertain
    usable: bool | None = None
    """Whether the last value could be used; None until there is one."""
    code: Code | None = None
    """The last usable value of a branch or RTU, as sent, so that a corrected point list can read it anew."""
    time_s: float | None = None
    live: bool = False
    """It was heard as it happened, and the broker has kept our MQTT session since."""
    silent: bool = False
    """It has outlasted `max_age`."""
    uncertain_since_s: float | None = None
    confirmed: bool = False
    """It is live, or has come in a retained message since it last was."""
    is_steady: bool = False
    """It is a meter that another good value would not change."""

    def __post_init__(self) -> None:
        if stored := self.memory.get(self.key):
            self.usable, self.code, self.time_s, self.live, self.silent, self.uncertain_since_s = stored
            self.confirmed = self.live
            if self.code is not None and status_of(self.code, self.point) is None:
                self.usable = False  # The point list has changed its encoding.

    @property
    def key(self) -> str:
        return f"{self.point.kind}/{self.point.tag}"

    @property
    def status(self) -> bool | None:
        """None until it is known. A branch holds its last good position."""
        if self.point.kind is EventKind.TOPOLOGY or (self.point.kind is EventKind.RTU and self.usable):
            return status_of(self.code, self.point)
        return False if self.silent else self.usable

    def admits(self, time_s: float | None, retained: bool) -> bool:
        """Whether a value is no older than the last, in which case its time is noted.

        A retained one may be of any age, so it yields to what was heard live, unless its time is later.
        """
        if time_s is None or self.time_s is None:
            if retained and self.live:
                return False
        elif time_s < self.time_s or (retained and self.live and time_s == self.time_s):
            return False
        self.time_s = time_s or self.time_s
        return True

    def read(self, value: object, grade: Grade) -> bool:
        """Take a value, and say whether that changed anything. One that makes no sense raises `MalformedError`."""
        usable, code = False, self.code
        if self.point.kind is METER:
            usable = grade is GOOD and is_measurement(value)
        elif grade is not BAD and value is not None:
            latest = read_code(value, self.point)
            if status_of(latest, self.point) is not None:
                usable, code = True, latest
        changed = usable is not self.usable or code != self.code
        self.usable, self.code = usable, code
        return changed

    def save(self) -> None:
        self.is_steady = False
        self.memory[self.key] = [self.usable, self.code, self.time_s, self.live, self.silent, self.uncertain_since_s]

    def set_uncertain(self, uncertain: bool, now_s: float) -> None:
        if uncertain and self.uncertain_since_s is None:
            self.uncertain.recent[self], self.uncertain_since_s = None, now_s
            self.save()
        elif not uncertain and self.uncertain_since_s is not None:
            self.uncertain.recent.pop(self, None)
            self.uncertain.overdue.pop(self, None)
            self.uncertain_since_s = None
            self.save()


class Elements:
    """Gives an event whenever the points of an element come to say something new.

    Its events have no time. They are in order already, and a death or a silence has only our clock's time,
    which would make the next report of a gateway with a slower clock look stale.
    """

    def __init__(self, model: Model, memory: Memory) -> None:
        self._model, self._said = model, memory
        self._tracks: defaultdict[tuple[EventKind, str], list[Track]] = defaultdict(list)
        self._touched: dict[tuple[EventKind, str], bool] = {}
        """Each with whether one of its points has just been confirmed."""

    def add(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._tracks[track.point.kind, track.point.element].append(track)
            self._touched[track.point.kind, track.point.element] = False  # The point list may have changed.

    def forget_unlisted(self) -> None:
        for key in self._said.keys() - {f"{kind}/{element}" for kind, element in self._tracks}:
            del self._said[key]

    def touch(self, track: Track, *, confirms: bool = False) -> None:
        key = track.point.kind, track.point.element
        self._touched[key] = confirms or self._touched.get(key, False)
        track.confirmed |= confirms
        track.save()

    def take_events(self, now_s: float) -> list[tuple[EventKind, str, bool]]:
        events = []
        for (kind, element), confirms in self._touched.items():
            tracks = self._tracks[kind, element]
            statuses = {track.status for track in tracks}
            status = False not in statuses
            if kind is EventKind.TOPOLOGY:
                # Some ends are closed and the others unheard: those have the model's position, and are uncertain.
                partly_heard = statuses == {True, None}
                if partly_heard:
                    status = self._model.branches[self._model.branch_number[element]].closed
                for track in tracks:
                    track.set_uncertain(track.usable is False or (partly_heard and track.usable is None), now_s)
            # After a lost MQTT session, that nothing has changed is news too.
            restated = confirms and all(track.confirmed for track in tracks)
            if statuses != {None} and (restated or self._said.get(f"{kind}/{element}") is not status):
                self._said[f"{kind}/{element}"] = status
                events.append((kind, element, status))
        self._touched.clear()
        return events
