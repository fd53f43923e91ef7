"""Timing, a seeded history of events, and the table in which ratios meet their targets."""

import gc
import sys
from random import Random
from time import perf_counter, process_time
from typing import NamedTuple

from secmon.cli.output import print_table
from secmon.grid.status import Flag, Setting

OUT_AT_ONCE = 20
WARM_UP_EVENTS = 1000


class Ratio(NamedTuple):
    """`first / second`, which should be at least or at most some number."""

    measure: str
    first: float
    second: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "s"

    def row(self):
        ratio = self.first / self.second
        met = ratio >= self.at_least if self.at_least else ratio <= self.at_most
        target = f"at least {self.at_least:,}" if self.at_least else f"at most {self.at_most:,}"
        shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
        return self.measure, self._show(self.first), self._show(self.second), shown, target, "yes" if met else "NO"

    def _show(self, value):
        if self.unit != "s":
            return f"{value:,.0f} {self.unit}" if self.unit else f"{value:.3g}"
        return f"{value:.3g} s" if value >= 1 else f"{value * 1000:.3g} ms"


def report(ratios):
    print_table(("Measure: A / B", "A", "B", "Ratio", "Target", "Met"), [ratio.row() for ratio in ratios])


def report_parts(parts):
    """Report the parts that the command line names, or all. Each is a function that gives ratios."""
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        sys.exit(f"There is no part {unknown[0]!r}; choose from {', '.join(parts)}")
    report(ratio for name in sys.argv[1:] or parts for ratio in parts[name]())


def seconds(work, *arguments, **options):
    gc.collect()
    start = perf_counter()
    work(*arguments, **options)
    return perf_counter() - start


def cpu_seconds(work, *arguments, **options):
    """What some work returns, and the CPU time that it takes."""
    start = process_time()
    return work(*arguments, **options), process_time() - start


def best_of(rounds, *measures):
    """The least of each measure. They take turns, so that a machine whose speed drifts treats them alike."""
    return [min(values) for values in zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)]


def quantile(values, share):
    return sorted(values)[int(share * len(values))]


def history(model, count, seed=1):
    """Branches trip and meters fail, equally often, and come back in random order once `OUT_AT_ONCE` are out."""
    random, out = Random(seed), []
    while count:
        if len(out) == OUT_AT_ONCE:
            setting = out.pop(random.randrange(OUT_AT_ONCE)).undone()
        else:
            flag, elements = random.choice([(Flag.CLOSED, model.branches), (Flag.WORKING, model.meters)])
            if (setting := Setting(flag, random.randrange(len(elements)), value=False)) in out:
                continue
            out.append(setting)
        count -= 1
        yield setting


def event_times(tracker, count=2000):
    """Each event after the warm-up, with the time that the tracker took over it."""
    timed = []
    for setting in history(tracker.model, WARM_UP_EVENTS + count):
        start = perf_counter()
        tracker.apply([setting])
        timed.append((setting, perf_counter() - start))
    return timed[WARM_UP_EVENTS:]
