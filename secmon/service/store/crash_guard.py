"""Detect a message that crashes the process each time that the broker delivers it, so that it can be set aside.

A small file holds the fingerprint of the message that is being processed. If a start finds one there, it counts a crash
against that message. The file is never synced, since it need only outlive the process.

It is mapped into memory. A system call for each message of a storm would drop and retake Python's interpreter lock so
often that no other thread waits long enough to demand it, and HTTP would stall.
"""

import mmap
import os
import struct
import zlib
from pathlib import Path

from secmon.feeds.feed import Message

NO_MESSAGE = 0
CRASHES_MAX = 3
SET_ASIDE = CRASHES_MAX + 1
"""The count of a message that has been set aside. Its retained copy, which arrives at each subscription, is not tried
again. A live copy is."""
RECORD = struct.Struct("<QQB")
"""The message that is being processed, the last one that caused crashes, and how many it caused."""


def fingerprint(message: Message) -> int:
    """Return a hash of a message's topic and payload. It is never `NO_MESSAGE`."""
    return zlib.crc32(message.topic.encode(errors="replace")) << 32 | zlib.crc32(message.payload) or 1


class CrashGuard:
    """Counts the crashes that happened while the same message was being processed."""

    def __init__(self, folder: Path) -> None:
        with os.fdopen(os.open(folder / "suspect", os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0) as file:
            record = file.read(RECORD.size).ljust(RECORD.size, b"\0")
            os.pwrite(file.fileno(), record, 0)  # A full disk fails here, and not later as a signal.
            self._record = mmap.mmap(file.fileno(), RECORD.size)
        interrupted, crashing, crashes = RECORD.unpack(record)
        if interrupted != NO_MESSAGE:
            crashes = crashes + 1 if interrupted == crashing and crashes < CRASHES_MAX else 1
            crashing = interrupted
        self._crashing: int = crashing
        self._crashes: int = crashes
        self.mark(NO_MESSAGE)

    def close(self) -> None:
        self._record.close()

    def crashes_of(self, message: int) -> int:
        """Return how many crashes the message with this fingerprint has caused, or `SET_ASIDE`."""
        return self._crashes if message == self._crashing else 0

    def mark(self, message: int) -> None:
        """Record the fingerprint of the message that is being processed."""
        self._record[:] = RECORD.pack(message, self._crashing, self._crashes)

    def finish(self, *, is_set_aside: bool) -> None:
        """Record that the message which caused crashes has been set aside, or else has been processed safely."""
        self._crashes = SET_ASIDE if is_set_aside else 0
        self.mark(NO_MESSAGE)
