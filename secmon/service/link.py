"""Stay connected to the broker."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

import aiomqtt
import structlog

from secmon.service.backoff import delays_s
from secmon.service.inbox import Inbox
from secmon.service.mqtt import OFFLINE, ONLINE, Connection, DeniedError
from secmon.service.notices import Notice
from secmon.service.setup import Setup
from secmon.sinks.sink import DeliveryError

RETRY_MAX_S = 5
STABLE_AFTER_S = 10
"""A connection that ends sooner does not reset the back-off: two clients with one id evict each other."""
FAREWELL_S = 2

log = structlog.get_logger()


class Link:
    """Connects, subscribes, and does both again whenever the connection ends."""

    def __init__(self, setup: Setup, topics: Sequence[str], inbox: Inbox) -> None:
        self._config, self._password = setup.config.mqtt, setup.password
        self._topics, self._inbox = topics, inbox
        self._connection: Connection | None = None
        self._up = asyncio.Event()

    @property
    def is_up(self) -> bool:
        """Connected and subscribed."""
        return self._up.is_set()

    async def run(self) -> None:
        delays = delays_s(RETRY_MAX_S)
        broker = f"{self._config.host}:{self._config.port}"
        while True:
            began_s = time.monotonic()
            try:
                async with Connection(self._config, self._password, self._inbox) as connection:
                    reason = await self._hold(connection, broker)
            except (aiomqtt.MqttError, DeniedError) as error:
                reason = str(error)
            if time.monotonic() - began_s > STABLE_AFTER_S:
                delays = delays_s(RETRY_MAX_S)
            delay_s = next(delays)
            log.warning("broker_unavailable", broker=broker, error=reason, retry_in_s=round(delay_s, 1))
            await asyncio.sleep(delay_s)

    async def publish(self, topic: str, payloads: Sequence[str]) -> None:
        """Wait for a connection, and publish on it."""
        while self._connection is None:
            await self._up.wait()
        try:
            await self._connection.send(topic, payloads)
        except (aiomqtt.MqttError, DeniedError) as error:
            raise DeliveryError(str(error)) from None

    async def _hold(self, connection: Connection, broker: str) -> str:
        try:
            await connection.subscribe_to(self._topics)
            await connection.send(connection.status_topic, [ONLINE], retain=True)
            self._connection = connection
            self._up.set()
            log.info("broker_connected", broker=broker, topics=self._topics)
            return await connection.lost()
        finally:
            self._connection = None
            self._up.clear()
            self._inbox.put(Notice.DISCONNECTED.at(time.time()))
            # A clean disconnect cancels the last will, so say it ourselves.
            with suppress(aiomqtt.MqttError, DeniedError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    await connection.send(connection.status_topic, [OFFLINE], retain=True)
