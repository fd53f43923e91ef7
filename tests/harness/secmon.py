"""The `secmon` command, run as a user runs it."""

import asyncio
import json
import signal
import subprocess
import sys
import threading
import urllib.error
import urllib.request

import yaml
from prometheus_client.parser import text_string_to_metric_families

from secmon.service.config.setup import load_setup
from secmon.service.daemon import running
from tests.harness.system import free_port, wait_for

COMMAND = [sys.executable, "-m", "secmon"]


def secmon(*arguments, expect=0, **options):
    """Run a command to its end."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def write_config(folder, **sections):
    """A config for ieee14 on which alerts resolve at once, with some keys added or replaced."""
    config = {"model": {"grid": "ieee14"}, "alerts": {"resolve_after": "0s"}}
    for name, value in sections.items():
        config[name] = {**config.get(name, {}), **value} if isinstance(value, dict) else value
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "secmon.yaml").write_text(yaml.safe_dump(config))
    return folder / "secmon.yaml"


class Daemon:
    """`secmon run`, with its config, state and log in one folder."""

    def __init__(self, folder, broker_port, **sections):
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        sections["mqtt"] = {"port": broker_port, **sections.get("mqtt", {})}
        sections["http"] = {"listen": f"127.0.0.1:{self.port}", **sections.get("http", {})}
        self.config = write_config(folder, **sections)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def start(self, until="/-/ready", **options):
        with (self.folder / "secmon.log").open("a") as log:
            self.process = subprocess.Popen([*COMMAND, "run", self.config], stderr=log, **options)
        if until:
            self.wait_for(lambda: self.code(until) == 200, until)
        return self

    def stop(self):
        """SIGTERM. Return the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def configure(self, **sections):
        """Add or replace keys in the config file."""
        config = yaml.safe_load(self.config.read_text())
        for name, value in sections.items():
            config[name] = {**config.get(name, {}), **value} if isinstance(value, dict) else value
        self.config.write_text(yaml.safe_dump(config))

    def reload(self, **sections):
        """Change the config and send SIGHUP. Return the log line that tells the outcome."""

        def outcomes():
            return [line for line in self.log() if line["event"] in ("reloaded", "reload_failed")]

        if sections:
            self.configure(**sections)
        before = len(outcomes())
        self.process.send_signal(signal.SIGHUP)
        return self.wait_for(lambda: outcomes()[before:], "the reload")[0]

    def problems(self):
        """Those of the feed alerts that are firing."""
        return {alert["problem"] for alert in self.get("/api/v1/alerts") if alert["type"] == "feed"}

    def wait_for_problems(self, *problems):
        self.wait_for(lambda: self.problems() == set(problems), f"exactly the problems {problems}")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def wait_for(self, condition, what="the condition", timeout_s=60):
        def check():
            assert self.process.poll() is None, (self.folder / "secmon.log").read_text()
            return condition()

        return wait_for(check, what, timeout_s)

    def settle(self, events):
        """Wait until so many events are counted in this run, and their alerts delivered over MQTT."""

        def settled():
            status = self.get("/api/v1/status")
            return sum(status["events"].values()) >= events and not status["outbox_messages"]["mqtt"]

        self.wait_for(settled, f"{events} events")

    def code(self, route):
        try:
            with urllib.request.urlopen(self.url + route) as response:
                return response.status
        except urllib.error.HTTPError as error:
            return error.code
        except OSError:
            return None

    def text(self, route):
        with urllib.request.urlopen(self.url + route) as response:
            return response.read().decode()

    def get(self, route):
        return json.loads(self.text(route))

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there is none."""
        samples = [
            sample for family in text_string_to_metric_families(self.text("/metrics")) for sample in family.samples
        ]
        values = [sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items()]
        return sum(values) if values else None

    def log(self, event=None):
        lines = [json.loads(line) for line in (self.folder / "secmon.log").read_text().splitlines()]
        return [line for line in lines if event in (None, line["event"])]


class Embedded(Daemon):
    """The same daemon on a thread of the test. It starts at once, and the test can shorten its limits."""

    def start(self, until="/-/ready"):
        self.daemon = self.failure = None
        self.thread = threading.Thread(target=lambda: asyncio.run(self._run()))
        self.thread.start()
        self.wait_for(lambda: self.daemon and (not until or self.code(until) == 200), until)
        return self

    async def _run(self):
        self.loop, self.stopping = asyncio.get_running_loop(), asyncio.Event()
        try:
            async with running(load_setup(self.config)) as self.daemon:
                await self.stopping.wait()
        except Exception as error:  # noqa: BLE001
            self.failure = error

    def stop(self):
        if self.thread.is_alive():
            self.loop.call_soon_threadsafe(self.stopping.set)
            self.thread.join()
        if self.failure:
            raise self.failure

    kill = stop

    def reload(self, **sections):
        """Return whether it took effect."""

        async def reload():
            await self.daemon.reload(lambda: load_setup(self.config))
            return self.daemon.health().last_reload_successful

        self.configure(**sections)
        return asyncio.run_coroutine_threadsafe(reload(), self.loop).result(60)

    def wait_for(self, condition, what="the condition", timeout_s=60):
        def check():
            assert self.thread.is_alive(), self.failure
            return condition()

        return wait_for(check, what, timeout_s)
