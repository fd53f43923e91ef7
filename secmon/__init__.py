"""A watchdog for the security indices of a power grid's meters.

`__all__` is the public API; everything else is private.
"""

from importlib.metadata import version

from secmon.base.errors import InputError
from secmon.formats import load_model
from secmon.grid.events import Event, EventKind
from secmon.grid.model import Model
from secmon.index.compute import compute_indices
from secmon.index.cuts.unimodular import SparsestAttack, sparsest_attack
from secmon.index.report import Indices, MeterIndex
from secmon.pipeline.watch import Watch
from secmon.watch.alert import Alert
from secmon.watch.rules import Rules

__version__ = version("secmon")

__all__ = [
    "Alert",
    "Event",
    "EventKind",
    "Indices",
    "InputError",
    "MeterIndex",
    "Model",
    "Rules",
    "SparsestAttack",
    "Watch",
    "__version__",
    "compute_indices",
    "load_model",
    "sparsest_attack",
]
