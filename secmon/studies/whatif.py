"""What planned work would change.

The alerts come from a real `Watch`, put through what a daemon would go through: a reload with the edited plan
if the work protects meters, and then the rest of the work as one step.
"""

from collections import defaultdict
from typing import NamedTuple

from secmon.base.memory import Memory
from secmon.grid.status import Setting
from secmon.index.rating import Rating
from secmon.index.solvers import Progress, Solver
from secmon.studies.situation import Situation, tell
from secmon.watch.alert import Alert, AlertType
from secmon.watch.watch import Watch


class Change(NamedTuple):
    """A meter whose state, index or bounds would change."""

    meter: str
    before: Rating
    after: Rating


class Forecast(NamedTuple):
    """The outcome of a what-if."""

    changes: list[Change]
    alerts: list[Alert]
    """All that a daemon would publish, the resolutions that would follow included."""
    harmful: list[Alert]
    """Those left firing that are new or worse: exposed meters, and branches lost from view."""


def what_if(present: Situation, work: list[Setting], progress: Progress | None = None) -> Forecast:
    rules = present.rules.model_copy(update={"resolve_after": 0.0})
    memories: dict[str, Memory] = defaultdict(Memory)
    watch = present._replace(rules=rules).watch(memories)
    before, firing_before = watch.tracker.results(progress), {_subject(alert): alert for alert in watch.firing()}

    model = present.after(work).model
    reloaded = watch if model is present.model else Watch(model, rules, solver=Solver.FLOW, memories=memories)
    tell(reloaded, work)
    alerts = [alert for alert in reloaded.judge(0) if alert.type is not AlertType.BASELINE]
    harmful = [alert for alert in reloaded.firing() if _is_worse(alert, firing_before.get(_subject(alert)))]

    # One tracker gives both sides, so that bounds far from the work cannot differ by the choice among equal cuts.
    watch.tracker.apply(work)
    changes = [
        Change(meter.id, former.rating, result.rating)
        for meter, former, result in zip(model.meters, before, watch.tracker.results(progress), strict=True)
        if former.rating != result.rating
    ]
    return Forecast(changes, alerts, harmful)


def _subject(alert: Alert) -> tuple[str | None, str | None]:
    return alert.details.get("meter"), alert.details.get("branch")


def _is_worse(alert: Alert, former: Alert | None) -> bool:
    return former is None or len(alert.details.get("attack", ())) < len(former.details.get("attack", ()))
