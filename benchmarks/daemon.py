"""The daemon on polish2383 behind Mosquitto, against a bare echo that commits each message to SQLite.

python -m benchmarks.daemon [PART ...]
"""

import csv
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from random import Random

from benchmarks.measuring import WARM_UP_EVENTS, Ratio, history, quantile, report_parts, seconds
from benchmarks.plans import as_files, grid_file, seeded_model
from secmon import Event, EventKind, Rules, Watch, compute_indices, load_model
from secmon.base.times import format_time, parse_time
from secmon.grid.status import Flag, Setting
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon
from tests.harness.system import wait_for

GRID = "polish2383"
TIMED_EVENTS = 2000
UNCHANGED_MESSAGES = 20_000
ECHOED_MESSAGES = 3000
STORM_CHANGES = 2000
STORMS = 11
PAUSE_S = 0.003
REPLY_MAX_S, ASSESSMENT_MAX_S = 60, 600
BAD_METERS_SHARE, LINES_OUT, LATER_WORK = 0.02, 20, 500
LARGEST = "case_ACTIVSg70k"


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
        assert time.monotonic() < start_s + REPLY_MAX_S, f"{topic} brought fewer than {replies} replies"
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


@contextmanager
def running(model_section, **sections):
    """A daemon with a broker of its own."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "broker")) as broker,
        Daemon(Path(folder, "secmon"), broker.port, model=model_section, **sections) as daemon,
    ):
        yield broker, daemon


def script(model, settings, solver="auto", faults=()):
    """Each setting's message, and how many alerts to wait for. A watch of our own tells."""
    watch, steps = Watch(model, Rules(resolve_after=0), solver=solver), []
    for setting in faults:
        watch.apply(as_event(model, setting), 0)
    watch.judge(0)
    for setting in settings:
        watch.apply(event := as_event(model, setting), 0)
        steps.append((*as_message(event), len(watch.judge(0))))
    return steps


def alert_latencies(model, broker, daemon, solver="auto"):
    """From each event after the warm-up to its first alert, and the echo's round trip just after it."""
    steps = script(model, history(model, WARM_UP_EVENTS + TIMED_EVENTS), solver)
    daemon.settle(0)
    with Client(broker.port, "secmon/alerts") as client, echoing(broker) as echo:
        times = [(round_trip_s(client, *step), round_trip_s(echo, "echo/in", "open", 1)) for step in steps]
    return zip(*(pair for pair in times[WARM_UP_EVENTS:] if pair[0]), strict=True)


def standing_faults(model):
    """The lines that are out, and the meters that are bad, in a grid that is never whole."""
    random, bad = Random(2), round(BAD_METERS_SHARE * len(model.meters))
    lines = [Setting(Flag.CLOSED, n, value=False) for n in random.sample(range(len(model.branches)), LINES_OUT)]
    return lines, [Setting(Flag.WORKING, n, value=False) for n in random.sample(range(len(model.meters)), bad)]


def schedule(folder, model, lines):
    """Write a work table with the lines' outages in force and many more still to come, and return its path."""
    rows = [(line.number, -1) for line in lines]
    rows += [(Random(n).randrange(len(model.branches)), 2 + n // 10) for n in range(LATER_WORK)]
    with (path := Path(folder, "work.csv")).open("w") as file:
        table = csv.writer(file)
        table.writerow(["id", "branch", "start", "end"])
        for order, (branch, day) in enumerate(rows):
            window = (format_time(time.time() + 86_400 * days) for days in (day, day + 2))
            table.writerow([f"W{order}", model.branches[branch].id, *window])
    return str(path)


def put_out(model, broker, daemon, faults):
    """Send the faults as one batch, and wait for their incidents."""
    batch = defaultdict(dict)
    for event in (as_event(model, fault) for fault in faults):
        batch[event.kind][event.element] = event.kind.word(event.status)
    with Client(broker.port, "nothing") as client:
        client.publish("grid/batch", batch)
        daemon.settle(len(faults))
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"), "the incidents", ASSESSMENT_MAX_S)
    daemon.settle(len(faults))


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


def latency(solver, limit):
    with running({"grid": GRID}, solver=solver) as (broker, daemon):
        times, echo_times = alert_latencies(load_model(GRID), broker, daemon, solver)
    for word, share, at_most in (("median", 0.5, limit), ("99th percentile", 0.99, 50)):
        pair = quantile(times, share), quantile(echo_times, 0.5)
        yield Ratio(f"event to alert, {word}: {solver} / echo's median", *pair, at_most=at_most)


def with_a_console():
    model = seeded_model(GRID)
    with (
        tempfile.TemporaryDirectory() as folder,
        running(as_files(model, Path(folder))) as (broker, daemon),
        watched(daemon),
    ):
        times, echo_times = alert_latencies(model, broker, daemon)
    for word, share, limit in (("median", 0.5, 3), ("99th percentile", 0.99, 15)):
        pair = quantile(times, share), quantile(echo_times, 0.5)
        yield Ratio(f"70 % plan, with a console and scrapes, {word} / echo's median", *pair, at_most=limit)


def never_whole():
    """Two daemons get the same events in turn. Those count that alert in both."""
    model = load_model(GRID)
    lines, meters = standing_faults(model)
    faults, out = lines + meters, {fault[:2] for fault in lines + meters}
    settings = [setting for setting in history(model, WARM_UP_EVENTS + TIMED_EVENTS) if setting[:2] not in out]
    scripts, times = (script(model, settings, faults=faults), script(model, settings)), []
    with (
        tempfile.TemporaryDirectory() as folder,
        running({"grid": GRID}, work=schedule(folder, model, lines)) as (worn_broker, worn),
        running({"grid": GRID}) as (whole_broker, _),
    ):
        put_out(model, worn_broker, worn, faults)
        with Client(worn_broker.port, "secmon/alerts") as first, Client(whole_broker.port, "secmon/alerts") as second:
            for on_worn, on_whole in zip(*scripts, strict=True):
                times.append((round_trip_s(first, *on_worn), round_trip_s(second, *on_whole)))
    both = list(zip(*filter(all, times[WARM_UP_EVENTS:]), strict=True))
    for word, share, limit in (("median", 0.5, 1.2), ("99th percentile", 0.99, 2)):
        pair = (quantile(each, share) for each in both)
        yield Ratio(f"event to alert, {word}: never whole / whole", *pair, at_most=limit)


def memory():
    """The daemon's peak on 70,000 buses that are never whole, once it has ranked the repairs, as it does unasked."""
    model, peaks = load_model(grid_file(LARGEST)), []
    lines, meters = standing_faults(model)
    with tempfile.TemporaryDirectory() as folder:
        for sections in ({"work": schedule(folder, model, lines)}, {}):
            with running({"grid": grid_file(LARGEST)}, **sections) as (broker, daemon):
                put_out(model, broker, daemon, lines + meters)
                daemon.wait_for(lambda: daemon.code("/api/v1/repairs") == 200, "the repairs", ASSESSMENT_MAX_S)
                status = Path(f"/proc/{daemon.process.pid}/status").read_text()
            peaks.append(int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6)
    yield Ratio("peak memory on ACTIVSg70k: with a schedule / without", *peaks, at_most=1.33, unit="MB")


def rate():
    with running({"grid": GRID}) as (broker, daemon):
        rates = unchanged_rate(load_model(GRID), broker, daemon), echo_rate(broker)
    yield Ratio("messages that change nothing: secmon / echo", *rates, at_least=0.5, unit="a second")


def storm():
    """The machine's speed drifts, so each storm is set against the solves just before and after it."""
    model, pairs = load_model(GRID), []
    for seed in range(STORMS):
        with running({"grid": GRID}) as (broker, daemon):
            scratches = [seconds(compute_indices, model) for _ in range(3)]
            took_s = storm_s(model, broker, daemon, seed)
            scratches += [seconds(compute_indices, model) for _ in range(3)]
        pairs.append((took_s, quantile(scratches, 0.5)))
    pairs.sort(key=lambda pair: pair[0] / pair[1])
    for word, pair, limit in (("median", pairs[STORMS // 2], 4), ("worst", pairs[-1], 8)):
        yield Ratio(f"storm of {STORM_CHANGES:,} changes, {word} / computing from scratch", *pair, at_most=limit)


if __name__ == "__main__":
    report_parts(
        {
            "auto": partial(latency, "auto", 2.5),
            "flow": partial(latency, "flow", 3),
            "console": with_a_console,
            "never-whole": never_whole,
            "rate": rate,
            "storm": storm,
            "memory": memory,
        }
    )
