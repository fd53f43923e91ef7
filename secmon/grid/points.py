"""The tie between a gateway's tag and an element of the model."""

from enum import StrEnum
from typing import NamedTuple

from secmon.grid.events import EventKind


class Position(StrEnum):
    """How a number encodes a breaker's position. It is never guessed, because 1 means both."""

    SINGLE = "single"
    """0 is open, 1 closed."""
    DOUBLE = "double"
    """0 is in transit, 1 open, 2 closed, 3 faulty."""


class Point(NamedTuple):
    """One row of a point list."""

    tag: str
    kind: EventKind
    element: str
    position: Position | None = None
    """How the value encodes a position. If None, the feed's setting applies."""
    invert: bool = False
    place: str = ""
    """The file and row, for messages."""
