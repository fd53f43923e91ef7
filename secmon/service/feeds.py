"""Make the feeds that a config asks for."""

from collections.abc import Mapping
from dataclasses import dataclass

from secmon.feeds.feed import Feed
from secmon.feeds.native import NativeFeed
from secmon.grid.memory import Memory
from secmon.grid.model import Model
from secmon.service.config import Config


@dataclass(frozen=True, slots=True)
class FeedPlans:
    """The feeds of a config, with their files read and checked."""

    events_prefix: str
    findings: tuple[str, ...] = ()
    """What `secmon check` says about them."""

    def open(self, memories: Mapping[str, Memory]) -> list[Feed]:  # noqa: ARG002
        return [NativeFeed(self.events_prefix)]


def load_feeds(config: Config, model: Model) -> FeedPlans:  # noqa: ARG001
    return FeedPlans(config.mqtt.events_prefix)
