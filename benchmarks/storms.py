"""The daemon while every RTU fails and returns, and during a reload: how long it takes, and what readers feel."""

import http.client
import signal
import tempfile
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.daemon import burst
from benchmarks.measuring import Ratio, quantile, report_parts
from benchmarks.plans import as_files, node_breaker_model, seeded_model
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon

ROUNDS = 3
ROUTES = ("/metrics", "/api/v1/status")
IDLE_S, FAILOVERS, RELOADS = 30, 15, 9
"""Each gives about 600 requests, so that a 99th percentile does not rest on one or two."""
READ_EVERY_S = 0.05


def settled_s(daemon, events, start_s):
    """The time until so many events in all are committed."""
    while sum(daemon.get("/api/v1/status")["events"].values()) < events:
        time.sleep(0.02)
    return time.time() - start_s


def failover_s(daemon, broker, client, rtus, *, singly):
    """The loss and the return, each timed from its first message to its last commit."""
    total_s = 0
    for word in ("failed", "ok"):
        events = sum(daemon.get("/api/v1/status")["events"].values()) + len(rtus)
        if singly:
            with burst(broker.port, [(f"grid/rtu/{rtu}", word) for rtu in rtus]) as start_s:
                total_s += settled_s(daemon, events, start_s)
        else:
            start_s = time.time()
            client.publish("grid/batch", {"rtu": dict.fromkeys(rtus, word)})
            total_s += settled_s(daemon, events, start_s)
        daemon.settle(events)
    return total_s


@contextmanager
def reading(daemon):
    """Ask for each route in turn, on a connection that stays open as Prometheus's does. Give the times by route."""
    times, done = {route: [] for route in ROUTES}, threading.Event()

    def read():
        connection = http.client.HTTPConnection("127.0.0.1", daemon.port)
        while not done.wait(READ_EVERY_S):
            for route in ROUTES:
                start_s = time.perf_counter()
                connection.request("GET", route)
                connection.getresponse().read()
                times[route].append(time.perf_counter() - start_s)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield times
    finally:
        done.set()
        reader.join()


def ratios(folder, name, model, *, with_readers):
    rtus, sections = list(model.rtu_meters), {"model": as_files(model, folder), "alerts": {"resolve_after": 0}}
    with (
        Mosquitto(folder / "broker") as broker,
        Client(broker.port, "nothing") as client,
        Daemon(folder / "secmon", broker.port, **sections) as daemon,
    ):
        rounds = [
            [failover_s(daemon, broker, client, rtus, singly=way) for way in (True, False)] for _ in range(ROUNDS)
        ]
        medians = (quantile(times, 0.5) for times in zip(*rounds, strict=True))
        yield Ratio(f"{name}, {len(rtus):,} RTUs fail and return: a message each / two batches", *medians, at_most=4)
        if not with_readers:
            return
        daemon.get("/api/v1/indices")
        with reading(daemon) as idle:
            time.sleep(IDLE_S)
        with reading(daemon) as storm:
            for _ in range(FAILOVERS):
                failover_s(daemon, broker, client, rtus, singly=True)
        daemon.get("/api/v1/indices")
        with reading(daemon) as reload:
            for _ in range(RELOADS):
                daemon.process.send_signal(signal.SIGHUP)
                time.sleep(IDLE_S / RELOADS)
    for route in ROUTES:
        for during, times, tail_max in (("the failover", storm, 5), ("a reload", reload, 8)):
            for word, share, limit in (("median", 0.5, 3), ("99th percentile", 0.99, tail_max)):
                pair = quantile(times[route], share), quantile(idle[route], share)
                yield Ratio(f"{route}, {word}: during {during} / idle", *pair, at_most=limit)


def part(name, make_model, *, with_readers):
    with tempfile.TemporaryDirectory() as folder:
        yield from ratios(Path(folder), name, make_model(), with_readers=with_readers)


if __name__ == "__main__":
    polish, small = partial(seeded_model, "polish2383"), partial(node_breaker_model, "ieee118")
    report_parts(
        {
            "polish": partial(part, "polish2383, 70 %", polish, with_readers=True),
            "node-breaker": partial(part, "node-breaker ieee118", small, with_readers=False),
        }
    )
