"""Pause the garbage collector while something the size of a grid is built.

What is built goes to the oldest generation unsearched, and Python then never counts it towards a full collection.
So this module does: a pause begins with one whenever the heap has doubled since the last.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

GROWTH = 2
SLACK_BLOCKS = 1_000_000
"""About 140 MB, so that one grid of ordinary size is read and solved with no collection at all."""

_collect_above = SLACK_BLOCKS


@contextmanager
def collector_paused() -> Iterator[None]:
    """Run without collections. A large grid has a million objects, and searching them takes a third longer."""
    if was_enabled := gc.isenabled():
        _collect_if_grown()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # This passes them to the oldest generation.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


def _collect_if_grown() -> None:
    global _collect_above  # noqa: PLW0603 (there is one heap)
    if sys.getallocatedblocks() > _collect_above:
        gc.collect()
        _collect_above = GROWTH * sys.getallocatedblocks() + SLACK_BLOCKS
