"""Put one node's messages in the order of their `seq`.

A node's messages travel on several topics, which a clustered broker may reorder. One that comes early is held for
a moment, in case those before it are only late.

Invariant: each message that is not an exact copy of a recent one comes out once, with what its place shows.
"""

import math
from typing import Generic, TypeVar

from secmon.feeds.feed import Sign

T = TypeVar("T")

REORDER_S = 2
HELD_MAX = 32
SEQ_COUNT = 256


class Sequence(Generic[T]):
    """`last` is the number of the last message that came out, if that is known."""

    def __init__(self, last: int | None) -> None:
        self.last, self.due_s = last, math.inf
        self._held: dict[int, T] = {}
        self._digests: dict[int, int] = {}

    def restart(self, seq: int | None) -> None:
        self.last, self._digests = seq, {}

    def put(self, seq: int | None, digest: int, message: T, now_s: float) -> list[tuple[T, Sign]]:
        """Take a message, and return those whose turn has come."""
        if seq is None or self.last is None:
            ready = [*self.flush(), (message, Sign.UNPROVEN)]
            self.last = seq
            return ready
        seq %= SEQ_COUNT
        ahead = (seq - self.last) % SEQ_COUNT
        is_past = ahead == 0 or ahead > SEQ_COUNT // 2
        if (is_past or seq in self._held) and self._digests.get(seq) == digest:
            return []
        self._digests[seq] = digest
        if ahead == 0:  # Some publishers never count.
            return [(message, Sign.REPEATED)]
        if ahead > HELD_MAX or seq in self._held:
            ready = [*self.flush(), (message, Sign.GAP)]
            self.last = seq
            return ready
        self._held[seq] = message
        ready = []
        while (following := (self.last + 1) % SEQ_COUNT) in self._held:
            ready.append((self._held.pop(following), Sign.FOLLOWS))
            self.last = following
        self.due_s = min(self.due_s, now_s + REORDER_S) if self._held else math.inf
        return ready

    def flush(self) -> list[tuple[T, Sign]]:
        """Give up on what is missing, and return all that is held."""
        ready, last = [], self.last or 0
        for seq in sorted(self._held, key=lambda seq: (seq - (self.last or 0)) % SEQ_COUNT):
            ready.append((self._held.pop(seq), Sign.FOLLOWS if (seq - last) % SEQ_COUNT == 1 else Sign.GAP))
            last = seq
        self.last, self.due_s = last if ready else self.last, math.inf
        return ready
