"""A watchdog for the security indices of a power grid's meters.

`__all__` is the public API; everything else is private. Each name loads when it is first used, so that the daemon
can set up its signals before the slow imports.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

    __version__: str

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
_HOMES = {
    "Alert": "watch.alert",
    "Event": "grid.events",
    "EventKind": "grid.events",
    "Indices": "index.report",
    "InputError": "base.errors",
    "MeterIndex": "index.report",
    "Model": "grid.model",
    "Rules": "watch.rules",
    "SparsestAttack": "index.cuts.unimodular",
    "Watch": "pipeline.watch",
    "compute_indices": "index.compute",
    "load_model": "formats",
    "sparsest_attack": "index.cuts.unimodular",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("secmon")
    if name not in _HOMES:
        raise AttributeError(f"module 'secmon' has no attribute {name!r}")
    return getattr(import_module(f"secmon.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
