"""The last resort against a message that ends the process, and that the broker then delivers again.

A small file names the message that is being judged. If a start finds a name there, that message gets a strike.
The file is never synced, since it need only outlive the process.
"""

import os
import struct
import zlib
from pathlib import Path

from secmon.feeds.feed import Message

STRIKES_MAX = 3
CONVICTED = STRIKES_MAX + 1
"""It has been set aside. Its retained copy comes at each subscription, and gets no new trial. A live one does."""
RECORD = struct.Struct("<QQB")
"""The message that is being judged, the one that has strikes, and how many."""


def fingerprint(message: Message) -> int:
    """It is never 0, which stands for no message."""
    return zlib.crc32(message.topic.encode(errors="replace")) << 32 | zlib.crc32(message.payload) or 1


class Suspect:
    """The message, if any, that was being judged when the last runs ended."""

    def __init__(self, folder: Path) -> None:
        self._file = os.open(folder / "suspect", os.O_RDWR | os.O_CREAT, 0o600)
        last, suspect, strikes = RECORD.unpack(os.pread(self._file, RECORD.size, 0).ljust(RECORD.size, b"\0"))
        if last:
            suspect, strikes = last, strikes + 1 if last == suspect and strikes < STRIKES_MAX else 1
        self._suspect, self._strikes = suspect, strikes
        self.mark(0)

    def close(self) -> None:
        os.close(self._file)

    def strikes(self, message: int) -> int:
        return self._strikes if message == self._suspect else 0

    def mark(self, message: int) -> None:
        os.pwrite(self._file, RECORD.pack(message, self._suspect, self._strikes), 0)

    def close_case(self, *, is_guilty: bool) -> None:
        self._strikes = CONVICTED if is_guilty else 0
        self.mark(0)
