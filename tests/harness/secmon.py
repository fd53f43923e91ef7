"""The `secmon` command, run as a user runs it."""

import json
import subprocess
import sys
import urllib.error
import urllib.request

import yaml
from prometheus_client.parser import text_string_to_metric_families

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
