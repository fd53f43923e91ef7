"""What every payload dialect has in common: a message in, events out."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import NamedTuple

from secmon.grid.events import Event

PAYLOAD_BYTES_MAX = 16 << 20
"""Room for a batch that states every element of the largest model."""


class Message(NamedTuple):
    """An MQTT message."""

    topic: str
    payload: bytes
    time_s: float
    """When it arrived, by our clock."""
    retained: bool = False
    """The broker kept it and sent it on subscribing: it is state, of unknown age, and no sign of life."""


class Decoded(NamedTuple):
    """What one message said. Its events are one step."""

    events: Sequence[Event] = ()
    faults: Sequence[str] = ()
    """Each part that was rejected, with the remedy."""
    understood: bool = False
    """It was in this feed's dialect, though parts of it may be faulty."""
    notable: bool = False
    """The journal must keep it."""
    values: int = 0
    """How many values of listed tags were taken, and how many were too old."""
    stale: int = 0


class Feed(ABC):
    """A dialect on some topics. Whatever it remembers between messages is in a `Memory` that it was given."""

    name: str
    topics: Sequence[str]
    """MQTT topic filters."""

    @abstractmethod
    def decode(self, message: Message) -> Decoded:
        """Never raises, whatever the payload."""

    def uncertain_branches(self) -> Collection[str]:
        """Those whose position is held at its last good value."""
        return ()
