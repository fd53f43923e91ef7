"""Open incidents of version 2 keep their ids and labels, and the upgrade pages nobody.

Never remake `version2_incidents/`. It has an incident of each kind, a planned one, and a breaker in doubt behind a
lost RTU. Its Alertmanager has never been reached.
"""

import shutil
from pathlib import Path

import pytest

from secmon.base.times import parse_time
from secmon.pipeline.memories import DaemonMemories
from secmon.service.config.setup import load_setup
from secmon.service.store.database import Store
from tests.compatibility.journals import parsed, sent
from tests.feeds.rig import Rig
from tests.incidents.shift import up

FIXTURE = Path(__file__).with_name("version2_incidents")
INCIDENTS = parsed((FIXTURE / "incidents.jsonl").read_text())
OPEN = {each["incident"]: each for each in INCIDENTS}


@pytest.fixture
def rig(tmp_path):
    rig, folder = Rig(tmp_path), shutil.copytree(FIXTURE, tmp_path / "copy")
    rig.store, rig.setup = Store(folder / "state"), load_setup(folder / "secmon.yaml", offline=True)
    rig.stores.append(rig.store)
    rig.now_s = parse_time(INCIDENTS[-1]["time"])
    return rig.restart(away_s=60)


def test_they_stay_open_under_their_ids_and_labels_and_nothing_is_sent(rig, command, tmp_path):
    assert {each["kind"] for each in OPEN.values()} == {"exposure", "telemetry_loss", "flapping", "feed", "model"}
    assert rig.wait(400).incidents == []
    [posted] = DaemonMemories(rig.store.memories()).posted.values()
    assert {entry.key: entry.labels for entry in posted.values() if entry.ends_s is None} == {
        each.key: {"alertname": "SecmonIncident", **{name: text for name, text in each.labels.items() if text}}
        for each in rig.pipeline.open_incidents()
    }
    assert {each.incident for each in rig.pipeline.open_incidents() if not each.until} == OPEN.keys()
    assert sent(tmp_path / "copy/secmon.yaml", command, "incidents") == INCIDENTS


def test_each_resolves_once_it_is_over(rig):
    up(rig.wait(10), "topology/10-11", "topology/1-2", "meter/7-8:from", "rtu/R3", "rtu/R4", "rtu/R14")
    rig.send("gw", {"values": [{"id": tag, "v": 1, "q": True} for tag in ("CB1", "CB2")]})
    assert sorted((each.incident, each.status) for each in rig.wait(3600).incidents) == [
        (id_, "resolved") for id_ in sorted(OPEN)
    ]
