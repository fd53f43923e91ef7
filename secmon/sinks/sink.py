"""What every destination has in common."""

from collections.abc import Sequence
from typing import Protocol

from secmon.watch.alert import Alert


class DeliveryError(Exception):
    """The destination did not take the alerts. They are offered again later."""


class Sink(Protocol):
    """A destination for alerts."""

    async def deliver(self, alerts: Sequence[Alert]) -> None:
        """Return once the destination has all of them, in order."""
