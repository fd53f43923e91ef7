"""Play a story to the daemon over MQTT, and report what comes back."""

import asyncio
import json
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiomqtt

from secmon.grid.events import Event, EventKind
from secmon.grid.model import Model
from secmon.grid.problems import InputError, Problem
from secmon.service.config import Config
from secmon.service.daemon import Daemon, running
from secmon.service.demo.story import Story, find_story
from secmon.service.process import stop_signal
from secmon.service.setup import setup_for

HOST = "127.0.0.1"
BEAT_S = 1.5
REST_S = 20
STYLES = {"critical": "bold red", "warning": "yellow", "info": "green"}

Say = Callable[[str, str], None]
"""Prints a line in a style."""


async def run_demo(name: str, model: Model, duration_s: float | None, say: Say) -> None:
    """Tell the story again and again, until the time is up or the user interrupts."""
    stop = stop_signal()
    if (story := find_story(model)) is None:
        raise InputError(Problem(name, "no outage takes one of its meters down to index 1; try the demo on ieee14"))
    beat_s = min(BEAT_S, (duration_s or REST_S) / (2 * len(story.mishaps) + 3))
    async with AsyncExitStack() as stack:
        port = await stack.enter_async_context(_broker())
        scada = await stack.enter_async_context(aiomqtt.Client(HOST, port, identifier="demo"))
        await scada.subscribe("secmon/alerts", qos=1)
        config = Config.model_validate(
            {
                "model": {"grid": name},
                "mqtt": {"host": HOST, "port": port, "protocol": "3.1.1"},
                "alerts": {"resolve_after": round(beat_s / 3, 3)},
                "http": {"listen": f"{HOST}:0"},
                "state_dir": stack.enter_context(tempfile.TemporaryDirectory(prefix="secmon-demo-")),
            }
        )
        daemon = await stack.enter_async_context(running(setup_for(config, model)))
        say(f"secmon is watching {name}: {len(model.buses):,} buses, {len(model.meters):,} meters.", "bold")
        say("A meter's security index is the fewest meters that must be forged to falsify it undetected.", "")
        say(f"Metrics: {daemon.url}/metrics", "")
        say(f"Broker:  {HOST}:{port} (events on grid/#, alerts on secmon/alerts)", "")
        say("", "")
        async with asyncio.TaskGroup() as tasks:
            relay = tasks.create_task(_relay_alerts(scada, say))
            play = tasks.create_task(_Narrator(daemon, scada, story, beat_s, say).play())
            with suppress(TimeoutError):
                async with asyncio.timeout(duration_s):
                    await stop.wait()
            relay.cancel()
            play.cancel()


@asynccontextmanager
async def _broker() -> AsyncIterator[int]:
    try:
        from amqtt.broker import Broker
    except ImportError:
        remedy = "in secmon's source folder, run: pip install '.[demo]'"
        raise InputError(Problem("", f"the demo's broker is in the `demo` extra; {remedy}")) from None
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()


async def _relay_alerts(client: aiomqtt.Client, say: Say) -> None:
    async for message in client.messages:
        if message.topic.matches("secmon/alerts"):
            alert = json.loads(message.payload)
            label = f"ALERT {alert['severity']}" if alert["status"] == "firing" else alert["status"]
            say(
                f"    {label}: {alert['summary']}",
                "dim" if alert["status"] == "standing" else STYLES[alert["severity"]],
            )


class _Narrator:
    """The simulated SCADA. Each index that it tells is read from the daemon."""

    def __init__(self, daemon: Daemon, scada: aiomqtt.Client, story: Story, beat_s: float, say: Say) -> None:
        self._daemon, self._scada, self._story, self._beat_s, self._say = daemon, scada, story, beat_s, say

    async def play(self) -> None:
        while not self._daemon.health().ready:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        while True:
            await self._tell_index()
            for mishap in self._story.mishaps:
                await self._send(mishap, "trips" if mishap.kind is EventKind.TOPOLOGY else "fails")
            for mishap in reversed(self._story.mishaps):
                await self._send(mishap._replace(status=True), "is back in service")
            self._say(f"\nThe grid has recovered. The story repeats in {REST_S} s; Ctrl-C stops.\n", "bold")
            await asyncio.sleep(REST_S)

    async def _send(self, event: Event, verb: str) -> None:
        self._say(f"\n{'Line' if event.kind is EventKind.TOPOLOGY else 'Meter'} {event.element} {verb}.", "bold")
        before = (await self._daemon.snapshot()).outcomes
        await self._scada.publish(f"grid/{event.kind}/{event.element}", event.kind.word(bool(event.status)), qos=1)
        while (await self._daemon.snapshot()).outcomes == before:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        await self._tell_index()

    async def _tell_index(self) -> None:
        await asyncio.sleep(self._beat_s / 2)
        snapshot = await self._daemon.snapshot(with_results=True)
        rating = snapshot.results[self._story.meter].rating
        index = rating.index or (f"at least {rating.lower}" if rating.lower else f"none ({rating.state})")
        self._say(f"    Meter {snapshot.model.meters[self._story.meter].id} has index {index}.", "")
        await asyncio.sleep(self._beat_s / 2)
