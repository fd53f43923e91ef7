"""Under the default solver HiGHS answers each event, and one call is nearly always enough."""

import igraph
import pytest

from benchmarks.measuring import history
from benchmarks.solving import calls_per_switching
from secmon import load_model
from secmon.index.cuts import lp
from secmon.index.tracker import Tracker


def test_an_outage_takes_about_one_call_and_a_return_seldom_any():
    outage, back = calls_per_switching(load_model("polish2383"), 200)
    assert 0.7 < outage < 1.2
    assert back < 0.2


@pytest.mark.parametrize("is_guess_poor", [False, True])
def test_simplex_alone_keeps_every_index_exact_whatever_its_first_window(monkeypatch, is_guess_poor):
    if is_guess_poor:
        monkeypatch.setattr(lp, "first_window", lambda _network, pair, _former: {*pair})
    tracker = Tracker(model := load_model("ieee57"))
    at_start, graph = tracker.solves["flow"], igraph.Graph(model.ends)
    for setting in history(model, 60):
        tracker.apply([setting])
        metered = list(map(min, tracker.status.closed, tracker.status.working))
        for meter, rating in enumerate(tracker.ratings):
            if rating.lower:
                assert rating.index == graph.maxflow_value(*model.ends[meter], metered)
    assert tracker.solves["flow"] == at_start
    assert tracker.solves["lp"] > 150
