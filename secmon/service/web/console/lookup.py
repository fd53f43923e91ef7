"""Lookup tables of a model, for the console. Each is built when first needed, and lasts as long as the model."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache

from secmon.feeds.config import FeedSetup
from secmon.grid.events import EventKind
from secmon.grid.model import Model
from secmon.grid.naming.labels import folded, in_order
from secmon.grid.naming.names import NameTable

KINDS = {EventKind.TOPOLOGY: "branch", EventKind.METER: "meter", EventKind.RTU: "rtu"}
"""The word for each kind of element in the console's URLs."""


class ModelLookup:
    """A model's buses and meters by substation, and its elements by name."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._tags: tuple[Sequence[FeedSetup], list[tuple[str, str, str]]] = (), []

    def register(self, kind: str) -> NameTable:
        return getattr(self._model.names, "branches" if kind == "branch" else f"{kind}s")  # type: ignore[no-any-return]

    def name(self, kind: str, id_: str) -> str:
        return self.register(kind).by_id.get(id_, id_)

    @cached_property
    def buses_in(self) -> dict[str, list[int]]:
        buses = defaultdict(list)
        for bus in range(len(self._model.grid.buses)):
            buses[self._model.substations[bus]].append(bus)
        return dict(buses)

    @cached_property
    def meters_in(self) -> dict[str, list[int]]:
        meters = defaultdict(list)
        for meter in range(len(self._model.meters)):
            meters[self._model.substation_of(meter)].append(meter)
        return dict(meters)

    @cached_property
    def substation_named(self) -> dict[str, str]:
        return {name: id_ for id_, name in self.register("substation").by_id.items()}

    @cached_property
    def by_name(self) -> dict[str, list[str]]:
        """The ids of the substations and of the RTUs, in the order of their names."""
        names = {kind: self.register(kind).by_id for kind in ("substation", "rtu")}
        return {kind: sorted(ids, key=lambda id_: in_order(ids[id_])) for kind, ids in names.items()}

    @cached_property
    def searchable(self) -> list[tuple[str, str, str]]:
        """Each element's kind, its id, and the texts that a search matches, one a line: first its id, then its name."""
        model, kinds = self._model, ("substation", "rtu", "branch", "meter")
        lines = {kind: {id_: _lines(id_, name) for id_, name in self.register(kind).by_id.items()} for kind in kinds}
        substations = {id_: _lines(name) for id_, name in self.register("substation").by_id.items()}
        for number, meter in enumerate(model.plan.meters):
            around = lines["branch"].get(meter.branch or "", "") + substations.get(model.substation_of(number), "")
            lines["meter"][meter.id] += around + (_lines(meter.rtu) if meter.rtu else "")
        return [(kind, id_, text) for kind in kinds for id_, text in lines[kind].items()]

    def tags(self, feeds: Sequence[FeedSetup]) -> list[tuple[str, str, str]]:
        """Return entries like `searchable`'s for the feeds' tags. A reload may change the feeds and keep the model."""
        if self._tags[0] is not feeds:
            self._tags = feeds, [(KINDS[p.kind], p.element, _lines(p.tag)) for feed in feeds for p in feed.points]
        return self._tags[1]


def _lines(*texts: str) -> str:
    return "\n".join(map(folded, texts)) + "\n"


@lru_cache(maxsize=1)
def lookup_of(model: Model) -> ModelLookup:
    return ModelLookup(model)
