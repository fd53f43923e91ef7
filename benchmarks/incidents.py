"""What incidents save people on made-up weeks, and what they cost an alert.

With `--without CONFIG` it is a daemon that makes no incidents, to compare with.
"""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.daemon import GRID, as_event, as_message, round_trip_s
from benchmarks.measuring import Ratio, history, quantile, report
from secmon import Rules, Watch, load_model
from secmon.pipeline.pipeline import Pipeline
from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon

EVENTS = 1500


def latency(folder):
    """Two daemons get the same events in turn."""
    model, times = load_model(GRID), {"with": [], "without": []}
    watch = Watch(model, Rules(resolve_after=0), solver="flow")
    watch.judge(0)
    with ExitStack() as stack:
        clients = {}
        for name in times:
            broker = stack.enter_context(Mosquitto(folder / f"broker-{name}"))
            daemon = Daemon(folder / name, broker.port, model={"grid": GRID})
            command = ["-m", "secmon", "run"] if name == "with" else ["-m", "benchmarks.incidents", "--without"]
            log = stack.enter_context((daemon.folder / "secmon.log").open("w"))
            daemon.process = subprocess.Popen([sys.executable, *command, daemon.config], stderr=log)
            stack.callback(daemon.kill)
            daemon.wait_for(lambda daemon=daemon: daemon.code("/-/ready") == 200)
            daemon.settle(0)
            clients[name] = stack.enter_context(Client(broker.port, "secmon/alerts"))
        for number, setting in enumerate(history(model, EVENTS)):
            watch.apply(event := as_event(model, setting), 0)
            alerts = len(watch.judge(0))
            for name in sorted(times, reverse=number % 2):
                if taken_s := round_trip_s(clients[name], *as_message(event), alerts):
                    times[name].append(taken_s)
    for word, share in (("median", 0.5), ("99th percentile", 0.99)):
        pair = (quantile(each, share) for each in times.values())
        yield Ratio(f"event to alert, {word}: with incidents / without", *pair, at_most=1.1)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--without"]:
        from secmon.cli.run import run

        Pipeline._assess = lambda *_, **__: None  # noqa: SLF001
        run(Path(sys.argv[2]))
    with tempfile.TemporaryDirectory() as temporary:
        report(list(latency(Path(temporary))))
