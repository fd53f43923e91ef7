"""Describe incidents from their entries, keeping each exposure's causes and cure until a change concerns them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from secmon.grid.events import EventKind, Item
from secmon.incidents.causes import CauseFinder, Cure, Target
from secmon.incidents.departures import Cause
from secmon.incidents.incident import Incident
from secmon.incidents.messages import Exposure, Messages
from secmon.incidents.subjects import Finding, level_in
from secmon.watch.judge import Judge


class Explanation(NamedTuple):
    """Why one subject is exposed, and what would end that."""

    causes: Sequence[Cause] | None
    cure: Cure
    target: Target | None
    """None if there is nothing to restore, since it is planned or weak by design."""


class Explanations:
    """The explanations that are still right, by subject and by whether it is planned."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._model = judge, judge.model
        self._kept: dict[tuple[str, bool], Explanation] = {}
        self._relying: defaultdict[Item, set[str]] = defaultdict(set)

    def forget(self, subjects: Iterable[str], items: Iterable[Item]) -> set[str]:
        """Drop those of some subjects and those that rest on some items, and return all their subjects."""
        subjects = {*subjects}.union(*(self._relying.pop(item, ()) for item in items))
        for subject in subjects:
            self._kept.pop((subject, False), None)
            self._kept.pop((subject, True), None)
        return subjects

    def explain(
        self, subject: str, finding: Finding, finder: CauseFinder, causes: Sequence[Cause] | None, *, is_planned: bool
    ) -> Explanation:
        """Find the cure for an exposure with these causes. What else must be restored is a cause too."""
        assert finding.element
        in_baseline = level_in(self._judge.baseline, self._model, finding.element)
        levels = [level for level in _levels(finding, is_planned=False) if level < in_baseline]
        target = (finding.element, max(levels)) if levels and causes and not is_planned else None
        cure = finder.cure([target], finder.restorable(causes or ())[:1]) if target else Cure((), not is_planned)
        if causes:
            causes = finder.grouping.latest_first([*causes, *cure.restore])
        for item in cure.relies_on.union(*(cause.items for cause in causes or ())):
            self._relying[item].add(subject)
        self._kept[subject, is_planned] = explanation = Explanation(causes, cure, target)
        return explanation

    def describe(
        self, findings: Mapping[str, Finding], finder: CauseFinder, messages: Messages, *, is_planned: bool
    ) -> Incident:
        """An incident of some exposures, with the causes and the remedy for them all."""
        exposures, explained = exposures_of(findings, is_planned=is_planned), []
        for (subject, finding), (element, level, _) in zip(findings.items(), exposures, strict=True):
            if (subject, is_planned) not in self._kept:
                causes = finder.causes(element, level, is_planned=is_planned)
                self.explain(subject, finding, finder, causes, is_planned=is_planned)
            explained.append(self._kept[subject, is_planned])
        causes = finder.grouping.latest_first(cause for each in explained for cause in each.causes or ())
        if is_planned:
            return messages.planned(exposures, causes, self._to_protect(exposures))
        is_known = all(each.causes is not None for each in explained)
        cure = _joint_cure(explained, finder)
        return messages.exposure(exposures, causes, cure, self._to_protect(exposures), is_known=is_known)

    def _to_protect(self, exposures: Sequence[Exposure]) -> list[str]:
        """The exposed meters, less one of each critical set that they make up. Protection cures nothing else."""
        if any(each.element.kind is not EventKind.METER for each in exposures):
            return []
        tracker, meters = self._judge.tracker, {self._model.meter_number[each.element.element] for each in exposures}
        if self._judge.rules.threshold == 2:
            sets = {tracker.critical_set(meter) for meter in meters if tracker.ratings[meter].index == 2}
            meters -= {members[-1] for members in sets if meters.issuperset(members)}
        return sorted(self._model.meters[meter].id for meter in meters)


def exposures_of(findings: Mapping[str, Finding], *, is_planned: bool) -> list[Exposure]:
    return [
        Exposure(f.element, min(_levels(f, is_planned=is_planned)), f.size_mw) for f in findings.values() if f.element
    ]


def _levels(finding: Finding, *, is_planned: bool) -> list[int]:
    return [level for level, grade in finding.grades.items() if grade.is_planned == is_planned]


def _joint_cure(explained: Sequence[Explanation], finder: CauseFinder) -> Cure:
    """One exposure's cure may spoil another's, as when it closes a line that has no meter."""
    restore = finder.grouping.latest_first(cause for each in explained for cause in each.cure.restore)
    is_proven = all(each.cure.is_proven and (each.target or each.causes == []) for each in explained)
    switched = {item for cause in restore for item in cause.items if not finder.is_harmless_to_restore(item)}
    for each in explained if is_proven else ():
        own = {item for cause in each.cure.restore for item in cause.items}
        if not (switched & each.cure.relies_on) <= own:
            return finder.cure([each.target for each in explained if each.target], restore)
    return Cure(restore, is_proven)
