"""All the indices of a model at once."""

from secmon.grid.model import Model
from secmon.index.report import Indices, describe
from secmon.index.solvers import Progress, Solver
from secmon.index.tracker import Tracker


def compute_indices(model: Model, *, solver: Solver | str = "auto", progress: Progress | None = None) -> Indices:
    """Every meter's index under the status in the model's files. `solver` is `auto`, `lp` or `flow`."""
    tracker = Tracker(model, solver=Solver(solver), progress=progress)
    return describe(model, tracker.status.closed, tracker.results(progress), tracker.unobservable)
