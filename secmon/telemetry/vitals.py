"""The feed problems that the stream of messages shows as a whole: mass rejection, and silence."""

import math
from collections import deque

from secmon.telemetry.problems import MQTT, Problem, Problems

RECENT_EVENTS = 100
RECENT_EVENTS_MIN = 10


class Vitals:
    """Watches the messages of every feed together."""

    def __init__(self, problems: Problems, silence_after_s: float | None) -> None:
        self._problems, self._silence_after_s = problems, silence_after_s or math.inf
        self._recent: deque[bool] = deque(maxlen=RECENT_EVENTS)
        """Whether each of the last events was rejected."""
        self._silence_due_s = math.inf
        if not silence_after_s:
            problems.clear(MQTT, Problem.SILENCE)

    def count(self, accepted: int, rejected: int, now_s: float) -> None:
        """Count one message's events. Their order is not known, so the rejected ones are spread evenly."""
        total, recent = accepted + rejected, self._recent
        if rejected:
            recent.extend((n + 1) * rejected // total > n * rejected // total for n in range(min(total, RECENT_EVENTS)))
        else:
            recent.extend([False] * min(total, RECENT_EVENTS))
        if len(recent) >= RECENT_EVENTS_MIN:
            if (share := recent.count(True) / len(recent)) > 0.5:
                self._problems.note(MQTT, Problem.EVENTS_REJECTED, "", "", now_s)
            elif share <= 0.25:
                self._problems.clear(MQTT, Problem.EVENTS_REJECTED)

    def hear(self, now_s: float) -> None:
        """Note a live message. A retained one is state, and no sign of life."""
        self._problems.clear(MQTT, Problem.SILENCE)
        self.listen_from(now_s)

    def listen_from(self, now_s: float) -> None:
        self._silence_due_s = now_s + self._silence_after_s

    def next_due_s(self) -> float:
        return self._silence_due_s

    def advance(self, now_s: float) -> None:
        if self._silence_due_s <= now_s:
            self._silence_due_s = math.inf
            self._problems.note(MQTT, Problem.SILENCE, "", f"{self._silence_after_s:g} s", now_s)
