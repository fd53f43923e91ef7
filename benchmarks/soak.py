"""Soak the daemon against real Mosquitto: first faults among many events, then a long run for its memory.

python -m benchmarks.soak [--grid polish2383] [--events 50000] [--kills 300] [--memory-events 200000]
"""

import argparse
import random
import tempfile
import time
from itertools import islice
from pathlib import Path

from secmon import load_model
from tests.harness import storm
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon

WAVES = 20
GROWTH_MAX = 1.05


def faults(folder, broker, options):
    model = load_model(options.grid)
    events = list(storm.outages(model, options.events, options.seed))
    plan = ["kill"] * options.kills + ["restart", "cut"] * (options.kills // 10)
    random.Random(options.seed).shuffle(plan)
    sections = {
        "model": {"grid": options.grid},
        "solver": "flow",
        "mqtt": {"merge_above": 100_000, "merge_after": "1h"},
    }
    sections["feeds"] = [storm.gateway(folder, model)]
    with (
        Client(broker.port) as client,
        storm.Relay(broker.port) as relay,
        Daemon(folder, relay.port, **sections) as daemon,
    ):
        storm.run_storm(daemon, broker, client, relay, events, plan, storm.by_either_way)
        storm.check_final_state(daemon, model, events)
        copies = storm.check_no_alert_is_missing(client, model, events)
        alerts = len(client.alerts()) - copies
    counts = ", ".join(f"{plan.count(fault)} {fault}s" for fault in ("kill", "restart", "cut"))
    print(f"{len(events):,} events with {counts}: all {alerts:,} index alerts arrived, and {copies:,} copies.")


def memory(folder, broker, options):
    events = storm.outages(load_model(options.grid), options.memory_events, options.seed)
    size, sizes = options.memory_events // WAVES, []
    sections = {"model": {"grid": options.grid}, "solver": "flow", "journal": {"max_megabytes": 10}}
    with Client(broker.port, "none") as client, Daemon(folder, broker.port, **sections) as daemon:
        for wave in range(1, WAVES + 1):
            client.publish_all(map(storm.as_message, islice(events, size)))
            daemon.settle(wave * size)
            sizes.append(storm.resident_megabytes(daemon))
    growth = sizes[-1] / sizes[WAVES // 2 - 1]  # Until then the allocator is still finding its high-water mark.
    print(f"Resident MB after each {size:,} events: {' '.join(f'{megabytes:.0f}' for megabytes in sizes)}")
    print(f"The end is {growth:.3f} times the middle.")
    if growth > GROWTH_MAX:
        raise SystemExit("memory is not flat")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grid", default="polish2383")
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--memory-events", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for part in (faults, memory):
        began_s = time.monotonic()
        with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder, "broker")) as broker:
            part(Path(folder, "secmon"), broker, options)
        print(f"That took {time.monotonic() - began_s:.0f} s.")


if __name__ == "__main__":
    main()
