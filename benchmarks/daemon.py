"""The daemon on polish2383 behind Mosquitto, against a bare echo that commits each message to SQLite."""

import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from random import Random

from benchmarks.measuring import WARM_UP_EVENTS, Ratio, history, quantile, report, seconds
from benchmarks.plans import as_files, seeded_model
from secmon import Event, EventKind, Rules, Watch, compute_indices, load_model
from secmon.base.times import parse_time
from secmon.grid.status import Flag
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon
from tests.harness.system import wait_for

GRID = "polish2383"
TIMED_EVENTS = 2000
UNCHANGED_MESSAGES = 20_000
ECHOED_MESSAGES = 3000
STORM_CHANGES = 2000
STORMS = 5
PAUSE_S = 0.003


def as_event(model, setting):
    if setting.flag is Flag.CLOSED:
        return Event(EventKind.TOPOLOGY, model.branches[setting.number].id, setting.value)
    return Event(EventKind.METER, model.meters[setting.number].id, setting.value)


def as_message(event):
    return f"grid/{event.kind}/{event.element}", event.kind.word(event.status)


def round_trip_s(client, topic, payload, replies):
    """The time to the first reply. It returns once all have come."""
    time.sleep(PAUSE_S)
    first, start_s = len(client.messages), time.monotonic()
    client.publish(topic, payload)
    while len(client.messages) < first + replies:
        time.sleep(0.001)
    return client.messages[first].timestamp - start_s if replies else None


@contextmanager
def burst(port, messages):
    """Publish at QoS 1 from a bare socket, since a client library would be the bottleneck. Give the start time."""
    packets = []
    for number, (topic, payload) in enumerate(messages, 1):
        body = len(topic).to_bytes(2) + topic.encode() + number.to_bytes(2) + payload.encode()
        packets.append(bytes([0x32, len(body)]) + body)
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        connection.recv(4)
        start_s = time.time()
        connection.sendall(b"".join(packets))
        yield start_s


@contextmanager
def echoing(broker):
    """Run the echo, and give a client that hears it."""
    with Client(broker.port, "echo/out") as client:
        echo = subprocess.Popen([sys.executable, "-m", "benchmarks.echo", str(broker.port), broker.folder / "echo.db"])
        try:
            wait_for(lambda: client.messages, "the echo")
            client.messages.clear()
            yield client
        finally:
            echo.kill()
            echo.wait()


def echo_rate(broker):
    with echoing(broker) as client, burst(broker.port, [("echo/in", "open")] * ECHOED_MESSAGES) as start_s:
        wait_for(lambda: len(client.messages) == ECHOED_MESSAGES, "the echo")
        return ECHOED_MESSAGES / (time.time() - start_s)


def alert_latencies(model, broker, daemon):
    """From each event after the warm-up to its first alert, and the echo's round trip just after it."""
    # A watch of our own tells how many alerts to wait for.
    watch, script = Watch(model, Rules(resolve_after=0), solver="flow"), []
    watch.judge(0)
    for setting in history(model, WARM_UP_EVENTS + TIMED_EVENTS):
        watch.apply(event := as_event(model, setting), 0)
        script.append((*as_message(event), len(watch.judge(0))))
    daemon.settle(0)
    with Client(broker.port, "secmon/alerts") as client, echoing(broker) as echo:
        times = [(round_trip_s(client, *step), round_trip_s(echo, "echo/in", "open", 1)) for step in script]
    return zip(*(pair for pair in times[WARM_UP_EVENTS:] if pair[0]), strict=True)


@contextmanager
def watched(daemon):
    """Poll as an open console does each second, and scrape every five."""
    done = threading.Event()

    def watch():
        for second in count():
            daemon.text("/console/overview")
            if second % 5 == 0:
                daemon.text("/metrics")
            if done.wait(1):
                return

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield
        finally:
            done.set()
            watching.result()


def unchanged_rate(model, broker, daemon):
    messages = [(f"grid/topology/{b.id}", "closed") for b in Random(0).choices(model.branches, k=UNCHANGED_MESSAGES)]
    with burst(broker.port, messages) as start_s:
        daemon.settle(UNCHANGED_MESSAGES)
        return UNCHANGED_MESSAGES / (time.time() - start_s)


def storm_s(model, broker, daemon, seed):
    """From the first message to the commit of the last alert, which the log dates by that commit's first line."""
    events = [Event(EventKind.TOPOLOGY, branch.id, status=False) for branch in model.branches]
    events += [Event(EventKind.METER, meter.id, status=False) for meter in model.meters]
    with burst(broker.port, map(as_message, Random(seed).sample(events, STORM_CHANGES))) as start_s:
        time.sleep(2)  # Asking would slow it down.
        daemon.settle(STORM_CHANGES)
    lines = daemon.log("alert")
    return parse_time(next(line for line in lines if line["time"] == lines[-1]["time"])["timestamp"]) - start_s


def ratios(folder):
    model = load_model(GRID)

    def daemon(broker, name, **sections):
        return Daemon(folder / name, broker.port, model={"grid": GRID}, mqtt={"client_id": name}, **sections)

    for solver, limit in (("auto", 2.5), ("flow", 3)):
        with Mosquitto(folder / f"broker-{solver}") as broker, daemon(broker, solver, solver=solver) as running:
            times, echo_times = alert_latencies(model, broker, running)
        echo_s = quantile(echo_times, 0.5)
        yield Ratio(f"event to alert, median: {solver} / echo", quantile(times, 0.5), echo_s, at_most=limit)
        yield Ratio(
            f"event to alert, 99th percentile: {solver} / echo's median", quantile(times, 0.99), echo_s, at_most=50
        )
    mixed = seeded_model(GRID)
    with (
        Mosquitto(folder / "broker-mixed") as broker,
        Daemon(folder / "mixed", broker.port, model=as_files(mixed, folder)) as running,
        watched(running),
    ):
        times, echo_times = alert_latencies(mixed, broker, running)
    for word, share, limit in (("median", 0.5, 3), ("99th percentile", 0.99, 15)):
        pair = quantile(times, share), quantile(echo_times, 0.5)
        yield Ratio(f"70 % plan, with a console and scrapes, {word} / echo's median", *pair, at_most=limit)
    with Mosquitto(folder / "broker-rate") as broker, daemon(broker, "rate") as running:
        rates = unchanged_rate(model, broker, running), echo_rate(broker)
    yield Ratio("messages that change nothing: secmon / echo", *rates, at_least=0.5, unit="a second")
    storms, scratches = [], []
    for seed in range(STORMS):
        with Mosquitto(folder / f"broker-{seed}") as broker, daemon(broker, f"storm{seed}") as running:
            storms.append(storm_s(model, broker, running, seed))
        scratches.append(seconds(compute_indices, model))
    medians = quantile(storms, 0.5), quantile(scratches, 0.5)
    yield Ratio(f"storm of {STORM_CHANGES:,} changes / computing from scratch", *medians, at_most=5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        report(ratios(Path(temporary)))
