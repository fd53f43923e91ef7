"""One connection to the broker. This is the only module that touches aiomqtt's private attributes.

aiomqtt acknowledges a message on receipt, hides whether the broker kept the MQTT session, and reports a
denied publish as sent. The subclass below mends those three. It is used for one connection and thrown away:
message ids start afresh on the next, where a late acknowledgement would confirm somebody else's message.
"""

import asyncio
import socket
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import aiomqtt
from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from secmon.feeds.feed import Message
from secmon.service import notices
from secmon.service.config import MqttConfig
from secmon.service.inbox import Inbox
from secmon.service.notices import Notice

KEEPALIVE_S = 10
"""A dead link is noticed within twice this."""
SESSION_EXPIRY_S = 7 * 86_400
RECEIVE_MAXIMUM = 65_535
"""As high as it goes: the backlog is then here, where it can be measured and merged, and not in a broker's
queue that drops in silence."""

ONLINE, OFFLINE = '{"state": "online"}', '{"state": "offline"}'


class DeniedError(Exception):
    """The broker is there, and refuses."""


class Connection(aiomqtt.Client):
    """Puts what arrives into the inbox, to be acknowledged once it is committed."""

    def __init__(self, config: MqttConfig, password: str | None, inbox: Inbox) -> None:
        self.status_topic = f"{config.output_prefix}/status"
        super().__init__(
            config.host,
            config.port,
            identifier=config.client_id,
            username=config.username,
            password=password,
            keepalive=KEEPALIVE_S,
            will=aiomqtt.Will(self.status_topic, OFFLINE, qos=1, retain=True),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # Or each hop waits 40 ms.
            **_persistent_session(config.protocol),
        )
        self._client.manual_ack_set(True)  # Before connecting, since a resumed session delivers at once.
        self._inbox = inbox
        self._verdicts: dict[int, asyncio.Future[ReasonCode]] = {}

    async def subscribe_to(self, topics: Sequence[str]) -> None:
        grants = await self.subscribe([(topic, 1) for topic in topics])
        if denied := [topic for topic, grant in zip(topics, grants, strict=True) if grant != 1]:
            raise DeniedError(f"the broker denies a QoS 1 subscription to {', '.join(denied)}; check its ACL")

    async def send(self, topic: str, payloads: Sequence[str], *, retain: bool = False) -> None:
        """Publish at QoS 1, in order, and wait until the broker has accepted everything."""
        verdicts = []
        for payload in payloads:
            verdicts.append(self._loop.create_future())
            self._verdicts[self._client.publish(topic, payload, qos=1, retain=retain).mid] = verdicts[-1]
        for verdict in verdicts:
            either: list[asyncio.Future[Any]] = [verdict, self._disconnected]
            await asyncio.wait(either, timeout=2 * KEEPALIVE_S, return_when=asyncio.FIRST_COMPLETED)
            if not verdict.done():
                raise aiomqtt.MqttError(f"the broker did not confirm a publish on {topic}")
            if verdict.result().is_failure:
                raise DeniedError(f"the broker denies publishing on {topic} ({verdict.result()}); check its ACL")

    async def lost(self) -> str:
        """Wait for the connection to end, and say why it did."""
        await asyncio.wait([self._disconnected])
        return str(self._disconnected.exception() or "the broker closed the connection")

    def _on_connect(
        self, client: Any, userdata: Any, flags: ConnectFlags, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if not reason_code.is_failure:
            # From here, so that it is ahead of whatever the broker had queued.
            self._inbox.put(Notice.CONNECTED.at(time.time(), resumed=flags.session_present))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        acknowledge = partial(self._acknowledge, message.mid) if message.qos else None
        topic = "" if message.topic.startswith(notices.PREFIX) else message.topic  # Nobody else gives notices.
        self._inbox.put(Message(topic, bytes(message.payload), time.time(), bool(message.retain)), acknowledge)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any) -> None:
        if verdict := self._verdicts.pop(mid, None):
            verdict.set_result(reason_code)

    def _acknowledge(self, mid: int) -> None:
        if not self._disconnected.done():
            self._client.ack(mid, 1)


def _persistent_session(protocol: str) -> dict[str, Any]:
    if protocol == "3.1.1":
        return {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": False}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = SESSION_EXPIRY_S, RECEIVE_MAXIMUM
    return {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": properties}
