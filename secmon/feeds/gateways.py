"""All the gateway feeds of a config, and what they conclude together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from secmon.base.memory import Memory
from secmon.feeds.gateway import Gateway
from secmon.feeds.tracks import Elements
from secmon.grid.events import EventKind


class Conclusion(NamedTuple):
    """The whole effect of the gateways on alerts, at one moment. A replay needs nothing else of them."""

    events: Sequence[tuple[EventKind, str, bool]] = ()
    """Kind, element and status."""
    began: Sequence[tuple[str, str, str]] = ()
    """Feed, problem and summary. A problem begins again when it spreads."""
    ended: Sequence[tuple[str, str]] = ()


class Gateways:
    """Runs the feeds' timers, and reports each change in their elements and problems once."""

    def __init__(self, feeds: Sequence[Gateway], elements: Elements, reported: Memory) -> None:
        self.feeds, self._elements, self._reported = feeds, elements, reported
        elements.forget_unlisted()

    def next_due_s(self) -> float:
        return min((feed.next_due_s() for feed in self.feeds), default=math.inf)

    def conclude(self, now_s: float, *, with_problems: bool) -> Conclusion:
        """What has changed since the last call. The problems of a feed that has left the config end."""
        events = self._elements.take_events(now_s)
        if not with_problems:
            return Conclusion(events)
        present = {f"{problem}/{feed.name}": (feed, problem) for feed in self.feeds for problem in feed.problems(now_s)}
        began, ended = [], []
        changed = present.keys() ^ set(self._reported)
        for feed in self.feeds:
            while feed.grown:
                changed |= present.keys() & {f"{feed.grown.pop()}/{feed.name}"}
        for key in sorted(changed):
            if key in present:
                feed, problem = present[key]
                self._reported[key] = True
                began.append((feed.name, problem, feed.summary(problem)))
            else:
                problem, _, name = key.partition("/")
                del self._reported[key]
                ended.append((name, problem))
        return Conclusion(events, began, ended)
