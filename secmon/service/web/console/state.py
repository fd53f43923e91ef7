"""One snapshot of the grid and its alerts, arranged for the console and shared by every open page."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

from secmon.base.times import parse_time
from secmon.grid.bays import BaySide
from secmon.grid.events import EventKind, Item
from secmon.grid.work import Work
from secmon.incidents.departures import CauseGrouping, Departure
from secmon.incidents.incident import Incident, IncidentKind, NamedCause
from secmon.index.rating import Rating, Result
from secmon.service.snapshot import Snapshot, index_class
from secmon.service.web.console.exposures import Element, Urgency, exposures_in
from secmon.service.web.console.indices import FullResults, weakest_first
from secmon.service.web.console.lookup import KINDS, lookup_of
from secmon.telemetry.problems import Problem
from secmon.watch.alert import IndexAlert, Severity

EVENT_KINDS = {name: kind for kind, name in KINDS.items()}


class GroupedDeparture(NamedTuple):
    """One thing that differs from the baseline, such as a line with the switches that took it out."""

    cause: NamedCause
    work: Work | None
    """The row of the work table that covers it or, if that work has overrun, last covered it."""
    is_overrun: bool

    @property
    def is_unplanned_outage(self) -> bool:
        return not self.work and self.cause.kind is EventKind.TOPOLOGY and self.cause.status == "open"


class ConsoleState:
    """A snapshot's incidents, exposures and departures, sorted and indexed for the console's views.

    Building it takes time in proportion to the alerts and departures. Work on the whole grid is done only on demand.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.model, self.lookup = snapshot, snapshot.model, lookup_of(snapshot.model)
        self.made_s = time.time()
        self.full_results: FullResults | None = None
        """Every meter's result. None until a view has needed them and the engine has had the time."""
        self.baseline: Sequence[Rating] = snapshot.judge.baseline.ratings
        """The baseline's ratings, as exact as any view has needed so far."""
        self.feed_alerts = snapshot.feed_alerts()
        self.has_stopped = any(alert.problem == Problem.INCIDENTS_STOPPED for alert in self.feed_alerts)
        """Whether incidents have stopped being made, so that nobody will be notified of new exposures."""

        self.incidents = {each.incident: each for each in sorted(snapshot.incidents, key=_most_urgent_first)}
        self.live = [incident for incident in self.incidents.values() if not incident.until]

        self.exposures = exposures = exposures_in(snapshot, self.incidents_of, self.size_of)
        urgencies = list(Urgency)
        self.pending = sorted(
            (element for element, exposure in exposures.items() if exposure.due_s is not None),
            key=lambda element: (urgencies.index(exposures[element].urgency), -self.size_of(element)),
        )
        """The exposures that no incident has yet reported as they are now, the worst and largest first."""
        self._exposed_in: dict[str, Collection[Element]] = {}
        self.departed = _departed(snapshot)
        """The departures, latest first, grouped as an incident's causes are."""

    def exposed_meters(self) -> list[str]:
        return [id_ for kind, id_ in self.exposures if kind == "meter"]

    def alert_of(self, meter: str) -> IndexAlert | None:
        """Return a meter's alert, if it is exposed."""
        exposure = self.exposures.get(("meter", meter))
        return exposure.alert if exposure and isinstance(exposure.alert, IndexAlert) else None

    def incidents_of(self, element: Element) -> Sequence[Incident]:
        """Return the live incidents that list an element, the most urgent first."""
        return self._listing.get(element, ())

    @cached_property
    def _listing(self) -> dict[Element, list[Incident]]:
        listing = defaultdict(list)
        for incident in (each for each in self.live if each.kind is not IncidentKind.FORECAST):
            for element in listed_by(incident):
                listing[element].append(incident)
        return listing

    def size_of(self, element: Element) -> float:
        return self.model.sizes.of(EVENT_KINDS[element[0]], element[1])

    def find(self, kind: str, text: str) -> str | None:
        """Return the id of the one element, by id or name, or of the unresolved incident that a URL names."""
        if kind == "incident":
            return text if text in self.incidents else None
        fitting = self.lookup.register(kind).fitting(text) if kind in (*KINDS.values(), "substation") else []
        return fitting[0] if len(fitting) == 1 else None

    def urgency(self, kind: str, id_: str) -> Urgency | None:
        """Return the urgency of an element's exposure, or None if it is not exposed."""
        return exposure.urgency if (exposure := self.exposures.get((kind, id_))) else None

    def rating(self, meter: int) -> Rating:
        return (self.full_results or self.snapshot).ratings[meter]

    def exposed_in(self, incident: str) -> Collection[Element]:
        """Return the meters and branches of an incident that are exposed now, the worst first."""
        if incident not in self._exposed_in:
            listed = _meters_and_branches(self.incidents[incident])
            self._exposed_in[incident] = dict.fromkeys(filter(self.exposures.__contains__, listed))
        return self._exposed_in[incident]

    def worst_meter(self, incident: Incident) -> str | None:
        return next((meter for meter in incident.meters if self.alert_of(meter)), None)

    def last_result(self, meter: int) -> Result:
        """Return a meter's rating, with its alert's attack if that can still be right."""
        ratings, alert = self.snapshot.ratings, self.alert_of(self.model.meters[meter].id)
        numbers = self.model.meter_number
        attack = tuple(numbers[id_] for id_ in (alert.attack or () if alert else ()) if id_ in numbers)
        holds = len(attack) == ratings[meter].upper and all(ratings[member].lower for member in attack)
        return Result(ratings[meter], attack if holds else None)

    def departure(self, kind: EventKind, id_: str) -> Departure | None:
        return self.snapshot.departed.get(Item(kind, id_))

    def switches_out(self, branch: int) -> list[int]:
        """Return the open switches that keep a line or transformer out of service; none if it is in service."""
        bays, closed = self.model.bays, self.snapshot.status.closed
        own = bays.switches_of(branch) if self.model.switches and branch not in self.model.switches else ()
        opened = bays.taken_out(own, closed.__getitem__).get(branch, [])
        # The switch to a second busbar is normally open, and so may a bypass be, so prefer the other switches.
        in_series = [each for each in opened if each not in bays.slots or bays.slots[each].side is not BaySide.BUSBAR]
        unusual = [each for each in in_series or opened if self.snapshot.judge.baseline.status.closed[each]]
        return unusual or in_series or opened

    @cached_property
    def classes(self) -> list[str]:
        """Each meter's class in the chart of meters by index."""
        by_rating = {id(rating): rating for rating in self.snapshot.ratings}  # Equal ratings are one object.
        named = {key: index_class(rating) for key, rating in by_rating.items()}
        return [named[id(rating)] for rating in self.snapshot.ratings]

    @property
    def weakest_first(self) -> list[int]:
        return (
            self.full_results.weakest_first if self.full_results else weakest_first(self.model, self.snapshot.ratings)
        )

    def forgeable(self, kind: str, id_: str) -> int:
        """Return how many meters an RTU, or any one RTU of a substation, is known to be enough to forge."""
        return self.full_results.forgeable[kind, id_] if self.full_results else 0

    @cached_property
    def troubles(self) -> dict[Element, Counter[str]]:
        """For each affected substation and RTU, its exposures counted by urgency, and its failed meters under `out`."""
        model, status, normal = self.model, self.snapshot.status, self.snapshot.judge.baseline.status
        found = [(model.meter_number[id_], str(self.urgency("meter", id_))) for id_ in self.exposed_meters()]
        found += ((meter, "out") for meter, works in enumerate(status.working) if normal.working[meter] and not works)
        troubles: dict[Element, Counter[str]] = {}
        for meter, what in found:
            for place in (("substation", model.substation_of(meter)), ("rtu", model.meters[meter].rtu or "")):
                troubles.setdefault(place, Counter())[what] += 1
        for (kind, id_), exposure in self.exposures.items():
            if kind == "branch":
                substation = model.names.substation_of(EventKind.TOPOLOGY, id_)
                troubles.setdefault(("substation", substation), Counter())[exposure.urgency] += 1
        return troubles


def listed_by(incident: Incident) -> Iterator[Element]:
    return chain(_meters_and_branches(incident), product(["rtu"], incident.rtus))


def _meters_and_branches(incident: Incident) -> Iterator[Element]:
    return chain(product(["meter"], incident.meters), product(["branch"], incident.branches))


def _departed(snapshot: Snapshot) -> list[GroupedDeparture]:
    grouping, found = CauseGrouping(snapshot.model, snapshot.departed, snapshot.normal), []
    for cause in grouping.latest_first(map(grouping.cause_of, snapshot.departed)):
        uncovered = [item for item in cause.items if item not in snapshot.covered]
        overrun = next(filter(None, map(snapshot.overrun.get, uncovered)), None)
        work = overrun if uncovered else snapshot.covered[cause.items[0]]
        found.append(GroupedDeparture(grouping.named(cause), work, is_overrun=bool(overrun)))
    return found


def _most_urgent_first(incident: Incident) -> tuple[bool, int, float]:
    return bool(incident.until), list(Severity).index(incident.severity), -parse_time(incident.since)
