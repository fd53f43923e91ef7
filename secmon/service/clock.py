"""The daemon's clock."""

import time


def clock_s() -> float:
    """The time to stamp a message with. It is whole microseconds, which a printed journal keeps exactly."""
    return time.time_ns() // 1000 / 1e6
