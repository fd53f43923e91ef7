"""Everything that the store remembers, by scope. A change to any of these records needs a migration."""

from dataclasses import dataclass
from enum import StrEnum

from secmon.base.memory import Cell, Memory, Scopes, Stored
from secmon.feeds.sparkplug.node import Birth
from secmon.incidents.agenda import Agenda
from secmon.incidents.assessor import IncidentMemories
from secmon.incidents.baselines import Baselines
from secmon.incidents.departures import Departure
from secmon.incidents.expected import WindowUse
from secmon.incidents.forecasts import Forecast
from secmon.incidents.ledger import Account
from secmon.incidents.losses import TelemetryLoss
from secmon.incidents.register import OpenIncident, Serial
from secmon.incidents.stopped import Crashes
from secmon.pipeline.clock import ClockState
from secmon.telemetry.model_conflicts import OutOfService
from secmon.telemetry.nodes import Sync
from secmon.telemetry.picture import Report
from secmon.telemetry.problems import Symptom
from secmon.telemetry.track import Heard
from secmon.watch.alert import Alert, StoredAlert
from secmon.watch.board import JudgeState, Unresolved


@dataclass(frozen=True, slots=True)
class Presence:
    """Whether the pipeline can hear the broker."""

    away: bool = False


class Memories(Scopes):
    """What the pipeline remembers. A checkpoint holds all of it."""

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.presence = Cell(Presence(), self._one("presence", Presence))
        self.births = self._each("births", Birth)
        self.syncs = self._each("syncs", Sync)
        self.tracks = self._each("tracks", Heard)
        self.picture = self._one("picture", Report)
        self.symptoms = self._one("symptoms", Symptom)
        self.alerts = self._one("alerts", Unresolved)
        self.judge_state = self._one("ledger", JudgeState)
        self.out_of_service = Cell(OutOfService(), self._one("out_of_service", OutOfService))
        self.clock = Cell(ClockState(), self._one("clock", ClockState))
        self.departures = self._one("departures", Departure)
        self.crashes = Cell(Crashes(), self._one("crashes", Crashes))
        self.incidents = IncidentMemories(
            Cell(Agenda(), self._one("agenda", Agenda)),
            self._one("accounts", Account),
            self._one("incidents", OpenIncident),
            Cell(Serial(), self._one("serial", Serial)),
            self._one("losses", TelemetryLoss),
            self._one("windows", WindowUse),
            Cell(Baselines(), self._one("baselines", Baselines)),
            self._one("forecasts", Forecast),
        )

    def forget_feeds_except(self, names: set[str]) -> None:
        for memories in (self.births, self.syncs, self.tracks):
            for name in memories.keys() - names:
                memories[name].keep_only()


class Session(StrEnum):
    """What secmon knows of its MQTT session."""

    NONE = "none"
    KEPT = "kept"
    LOST = "lost"
    """The pipeline has yet to commit the news, so a restart must repeat it."""


@dataclass(frozen=True, slots=True)
class AtBroker:
    """What the link has left at the broker."""

    session: Session = Session.NONE
    subscriptions: tuple[str, ...] = ()
    denied: tuple[str, ...] = ()
    """The topics on which it may not publish."""


@dataclass(frozen=True, slots=True)
class Posted:
    """A label set that an Alertmanager peer has, or should have."""

    key: str
    """That of its alert."""
    labels: dict[str, str]
    annotations: dict[str, str]
    starts_s: float
    ends_s: float | None = None


@dataclass(frozen=True, slots=True)
class Steady:
    """The time that retention goes by, which does not jump with the clock."""

    time_s: float | None = None
    alive_s: float | None = None
    """When the daemon was last known to be running, by the real clock."""


class DaemonMemories(Scopes):
    """What the link and the sinks remember. The event loop owns it, and hands its changes to each commit."""

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.link = Cell(AtBroker(), self._one("link", AtBroker))
        self.steady = Cell(Steady(), self._one("steady", Steady))
        self.places = self._one("places", int)
        """The number of the last alert that each sink took."""
        self.owed: dict[str, Memory[Alert]] = self._each("owed", StoredAlert)  # type: ignore[type-abstract]
        """The alerts that were already firing when a sink was added, until it has taken them."""
        self.posted = self._each("posted", Posted)
