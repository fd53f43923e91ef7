"""Fill in the fields and the summary of alerts about meters and branches."""

from collections.abc import Mapping
from typing import Any

from secmon.grid.events import EventKind
from secmon.index.rating import Rating, State
from secmon.index.report import meter_ids
from secmon.index.tracker import Tracker
from secmon.watch import wording
from secmon.watch.alert import Severity
from secmon.watch.baseline import Baseline
from secmon.watch.board import Cleared, Draft
from secmon.watch.causes import Cause, Causes
from secmon.watch.remedies import Remedies
from secmon.watch.reports import Reports
from secmon.watch.rules import Rules, level


class Drafts:
    """Describes the tracker's present state against the baseline."""

    def __init__(self, tracker: Tracker, baseline: Baseline, reports: Reports, rules: Rules) -> None:
        self._model, self._tracker, self._baseline, self._rules = tracker.model, tracker, baseline, rules
        self._remedies = Remedies(tracker, baseline, reports, rules)

    def baseline(self) -> Draft:
        rules, ratings = self._rules, self._baseline.ratings
        weak, critical = sum(map(rules.is_weak, ratings)), sum(rating.index == 1 for rating in ratings)
        summary = wording.weak_by_design(weak, critical, len(ratings), rules.threshold, standing=rules.standing)
        counts = {"meters": len(ratings), "weak": weak, "critical": critical}
        return Draft(Severity.INFO, summary, {**counts, "unobservable": len(self._baseline.unobservable)})

    def exposed_meter(self, meter: int, previous: Rating | None, causes: Causes, last: Mapping[str, Any]) -> Draft:
        """`last` is the alert that this one follows up, if any."""
        named, consequence, details = self._weak_meter(meter, previous, causes)
        restore = []
        if not causes.is_storm:  # A storm has too many alerts to wait for trials, and no small cure.
            earlier = last["remedy"]["restore"] if last else []
            suspects = [(c.kind, c.element) for c in named] + [(EventKind(e["kind"]), e["element"]) for e in earlier]
            restore = self._remedies.to_restore(meter, suspects, newly_exposed=not last)
        protect = list(meter_ids(self._model, self._remedies.to_protect(meter)))
        details["remedy"] = {
            "restore": _as_json(restore),
            "protect": protect,
            "summary": wording.remedy(restore, protect),
        }
        severity = Severity.CRITICAL if details["index"] == 1 else Severity.WARNING
        return Draft(severity, wording.sentence(named, len(causes), consequence), details)

    def standing_meter(self, meter: int, previous: Rating | None, causes: Causes) -> Draft:
        named, consequence, details = self._weak_meter(meter, previous, causes)
        summary = wording.sentence(named, len(causes), f"{consequence}; its baseline is no better")
        return Draft(Severity.INFO, summary, details)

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

    def _weak_meter(
        self, meter: int, previous: Rating | None, causes: Causes
    ) -> tuple[list[Cause], str, dict[str, Any]]:
        named = causes.near(self._model.bus_of(meter))
        details = self._meter_fields(meter, previous.index if previous else None, named)
        return named, wording.weakness(details["meter"], details["attack"], changed=bool(named)), details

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
