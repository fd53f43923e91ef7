"""A state folder that the first release wrote opens whole.

Never remake `version1/`. Alerts are firing on meters and feeds, two more are clearing, a Sparkplug node is born, a
JSON gateway has an uncertain position, and two syslog sinks are behind.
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
from tests.compatibility.journals import parsed, replayed, sent, without_sizes
from tests.feeds.rig import sparkplug

FIXTURE = Path(__file__).with_name("version1")
SENT = parsed((FIXTURE / "alerts.jsonl").read_text())
FIRING = {
    alert["id"]
    for alert in {(a["type"], a.get("meter"), a.get("problem")): a for a in SENT}.values()
    if alert["status"] == "firing"
}
LATER_S = 2_000_000_000.0


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "copy") / "secmon.yaml"


def test_its_journal_gives_its_alerts_before_it_is_migrated(config, command):
    assert sent(config, command) == SENT
    *again, first_pending, second_pending = replayed(config, command)
    assert again == SENT
    assert {first_pending["meter"], second_pending["meter"]} == {"5-6:from", "13-14:from"}


def test_it_goes_on_where_it_stopped_and_one_replay_spans_both_versions(config, command):
    with closing(Store(config.parent / "state")) as store:
        engine = Engine(load_setup(config).settings, store, LATER_S)
        output = engine.cycle([Notice.STARTED.at(LATER_S)], {}).output
        assert output.alerts == []
        assert {alert.id for alert in engine.pipeline.judge.firing()} == FIRING
        assert len(FIRING) == 9
        assert engine.pipeline.telemetry.uncertain_branches() == {"2-3"}
        sinks = DaemonMemories(store.memories())
        assert {name.partition("/")[2] == "late": place for name, place in sinks.places.items() if name != "mqtt"} == {
            False: 0,
            True: 17,
        }
        assert len(sinks.owed["syslog/late"]) == 7

        engine.cycle([Notice.CONNECTED.at(LATER_S, resumed=True)], {})
        stale = b'{"status": "closed", "time": "2026-01-05T09:00:00Z"}'
        engine.cycle([Message("grid/topology/1-2", stale, LATER_S)], {})
        engine.cycle([Message("spBv1.0/G/NDATA/N", sparkplug(4, {"alias": 5, "bool_value": False}), LATER_S)], {})
        assert engine.snapshot().elements_json()["open"] == ["1-2", "4-5"]
        assert engine.pipeline.telemetry.is_in_step("sparkplug:spBv1.0/#", "G/N")
    both = sent(config, command)
    assert len(both) > len(SENT)
    assert replayed(config, command)[: len(both)] == without_sizes(both)
