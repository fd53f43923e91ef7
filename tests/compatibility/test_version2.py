"""A state folder of version 2 opens whole.

Never remake `version2/`. A planned incident, an unplanned one and two about feeds are open, two alerts are clearing,
a Sparkplug node is born, and neither Alertmanager nor syslog has been reached.
"""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from secmon.feeds.feed import Message
from secmon.pipeline.journal import Notice
from secmon.pipeline.memories import DaemonMemories
from secmon.service.config.setup import load_setup
from secmon.service.engine import Engine
from secmon.service.store.database import Store
from tests.compatibility.journals import parsed, replayed, sent
from tests.feeds.rig import sparkplug

FIXTURE = Path(__file__).with_name("version2")
ALERTS, INCIDENTS = (parsed((FIXTURE / f"{stream}.jsonl").read_text()) for stream in ("alerts", "incidents"))
LATER_S = 2_000_000_000.0


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "copy") / "secmon.yaml"


def test_its_journal_gives_its_alerts_and_incidents(config, command):
    assert (len(ALERTS), len(INCIDENTS)) == (10, 5)
    assert sent(config, command) == replayed(config, command)[: len(ALERTS)] == ALERTS
    assert sent(config, command, "incidents") == INCIDENTS
    by_todays_rules = replayed(config, command, "--incidents")
    assert {(e["kind"], e["opened_by"]) for e in by_todays_rules} >= {(e["kind"], e["opened_by"]) for e in INCIDENTS}


def test_it_goes_on_where_it_stopped(config):
    with closing(Store(config.parent / "state")) as store:
        engine = Engine(load_setup(config).settings, store, LATER_S)
        output = engine.cycle([Notice.STARTED.at(LATER_S)], {}).output
        assert output.alerts == output.incidents == []
        latest = {(alert["type"], alert.get("meter"), alert.get("problem")): alert["id"] for alert in ALERTS[1:]}
        assert {alert.id for alert in engine.pipeline.judge.firing()} == set(latest.values())
        assert {each.incident for each in engine.pipeline.open_incidents()} == {each["incident"] for each in INCIDENTS}
        assert engine.pipeline.telemetry.uncertain_branches() == {"2-3"}
        sinks = DaemonMemories(store.memories())
        assert sinks.places["syslog"] == 0
        assert [len(posted) for posted in sinks.posted.values()] == [4]

        engine.cycle([Notice.CONNECTED.at(LATER_S, resumed=True)], {})
        stale = b'{"status": "failed", "time": "2026-12-01T09:00:00Z"}'
        engine.cycle([Message("grid/meter/2-5:from", stale, LATER_S)], {})
        engine.cycle([Message("spBv1.0/G/NDATA/N", sparkplug(2, {"alias": 5, "bool_value": False}), LATER_S)], {})
        elements = engine.snapshot().elements_json()
        assert (elements["open"], elements["failed"]) == (["1-2", "4-5"], ["6-12:from"])
