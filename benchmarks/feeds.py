"""Tag values a second, from Mosquitto through `secmon run`, against a loop that only receives and parses them.

The Polish 2383-bus grid has a meter at both ends of each branch, and every tag is in the point list, with a
`max_age`: the dearest case. Each message has 100 values, and one message in 100 also moves a breaker.
"""

import argparse
import asyncio
import json
import multiprocessing
import os
import random
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt

from secmon.base.times import format_time
from secmon.feeds.sparkplug.payload import Payload
from secmon.formats import load_model
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon
from tests.harness.system import wait_for

MODEL = {"grid": "polish2383", "meters": "both"}
TAGS = 100
TARGET_PER_S = 50_000
START_MS = 1_700_000_000_000


def kepware(number, values):
    records = [{"id": f"G/N/T{tag}", "v": value, "q": True, "t": START_MS + number} for tag, value in values]
    return json.dumps({"timestamp": START_MS + number, "values": records}).encode()


def opcua(number, values):
    time_ = format_time(START_MS / 1000 + number / 1000)
    fields = {f"G/N/T{tag}": {"Value": value, "SourceTimestamp": time_} for tag, value in values}
    return json.dumps({"MessageType": "ua-data", "Messages": [{"Payload": fields}]}).encode()


def sparkplug(number, values):
    metrics = [{"alias": tag, "timestamp": START_MS + number, "double_value": value} for tag, value in values]
    if number == 0:
        metrics = [metric | {"name": f"T{metric['alias']}".encode()} for metric in metrics]
    return Payload(seq=number % 256, metrics=metrics).SerializeToString()


def parse_sparkplug(payload):
    """A payload counts as parsed once its values are read, since protobuf builds objects lazily."""
    return [(metric.alias, metric.timestamp, metric.double_value) for metric in Payload.FromString(payload).metrics]


DIALECTS = {
    "kepware": ({"type": "json", "preset": "kepware"}, kepware, json.loads),
    "opcua": ({"type": "json", "preset": "opcua"}, opcua, json.loads),
    "sparkplug": ({"type": "sparkplug"}, sparkplug, parse_sparkplug),
}
TOPICS = "spBv1.0/#"
BIRTH, DATA = "spBv1.0/G/NBIRTH/N", "spBv1.0/G/NDATA/N"


def stream(model, encode, count):
    """A first message with every tag, and `count` more. Meters are numbered first, then breakers."""
    rng, meters = random.Random(1), len(model.meters)
    payloads = [encode(0, [(tag, 1.0) for tag in range(meters + len(model.branches))])]
    breaker = 0
    for number in range(1, count + 1):
        values = [((number * TAGS + n) % meters, round(rng.uniform(-500, 500), 2)) for n in range(TAGS)]
        if number % 100 == 0:
            closing = number % 200 == 0
            breaker = breaker if closing else meters + rng.randrange(len(model.branches))
            values[0] = (breaker, float(closing))
        payloads.append(encode(number, values))
    return payloads


def publish(client, payloads, per_s=None):
    began = time.monotonic()
    for number, payload in enumerate(payloads):
        if per_s:
            time.sleep(max(0, began + number / per_s - time.monotonic()))
        client.paho.publish(DATA, payload, qos=1)


def bare_loop(port, parse, count, ready):
    async def receive():
        async with aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe(TOPICS, qos=1)
            ready.set()
            for _ in range(count):
                parse((await anext(client.messages)).payload)

    asyncio.run(receive())


def bare_rate(broker, client, parse, payloads):
    context = multiprocessing.get_context("spawn")
    ready = context.Event()
    process = context.Process(target=bare_loop, args=(broker.port, parse, len(payloads), ready))
    process.start()
    ready.wait()
    began = time.monotonic()
    publish(client, payloads)
    process.join()
    return len(payloads) * TAGS / (time.monotonic() - began)


def cpu_s(daemon):
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def counted(daemon):
    return sum(daemon.get("/api/v1/status")["events"].values())


def measure(folder, model, name, seconds):
    settings, encode, parse = DIALECTS[name]
    per_s = TARGET_PER_S // TAGS
    count = per_s * seconds
    first, *rest = stream(model, encode, 2 * count)
    feed = {**settings, "topic": TOPICS, "points": str(folder / "points.csv"), "position": "single", "max_age": "10m"}
    with Mosquitto(folder / name / "broker") as broker, Client(broker.port, "nothing") as client:
        bare = bare_rate(broker, client, parse, rest[count:])
        with Daemon(folder / name, broker.port, model=MODEL, feeds=[feed]) as daemon:
            client.publish(BIRTH, first)
            start = wait_for(lambda: counted(daemon))

            lags, cpu_before = [], cpu_s(daemon)
            for second in range(seconds):
                publish(client, rest[second * per_s : (second + 1) * per_s], per_s)
                lags.append((second + 1) * per_s - (counted(daemon) - start) // TAGS)
            wait_for(lambda: counted(daemon) >= start + count * TAGS)
            load = (cpu_s(daemon) - cpu_before) / seconds

            began = time.monotonic()
            publish(client, rest[count:])
            wait_for(lambda: counted(daemon) >= start + 2 * count * TAGS, timeout_s=600)
            rate = count * TAGS / (time.monotonic() - began)
            assert daemon.metric("secmon_events_total", result="rejected") == 0
            assert not [alert for alert in daemon.get("/api/v1/alerts") if alert["type"] == "feed"]
    print(f"{name:10} {max(lags):>13,} {lags[-1]:>11,} {load:>5.0%} {rate:>11,.0f} {bare:>11,.0f} {rate / bare:>6.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="how long to offer the target rate")
    seconds = parser.parse_args().seconds
    model = load_model(**MODEL)
    rows = [f",{meter.id}" for meter in model.meters] + [f"{branch.id}," for branch in model.branches]
    print(f"{'':10} {f'at {TARGET_PER_S:,} values/s':^31} {'flat out, values/s':^30}")
    print(f"{'':10} {'worst backlog':>13} {'at the end':>11} {'CPU':>5} {'secmon':>11} {'bare loop':>11} {'ratio':>6}")
    with TemporaryDirectory() as folder:
        points = "".join(f"G/N/T{tag},{row}\n" for tag, row in enumerate(rows))
        Path(folder, "points.csv").write_text(f"tag,branch,meter\n{points}")
        for name in DIALECTS:
            measure(Path(folder), model, name, seconds)


if __name__ == "__main__":
    main()
