"""All the indices of a model at once."""

from enum import StrEnum

from secmon.grid.model import Model
from secmon.grid.problems import InputError, Problem, quote
from secmon.index.flow_only import is_flow_only
from secmon.index.report import Indices, describe
from secmon.index.solvers import Progress, Solver
from secmon.index.tracker import Tracker


class OfflineSolver(StrEnum):
    """The daemon's solvers, and the MILP, which is too slow to follow events."""

    AUTO = Solver.AUTO.value
    LP = Solver.LP.value
    FLOW = Solver.FLOW.value
    MILP = "milp"


def compute_indices(model: Model, *, solver: str = "auto", progress: Progress | None = None) -> Indices:
    """Every meter's index under the status in the model's files. `solver` is `auto`, `lp`, `flow` or `milp`."""
    _check_solver(model, solver)
    if solver == OfflineSolver.MILP:
        from secmon.index.milp import results_by_milp

        tracker = Tracker(model)
        results = results_by_milp(tracker, progress)
    else:
        tracker = Tracker(model, solver=Solver(solver), progress=progress)
        results = tracker.results(progress)
    return describe(model, tracker.status.closed, results, tracker.unobservable)


def _check_solver(model: Model, solver: str) -> None:
    if solver not in tuple(OfflineSolver):
        raise InputError(Problem("solver", f"{quote(solver)} is unknown; choose from {', '.join(OfflineSolver)}"))
    if solver == OfflineSolver.MILP and not is_flow_only(model):
        message = (
            "the paper's MILP holds only for flow meters on lines and transformers, and angle meters. This model has "
            "injection meters, zero injections or meters on switches, for which no big-M is known to be safe; "
            "use --exact instead"
        )
        raise InputError(Problem("--solver milp", message))
