"""One connection to the broker. This is the only module that touches aiomqtt's and paho's private attributes.

aiomqtt acknowledges a message on receipt, hides whether the broker kept the MQTT session, reports a denied
publish as sent, reads without limit, and can swallow a cancellation. The subclass below mends those. It is
used for one connection and thrown away: message ids start afresh on the next, where a late acknowledgement
would confirm somebody else's message.
"""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from secmon.feeds.feed import PAYLOAD_BYTES_MAX, Message
from secmon.service import notices
from secmon.service.broker.inbox import Inbox
from secmon.service.config.setup import Setup
from secmon.service.notices import clock_s

T = TypeVar("T")

KEEPALIVE_S = 10
"""A dead link is noticed within twice this."""
CONNECT_MAX_S = 10
ANSWER_MAX_S = 120
"""Generous, since an answer queues behind every message that the broker has already sent."""
DISCONNECT_MAX_S = 1
SESSION_EXPIRY_S = 7 * 86_400
RECEIVE_MAXIMUM = 65_535
"""As high as it goes: the backlog is then here, where it can be measured and merged, and not in a broker's
queue that drops in silence."""
PACKETS_PER_TURN = 100

ONLINE, OFFLINE = '{"state": "online"}', '{"state": "offline"}'


class DeniedError(Exception):
    """The broker is there, and refuses."""


class Connection(aiomqtt.Client):
    """Puts what arrives into the inbox, to be acknowledged once it is committed.

    `greet` learns whether the broker kept the MQTT session, before any message that it had queued arrives.
    """

    def __init__(self, setup: Setup, inbox: Inbox, greet: Callable[[bool], None]) -> None:
        config = setup.config.mqtt
        self.status_topic = f"{config.output_prefix}/status"
        super().__init__(
            *config.broker,
            identifier=config.client_id,
            username=config.username,
            password=setup.password,
            tls_context=setup.mqtt_tls,
            keepalive=KEEPALIVE_S,
            timeout=CONNECT_MAX_S,
            will=aiomqtt.Will(self.status_topic, OFFLINE, qos=1, retain=True),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # Or each hop waits 40 ms.
            **_persistent_session(config.protocol),
        )
        self._client.manual_ack_set(True)  # Before connecting, since a resumed session delivers at once.
        self._client.disable_logger()  # It would repeat, less clearly, what the link logs.
        self._inbox, self._greet = inbox, greet
        self._verdicts: dict[int, asyncio.Future[ReasonCode]] = {}
        self._paused = self._heard = False
        self.ended: asyncio.Future[str] = self._loop.create_future()
        """Says why the connection is over."""

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._end("the attempt was given up")
            raise

    async def __aexit__(self, *_: object) -> None:
        try:
            if not self.ended.done():
                self._client.disconnect()
                await asyncio.wait([self.ended], timeout=DISCONNECT_MAX_S)
        finally:
            self._end("secmon disconnected")

    async def subscribe_to(self, topics: Sequence[str]) -> list[str]:
        """Return the topics that the broker does not grant at QoS 1."""
        grants = await self.subscribe([(topic, 1) for topic in topics], timeout=ANSWER_MAX_S)
        return [topic for topic, grant in zip(topics, grants, strict=False) if grant != 1]

    async def send(self, topic: str, payloads: Sequence[str], *, retain: bool = False) -> None:
        """Publish at QoS 1, in order, and wait until the broker has accepted everything."""
        verdicts = []
        for payload in payloads:
            verdicts.append(self._loop.create_future())
            self._verdicts[self._client.publish(topic, payload, qos=1, retain=retain).mid] = verdicts[-1]
        for verdict in verdicts:
            reason = verdict.result() if verdict.done() else await self._wait_for(verdict, ANSWER_MAX_S)
            if reason.is_failure:
                raise DeniedError(f"the broker denies publishing on {topic} ({reason}); check its ACL")

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:  # noqa: ASYNC109
        answer = asyncio.ensure_future(fut)
        either: list[asyncio.Future[Any]] = [answer, self.ended]
        try:
            await asyncio.wait(either, timeout=timeout or self.timeout, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        self._end("the broker did not answer in time")
        raise aiomqtt.MqttError(self.ended.result())

    def _end(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)
        self._client._sock_close()  # noqa: SLF001

    def _read(self) -> None:
        sock = self._client.socket()
        for _ in range(PACKETS_PER_TURN):
            if sock is None or self.ended.done():
                return
            if self._inbox.is_full:
                self._paused = True
                self._loop.remove_reader(sock)
                self._inbox.call_with_room(self._listen)
                return
            before = len(self._inbox)
            self._drive(self._read_packet)
            if len(self._inbox) == before:
                break
        # TLS may hold decrypted bytes, for which the socket will not wake us.
        if isinstance(sock, ssl.SSLSocket) and not self.ended.done() and sock.pending():
            self._loop.call_soon(self._read)

    def _read_packet(self) -> None:
        """`loop_read` would take one more for each publish of ours that is in flight."""
        if (code := self._client._packet_read()) > 0:  # noqa: SLF001
            self._client._loop_rc_handle(code)  # noqa: SLF001

    def _listen(self) -> None:
        if self.ended.done():  # The connecting thread has outlived our patience.
            self._end("")
        elif sock := self._client.socket():
            self._paused = False
            self._loop.add_reader(sock, self._read)
            self._loop.call_soon(self._read)

    def _keep_alive(self) -> None:
        if self.ended.done():
            return
        if self._paused or self._heard:
            # The answer to a ping may be queued behind a backlog. That is no reason to hang up, or to stop pinging.
            self._client._ping_t = 0  # noqa: SLF001
        self._heard = False
        self._drive(self._client.loop_misc)
        self._loop.call_later(1, self._keep_alive)

    def _drive(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:  # noqa: BLE001 (paho raises all sorts at a peer that is no broker)
            self._end(f"the broker's data cannot be read: {error!r}")

    def _write_when_ready(self) -> None:
        if (sock := self._client.socket()) and not self.ended.done():
            self._loop.add_writer(sock, self._drive, self._client.loop_write)

    def _acknowledge(self, mid: int) -> None:
        if not self.ended.done():
            self._client.ack(mid, 1)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        for start in (self._listen, self._keep_alive):
            self._loop.call_soon_threadsafe(start)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._write_when_ready)

    def _on_connect(
        self, client: Any, userdata: Any, flags: ConnectFlags, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if not reason_code.is_failure:
            # paho ignores the broker's limit on publishes in flight, and MQTT 5 lets the broker hang up for that.
            limit = getattr(properties, "ReceiveMaximum", RECEIVE_MAXIMUM)
            self._client._max_inflight_messages = min(self._client.max_inflight_messages, limit)  # noqa: SLF001
            self._greet(flags.session_present)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        # paho closes the socket itself, and would deadlock if we did it from here.
        if not self.ended.done():
            self.ended.set_result("the connection was closed" if reason_code in (0, 128) else str(reason_code).lower())

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._heard = True
        topic = message._topic.decode(errors="replace")  # noqa: SLF001
        if topic.startswith(notices.PREFIX):  # Nobody else gives notices.
            topic = "$"
        payload = bytes(message.payload[: PAYLOAD_BYTES_MAX + 1])  # Enough for the pipeline to refuse it.
        acknowledge = partial(self._acknowledge, message.mid) if message.qos else None
        self._inbox.put(Message(topic, payload, clock_s(), bool(message.retain)), acknowledge)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any) -> None:
        if (verdict := self._verdicts.pop(mid, None)) and not verdict.done():
            verdict.set_result(reason_code)


def _persistent_session(protocol: str) -> dict[str, Any]:
    if protocol == "3.1.1":
        return {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": False}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_EXPIRY_S, RECEIVE_MAXIMUM
    return {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": properties}
