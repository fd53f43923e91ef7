import pytest

from tests.feeds.rig import Rig
from tests.harness.breakers import with_breakers
from tests.incidents.shift import HOLD, down, schedule, told


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path, alerts=HOLD)


@pytest.fixture
def planned(tmp_path):
    rig = Rig(tmp_path, alerts=HOLD, work=schedule(tmp_path, ("WO", 0, 300, "1-2"), ("W2", 0, 300, "4-5")))
    assert told(down(rig, "topology/1-2").wait(5)) == [("exposure", "firing", "WO", "1-2")]
    return rig


@pytest.fixture
def substations(tmp_path):
    return Rig(tmp_path, alerts=HOLD, grid=with_breakers("ieee14"))
