"""All indices, and one outage, against the paper's LP and igraph's Gomory-Hu tree. One flow meter per branch."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from random import Random
from statistics import fmean
from unittest.mock import Mock, patch

import igraph
from highspy import Highs
from scipy import sparse

from benchmarks.measuring import Ratio, best_of, event_times, history, quantile, report_parts, seconds
from benchmarks.plans import grid_file
from secmon import compute_indices, load_model, sparsest_attack
from secmon.grid.status import Flag
from secmon.index.cuts.solvers import Solver
from secmon.index.tracker import Tracker
from secmon.pipeline.watch import Watch
from secmon.watch.rules import Rules

PAPER_SAMPLE = 40
LARGEST = "case_ACTIVSg70k"


def paper_s(model):
    """One LP over the whole grid for each meter, scaled up from a sample."""
    buses = sparse.eye_array(len(model.buses), format="csr")
    incidence = buses[[u for u, _ in model.ends]] - buses[[v for _, v in model.ends]]
    sample = Random(0).sample(range(len(model.ends)), PAPER_SAMPLE)
    sparsest_attack(incidence, 0)  # Loads scipy's solvers outside the timing.
    return seconds(lambda: [sparsest_attack(incidence, row) for row in sample]) * len(model.ends) / PAPER_SAMPLE


def gomory_hu_s(model):
    return seconds(igraph.Graph(model.ends).gomory_hu_tree)


def outage_s(model, solver):
    timed = event_times(Tracker(model, solver=solver))
    return quantile([time for (flag, _, value), time in timed if flag is Flag.CLOSED and not value], 0.5)


def calls_per_switching(model, events=2000):
    """How often HiGHS is run for a line's outage, and for its return, on average."""
    tracker, calls, run = Tracker(model), ([], []), Mock(wraps=Highs.run)
    with patch.object(Highs, "run", lambda highs: run(highs)):  # noqa: PLW0108 (a mock is not bound)
        for setting in history(model, events):
            run.reset_mock()
            tracker.apply([setting])
            if setting.flag is Flag.CLOSED:
                calls[setting.value].append(run.call_count)
    return tuple(map(fmean, calls))


def read_and_compute(name):
    """The time and the peak memory in MB."""
    time = seconds(lambda: compute_indices(load_model(grid_file(name))))
    return time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def start_up_s(model):
    """Solving a baseline, as the daemon does after reading its model, and then naming what alerts can mention."""
    return seconds(lambda: Watch(model, Rules()).judge(0)), seconds(model.names.prepare)


def in_new_process(work, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def ratios():
    polish = load_model("polish2383")
    paper, tree, own, by_lp, outage, by_flow, (largest_s, largest_mb) = best_of(
        5,
        lambda: paper_s(polish),
        lambda: gomory_hu_s(polish),
        lambda: seconds(compute_indices, polish),
        lambda: seconds(compute_indices, polish, solver="lp"),
        lambda: outage_s(polish, Solver.AUTO),
        lambda: outage_s(polish, Solver.FLOW),
        lambda: in_new_process(read_and_compute, LARGEST),
    )
    # Only now, because a child starts with its parent's peak memory.
    pegase, largest = load_model(grid_file("case9241pegase")), load_model(grid_file(LARGEST))
    yield Ratio("all of polish2383: the paper's LPs / secmon", paper, own, at_least=500)
    yield Ratio("all of polish2383: igraph / secmon", tree, own, at_least=5)
    yield Ratio("all of polish2383: the paper's LPs / --solver lp", paper, by_lp, at_least=30)
    yield Ratio("outage on polish2383: igraph / secmon", tree, outage, at_least=200)
    yield Ratio("outage on polish2383: igraph / flow", tree, by_flow, at_least=1500)
    yield Ratio(
        "all of case9241pegase: igraph / secmon", gomory_hu_s(pegase), seconds(compute_indices, pegase), at_least=20
    )
    largest_outage = outage_s(largest, Solver.AUTO)
    yield Ratio("outage: ACTIVSg70k / polish2383", largest_outage, outage, at_most=3)
    yield Ratio("ACTIVSg70k read and computed / polish2383 computed", largest_s, own, at_most=100)
    baseline, naming = start_up_s(largest)
    yield Ratio("start-up on ACTIVSg70k: naming / solving the baseline", naming, baseline, at_most=0.3)
    yield Ratio("ACTIVSg70k peak memory / limit", largest_mb, 600, at_most=1, unit="MB")


def calls():
    for word, mean in zip(("outage", "return"), calls_per_switching(load_model("polish2383")), strict=True):
        yield Ratio(f"calls to HiGHS / {word} of a line on polish2383", mean, 1, at_most=1.5, unit="")


if __name__ == "__main__":
    report_parts({"times": ratios, "calls": calls})
