"""The daemon's engine and store on ieee14 with some feeds, driven by hand on a clock of its own."""

import json
import tempfile
from functools import cache
from pathlib import Path

from secmon.feeds.feed import Message
from secmon.feeds.sparkplug.payload import Payload
from secmon.formats import load_model
from secmon.grid.elements import Plan
from secmon.grid.model import Model
from secmon.pipeline.journal import Notice
from secmon.service.config.keys import Config
from secmon.service.config.setup import setup_for
from secmon.service.engine import Engine
from secmon.service.store import history
from secmon.service.store.database import Store

START_S = 1_700_000_000.0
HEADER = "tag,branch,meter,rtu,position,invert\n"
VECTORS = {
    name: bytes.fromhex(text)
    for name, text in json.loads((Path(__file__).parent / "vectors/sparkplug.json").read_text()).items()
}


@cache
def ieee14():
    """The meters at bus 6 report through RTU R6, and branch 2-4 is out of service."""
    model = load_model("ieee14")
    meters = tuple(meter._replace(rtu="R6") if meter.bus == "6" else meter for meter in model.meters)
    branches = tuple(branch._replace(closed=branch.id != "2-4") for branch in model.branches)
    return Model(type(model.grid)(model.buses, branches), Plan(meters))


def make_setup(folder, *feeds, grid=None, **sections):
    """Each feed's `points` is the rows of its point list."""
    entries = []
    for number, feed in enumerate(feeds):
        (folder / f"points{number}.csv").write_text(HEADER + feed["points"].replace(" ", "\n"))
        entries.append({**feed, "points": f"points{number}.csv"})
    settings = {"model": {"grid": "ieee14"}, "solver": "flow", "alerts": {"resolve_after": 0}, "feeds": entries}
    return setup_for(Config.model_validate(settings | sections, context=folder), grid or ieee14(), offline=True)


def sparkplug(seq, *metrics):
    """A payload from our own schema, where the test is about sequences and not about encoding."""
    return Payload(seq=seq, metrics=metrics).SerializeToString()


class Rig:
    stores = []  # noqa: RUF012 (conftest closes them after each test)

    def __init__(self, folder, *feeds, **sections):
        self.folder, self.sections, self.now_s = folder, sections, START_S
        self.alerts, self.incidents, self.rejections = [], [], []
        self.store = Store(Path(tempfile.mkdtemp(dir=folder)))
        self.store.database.execute("PRAGMA synchronous = OFF")
        self.stores.append(self.store)
        self.setup = make_setup(folder, *feeds, **sections)
        self.engine = Engine(self.setup.settings, self.store, self.now_s)

    @property
    def pipeline(self):
        return self.engine.pipeline

    @property
    def journal(self):
        return list(history.entries(self.store.database, 0))

    @property
    def writes(self):
        return self.store.database.total_changes

    def process(self, message, *, merged=False):
        """A merged message is committed alone here, as if its cycle had been cut short."""
        self.pipeline.process(message, merged=merged)
        output = self.engine.cycle([], {}).output
        self.alerts += output.alerts
        self.incidents += output.incidents
        self.rejections += map(str, output.rejections)
        return self

    def send(self, topic, payload, *, retained=False, merged=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        return self.process(Message(topic, payload, self.now_s, retained), merged=merged)

    def notice(self, notice, **fields):
        return self.process(notice.at(self.now_s, **fields))

    def wait(self, seconds):
        """Tick as the daemon does, though less often."""
        until_s = self.now_s + seconds
        self.notice(Notice.TICK)
        while self.now_s < until_s:
            self.now_s = min(until_s, self.now_s + 2)
            self.notice(Notice.TICK)
        return self

    def reload(self, *feeds):
        self.notice(Notice.TICK, last=True)
        self.setup = make_setup(self.folder, *feeds, **self.sections)
        self.engine.reload(self.setup.settings, self.now_s)
        return self.notice(Notice.TICK)

    def restart(self, *, clean=False, away_s=0, resumed=True):
        if clean:
            self.engine.hand_over({})
        self.now_s += away_s
        self.engine = Engine(self.setup.settings, self.store, self.now_s)
        return self.notice(Notice.STARTED).notice(Notice.CONNECTED, resumed=resumed)

    @property
    def opened(self):
        """The open branches, besides the one that the model has open."""
        status = self.pipeline.judge.tracker.status
        return {branch.id for branch, closed in zip(ieee14().branches, status.closed, strict=True) if not closed} ^ {
            "2-4"
        }

    @property
    def failed(self):
        status = self.pipeline.judge.tracker.status
        return {meter.id for meter, working in zip(ieee14().meters, status.working, strict=True) if not working}

    @property
    def uncertain(self):
        return self.pipeline.telemetry.uncertain_branches()

    @property
    def problems(self):
        firing = self.pipeline.judge.firing()
        return {alert.details["problem"]: alert.summary for alert in firing if alert.type == "feed"}

    @property
    def feed_alerts(self):
        return [(alert.details["problem"], alert.status) for alert in self.alerts if alert.type == "feed"]

    @property
    def outcomes(self):
        return {outcome.value: count for outcome, count in self.pipeline.outcomes.items() if count}
