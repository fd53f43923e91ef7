"""Stay connected and subscribed, and report whatever prevents that.

The broker keeps subscriptions for as long as the MQTT session, which outlives this process and its config.
So the link remembers what it has asked for, and withdraws what is no longer wanted.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import structlog

from secmon.base.memory import Memory
from secmon.service.backoff import delays_s
from secmon.service.broker.connection import ANSWER_MAX_S, OFFLINE, ONLINE, Connection, DeniedError, NoConnectionError
from secmon.service.broker.filters import disjoint
from secmon.service.broker.inbox import Inbox
from secmon.service.config.setup import Setup
from secmon.service.notices import Notice, clock_s
from secmon.service.troubles import Trouble, Troubles
from secmon.sinks.sink import DeliveryError

SCOPE = "link"
RETRY_MAX_S = 5
ASK_AGAIN_S = 5
"""How often a denied subscription or status is tried again."""
STABLE_AFTER_S = 10
"""A connection that ends sooner does not reset the back-off: two clients with one id evict each other."""
FLAPPING_FROM = 3
"""After so many short connections in a row, only a stable one ends the alert."""
FAREWELL_S = 1

log = structlog.get_logger()


class Link:
    """Connects, subscribes, and does both again whenever the connection ends."""

    def __init__(self, setup: Setup, topics: Sequence[str], inbox: Inbox, troubles: Troubles, memory: Memory) -> None:
        self.memory, self.is_subscribed = memory, False
        self._inbox, self._troubles = inbox, troubles
        self._connection: Connection | None = None
        self._connected = asyncio.Event()
        self._reconfigured: asyncio.Future[None] = asyncio.Future()
        self._connected_s: float | None = None
        self._short_connections = 0
        self._configure(setup, topics)

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    def reconfigure(self, setup: Setup, topics: Sequence[str]) -> None:
        """Subscribe afresh, which brings the retained status of new elements. Reconnect only if need be."""
        self._configure(setup, topics)
        self._reconfigured.set_result(None)
        self._reconfigured = asyncio.Future()

    async def run(self) -> None:
        delays = delays_s(RETRY_MAX_S)
        while True:
            setup, self._connected_s = self._setup, None
            try:
                async with Connection(setup, self._inbox, self._greet) as connection:
                    await self._hold(connection, setup)
                continue
            except NoConnectionError as error:
                reason = str(error)
            finally:
                if self._connected_s is not None:
                    self._inbox.put(Notice.DISCONNECTED.at(clock_s()))
            if self._is_stable():
                delays, self._short_connections = delays_s(RETRY_MAX_S), 0
            elif self._connected_s is not None:
                self._short_connections += 1
            broker, delay_s = setup.config.mqtt.broker, next(delays)
            reason += self._hint(reason, setup)
            log.warning("broker_unavailable", broker=str(broker), error=reason, retry_in_s=round(delay_s, 1))
            summary = f"secmon has no connection to the broker at {broker}, so it cannot see the grid: {reason}."
            self._troubles.report(Trouble.BROKER_LOST, summary)
            self._troubles.announce()
            await asyncio.wait([self._reconfigured], timeout=delay_s)

    async def publish(self, topic: str, payloads: Sequence[str]) -> None:
        """Wait for a connection, and publish on it."""
        while self._connection is None:
            await self._connected.wait()
        try:
            await self._send(self._connection, topic, payloads)
        except (NoConnectionError, DeniedError) as error:
            raise DeliveryError(str(error)) from None

    def _configure(self, setup: Setup, topics: Sequence[str]) -> None:
        self._setup, self._topics = setup, disjoint(topics)
        self.memory["subscriptions"] = sorted({*self.memory.get("subscriptions", ()), *self._topics})
        prefix = setup.config.mqtt.output_prefix
        self._note_denied([topic for topic in self.memory.get("denied", ()) if topic.rpartition("/")[0] == prefix])

    def _greet(self, resumed: bool) -> None:
        self._connected_s = time.monotonic()
        # The notices may wait behind a backlog. Until they are committed, a restart must repeat them.
        resumed = resumed and self.memory.get("session") != "lost"
        self._inbox.put(Notice.CONNECTED.at(clock_s(), resumed=resumed))
        lost = not resumed and "session" in self.memory
        self.memory["session"] = "lost" if lost else "kept"
        if lost:
            self._troubles.lose_session()
        if self._short_connections < FLAPPING_FROM:
            self._troubles.report(Trouble.BROKER_LOST, None)
        self._troubles.announce()
        if lost:
            self._inbox.put(Notice.TICK.at(clock_s()), lambda: self.memory.update(session="kept"))

    async def _hold(self, connection: Connection, setup: Setup) -> None:
        """Raise when the connection is lost, and return when a reload calls for another."""
        log.info("broker_connected", broker=str(setup.config.mqtt.broker), topics=self._topics)
        self._connection = connection
        self._connected.set()
        try:
            while _identity(self._setup) == _identity(setup):
                await self._serve(connection, self._reconfigured)
        finally:
            self._connection, self.is_subscribed = None, False
            self._connected.clear()
            # A clean disconnect cancels the last will, so say it ourselves.
            with suppress(NoConnectionError, DeniedError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    await connection.send(connection.status_topic, [OFFLINE], retain=True)

    async def _serve(self, connection: Connection, reconfigured: asyncio.Future[None]) -> None:
        """A denial holds up nothing else, and is tried again until the broker's ACL is put right."""
        denied = await self._subscribe(connection, self._topics)
        if unwanted := [topic for topic in self.memory["subscriptions"] if topic not in self._topics]:
            await connection.unsubscribe(unwanted, timeout=ANSWER_MAX_S)
            self.memory["subscriptions"] = sorted({*self.memory["subscriptions"]} - {*unwanted} | {*self._topics})
        online = False
        while not reconfigured.done():
            with suppress(DeniedError):
                if not online:
                    await self._send(connection, connection.status_topic, [ONLINE], retain=True)
                    online = True
            self.is_subscribed = not denied
            news: list[asyncio.Future[Any]] = [connection.ended, reconfigured]
            await asyncio.wait(news, timeout=ASK_AGAIN_S, return_when=asyncio.FIRST_COMPLETED)
            if connection.ended.done():
                raise NoConnectionError(connection.ended.result())
            if self._is_stable():
                self._troubles.report(Trouble.BROKER_LOST, None)
            if denied:
                denied = await self._subscribe(connection, denied)

    async def _subscribe(self, connection: Connection, topics: Sequence[str]) -> list[str]:
        denied = await connection.subscribe_to(topics)
        summary = f"The broker denies a QoS 1 subscription to {', '.join(denied)}, so events are missed. Check its ACL."
        self._troubles.report(Trouble.SUBSCRIPTION_DENIED, summary if denied else None)
        return denied

    async def _send(self, connection: Connection, topic: str, payloads: Sequence[str], *, retain: bool = False) -> None:
        try:
            await connection.send(topic, payloads, retain=retain)
        except DeniedError:
            self._note_denied(sorted({*self.memory["denied"], topic}))
            raise
        if topic in self.memory["denied"]:
            self._note_denied([other for other in self.memory["denied"] if other != topic])

    def _note_denied(self, topics: list[str]) -> None:
        self.memory["denied"] = topics
        summary = f"The broker denies publishing on {', '.join(topics)}. Check its ACL."
        self._troubles.report(Trouble.PUBLISH_DENIED, summary if topics else None)

    def _is_stable(self) -> bool:
        return self._connected_s is not None and time.monotonic() - self._connected_s >= STABLE_AFTER_S

    def _hint(self, reason: str, setup: Setup) -> str:
        """The likely cause, where a broker's way of refusing does not give it."""
        if self._connected_s is not None:
            causes = "another client may be using this mqtt.client_id, or an alert may be over the broker's size limit"
            return f"; {causes}" * (self._short_connections >= FLAPPING_FROM)
        hints = {
            "CERTIFICATE_VERIFY_FAILED": "check mqtt.tls.ca_file, and that the certificate names mqtt.host",
            "authorized": "check mqtt.username and its password",
            "password": "check mqtt.username and its password",
            "protocol version": "try `mqtt.protocol: 3.1.1`",
            "not supported": "secmon needs QoS 1 and retained messages",
            "refused": "check mqtt.host and mqtt.port",
            "timed out": "check mqtt.host and mqtt.port",
            "Errno -": "check mqtt.host",
        }
        otherwise = (
            "the broker may want a client certificate, or no TLS" if setup.mqtt_tls else "the broker may want TLS"
        )
        return "; " + next((hint for word, hint in hints.items() if word in reason), otherwise)


def _identity(setup: Setup) -> object:
    """All that a connection is made with. Renewed certificates wait for the next one."""
    mqtt = setup.config.mqtt
    return mqtt.broker, mqtt.tls, mqtt.protocol, mqtt.client_id, mqtt.username, setup.password, mqtt.output_prefix
