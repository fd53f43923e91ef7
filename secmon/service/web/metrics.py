"""The Prometheus page. It is built from one snapshot, so its series agree with each other."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, product
from typing import Any

import prometheus_client
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from secmon import __version__
from secmon.base.times import parse_time
from secmon.grid.model import Model
from secmon.grid.sizes import UNKNOWN, or_unknown
from secmon.service.snapshot import Health, Snapshot
from secmon.sinks.fields import fields_of, names_of, size_of
from secmon.watch.alert import SUBJECT_KINDS, Alert, AlertType, Severity

LATENCY_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
FIRING_TYPES = (AlertType.INDEX, AlertType.OBSERVABILITY, AlertType.RTU, AlertType.FEED)


class Metrics:
    """The few metrics that accumulate on the event loop, and the page that joins them to the rest."""

    def __init__(self) -> None:
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.latency = Histogram(
            "secmon_event_latency_seconds",
            "Time from a message's arrival to the commit of its effect.",
            buckets=LATENCY_BUCKETS_S,
            registry=self._registry,
        )
        self.merged = prometheus_client.Counter(
            "secmon_merged_messages",
            "Messages that a backlog forced to be judged together.",
            registry=self._registry,
        )

    def page(self, snapshot: Snapshot, health: Health) -> bytes:
        """Return the part of the page that is small, and changes all the time."""
        return prometheus_client.generate_latest(_Collected([*_operation(snapshot, health), *self._registry.collect()]))


class GridSeries:
    """The part of the page that grows with the grid, and changes only with its status.

    Thousands of its lines are the same from one state to the next, so each is written once.
    """

    def __init__(self) -> None:
        self._model: Model | None = None
        self._meters: list[str] = []
        """How each meter's line begins."""
        self._alerts: dict[str, tuple[str, str, str]] = {}
        """The three lines of each firing alert, by its id."""

    def write(self, snapshot: Snapshot, series_max: int) -> bytes:
        families = [*_exposure(snapshot), *_rtus(snapshot, series_max), _alerts_firing(snapshot), *_incidents(snapshot)]
        lines = [*self._index_lines(snapshot, series_max), *self._alert_lines(snapshot, series_max)]
        return "".join(lines).encode() + prometheus_client.generate_latest(_Collected(families))

    def _index_lines(self, snapshot: Snapshot, series_max: int) -> list[str]:
        model, rules, baseline = snapshot.model, snapshot.judge.rules, snapshot.judge.baseline.ratings
        if model is not self._model:
            self._model = model
            self._meters = [  # As `_series` writes them, in a third of the time.
                f'secmon_security_index{{kind="{meter.kind}",meter="{_escaped(meter.id)}",'
                f'substation="{_escaped(model.substation_of(number))}"}}'
                for number, meter in enumerate(model.plan.meters)
            ]
            self._alerts = {}  # A reload may have changed the sizes.
        best = [result.rating for result in snapshot.results] or snapshot.ratings  # Bounds may be still to come.
        # Never 0 for "no index": it would satisfy `<= 2`.
        indices = {meter: rating.lower for meter, rating in enumerate(best) if rating.lower is not None}
        shown: Iterable[int] = indices
        if len(indices) > series_max:
            by_size = [meter for meter in model.sizes.meters_largest_first if meter in indices]
            by_index = sorted(by_size, key=indices.__getitem__)
            weak = (meter for meter in by_size if indices[meter] <= rules.threshold)
            exposed = (meter for meter in weak if rules.is_exposed(snapshot.ratings[meter], baseline[meter]))
            shown = islice(dict.fromkeys(chain(exposed, by_index[:series_max])), series_max)
        header = _header("security_index", "A meter's security index, or its lower bound where it is not proven.")
        return [header, *(f"{self._meters[meter]} {indices[meter]}.0\n" for meter in shown)]

    def _alert_lines(self, snapshot: Snapshot, series_max: int) -> list[str]:
        size_mw = partial(_present_size, snapshot.model)
        worst = sorted(snapshot.firing(), key=lambda alert: alert.severity is not Severity.CRITICAL)
        if len(worst) > series_max:
            worst = heapq.nlargest(series_max, worst, key=size_mw)
        self._alerts = {alert.id: self._alerts.get(alert.id) or _lines_of(alert, size_mw(alert)) for alert in worst}
        return [
            _header("alert_timestamp_seconds", "When each firing alert reached its present level."),
            *(time for time, _, _ in self._alerts.values()),
            _header("alert_info", "1 for each firing alert, labelled with the names that people know."),
            *(info for _, info, _ in self._alerts.values()),
            _header("alert_size_mw", "The size of what each firing alert is about, in MW; +Inf if it is unknown."),
            *(size for _, _, size in self._alerts.values()),
        ]


def _present_size(model: Model, alert: Alert) -> float:
    """Return the size of an alert's subject in the present model.

    The alert's own field is as old as the alert, and an alert from an earlier release has none.
    """
    return model.sizes.of(SUBJECT_KINDS[alert.type], alert.subject) if alert.type in SUBJECT_KINDS else UNKNOWN


def _lines_of(alert: Alert, size_mw: float) -> tuple[str, str, str]:
    fields = fields_of(alert)
    own = {"type": alert.type, "subject": alert.subject}
    time = _series(
        "alert_timestamp_seconds", **own, severity=alert.severity, substation=fields.substation, cause=fields.cause
    )
    info, size = _series("alert_info", **own, **names_of(alert)), _series("alert_size_mw", **own)
    return _line(time, alert.time_s), _line(info, 1), _line(size, size_mw)


def _line(series: str, value: float) -> str:
    return f"{series} {floatToGoString(value)}\n"  # type: ignore[no-untyped-call]


def _header(name: str, help_: str) -> str:
    return f"# HELP secmon_{name} {help_}\n# TYPE secmon_{name} gauge\n"


def _series(name: str, /, **labels: str) -> str:
    pairs = [f'{label}="{_escaped(labels[label])}"' for label in sorted(labels)]
    return f"secmon_{name}{{{','.join(pairs)}}}"


def _escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


@dataclass(frozen=True)
class _Collected:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


def _exposure(snapshot: Snapshot) -> Iterator[Metric]:
    yield _gauge("meters", "Meters by index or state.", snapshot.meters_by_class(), "index")
    yield _gauge(
        "unobservable_branches",
        "Live lines and transformers whose flow the meters do not determine.",
        len(snapshot.unobservable),
    )


def _rtus(snapshot: Snapshot, series_max: int) -> Iterator[Metric]:
    if not (snapshot.results and snapshot.model.rtu_meters):  # Until it is known there is no series, and never a 0.
        return
    enough = [result.rtus for result in snapshot.results if result.rtus]
    needed = {count: sum(len(rtus) == count for rtus in enough) for count in (1, 2)}
    yield _gauge("forgeable_meters", "Meters that one RTU is enough to forge, or else two.", needed, "rtus")
    alone = dict(Counter(rtus[0] for rtus in enough if len(rtus) == 1).most_common(series_max))
    yield _gauge(
        "rtu_forgeable_meters", "Meters that an RTU alone is enough to forge, where there are any.", alone, "rtu"
    )


def _alerts_firing(snapshot: Snapshot) -> Metric:
    firing = Counter(dict.fromkeys(product(FIRING_TYPES, (Severity.CRITICAL, Severity.WARNING)), 0))
    firing.update((entry.alert.type, entry.alert.severity) for entry in snapshot.unresolved.values())
    return _gauge("alerts_firing", "Alerts that have fired and not resolved.", firing, "type", "severity")


def _incidents(snapshot: Snapshot) -> Iterator[Metric]:
    firing = Counter(dict.fromkeys(Severity, 0))
    firing.update(incident.severity for incident in snapshot.incidents)
    yield _gauge(
        "incidents_firing", "Incidents that have not resolved. Planned and small ones are info.", firing, "severity"
    )
    labelled = {(*each.labels.values(), each.summary): each for each in snapshot.incidents}
    times = {key: parse_time(each.since) for key, each in labelled.items()}
    sizes = {key: or_unknown(size_of(each)) for key, each in labelled.items()}
    labels = ("kind", "severity", "cause", "planned", "about", "summary")
    yield _gauge("incident_timestamp_seconds", "When each unresolved incident began.", times, *labels)
    yield _gauge(
        "incident_size_mw", "The size of each unresolved incident, in MW; +Inf if it has none.", sizes, *labels
    )


def _operation(snapshot: Snapshot, health: Health) -> Iterator[Metric]:
    yield _counter("events", "Events by what became of them.", snapshot.outcomes, "result")
    yield _counter("solves", "LPs solved.", snapshot.solves, "solver")
    yield _gauge("healthy", "Whether the cycle that judges events has advanced in the last minute.", health.healthy)
    yield _gauge("backlog_messages", "Messages received and not yet committed.", health.backlog_messages)
    yield _gauge(
        "last_event_timestamp_seconds",
        "When the last live message arrived; 0 if none has.",
        snapshot.last_event_s or 0,
    )
    yield _gauge(
        "broker_connected",
        "Whether secmon is connected to the broker.",
        health.broker_connected,
    )
    feed_alerts = snapshot.feed_alerts()
    is_following = health.ready and all(alert.severity is not Severity.CRITICAL for alert in feed_alerts)
    yield _gauge("following", "Whether secmon is healthy, subscribed and free of critical feed alerts.", is_following)
    problems = {(alert.feed, alert.problem): 1 for alert in feed_alerts}
    yield _gauge("feed_problem", "1 for each problem that has a feed alert firing.", problems, "feed", "problem")
    yield _gauge("uncertain_branches", "Branches held at their last good position.", len(snapshot.uncertain_branches))
    yield _gauge(
        "unreported_elements",
        "Elements never heard from, whose status is the model file's.",
        snapshot.unreported,
        "kind",
    )
    yield _gauge("outbox_messages", "Alerts that a sink has yet to take.", health.outbox_messages, "sink")
    sinks = dict.fromkeys(health.sink_streams.items(), 1)
    yield _gauge("sink_info", "1 for each sink, labelled with what it is sent.", sinks, "sink", "send")
    yield _gauge("config_last_reload_successful", "Whether the last reload took effect.", health.last_reload_successful)
    yield _gauge("work_file_usable", "Whether the last change of the work table took effect.", health.work_file_usable)
    yield _gauge("model_info", "1, labelled with the hash of the model in use.", {snapshot.model.hash: 1}, "model")
    yield _gauge("build_info", "1, labelled with the version.", {__version__: 1}, "version")


def _gauge(name: str, help_: str, values: float | Mapping[Any, float], *labels: str) -> Metric:
    return _filled(GaugeMetricFamily(f"secmon_{name}", help_, labels=labels), values)


def _counter(name: str, help_: str, values: Mapping[Any, float], *labels: str) -> Metric:
    return _filled(CounterMetricFamily(f"secmon_{name}", help_, labels=labels), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: float | Mapping[Any, float]) -> Metric:
    for key, value in (values if isinstance(values, Mapping) else {(): values}).items():
        family.add_metric([str(part) for part in (key if isinstance(key, tuple) else (key,))], float(value))
    return family
