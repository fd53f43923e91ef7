"""One state of the grid and its alerts, arranged for the console and shared by all who have it open."""

import math
import time
from collections import Counter
from functools import cached_property

from secmon.base.times import parse_time
from secmon.grid.events import EventKind, Item
from secmon.incidents.departures import CauseGrouping, Departure
from secmon.incidents.incident import Incident, Kind, NamedCause
from secmon.index.rating import Result
from secmon.service.snapshot import CLASSES, Snapshot, index_class
from secmon.service.web.console.atlas import KINDS, atlas_of
from secmon.watch.alert import FeedAlert, IndexAlert, ObservabilityAlert, Severity

Element = tuple[str, str]
"""A kind, as an address has it, and an id."""


class Digest:
    """Making one takes time in the number of alerts. What takes time in the size of the grid waits until asked for."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.model, self.atlas = snapshot, snapshot.model, atlas_of(snapshot.model)
        self.made_s, model, judge = time.time(), self.model, snapshot.judge
        self.feed_alerts = [alert for alert in snapshot.firing if isinstance(alert, FeedAlert)]
        self.exposed = {
            alert.meter: alert
            for alert in snapshot.firing
            if isinstance(alert, IndexAlert)
            and (meter := model.meter_number.get(alert.meter)) is not None
            and judge.rules.is_exposed(snapshot.ratings[meter], judge.baseline.ratings[meter])
        }
        """The alerts of the meters that are exposed now, and not merely waiting to resolve."""
        lost = {model.branches[branch].id for branch in snapshot.unobservable - judge.baseline.unobservable}
        self.lost = {a.branch: a for a in snapshot.firing if isinstance(a, ObservabilityAlert) and a.branch in lost}
        self.alone = {id_ for id_ in self.exposed if snapshot.ratings[model.meter_number[id_]].upper == 1}

        self.incidents = {each.incident: each for each in sorted(snapshot.incidents, key=_urgency)}
        self.live = [incident for incident in self.incidents.values() if not incident.until]
        self.holders: dict[Element, Incident] = {}
        for incident in (each for each in reversed(self.live) if each.kind is not Kind.FORECAST):
            for kind, ids in (("meter", incident.meters), ("branch", incident.branches), ("rtu", incident.rtus)):
                self.holders.update(((kind, id_), incident) for id_ in ids)
        self.held = {
            id_: [("meter", meter) for meter in incident.meters if meter in self.exposed]
            + [("branch", branch) for branch in incident.branches if branch in self.lost]
            for id_, incident in self.incidents.items()
        }
        """What each incident lists that is exposed now, worst first."""
        exposures = [("meter", id_) for id_ in self.exposed] + [("branch", id_) for id_ in self.lost]
        self.untold = sorted((each for each in exposures if each not in self.holders), key=self.size_of, reverse=True)
        """The exposures that no incident has taken up yet, the largest first."""

    def size_of(self, element: Element) -> float:
        """The size of a meter or a branch."""
        kind, id_ = element
        return self.model.sizes.of(EventKind.METER if kind == "meter" else EventKind.TOPOLOGY, id_)

    def find(self, kind: str, text: str) -> str | None:
        """The id of the one element or unresolved incident that an address means, by id or by name."""
        if kind == "incident":
            return text if text in self.incidents else None
        fitting = self.atlas.register(kind).fitting(text) if kind in (*KINDS.values(), "substation") else []
        return fitting[0] if len(fitting) == 1 else None

    def tone(self, kind: str, id_: str) -> Severity | None:
        """How much an element's exposure matters, if it has one."""
        holder = self.holders.get((kind, id_))
        if kind == "rtu":
            return holder.severity if holder else None
        if id_ not in (self.exposed if kind == "meter" else self.lost):
            return None
        if holder and holder.planned:
            return Severity.INFO
        return Severity.CRITICAL if kind == "branch" or id_ in self.alone else Severity.WARNING

    def worst_meter(self, incident: Incident) -> str | None:
        return next((meter for meter in incident.meters if meter in self.exposed), None)

    def last_result(self, meter: int) -> Result:
        """A meter's rating with its alert's attack, if that can still be right."""
        ratings, alert = self.snapshot.ratings, self.exposed.get(self.model.meters[meter].id)
        numbers = self.model.meter_number
        attack = tuple(numbers[id_] for id_ in (alert.attack or () if alert else ()) if id_ in numbers)
        holds = len(attack) == ratings[meter].upper and all(ratings[member].lower for member in attack)
        return Result(ratings[meter], attack if holds else None)

    def departure(self, kind: EventKind, id_: str) -> Departure | None:
        return self.snapshot.departed.get(Item(kind, id_))

    @cached_property
    def departed(self) -> list[NamedCause]:
        """All that differs from the baseline, the latest first, and grouped as an incident's causes are."""
        grouping = CauseGrouping(self.model, self.snapshot.departed, self.snapshot.normal)
        return list(map(grouping.named, grouping.latest_first(map(grouping.cause_of, self.snapshot.departed))))

    @cached_property
    def classes(self) -> list[str]:
        by_rating = {id(rating): rating for rating in self.snapshot.ratings}  # Equal ratings are one object.
        named = {key: index_class(rating) for key, rating in by_rating.items()}
        return [named[id(rating)] for rating in self.snapshot.ratings]

    @cached_property
    def weakest_first(self) -> list[int]:
        """All meters: the exposed by size, and then the rest by index and size."""
        exposed, ratings = {self.model.meter_number[id_] for id_ in self.exposed}, self.snapshot.ratings
        ranks = [CLASSES.index(name) for name in self.classes]
        sizes = self.model.sizes
        by_index = sorted(sizes.meters_largest_first, key=lambda n: (ranks[n], ratings[n].lower or 0))
        return sorted(by_index, key=lambda n: -sizes.meter(n) if n in exposed else math.inf)

    @cached_property
    def troubles(self) -> dict[Element, Counter[str]]:
        """For each substation and RTU that has any: its exposures by tone, and its meters that are `out`."""
        model, status, normal = self.model, self.snapshot.status, self.snapshot.judge.baseline.status
        found = [(model.meter_number[id_], str(self.tone("meter", id_))) for id_ in self.exposed]
        found += ((meter, "out") for meter, works in enumerate(status.working) if normal.working[meter] and not works)
        troubles: dict[Element, Counter[str]] = {}
        for meter, what in found:
            for place in (("substation", model.substation_of(meter)), ("rtu", model.meters[meter].rtu or "")):
                troubles.setdefault(place, Counter())[what] += 1
        for id_ in self.lost:
            substation = model.names.substation_of(EventKind.TOPOLOGY, id_)
            troubles.setdefault(("substation", substation), Counter())[str(self.tone("branch", id_))] += 1
        return troubles


def _urgency(incident: Incident) -> tuple[bool, int, float]:
    return bool(incident.until), list(Severity).index(incident.severity), -parse_time(incident.since)
