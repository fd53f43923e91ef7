"""Play a story to the daemon as its SCADA would, and put into words what comes back."""

import asyncio
import json
from collections.abc import Callable

import aiomqtt

from secmon.grid.events import Event, EventKind
from secmon.service.daemon import Daemon
from secmon.service.demo.story import Story

REST_S = 20
POLL_S = 0.02
STYLES = {"critical": "bold red", "warning": "yellow", "info": "green"}
NOUNS = {EventKind.TOPOLOGY: "Line", EventKind.METER: "Meter", EventKind.RTU: "RTU"}

Say = Callable[[str, str], None]
"""Prints a line in a style."""


def scenes(story: Story) -> list[Event]:
    """The mishaps, their repair in reverse, and then the RTU's loss and return."""
    repairs = [mishap._replace(status=True) for mishap in reversed(story.mishaps)]
    return [*story.mishaps, *repairs, *(Event(EventKind.RTU, story.rtu, ok) for ok in (False, True) if story.rtu)]


class Narrator:
    """It makes nothing up: each alert comes over MQTT, and each index from the daemon."""

    def __init__(self, daemon: Daemon, scada: aiomqtt.Client, story: Story, beat_s: float, say: Say) -> None:
        self._daemon, self._scada, self._story, self._beat_s, self._say = daemon, scada, story, beat_s, say

    async def relay_alerts(self) -> None:
        async for message in self._scada.messages:
            if message.topic.matches("secmon/alerts"):  # The embedded broker also sends what was not asked for.
                alert = json.loads(message.payload)
                label = f"ALERT {alert['severity']}" if alert["status"] == "firing" else alert["status"]
                style = "dim" if alert["status"] == "standing" else STYLES[alert["severity"]]
                self._say(f"    {label}: {alert['summary']}", style)

    async def play(self) -> None:
        while not self._daemon.health().ready:  # noqa: ASYNC110
            await asyncio.sleep(POLL_S)
        while True:
            await self._pause(tell_index=True)
            for event in scenes(self._story):
                await self._send(event)
                await self._pause(tell_index=event.kind is not EventKind.RTU)
            self._say(f"\nThe grid has recovered. The story repeats in {REST_S} s; Ctrl-C stops.\n", "bold")
            await asyncio.sleep(REST_S)

    async def _send(self, event: Event) -> None:
        mishap = "trips" if event.kind is EventKind.TOPOLOGY else "fails"
        snapshot = self._daemon.views.last()
        name, before = snapshot.model.names.of(event.kind, event.element), snapshot.outcomes
        self._say(f"\n{NOUNS[event.kind]} {name} {'is back in service' if event.status else mishap}.", "bold")
        await self._scada.publish(f"grid/{event.kind}/{event.element}", event.kind.word(bool(event.status)), qos=1)
        while self._daemon.views.last().outcomes == before:  # noqa: ASYNC110
            await asyncio.sleep(POLL_S)

    async def _pause(self, *, tell_index: bool) -> None:
        await asyncio.sleep(self._beat_s / 2)
        if tell_index:
            snapshot = await self._daemon.views.with_results()
            model, rating = snapshot.model, snapshot.results[self._story.meter].rating
            self._say(f"    Meter {model.names.meter(model.meters[self._story.meter].id)} has index {rating}.", "")
        await asyncio.sleep(self._beat_s / 2)
