"""The time limit of the exact search."""

import time
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

DEFAULT_S = 60
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        min=0,
        metavar="SECONDS",
        help=f"How long the exact search may take. What is left keeps its bounds. Default: {DEFAULT_S}.",
    ),
]


def timer(limit_s: float | None) -> Callable[[], bool]:
    """Return a test of whether the time is out. It starts at its first call, so reading and bounding do not count."""
    deadline_s = cache(lambda: time.monotonic() + (DEFAULT_S if limit_s is None else limit_s))
    return lambda: deadline_s() <= time.monotonic()
