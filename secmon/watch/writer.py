"""Write the alerts: the fields of each type, and its summary."""

import heapq
from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

from secmon.grid.events import Change, EventKind
from secmon.grid.sizes import known
from secmon.index.rating import Rating, Result, State
from secmon.index.report import meter_ids
from secmon.index.tracker import BOUNDED_PER_STEP, Tracker
from secmon.telemetry.picture import Picture
from secmon.telemetry.problems import ProblemUpdate
from secmon.watch import wording
from secmon.watch.alert import (
    SUBJECT_KINDS,
    Alert,
    BaselineAlert,
    FeedAlert,
    GridAlert,
    IndexAlert,
    ObservabilityAlert,
    Reason,
    Remedy,
    RtuAlert,
    Severity,
)
from secmon.watch.baseline import Baseline
from secmon.watch.board import UnresolvedAlert
from secmon.watch.causes import StepCauses
from secmon.watch.remedies import RemedyFinder
from secmon.watch.rules import Rules, level

Described = TypeVar("Described", bound=GridAlert)
PROTECT_LISTED_MAX = 20


class AlertWriter:
    """Writes alerts from the tracker's present state and the baseline."""

    def __init__(self, tracker: Tracker, baseline: Baseline, picture: Picture, rules: Rules) -> None:
        self._model, self._tracker, self._baseline, self._rules = tracker.model, tracker, baseline, rules
        self._names = self._model.names
        self._picture = picture
        self.begin(StepCauses(self._model, ()), ())

    def begin(self, causes: StepCauses, exposed: Iterable[int]) -> None:
        """Start on the alerts of a step, which share its budgets."""
        self._remedies = RemedyFinder(self._tracker, self._baseline, self._picture, self._rules, causes, exposed)
        self._written = 0
        self._largest: dict[int, list[int]] = {}
        """The largest members of each long critical set, by its first."""

    def baseline(self) -> BaselineAlert:
        rules, ratings = self._rules, self._baseline.ratings
        weak, critical = sum(map(rules.is_weak, ratings)), sum(rating.index == 1 for rating in ratings)
        return BaselineAlert(
            severity=Severity.INFO,
            summary=wording.weak_by_design(weak, critical, len(ratings), rules.threshold, standing=rules.standing),
            meters=len(ratings),
            weak=weak,
            critical=critical,
            unobservable=len(self._baseline.unobservable),
        )

    def exposed_meter(self, meter: int, previous: Rating | None, causes: StepCauses, last: Alert | None) -> IndexAlert:
        """Write the alert for an exposed meter, with its remedy. `last` is the one that it follows up, if any."""
        alert = self._weak_meter(meter, previous, causes, "")
        earlier = last.remedy.restore if isinstance(last, IndexAlert) and last.remedy else ()
        restore = self._remedies.to_restore(meter, earlier, newly_exposed=not last)
        return self._with_remedy(alert, meter, restore)

    def _with_remedy(self, alert: IndexAlert, meter: int, restore: tuple[Change, ...]) -> IndexAlert:
        members, total = self._remedies.to_protect(meter)
        protect = meter_ids(self._model, self._listed(members, total))
        summary = wording.remedy(self._names, restore, protect, total)
        remedy = Remedy(restore, protect, summary, total if total > len(protect) else None)
        severity = Severity.CRITICAL if alert.index == 1 else Severity.WARNING
        return self._described(alert.amended(severity=severity, remedy=remedy))

    def _listed(self, members: Sequence[int], total: int) -> Sequence[int]:
        """Return the first `total` of a critical set's members or, if those are too many to list, the largest."""
        if total <= PROTECT_LISTED_MAX:
            return members[:total]
        if members[0] not in self._largest:
            self._largest[members[0]] = heapq.nlargest(PROTECT_LISTED_MAX, members, key=self._model.sizes.meter)
        return self._largest[members[0]]

    def standing_meter(self, meter: int, previous: Rating | None, causes: StepCauses) -> IndexAlert:
        return self._described(self._weak_meter(meter, previous, causes, "; its baseline is no better"))

    def unobservable_branch(self, branch: int, causes: StepCauses) -> ObservabilityAlert:
        name, bus = self._model.branches[branch].id, self._model.ends[branch][0]
        named = causes.near(bus)
        alert = ObservabilityAlert(
            severity=Severity.CRITICAL,  # Losing a critical meter ends its alert, and must not look like good news.
            summary=wording.sentence(self._names, named, len(causes), wording.lost_from_view(self._names, name)),
            branch=name,
            substation=self._model.substations[bus],
            cause=named,
        )
        return self._described(alert)

    def lone_rtu(self, rtu: str, causes: StepCauses) -> RtuAlert:
        attack = self._tracker.lone_rtus[rtu]
        named, ids = causes.near(self._model.bus_of(attack[0])), meter_ids(self._model, attack)
        alert = RtuAlert(
            severity=Severity.WARNING,
            summary=wording.sentence(self._names, named, len(causes), wording.lone_rtu(self._names, rtu, ids)),
            rtu=rtu,
            substation=self._model.substation_of(attack[0]),
            attack=ids,
            cause=named,
        )
        return self._described(alert)

    def with_new_cause(self, last: GridAlert) -> Alert:
        """Rewrite an alert that still holds after its cause was undone, with the departures that cause it now."""
        model = self._model
        if isinstance(last, ObservabilityAlert):
            branch = model.branch_number[last.branch]
            return self.unobservable_branch(
                branch, StepCauses(model, self._remedies.departures_near([*model.ends[branch]]))
            )
        if isinstance(last, RtuAlert):
            buses = [model.bus_of(meter) for meter in self._tracker.lone_rtus[last.rtu]]
            return self.lone_rtu(last.rtu, StepCauses(model, self._remedies.departures_near(buses)))
        meter = model.meter_number[last.meter]
        restore = self._remedies.to_restore(meter, last.remedy.restore if last.remedy else (), newly_exposed=False)
        found = tuple(change.item.change(not change.value) for change in restore)
        causes = StepCauses(model, found or self._remedies.departures_near([model.bus_of(meter)]))
        return self._with_remedy(self._weak_meter(meter, self._tracker.ratings[meter], causes, ""), meter, restore)

    def resolution(self, cleared: UnresolvedAlert) -> Alert:
        last, causes = cleared.alert, cleared.causes
        if isinstance(last, IndexAlert):
            alert: GridAlert = self._resolved_meter(last, cleared.level, causes)
        elif isinstance(last, RtuAlert):
            alert = last.amended(attack=None, cause=causes, reason=self._rtu_reason(last.rtu))
        else:
            assert isinstance(last, ObservabilityAlert)
            alert = last.amended(cause=causes, reason=self._branch_reason(last.branch))
        kind = SUBJECT_KINDS[alert.type]
        if alert.subject in self._model.ids(kind):
            alert, subject = self._described(alert), self._names.phrase(kind, alert.subject)
        else:  # A reload has removed it, so only its last alert knows its name.
            subject = f"{kind.noun} {last.name}"
        outcome = wording.RESOLVED[alert.type, alert.reason].format(subject)
        summary = wording.sentence(self._names, causes, max(len(causes), cleared.causes_total), outcome)
        return alert.amended(event_time="", severity=Severity.INFO, summary=summary)

    def _described(self, alert: Described) -> Described:
        """Add an alert's size and the names of what it mentions, since sinks have no model."""
        elements = [(change.kind, change.element) for change in alert.cause]
        if isinstance(alert, IndexAlert):
            restore, protect = (alert.remedy.restore, alert.remedy.protect) if alert.remedy else ((), ())
            elements += [(EventKind.METER, meter) for meter in (alert.meter, *(alert.attack or ()), *protect)]
            elements += [(change.kind, change.element) for change in restore]
            if alert.rtu:
                elements.append((EventKind.RTU, alert.rtu))
        elif isinstance(alert, RtuAlert):
            elements += [(EventKind.RTU, alert.rtu), *((EventKind.METER, meter) for meter in alert.attack or ())]
        else:
            elements.append((EventKind.TOPOLOGY, alert.subject))
        names = self._names.legend(elements, [alert.substation])
        size_mw = known(self._model.sizes.of(SUBJECT_KINDS[alert.type], alert.subject))
        return cast(Described, alert.amended(names=names, size_mw=size_mw))

    def _resolved_meter(self, last: IndexAlert, last_level: int, causes: tuple[Change, ...]) -> IndexAlert:
        if (meter := self._model.meter_number.get(last.meter)) is None:
            gone = last.amended(index=None, previous=last.index, baseline=None, attack=None, remedy=None)
            return gone.amended(cause=(), reason=Reason.REBASELINED)
        rating = self._tracker.ratings[meter]
        improved = Reason.RECOVERED if level(rating) > last_level else Reason.REBASELINED
        reason = Reason.INACTIVE if rating.state is State.INACTIVE else improved
        return self._meter(meter, last.index, causes).amended(reason=reason)

    def _branch_reason(self, name: str) -> Reason:
        branch = self._model.branch_number.get(name)
        if branch is None or branch in self._tracker.unobservable:
            return Reason.REBASELINED
        return Reason.RECOVERED if self._tracker.carries(branch) else Reason.INACTIVE

    def _rtu_reason(self, rtu: str) -> Reason:
        meters = self._model.rtu_meters.get(rtu)
        if not (meters and self._rules.rtus) or rtu in self._tracker.lone_rtus:
            return Reason.REBASELINED
        is_in_use = any(self._tracker.ratings[meter].state is not State.INACTIVE for meter in meters)
        return Reason.RECOVERED if is_in_use else Reason.INACTIVE

    def _weak_meter(self, meter: int, previous: Rating | None, causes: StepCauses, afterword: str) -> IndexAlert:
        named = causes.near(self._model.bus_of(meter))
        alert = self._meter(meter, previous.index if previous else None, named)
        weakness = wording.weakness(self._names, alert.meter, alert.attack or (), changed=bool(named))
        return alert.amended(summary=wording.sentence(self._names, named, len(causes), weakness + afterword))

    def _meter(self, meter: int, previous: int | None, causes: tuple[Change, ...]) -> IndexAlert:
        self._written += 1
        rating, baseline = self._tracker.ratings[meter], self._baseline.ratings[meter]
        in_full = self._written <= BOUNDED_PER_STEP
        result = self._tracker.local_result(meter) if in_full or rating.index else Result(rating)
        return IndexAlert(
            severity=Severity.INFO,
            summary="",
            meter=self._model.meters[meter].id,
            substation=self._model.substation_of(meter),
            rtu=self._model.meters[meter].rtu,
            index=result.rating.index,
            previous=previous,
            baseline=(self._baseline.best_rating(meter) if in_full else baseline).index,
            attack=meter_ids(self._model, result.attack) if result.attack else None,
            cause=causes,
        )


def feed_alert(update: ProblemUpdate) -> FeedAlert:
    feed, problem = update.feed, update.problem
    if update.summary is None:
        summary = f"The problem '{problem.replace('_', ' ')}' of feed {feed} is over."
        return FeedAlert(severity=Severity.INFO, summary=summary, feed=feed, problem=problem, reason=Reason.RECOVERED)
    severity = Severity.CRITICAL if update.critical else Severity.WARNING
    return FeedAlert(
        severity=severity,
        summary=update.summary,
        feed=feed,
        problem=problem,
        elements=update.items,
        elements_total=update.item_count,
    )
