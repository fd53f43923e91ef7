"""The worst single step, alerts and remedies included, against a start-up. Times are CPU seconds.

    python -m benchmarks.steps [GRID ...]

Each kind of step below is done and then undone. The dearest is repeated, in turns with a start-up, and each counts
at its quickest.
"""

import sys
from itertools import count
from random import Random

from benchmarks.measuring import Ratio, best_of, cpu_seconds, report
from benchmarks.plans import node_breaker_model, seeded_model
from secmon import Event, EventKind, Rules, Watch

GRIDS = ("polish2383", "case9241pegase", "case_ACTIVSg10k", "node-breaker")
END_SHARES = (0, 0.03, 0.15, 0.4, 0.7)
SINGLE_EVENTS = 8
BURSTS = (3, 20, 100, 800)
clock = count()


def models(grid):
    if grid == "node-breaker":
        yield "node-breaker", node_breaker_model("polish2383")
        return
    yield f"{grid}, every injection alone", seeded_model(grid, 0, bus_share=1)
    for share in END_SHARES:
        yield f"{grid}, {share:.0%} of ends", seeded_model(grid, share)


def losses(model):
    """Each step's name and events: single losses, and bursts of several sizes, of each kind of element."""
    random = Random(1)
    for kind in EventKind:
        elements = list(model.ids(kind))
        for size in (*[1] * SINGLE_EVENTS, *BURSTS):
            lost = random.sample(elements, min(size, len(elements)))
            yield f"{size} {kind.noun}", [Event(kind, element, status=False) for element in lost]


def start(model):
    watch = Watch(model, Rules(resolve_after=0))
    watch.judge(next(clock))
    return watch


def there_and_back(watch, events):
    """The longer of the times that a step and its undoing take."""

    def step(status):
        for event in events:
            watch.apply(event._replace(status=status), next(clock))
        watch.judge(next(clock))

    return max(cpu_seconds(step, status)[1] for status in (False, True))


def worst_step(name, model):
    watch = start(model)
    kind, events = max(losses(model), key=lambda loss: there_and_back(watch, loss[1]))
    step_s, start_s = best_of(2, lambda: there_and_back(watch, events), lambda: cpu_seconds(start, model)[1])
    return Ratio(f"{name}: worst step ({kind}) / start-up", step_s, start_s, at_most=3)


if __name__ == "__main__":
    report(worst_step(name, model) for grid in sys.argv[1:] or GRIDS for name, model in models(grid))
