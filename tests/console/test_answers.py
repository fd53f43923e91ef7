"""The answers that the page asks for."""

import json
import time
from contextlib import closing

from secmon.base.times import format_time
from secmon.feeds.feed import Message
from secmon.service.config.setup import load_setup
from secmon.service.engine import Engine
from secmon.service.store.database import Store
from secmon.service.web.console import lists
from secmon.service.web.console.rows import Paginator
from secmon.service.web.console.state import ConsoleState
from tests.harness.models import rated, three_lines, written
from tests.harness.secmon import write_config


def rows(answer):
    return [(row["kind"], row["id"]) for row in answer["sections"][0]["rows"]]


def test_no_answer_grows_with_the_grid_and_an_exact_match_comes_first(watch):
    daemon = watch({"grid": "polish2383"}, alerts={"standing": True})
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    overview = daemon.get("/console/overview")
    assert sum(overview["harms"]["serious"].values()) == daemon.get("/api/v1/status")["alerts_firing"] > 2000
    routes = [f"list?view={view}" for view in ("now", "history", "substations", "meters", "work", "points")]
    routes += ["overview", "list?view=search&search=1", f"detail?kind=incident&id={overview['leading']}"]
    assert all(len(json.dumps(daemon.get(f"/console/{route}"))) < 20_000 for route in routes)
    found = rows(daemon.get("/console/list?view=search&search=16-1"))
    assert found[:2] == [("branch", "16-1"), ("meter", "16-1:from")]
    assert daemon.get("/console/list?view=meters&page.all=9999")["sections"][0]["first"] == 2850
    refused = ["list?view=history&since=then", "list?view=other", "detail", "detail?kind=branch&id=16-1:from"]
    assert [daemon.code(f"/console/{route}") for route in refused] == [400, 404, 404, 404]


def test_a_split_substation_is_drawn_as_two_buses_with_the_coupler_between(watch, client, ring):
    daemon = watch(ring)
    client.publish("grid/batch", {"topology": {"4/out/Q1": "open", "4/out/Q2": "closed", "4/coupler": "open"}})
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    scene = daemon.get("/console/detail?kind=branch&id=4/coupler")["scene"]
    [coupler] = [branch for branch in scene["branches"] if branch["id"] == "4/coupler"]
    assert coupler["is_open"]
    assert [(scene["buses"][end]["name"], scene["buses"][end]["bus"]) for end in coupler["ends"]] == [
        ("Rómenna", "4/I"),
        ("Rómenna", "4/II"),
    ]


def test_the_check_on_a_meter_is_the_other_way_round(watch, ring):
    scene = watch(ring).get("/console/detail?kind=meter&id=M0")["scene"]
    assert [branch["id"] for branch in scene["branches"] if branch["is_check"]] == ["L1", "L2", "L3", "L4"]


def test_work_that_is_still_out_at_its_end_is_overrun(watch, client, tmp_path):
    now_s, work = time.time(), tmp_path / "work.csv"
    window = f"{format_time(now_s - 60)},{format_time(now_s + 900)}"
    work.write_text(f"id,start,end,branch\nWO-1,{window},L1\nWO-2,{window},L2\n")
    daemon = watch(three_lines(tmp_path), work=str(work))
    client.publish("grid/topology/L1", "open")
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    later = lists.work(ConsoleState(daemon.daemon.engine_thread.snapshot()), Paginator({}), now_s + 1000)
    listed = {each["key"]: [row["id"] for row in each["rows"]] for each in later["sections"]}
    assert listed == {"overrun": ["L1"], "work": [], "coming": [], "ended": ["L2"]}


def test_the_points_show_a_near_miss_and_a_doubt_says_when_it_gets_a_ticket(watch, client, tmp_path):
    (tmp_path / "points.csv").write_text("tag,branch\nNorth/Q0,L1\n")
    feed = {
        "type": "json",
        "topic": "scada",
        "points": str(tmp_path / "points.csv"),
        "paths": {"tag": "id", "value": "v"},
    }
    waits = {"settle": "0s", "priorities": [{"severity": "warning", "after": "4h"}]}
    daemon = watch(
        three_lines(tmp_path), feeds=[feed | {"position": "double", "uncertain_after": "0s"}], incidents=waits
    )
    client.publish("scada", {"id": "north/q0", "v": 2})
    daemon.wait_for(lambda: daemon.get("/api/v1/points")["not_listed"])
    feeds, unheard, unlisted, _ = (each["rows"][0] for each in daemon.get("/console/list?view=points")["sections"])
    assert feeds["text"] == "0 of 1 listed tag heard, and 1 other"
    assert (unheard["text"], unlisted["name"]) == ("L1. Heard instead: north/q0", "north/q0")

    client.publish("scada", {"id": "North/Q0", "v": 3})
    [doubt] = daemon.wait_for(
        lambda: [
            row for each in daemon.get("/console/list")["sections"] if each["key"] == "doubts" for row in each["rows"]
        ]
    )
    assert (doubt["id"], doubt["due"], round((doubt["due_s"] - time.time()) / 3600, 1)) == ("L1", "It gets a ticket", 4)


def test_an_rtu_that_is_enough_for_an_attack_is_listed_with_its_incident(watch, client, tmp_path):
    meters = [(f"M{n}", f"L{n}", "R" if n else "", "") for n in range(4)]
    daemon = watch(written(tmp_path, [(f"L{n}", "A", "B") for n in range(4)], meters), alerts={"rtus": True})
    client.publish("grid/topology/L0", "open")
    [incident] = daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    assert rows(daemon.get(f"/console/detail?kind=incident&id={incident['incident']}"))[0] == ("branch", "L0")
    assert "enough for an attack" in daemon.get("/console/detail?kind=rtu&id=R")["facts"]["Now"]


def test_rows_and_details_have_sizes_and_the_largest_comes_first(watch, client, tmp_path):
    daemon = watch(rated(three_lines(tmp_path), {"L1": 2000, "L2": 5, "L3": 1200}))
    client.publish("grid/meter/M1", "failed")
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    for route in ("list?view=meters", "detail?kind=substation&id=North"):
        [listed] = (each["rows"] for each in daemon.get(f"/console/{route}")["sections"] if each["title"] == "Meters")
        assert [(row["id"], row["size_mw"]) for row in listed] == [("M3", 1200), ("M2", 5), ("M1", 2000)]
    for chosen in ("kind=meter&id=M3", "kind=branch&id=L3"):
        detail = daemon.get(f"/console/detail?{chosen}")
        assert (detail["size_mw"], detail["facts"]["Size"]) == (1200, "1,200 MW")


def test_an_alert_about_a_meter_that_a_reload_has_just_removed_is_no_exposure(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        engine = Engine(load_setup(write_config(tmp_path)).settings, store, 1)
        engine.cycle([Message("grid/topology/1-2", b"open", 1)], {})
        assert ConsoleState(engine.snapshot()).alert_of("1-5:from")
        engine.reload(load_setup(write_config(tmp_path, model={"grid": "ieee57"})).settings, 2)
        state = ConsoleState(engine.snapshot())  # No step has cleared the alert yet.
    assert "index/1-5:from" in state.snapshot.unresolved
    assert not state.alert_of("1-5:from")
    assert lists.substations(state, Paginator({}), 2)["sections"][0]["rows"]
