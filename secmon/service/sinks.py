"""Make the sinks that a config asks for."""

from collections.abc import Callable
from dataclasses import dataclass

from secmon.grid.memory import Memory
from secmon.service.config import Config
from secmon.sinks.mqtt import MqttSink, Publish
from secmon.sinks.sink import Sink


@dataclass(frozen=True, slots=True)
class SinkPlans:
    """The sinks of a config, with their secrets and certificates read."""

    output_prefix: str

    def open(self, publish: Publish, memory_of: Callable[[str], Memory]) -> dict[str, Sink]:
        memory_of("mqtt")
        return {"mqtt": MqttSink(publish, self.output_prefix)}


def load_sinks(config: Config, *, offline: bool = False) -> SinkPlans:  # noqa: ARG001
    return SinkPlans(config.mqtt.output_prefix)
