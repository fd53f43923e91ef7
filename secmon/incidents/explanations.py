"""Describe incidents from their entries, keeping each exposure's causes and cure until a change concerns them."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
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
    rests_on: frozenset[Item]


class Explanations:
    """The last explanation of each subject, planned or not, with the state that it rests on."""

    def __init__(self, judge: Judge, departed: Container[Item], covered: Container[Item]) -> None:
        self._judge, self._model, self._departed, self._covered = judge, judge.model, departed, covered
        self._kept: dict[tuple[str, bool], tuple[Explanation, object]] = {}
        self._relying: defaultdict[Item, set[str]] = defaultdict(set)

    def resting_on(self, items: Iterable[Item]) -> set[str]:
        """The subjects whose explanations a change of these items may outdate."""
        return {subject for item in items for subject in self._relying.get(item, ())}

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
        explanation = Explanation(causes, cure, target, cure.relies_on.union(*(c.items for c in causes or ())))
        for item in explanation.rests_on:
            self._relying[item].add(subject)
        self._kept[subject, is_planned] = explanation, self._state(explanation, finding)
        return explanation

    def describe(
        self, findings: Mapping[str, Finding], finder: CauseFinder, messages: Messages, *, is_planned: bool
    ) -> Incident:
        """An incident of some exposures, with the causes and the remedy for them all."""
        exposures, explained = exposures_of(findings, is_planned=is_planned), []
        for (subject, finding), (element, level, _) in zip(findings.items(), exposures, strict=True):
            if not self._is_current(subject, finding, is_planned=is_planned):
                causes = finder.causes(element, level, is_planned=is_planned)
                self.explain(subject, finding, finder, causes, is_planned=is_planned)
            explained.append(self._kept[subject, is_planned][0])
        causes = finder.grouping.latest_first(cause for each in explained for cause in each.causes or ())
        if is_planned:
            return messages.planned(exposures, causes, self._to_protect(exposures))
        is_known = all(each.causes is not None for each in explained)
        cure = _joint_cure(explained, finder)
        return messages.exposure(exposures, causes, cure, self._to_protect(exposures), is_known=is_known)

    def _is_current(self, subject: str, finding: Finding, *, is_planned: bool) -> bool:
        """An element that keeps coming and going brings back a state that has been explained before."""
        explanation, state = self._kept.get((subject, is_planned), (None, None))
        return bool(explanation and state == self._state(explanation, finding))

    def _state(self, explanation: Explanation, finding: Finding) -> object:
        return finding.grades, {item: item in self._covered for item in explanation.rests_on if item in self._departed}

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
