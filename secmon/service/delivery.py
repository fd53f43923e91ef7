"""Carry alerts from the outbox to the sinks, each at its own pace.

A courier's place in the outbox moves only once its sink has taken the alerts, and is stored with the next
commit. After a crash some alerts are therefore sent again, under the same ids; none is skipped.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

import structlog

from secmon.grid.memory import Memory
from secmon.service.backoff import delays_s
from secmon.service.outbox import Outbox
from secmon.service.pipeline import Stored
from secmon.service.sinks import SinkPlans
from secmon.sinks.mqtt import Publish
from secmon.sinks.sink import DeliveryError, Sink
from secmon.watch.alert import Alert

SCOPE = "sink/"
BATCH_ALERTS_MAX = 100
RETRY_MAX_S = 10

log = structlog.get_logger()


class Courier:
    """Drains the outbox into one sink."""

    def __init__(self, name: str, sink: Sink, outbox: Outbox, memory: Memory) -> None:
        self.name, self.memory = name, memory
        self._sink, self._outbox = sink, outbox
        memory.setdefault("delivered", outbox.last)

    @property
    def waiting(self) -> int:
        return self._outbox.last - int(self.memory["delivered"])

    async def run(self) -> None:
        delays = delays_s(RETRY_MAX_S)
        while True:
            batch = await self._outbox.after(self.memory["delivered"], BATCH_ALERTS_MAX)
            try:
                await self._sink.deliver([alert for _, alert in batch])
            except DeliveryError as error:
                log.warning("delivery_failed", sink=self.name, waiting=self.waiting, error=str(error))
                await asyncio.sleep(next(delays))
            else:
                self.memory["delivered"] = batch[-1][0]
                delays = delays_s(RETRY_MAX_S)


class Delivery:
    """All the couriers."""

    def __init__(
        self, plans: SinkPlans, publish: Publish, outbox: Outbox, stored: Stored, firing: Sequence[Alert]
    ) -> None:  # noqa: ARG002
        sinks = plans.open(publish)
        self._couriers = [Courier(name, sink, outbox, Memory(stored.get(SCOPE + name))) for name, sink in sinks.items()]

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for courier in self._couriers:
                tasks.create_task(courier.run(), name=f"sink {courier.name}")

    def waiting(self) -> dict[str, int]:
        """How many alerts each sink has yet to take."""
        return {courier.name: courier.waiting for courier in self._couriers}

    def take_changes(self) -> dict[str, dict[str, Any]]:
        """What the next commit must store."""
        return {SCOPE + courier.name: courier.memory.take_changes() for courier in self._couriers}
