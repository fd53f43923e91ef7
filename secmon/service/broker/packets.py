"""Split the broker's bytes into packets, read those that carry messages, and write their acknowledgements.

paho refuses some legal properties, and holds a packet of any size whole. Either would end the connection at each
redelivery of one message. secmon needs no property, and no more of a payload than it takes to refuse it.

Invariant: no message that a broker can deliver makes this raise, or hold more than `KEPT_BYTES_MAX`.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from secmon.feeds.payloads import PAYLOAD_BYTES_MAX

PUBLISH = 3
RETAIN_BIT, QOS_BITS, DUP_BIT = 0b0001, 0b0110, 0b1000
KEPT_BYTES_MAX = PAYLOAD_BYTES_MAX + (1 << 20)
"""The most that is kept of a packet: an oversized payload, after the longest topic and plenty of properties."""
OVERSIZED = bytes(PAYLOAD_BYTES_MAX + 1)
"""The stand-in for every payload that is too large. It takes no memory until it is read."""


class Packet(NamedTuple):
    """An MQTT packet."""

    header: int
    body: bytes
    is_cut: bool = False


class PublishPacket(NamedTuple):
    """A PUBLISH packet."""

    topic: str
    payload: bytes
    retained: bool
    resent: bool
    packet_id: int | None
    """None at QoS 0."""


class PacketSplitter:
    """Splits the bytes of one connection into packets."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._to_discard = 0

    def split(self, data: bytes) -> Iterator[Packet]:
        """Take more bytes, and yield the packets that they complete. Bytes that are no MQTT raise `ValueError`."""
        buffer = self._buffer
        discarded = min(self._to_discard, len(data))
        self._to_discard -= discarded
        buffer += data[discarded:]
        while sized := _variable_integer(buffer, 1):
            length, start = sized
            end = start + min(length, KEPT_BYTES_MAX)
            if len(buffer) < end:
                return
            packet = Packet(buffer[0], bytes(buffer[start:end]), length > KEPT_BYTES_MAX)
            self._to_discard = max(0, start + length - len(buffer))
            del buffer[: start + length]
            yield packet


def read_publish(packet: Packet, *, has_properties: bool) -> PublishPacket:
    header, body, is_cut = packet
    at = 2 + int.from_bytes(body[:2])
    topic = body[2:at].decode(errors="replace")
    packet_id = None
    if header & QOS_BITS:
        packet_id = int.from_bytes(body[at : at + 2])
        at += 2
    if has_properties:
        length, start = _variable_integer(body, at) or (0, len(body))
        at = start + length
    is_oversized = is_cut or len(body) - at > PAYLOAD_BYTES_MAX
    payload = OVERSIZED if is_oversized else body[at:]
    return PublishPacket(topic, payload, bool(header & RETAIN_BIT), bool(header & DUP_BIT), packet_id)


def acknowledgements(packet_ids: Iterable[int]) -> bytes:
    """Return a PUBACK for each id. In this short form, which means success, MQTT 5 and 3.1.1 agree."""
    return b"".join(b"\x40\x02" + packet_id.to_bytes(2) for packet_id in packet_ids)


def _variable_integer(data: bytes | bytearray, start: int) -> tuple[int, int] | None:
    """Read an MQTT variable byte integer. Return its value and its end, or None if the data stops before that."""
    value = 0
    for position, byte in enumerate(data[start : start + 4]):
        value |= (byte & 0x7F) << 7 * position
        if byte < 0x80:
            return value, start + position + 1
    if len(data) >= start + 4:
        raise ValueError("a length has more than four bytes")
    return None
