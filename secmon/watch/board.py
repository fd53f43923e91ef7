"""The life cycle of alerts, whatever they are about.

    quiet --fire--> firing --clear--> clearing --`resolve_after` unbroken--> resolved, and quiet again
                       ^------fire-------'

Firing is published when it begins and whenever its level differs from the one last published, so a relapse at the
same level is silent unless it has another cause. All of this lives in memory that the store commits with the alerts
themselves; a restart therefore neither repeats an alert nor forgets one.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, takewhile

from secmon.base.memory import Cell, Memory
from secmon.base.times import format_time
from secmon.grid.events import Change
from secmon.watch.alert import Alert, AlertStatus, GridAlert, IndexAlert, StoredAlert


@dataclass(frozen=True, slots=True)
class UnresolvedAlert:
    """An alert that is firing or clearing."""

    alert: StoredAlert
    """The alert as it was last published."""
    level: int = 0
    clear_s: float | None = None
    """Since when it has been clearing, by the steady clock."""
    causes: tuple[Change, ...] = ()
    """The nearest of the changes that began its clearing, out of `causes_total`."""
    causes_total: int = 0


@dataclass(frozen=True, slots=True)
class JudgeState:
    """What the judge remembers besides the alerts."""

    serial: int = 0
    """How many alerts have been published."""
    model: str = ""
    """The hash of the last model whose baseline was announced."""
    blind: bool = False


class AlertBoard:
    """The unresolved alerts, by their keys."""

    def __init__(self, model_hash: str, memory: Memory[UnresolvedAlert], state: Cell[JudgeState]) -> None:
        self._model_hash, self._memory, self._state = model_hash, memory, state
        self._published: list[Alert] = []
        self.changed: set[str] = set()
        """The keys whose condition has begun, ended or changed its level, until the owner clears them."""
        self.event_times_s: dict[str, float] = {}
        """The source's time of each change of the present step that arrived late, by item."""
        # In order of time, so that only the front need be looked at.
        clearing = ((key, entry.clear_s) for key, entry in memory.items() if entry.clear_s is not None)
        self._clearing = dict(sorted(clearing, key=lambda item: item[1]))
        self._naming: defaultdict[str, set[str]] = defaultdict(set)
        """The keys of the alerts whose cause or remedy names each element."""
        for key, entry in memory.items():
            self._index(key, None, entry.alert)

    def last(self, key: str) -> Alert | None:
        """Return what was last published under a key, unless that has resolved."""
        return self._memory[key].alert if key in self._memory else None

    def is_firing(self, key: str) -> bool:
        """Whether an alert has fired and has not begun to clear."""
        return key in self._memory and key not in self._clearing

    def note_condition(self, key: str, level: int = 0) -> bool:
        """Note that a key's condition holds at this level, and return whether to `fire`."""
        if self._clearing.pop(key, None) is not None:
            self._memory[key] = replace(self._memory[key], clear_s=None, causes=(), causes_total=0)
            self.changed.add(key)
        return key not in self._memory or self._memory[key].level != level

    def fire(self, alert: Alert, now_s: float, level: int = 0) -> None:
        last = self.last(key := alert.key)
        alert = self._publish(alert, AlertStatus.FIRING, now_s, last)
        self._memory[key] = UnresolvedAlert(alert, level)
        self.changed.add(key)
        self._index(key, last, alert)

    def if_firing(self, key: str) -> UnresolvedAlert | None:
        """Return a key's alert, unless there is none or it is clearing."""
        return self._memory[key] if self.is_firing(key) else None

    def outlasting(self, changes: Collection[Change]) -> list[UnresolvedAlert]:
        """Return the alerts that are still firing, though by their cause or remedy these changes should end them."""
        keys = {key for change in changes for key in self._naming.get(change.element, ())}
        keys -= {alert.key for alert in self._published if alert.status is AlertStatus.FIRING}
        firing = [self._memory[key] for key in sorted(keys) if self.is_firing(key)]
        made = set(changes) if firing else set()
        return [entry for entry in firing if not made.isdisjoint(_ending_changes(entry.alert))]

    def _index(self, key: str, last: Alert | None, alert: Alert | None) -> None:
        """File a key under the elements that its new alert names, in place of those that its last one did."""
        for change in chain(*_causes_and_restorations(last)):
            self._naming[change.element].discard(key)
        for change in chain(*_causes_and_restorations(alert)):
            self._naming[change.element].add(key)

    def announce(self, alert: Alert, now_s: float) -> None:
        """Publish a standing alert, which never resolves."""
        self._publish(alert, AlertStatus.STANDING, now_s, None)

    def clear(self, key: str, causes: tuple[Change, ...], total: int, steady_s: float) -> None:
        """Note that a key's condition has ended, and start the wait for its resolution."""
        self._clearing[key] = steady_s
        self._memory[key] = replace(self._memory[key], clear_s=steady_s, causes=causes, causes_total=total)
        self.changed.add(key)

    def delay_clearing(self, delay_s: float, steady_s: float) -> None:
        """Put off the start of each clearing by a delay, but not beyond the present."""
        for key, clear_s in self._clearing.items():
            entry = self._memory[key]
            self.clear(key, entry.causes, entry.causes_total, min(steady_s, clear_s + delay_s))

    def next_clear_s(self) -> float | None:
        return next(iter(self._clearing.values()), None)

    def due(self, steady_s: float, resolve_after_s: float) -> Iterator[tuple[UnresolvedAlert, float]]:
        """Yield each alert that has been clear for long enough, with its due time. The caller must `resolve` it."""
        overdue = takewhile(lambda item: item[1] + resolve_after_s <= steady_s, self._clearing.items())
        # Ties go by key, so that the order is the same after a restart.
        for clear_s, key in sorted((clear_s, key) for key, clear_s in overdue):
            del self._clearing[key]
            yield self._memory[key], clear_s + resolve_after_s

    def resolve(self, alert: Alert, now_s: float) -> None:
        last = self._memory.pop(key := alert.key).alert
        self._publish(alert, AlertStatus.RESOLVED, now_s, last)
        self._index(key, last, None)

    def unresolved(self) -> dict[str, UnresolvedAlert]:
        return self._memory.copy()

    def take_published(self) -> list[Alert]:
        published, self._published = self._published, []
        return published

    def _publish(self, alert: Alert, status: AlertStatus, now_s: float, last: Alert | None) -> Alert:
        # The id is derived, not drawn, so that replaying a journal gives the ids that were sent.
        state = self._state.value
        self._state.set(JudgeState(state.serial + 1, state.model, state.blind))
        model, time = self._model_hash, format_time(now_s)
        seed = repr((model, state.serial + 1, time, str(alert.type), str(status)))
        id_ = hashlib.sha256(seed.encode()).hexdigest()[:32]
        alert = alert.amended(id=id_, status=status, time=time, since=last.since if last else time, model=model)
        if self.event_times_s and isinstance(alert, GridAlert):
            items = (str(change.item) for change in alert.cause)
            if times_s := [self.event_times_s[item] for item in items if item in self.event_times_s]:
                alert = alert.amended(event_time=format_time(max(times_s)))
        self._published.append(alert)
        return alert


def oldest_first(entries: Iterable[UnresolvedAlert]) -> list[Alert]:
    """Return the last alert of each entry, in the order in which they began."""
    return sorted((entry.alert for entry in entries), key=lambda alert: alert.since.rstrip("Z"))


def _causes_and_restorations(alert: Alert | None) -> tuple[Sequence[Change], Sequence[Change]]:
    if not isinstance(alert, GridAlert):
        return (), ()
    return alert.cause, alert.remedy.restore if isinstance(alert, IndexAlert) and alert.remedy else ()


def _ending_changes(alert: Alert) -> list[Change]:
    """Return the changes that would undo an alert's cause, or are part of its remedy."""
    causes, restorations = _causes_and_restorations(alert)
    return [*restorations, *(cause.item.change(value=True) for cause in causes if not cause.value)]
