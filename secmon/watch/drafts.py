"""Fill in the fields and the summary of alerts about meters and branches."""

from typing import Any

from secmon.grid.status import Status
from secmon.index.rating import Rating, State
from secmon.index.report import meter_ids
from secmon.index.tracker import Tracker
from secmon.watch import wording
from secmon.watch.alert import Severity
from secmon.watch.board import Cleared, Draft
from secmon.watch.causes import Cause, Causes
from secmon.watch.rules import Rules, level


class Baseline:
    """The indices and the unobservable branches of a model as its files describe it."""

    def __init__(self, tracker: Tracker) -> None:
        assert tracker.status == Status.of(tracker.model, normal=True)
        self.ratings = tracker.ratings.copy()
        self.best_rating = tracker.freeze()
        self.unobservable = frozenset(tracker.unobservable)


class Drafts:
    """Describes the tracker's present state against the baseline."""

    def __init__(self, tracker: Tracker, baseline: Baseline, rules: Rules) -> None:
        self._model, self._tracker, self._baseline, self._rules = tracker.model, tracker, baseline, rules

    def baseline(self) -> Draft:
        rules, ratings = self._rules, self._baseline.ratings
        weak, critical = sum(map(rules.is_weak, ratings)), sum(rating.index == 1 for rating in ratings)
        summary = wording.weak_by_design(weak, critical, len(ratings), rules.threshold, standing=rules.standing)
        counts = {"meters": len(ratings), "weak": weak, "critical": critical}
        return Draft(Severity.INFO, summary, {**counts, "unobservable": len(self._baseline.unobservable)})

    def weak_meter(self, meter: int, previous: Rating | None, causes: Causes, *, exposed: bool) -> Draft:
        named = causes.near(self._model.bus_number[self._model.meters[meter].bus])
        details = self._meter_fields(meter, previous.index if previous else None, named)
        consequence = wording.weakness(details["meter"], details["attack"], changed=bool(named))
        if exposed:
            severity = Severity.CRITICAL if details["index"] == 1 else Severity.WARNING
        else:
            severity, consequence = Severity.INFO, f"{consequence}; its baseline is no better"
        return Draft(severity, wording.sentence(named, len(causes), consequence), details)

    def resolved_meter(self, cleared: Cleared) -> Draft:
        last = cleared.last.details
        if (meter := self._model.meter_number.get(cleared.subject)) is None:
            reason = "rebaselined"
            details = {name: last[name] for name in ("meter", "substation", "rtu")}
            details |= {
                "index": None,
                "previous": last["index"],
                "baseline": None,
                "attack": None,
                "cause": [],
            }
        else:
            rating = self._tracker.ratings[meter]
            improved = "recovered" if level(rating) > cleared.level else "rebaselined"
            reason = "inactive" if rating.state is State.INACTIVE else improved
            details = self._meter_fields(meter, last["index"], cleared.causes)
        return _resolved(cleared, wording.METER_RESOLVED[reason], {**details, "reason": reason})

    def unobservable_branch(self, branch: int, causes: Causes) -> Draft:
        name, bus = self._model.branches[branch].id, self._model.ends[branch][0]
        named = causes.near(bus)
        summary = wording.sentence(named, len(causes), wording.BRANCH_FIRING.format(name))
        details = {"branch": name, "substation": self._model.substations[bus], "cause": _as_json(named)}
        # Critical, because losing a critical meter ends its alert and must not look like an improvement.
        return Draft(Severity.CRITICAL, summary, details)

    def resolved_branch(self, cleared: Cleared) -> Draft:
        branch = self._model.branch_number.get(cleared.subject)
        if branch is None or branch in self._tracker.unobservable:
            reason = "rebaselined"
        else:
            reason = "recovered" if self._tracker.carries(branch) else "inactive"
        details = {name: cleared.last.details[name] for name in ("branch", "substation")}
        details |= {"cause": _as_json(cleared.causes), "reason": reason}
        return _resolved(cleared, wording.BRANCH_RESOLVED[reason], details)

    def _meter_fields(self, meter: int, previous: int | None, causes: list[Cause]) -> dict[str, Any]:
        result = self._tracker.result(meter)
        return {
            "meter": self._model.meters[meter].id,
            "substation": self._model.substation_of(meter),
            "rtu": self._model.meters[meter].rtu,
            "index": result.rating.index,
            "previous": previous,
            "baseline": self._baseline.best_rating(meter).index,
            "attack": list(meter_ids(self._model, result.attack)) if result.attack else None,
            "cause": _as_json(causes),
        }


def _resolved(cleared: Cleared, template: str, details: dict[str, Any]) -> Draft:
    summary = wording.sentence(cleared.causes, len(cleared.causes), template.format(cleared.subject))
    return Draft(Severity.INFO, summary, details)


def _as_json(causes: list[Cause]) -> list[dict[str, str]]:
    return [{"kind": str(kind), "element": element, "status": status} for kind, element, status in causes]
