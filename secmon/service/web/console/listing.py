"""The table of meters: sorted once for each change of the indices, then searched and sent a page at a time."""

import time
from collections import Counter
from functools import lru_cache
from typing import Any

from secmon.grid.model import Model
from secmon.service.snapshot import CLASSES, Snapshot, index_class

PAGE_ROWS = 50


class Listing:
    """Exposed meters first, then the weakest, in the plan's order."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.made_s = time.time()
        self._model, self._ratings, self._rules = snapshot.model, snapshot.ratings, snapshot.judge.rules
        self._baseline = snapshot.judge.baseline.ratings
        self.exposed = {n for n, now in enumerate(self._ratings) if self._rules.is_exposed(now, self._baseline[n])}
        self._classes = list(map(index_class, self._ratings))
        self._order = sorted(
            range(len(self._ratings)),
            key=lambda n: (n not in self.exposed, CLASSES.index(self._classes[n]), self._ratings[n].lower or 0),
        )

    def describes(self, snapshot: Snapshot) -> bool:
        # Equal ratings are one object, so this comparison runs at the speed of C.
        return self._baseline is snapshot.judge.baseline.ratings and self._ratings == snapshot.ratings

    def exposed_by_class(self) -> Counter[str]:
        return Counter(self._classes[meter] for meter in self.exposed)

    def page(self, search: str, class_: str, page: int) -> dict[str, Any]:
        """The meters of a class that have every word searched for. One whose id it is comes first."""
        found, texts = self._order, _searchable(self._model)
        if class_:
            found = [meter for meter in found if self._classes[meter] == class_]
        for word in search.casefold().split():
            found = [meter for meter in found if word in texts[meter]]
        if (exact := self._model.meter_number.get(search.strip())) is not None:
            found = sorted(found, key=lambda meter: meter != exact)
        page = max(0, min(page, (len(found) - 1) // PAGE_ROWS))
        first = page * PAGE_ROWS
        rows = [self.row(meter) for meter in found[first : first + PAGE_ROWS]]
        return {"total": len(found), "page": page, "first": first, "rows": rows}

    def row(self, meter: int) -> dict[str, Any]:
        described = self._model.plan.meters[meter]
        severity = "critical" if self._classes[meter] == "1" else "warning"
        return {
            "id": described.id,
            "kind": described.kind,
            "substation": self._model.substation_of(meter),
            "rtu": described.rtu,
            "index": str(self._ratings[meter]),
            "baseline": str(self._baseline[meter]),
            "severity": severity if meter in self.exposed else None,
        }


@lru_cache(maxsize=1)
def _searchable(model: Model) -> list[str]:
    def words(meter: int) -> tuple[str | None, ...]:
        described = model.plan.meters[meter]
        bus = model.buses[model.bus_number[described.bus]]
        branch_name = described.branch and model.branches[model.site[meter]].name
        return described.id, described.rtu, described.branch, branch_name, bus.name, model.substation_of(meter)

    return [" ".join(filter(None, words(meter))).casefold() for meter in range(len(model.meters))]
