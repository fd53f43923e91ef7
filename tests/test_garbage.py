import gc
import weakref

import pytest

from secmon import load_model
from secmon.base import garbage
from secmon.index.tracker import Tracker


def test_a_program_that_builds_trackers_in_a_loop_gets_their_memory_back(monkeypatch):
    monkeypatch.setattr(garbage, "GROWTH", 1)
    monkeypatch.setattr(garbage, "SLACK_BLOCKS", 50_000)
    monkeypatch.setattr(garbage, "_collect_above", 0)
    model = load_model("ieee118")

    def in_a_cycle():
        tracker = Tracker(model)
        tracker.owner = tracker
        return weakref.ref(tracker)

    built = [in_a_cycle() for _ in range(40)]
    assert sum(tracker() is not None for tracker in built) < 20


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_collector_is_left_as_it_was_found(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        with garbage.collector_paused():
            assert not gc.isenabled()
        assert gc.isenabled() is is_enabled
    finally:
        gc.enable()


def test_a_tracker_that_is_retired_in_the_middle_of_a_listing_is_freed_without_the_collector():
    tracker = Tracker(load_model("ieee57", "full"))
    assert tracker.prepare_results(1)
    method = weakref.ref(tracker.method)
    with garbage.collector_paused():
        tracker.retire()
        del tracker
        assert method() is None
