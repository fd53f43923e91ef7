"""The answers that the page asks for."""

import json


def rows(answer):
    return [(row["kind"], row["id"]) for row in answer["sections"][0]["rows"]]


def test_no_answer_grows_with_the_grid_and_an_exact_match_comes_first(watch):
    daemon = watch({"grid": "polish2383"}, alerts={"standing": True})
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    overview = daemon.get("/console/overview")
    assert overview["alone"] + overview["together"] == daemon.get("/api/v1/status")["alerts_firing"] > 2000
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
        ("Eastgate", "4/I"),
        ("Eastgate", "4/II"),
    ]


def test_the_check_on_a_meter_is_the_other_way_round(watch, ring):
    scene = watch(ring).get("/console/detail?kind=meter&id=M0")["scene"]
    assert [branch["id"] for branch in scene["branches"] if branch["is_check"]] == ["L1", "L2", "L3", "L4"]
