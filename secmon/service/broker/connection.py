"""One connection to the broker: paho's client, driven from the event loop.

aiomqtt's client will not do, since it acknowledges a message on receipt, hides whether the broker kept the MQTT
session, reports a denied publish as sent, reads without limit, and can swallow a cancellation. This is the only
module that touches paho's private members, and tests/service/test_client_contract.py checks each of them.

A `Connection` is used once and thrown away: message ids start afresh on the next, where a late acknowledgement
would confirm somebody else's message.
"""

import asyncio
import socket
import ssl
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

from paho.mqtt.client import PUBACK, Client, ConnectFlags, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from secmon.feeds.feed import Message
from secmon.pipeline.journal import PREFIX
from secmon.service.broker.inbox import Inbox
from secmon.service.broker.packets import PUBLISH, Packet, PacketSplitter, acknowledgements, read_publish
from secmon.service.clock import clock_s
from secmon.service.config.setup import Setup

T = TypeVar("T")

KEEPALIVE_S = 10
"""A dead link is noticed within twice this."""
CONNECT_MAX_S = 10
ANSWER_MAX_S = 120
"""The wait for the broker's answer. It is long, since an answer queues behind every message already sent."""
DISCONNECT_MAX_S = 1
SESSION_EXPIRY_S = 7 * 86_400
FILTERS_MAX = 8
"""The most topic filters in one request. AWS IoT Core refuses more."""
RECEIVE_MAXIMUM = 65_535
"""The most unacknowledged messages that MQTT allows. The backlog is then here, where it can be measured and merged,
and not in a broker's queue that drops messages silently."""
PACKET_BYTES_MAX = 64 << 20
"""The largest packet that the broker may send. It drops larger ones silently, so this is far above any that is read."""
READ_BYTES = 1 << 16
PUBLISH_HEADER_BYTES = 16

ONLINE, OFFLINE = '{"state": "online"}', '{"state": "offline"}'
CLOSED = "the connection was closed"


class NoConnectionError(Exception):
    """The connection could not be made, or has ended."""


class DeniedError(Exception):
    """The broker refused a publish. The connection stays up."""


class Connection:
    """One MQTT connection. It puts messages into the inbox, and acknowledges them once they are committed.

    `on_session` is called with whether the broker kept the MQTT session, before any queued message arrives.
    """

    def __init__(self, setup: Setup, inbox: Inbox, on_session: Callable[[bool], None]) -> None:
        config = setup.config.mqtt
        self.status_topic = f"{config.output_prefix}/status"
        self._loop = asyncio.get_running_loop()
        self._client = client = _persistent_client(config.client_id, config.protocol)
        if config.username is not None:
            client.username_pw_set(config.username, setup.password)
        if setup.mqtt_tls is not None:
            client.tls_set_context(setup.mqtt_tls)
        client.will_set(self.status_topic, OFFLINE, qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._guarded(self._on_connect), self._guarded(self._on_disconnect)
        client.on_subscribe = client.on_unsubscribe = client.on_publish = self._guarded(self._on_answer)
        client.on_socket_open, client.on_socket_close = self._on_socket_open, self._on_socket_close
        client.on_socket_register_write = self._on_socket_register_write
        self._open_socket = partial(client.connect, *config.broker, KEEPALIVE_S, **_persistent_session(config.protocol))
        self._inbox, self._on_session = inbox, on_session
        self._accepted: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {}
        """The requests that the broker has yet to answer, by message id."""
        self._to_acknowledge: list[int] = []
        self._splitter = PacketSplitter()
        self._has_properties = config.protocol == "5"
        self._packets: deque[Packet] = deque()
        """The packets that have been read, and wait for room in the inbox."""
        self._paused = self._has_received = self._is_write_blocked = False
        self._loop_thread = threading.get_ident()
        self._packet_bytes_max = sys.maxsize
        self.session_expiry_s: int | None = None
        """For how long the broker will keep the session. MQTT 3.1.1 does not say."""
        self.has_snapshot = False
        """Whether a retained message has arrived, other than a gateway's will."""
        self._wills = {feed.availability for feed in setup.config.feeds if feed.type == "json"}
        self.ended: asyncio.Future[str] = self._loop.create_future()
        """Says why the connection is over, or raises the bug that ended it."""

    async def __aenter__(self) -> Self:
        try:
            await self._connect()
        except BaseException:
            self._end("the attempt was given up")
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            if not self.ended.done():
                self._client.disconnect()
                await asyncio.wait([self.ended], timeout=DISCONNECT_MAX_S)
        finally:
            self._end("secmon disconnected")

    async def subscribe_to(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker does not grant at QoS 1."""
        parts = _in_parts(topics)  # All are sent at once, so that their retained messages make one snapshot.
        answers = [self._answer_to(self._client.subscribe([(topic, 1) for topic in part])[1]) for part in parts]
        denied: list[str] = []
        for part, answer in zip(parts, answers, strict=True):
            grants = await self._wait_for(answer, ANSWER_MAX_S)
            denied += (topic for topic, grant in zip(part, grants, strict=False) if grant != 1)
        return denied

    async def unsubscribe(self, topics: Sequence[str]) -> None:
        for part in _in_parts(topics):
            await self._wait_for(self._answer_to(self._client.unsubscribe(part)[1]), ANSWER_MAX_S)

    def payload_bytes_max(self, topic: str) -> int:
        """Return the largest payload that the broker has said it will take on a topic."""
        return self._packet_bytes_max - len(topic.encode()) - PUBLISH_HEADER_BYTES

    def command(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, as Sparkplug demands."""
        self._client.publish(topic, payload)

    async def send(self, topic: str, payloads: Sequence[str], *, retain: bool = False) -> None:
        """Publish at QoS 1, in order, and wait until the broker has accepted everything."""
        answers = []
        for text in payloads:
            answers.append(self._answer_to(self._client.publish(topic, text, qos=1, retain=retain).mid))
            self._write()
        for answer in answers:
            reason = answer.result() if answer.done() else await self._wait_for(answer, ANSWER_MAX_S)
            if reason.is_failure:
                raise DeniedError(f"the broker denies publishing on {topic} ({reason}); check its ACL")

    async def _connect(self) -> None:
        try:
            await asyncio.to_thread(self._open_socket)  # The name look-up and the TLS handshake block.
        except OSError as error:
            raise NoConnectionError(str(error)) from None
        if (reason := await self._wait_for(self._accepted, CONNECT_MAX_S)).is_failure:
            raise NoConnectionError(f"[code:{reason.value}] {reason}")

    def _answer_to(self, mid: int | None) -> asyncio.Future[Any]:
        """Return a future for the broker's answer to a request. paho gives no id once the connection is over."""
        answer = self._loop.create_future()
        if mid is not None:
            self._answers[mid] = answer
        return answer

    async def _wait_for(self, answer: asyncio.Future[T], timeout_s: float) -> T:
        either: list[asyncio.Future[Any]] = [answer, self.ended]
        try:
            await asyncio.wait(either, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        self._end("the broker did not answer in time")
        raise NoConnectionError(self.ended.result())

    def _end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)
        if (sock := self._client.socket()) and sock.fileno() >= 0:
            self._loop.remove_reader(sock)
            self._loop.remove_writer(sock)
            sock.close()

    def _guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """Wrap a callback, so that an exception in it ends the process and is not taken for a fault of the broker."""

        def call(*arguments: object) -> None:
            try:
                callback(*arguments)
            except Exception as error:
                if self.ended.done():
                    raise
                self.ended.set_exception(error)
                self._end("")

        return call

    def _read(self) -> None:
        if (sock := self._client.socket()) is None or self.ended.done():
            return
        if not self._packets:
            self._receive(sock)
        now_s = clock_s()
        while self._packets and not self.ended.done():
            if self._inbox.is_full:
                self._paused = True
                self._loop.remove_reader(sock)
                self._inbox.call_with_room(self._start_reading)
                return
            if (packet := self._packets.popleft()).header >> 4 == PUBLISH and self._accepted.done():
                self._put_message(packet, now_s)
            else:
                self._call_paho(partial(self._hand_to_paho, packet))
        # TLS may hold decrypted bytes, for which the socket will not wake us.
        if isinstance(sock, ssl.SSLSocket) and not self.ended.done() and sock.pending():
            self._loop.call_soon(self._guarded(self._read))

    def _receive(self, sock: Any) -> None:
        try:
            data = sock.recv(READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except OSError:
            data = b""
        self._has_received = True
        try:
            self._packets += self._splitter.split(data)
        except ValueError as error:
            self._end(f"the broker's data cannot be read: {error}")
        if not data:
            self._end(CLOSED)

    def _put_message(self, packet: Packet, now_s: float) -> None:
        topic, payload, retained, resent, packet_id = read_publish(packet, has_properties=self._has_properties)
        if topic.startswith(PREFIX):  # Only secmon itself may use the topics of its notices.
            topic = "$"
        if retained and topic not in self._wills:
            self.has_snapshot = True
        acknowledge = None if packet_id is None else partial(self._acknowledge, packet_id)
        self._inbox.put(Message(topic, payload, now_s, retained, resent), acknowledge)

    def _hand_to_paho(self, packet: Packet) -> None:
        header, body, _ = packet
        self._client._in_packet.update({"command": header, "packet": bytearray(body), "remaining_length": len(body)})  # noqa: SLF001
        if self._client._packet_handle() > 0:  # noqa: SLF001
            self._end(CLOSED)

    def _start_reading(self) -> None:
        if self.ended.done():  # The attempt was given up while its thread was still connecting.
            self._end("")
        elif sock := self._client.socket():
            self._paused = False
            self._loop.add_reader(sock, read := self._guarded(self._read))
            self._loop.call_soon(read)

    def _keep_alive(self) -> None:
        if self.ended.done():
            return
        if self._paused or self._has_received:
            # The answer to a ping may be queued behind a backlog. That is no reason to hang up, or to stop pinging.
            self._client._ping_t = 0  # noqa: SLF001
        self._has_received = False
        self._call_paho(self._client.loop_misc)
        self._loop.call_later(1, self._guarded(self._keep_alive))

    def _call_paho(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001 (paho raises all sorts at a peer that is no broker)
            self._end(f"the broker's data cannot be read: {error!r}")

    def _write(self) -> None:
        """Write at once, and wait for the socket only if it will not take everything."""
        if self.ended.done() or not self._client.want_write():
            return
        self._call_paho(self._client.loop_write)
        sock, is_blocked = self._client.socket(), self._client.want_write()
        if sock and not self.ended.done() and is_blocked != self._is_write_blocked:
            self._is_write_blocked = is_blocked
            if is_blocked:
                self._loop.add_writer(sock, self._write)
            else:
                self._loop.remove_writer(sock)

    def _acknowledge(self, mid: int) -> None:
        if not self._to_acknowledge:
            self._loop.call_soon(self._guarded(self._send_acknowledgements))
        self._to_acknowledge.append(mid)

    def _send_acknowledgements(self) -> None:
        """Send them in one write. paho would make one each, and after a storm those hold up the event loop."""
        mids, self._to_acknowledge = self._to_acknowledge, []
        if not self.ended.done():
            self._client._packet_queue(PUBACK, acknowledgements(mids), 0, 1)  # noqa: SLF001
            self._write()

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each hop waits 40 ms.
        for start in (self._start_reading, self._keep_alive):
            self._loop.call_soon_threadsafe(start)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if sock.fileno() >= 0:  # paho closes it once more when the client is collected.
            self._loop.remove_reader(sock)
            self._loop.remove_writer(sock)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if threading.get_ident() == self._loop_thread:
            self._loop.call_soon(self._write)
        else:  # Another thread does the connecting.
            self._loop.call_soon_threadsafe(self._write)

    def _on_connect(
        self, client: Any, userdata: Any, flags: ConnectFlags, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if not reason_code.is_failure:
            # paho ignores the broker's limit on publishes in flight, and MQTT 5 lets the broker hang up for that.
            limit = getattr(properties, "ReceiveMaximum", RECEIVE_MAXIMUM)
            self._client._max_inflight_messages = min(self._client.max_inflight_messages, limit)  # noqa: SLF001
            self._packet_bytes_max = getattr(properties, "MaximumPacketSize", sys.maxsize)
            if self._has_properties:
                self.session_expiry_s = getattr(properties, "SessionExpiryInterval", SESSION_EXPIRY_S)
            self._on_session(flags.session_present)
        if not self._accepted.done():
            self._accepted.set_result(reason_code)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        # paho closes the socket itself.
        if not self.ended.done():
            self.ended.set_result(CLOSED if reason_code in (0, 128) else str(reason_code).lower())

    def _on_answer(self, client: Any, userdata: Any, mid: int, reasons: Any, properties: Any) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(reasons)


def _in_parts(topics: Sequence[str]) -> list[list[str]]:
    return [list(topics[start : start + FILTERS_MAX]) for start in range(0, len(topics), FILTERS_MAX)]


def _persistent_client(client_id: str, protocol: str) -> Client:
    return Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=False if protocol == "3.1.1" else None,
        protocol=MQTTv311 if protocol == "3.1.1" else MQTTv5,
        reconnect_on_failure=False,
        manual_ack=True,
    )


def _persistent_session(protocol: str) -> dict[str, Any]:
    """Return the arguments of `connect` that keep the MQTT session. On 3.1.1 the client's own arguments do that."""
    if protocol == "3.1.1":
        return {}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_EXPIRY_S, RECEIVE_MAXIMUM
    properties.MaximumPacketSize = PACKET_BYTES_MAX
    return {"clean_start": False, "properties": properties}
