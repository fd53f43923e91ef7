"""What the daemon tells the pipeline about itself.

A notice travels and is journalled as a message, on a topic that no broker can deliver to us. All that can
cause an alert is therefore in the journal, in its order, and a replay needs nothing else.
"""

import json
import time
from enum import StrEnum

from secmon.feeds.feed import Message

PREFIX = "$secmon/"


def clock_s() -> float:
    """The time to stamp a message with. It is whole microseconds, which a printed journal keeps exactly."""
    return time.time_ns() // 1000 / 1e6


class Notice(StrEnum):
    """A notice's topic. Its payload is a JSON object."""

    STARTED = f"{PREFIX}started"
    """The daemon is up and not yet connected."""
    CONNECTED = f"{PREFIX}connected"
    """It has a connection; `resumed` says whether the broker had kept its MQTT session."""
    DISCONNECTED = f"{PREFIX}disconnected"
    TICK = f"{PREFIX}tick"
    """Time has passed with no message waiting."""
    TROUBLE = f"{PREFIX}trouble"
    """`problem` of `feed` has begun, with a `summary` and a `severity`; or, without them, it has ended."""

    def at(self, time_s: float, **fields: object) -> Message:
        return Message(self.value, json.dumps(fields).encode(), time_s)
