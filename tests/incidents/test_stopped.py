"""A bug in the making of incidents ends secmon three times, and no more."""

import pytest

from secmon.feeds.feed import Message
from secmon.incidents.ledger import Ledger
from secmon.incidents.stopped import IncidentsError
from tests.feeds.rig import Rig
from tests.incidents.shift import down, told, up
from tests.pipeline.test_pipeline import replayed


def crash(rig):
    rig.now_s += 1.5
    with pytest.raises(IncidentsError):
        rig.engine.cycle([Message("grid/meter/2-3:from", b"ok", rig.now_s)], {})


def test_after_three_ends_alerts_go_on_people_are_paged_and_a_restart_tries_again(tmp_path, monkeypatch):
    rig = down(Rig(tmp_path, incidents={"settle": 1}), "rtu/R6").wait(2)
    [standing] = told(rig)
    monkeypatch.setattr(Ledger, "review", lambda *_: 1 / 0)
    down(rig, "topology/1-2")
    for _ in range(3):
        crash(rig)
        rig.restart()
    [page] = rig.wait(10).incidents
    assert (page.kind, page.severity, page.problem) == ("feed", "critical", "incidents_stopped")
    assert (list(rig.problems), len(rig.pipeline.open_incidents())) == (["incidents_stopped"], 2)
    assert up(rig, "topology/1-2").alerts[-1].status == "resolved"
    assert down(rig, "topology/1-2").alerts[-1].status == "firing"

    crash(rig.restart())
    assert list(rig.restart().wait(10).problems) == ["incidents_stopped"]

    monkeypatch.undo()
    assert [each.id for each in replayed(rig, 0, incidents=True) if each.kind == "feed"] == [
        e.id for e in rig.incidents
    ]
    told(rig)
    assert told(rig.restart().wait(2)) == [("feed", "resolved", "info"), ("exposure", "firing", "critical", "1-2")]
    assert standing[3:] == tuple(cause.element for cause in rig.pipeline.open_incidents()[0].cause)
