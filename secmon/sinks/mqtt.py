"""Publish alerts on `PREFIX/alerts`, one JSON message each."""

import json
from collections.abc import Awaitable, Callable, Sequence

from secmon.sinks.sink import Sink
from secmon.watch.alert import Alert

Publish = Callable[[str, Sequence[str]], Awaitable[None]]
"""Sends payloads to a topic at QoS 1, in order, or raises `DeliveryError`."""


class MqttSink(Sink):
    """It shares the daemon's connection to the broker."""

    def __init__(self, publish: Publish, prefix: str) -> None:
        self._publish, self._topic = publish, f"{prefix}/alerts"

    async def deliver(self, alerts: Sequence[Alert]) -> None:
        await self._publish(self._topic, [json.dumps(alert.as_json()) for alert in alerts])
