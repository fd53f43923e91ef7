"""The console, in headless Chromium, on a real daemon."""

import json
import signal
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect
from secmon.service.web.console.diagram import BUSES_MAX, lay_out

from tests.harness.browser import chromium
from tests.harness.models import HOSTILE, hostile_lines, star

TOKEN = "a-token-for-the-console-tests"

expect.set_options(timeout=60_000)


@pytest.fixture
def visit():
    """Open a daemon's console. The page must raise no error, and ask nothing of any other address."""
    # Playwright keeps an event loop running while it is open, so it cannot be shared with async tests.
    with chromium() as browser:
        login = {"username": "anybody", "password": TOKEN}
        page = browser.new_page(viewport={"width": 1440, "height": 810}, http_credentials=login)
        errors, requests, daemons = [], [], []
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("console", lambda line: errors.append(line.text) if "Failed to load" not in line.text else None)
        page.on("request", lambda request: requests.append((request.method, request.url)))

        def open_(daemon):
            daemons.append(daemon)
            page.goto(daemon.url)
            return page

        yield open_
    assert errors == []
    assert all(method == "GET" and url.startswith(f"{daemons[0].url}/") for method, url in requests)


def test_the_page_follows_the_grid_and_answers_its_user(run_daemon, client, visit, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    http = {"token_file": str(tmp_path / "token")}
    page = visit(run_daemon(model={"grid": "ieee118"}, alerts={"resolve_after": "1h"}, http=http))
    verdict, rows = page.locator("#verdict"), page.locator("#meters a")
    expect(verdict).to_contain_text("No meter is exposed")
    expect(page.locator("#model")).to_have_text("ieee118 118 buses · 186 meters")
    expect(page.locator("#range")).to_have_text("1 to 50 of 186")

    client.publish("grid/topology/1-2", "open")
    client.publish("grid/topology/23-25", "open")
    expect(verdict).to_contain_text("2 meters can now be forged alone, 3 meters can now be forged with others.")
    expect(page.locator("#alerts h3 span")).to_have_text(["Branch 1-2 opened", "Branch 23-25 opened"])
    exposed = ["1-3:from", "2-12:from", "3-5:from", "3-12:from", "25-27:from"]
    expect(page.locator("#alerts article.critical .name")).to_have_text(exposed[:4])
    expect(page.locator("#meters tr:has(.sign) a")).to_have_text(exposed)

    page.locator("#alerts a", has_text="25-27:from").click()
    expect(page.locator("#detail dd")).to_have_text(["2", "3", "flow", "25"])
    expect(page.locator("#diagram .caption.forged")).to_have_text(["26-25:from", "25-27:from"])
    expect(page.locator("#diagram .branch.open")).to_have_text(["line 23-25, open"])
    expect(page.locator("#diagram a:has(.chosen)")).to_have_text("meter 25-27:from, in the attack")

    page.locator("#distribution button", has_text="inactive").click()
    expect(rows).to_have_text(["1-2:from", "23-25:from"])
    page.locator("#meters td:nth-child(2)").first.click()
    expect(page.locator("#detail")).to_contain_text("there is nothing to forge")
    page.locator("#distribution button", has_text="inactive").click()
    expect(page.locator("#range")).to_have_text("1 to 50 of 186")
    page.get_by_label("Next page").click()
    expect(page.locator("#range")).to_have_text("51 to 100 of 186")
    page.get_by_label("Search meters").fill("FROM 49-54")
    expect(rows).to_have_text(["49-54:from", "49-54-2:from"])
    page.get_by_label("Search meters").fill("nothing")
    expect(page.locator("#range")).to_have_text("No meter matches")
    page.evaluate("location.hash = 'meter=gone'")
    expect(page.locator("#detail")).to_contain_text("The model has no such meter.")

    client.publish("grid/batch", {"topology": {"1-2": "closed", "23-25": "closed"}})
    expect(verdict).to_contain_text("Recovering")
    expect(page.locator("#alerts a .dim")).to_have_text(["recovering"] * 5)


def test_names_stay_text_and_stale_data_is_plain_to_see(run_daemon, client, broker, visit, tmp_path):
    daemon = run_daemon(model=hostile_lines(tmp_path))
    page = visit(daemon)
    client.publish("grid/batch", {"meter": {HOSTILE[0]: "failed"}})
    expect(page.locator("#alerts h3 span")).to_have_text(f"Meter {HOSTILE[0]} failed")
    expect(page.locator("#meters a")).to_have_text([*HOSTILE[1:], HOSTILE[0]])
    for name in HOSTILE:
        page.locator("#meters").get_by_role("link", name=name, exact=True).click()
        expect(page.locator("#detail h2")).to_have_text(f"meter {name}")
        expect(page.locator("#detail dd").last).to_have_text(HOSTILE[2])
    assert page.locator("body img, body script").count() == 0
    assert daemon.metric("secmon_security_index", meter=HOSTILE[1], substation=HOSTILE[2]) == 2

    def shows(title, opacity):
        expect(page).to_have_title(f"{title} · secmon")
        expect(page.locator("#verdict h2")).to_have_text(title)
        expect(page.locator("main")).to_have_css("opacity", opacity)

    shows("Exposed", "1")
    daemon.process.send_signal(signal.SIGSTOP)
    shows("Stale: no contact with secmon", "0.45")
    daemon.process.send_signal(signal.SIGCONT)
    shows("Exposed", "1")
    broker.stop()
    shows("Stale: secmon cannot see the grid", "0.45")
    daemon.kill()
    shows("Stale: no contact with secmon", "0.45")


def test_an_unobservable_branch_can_be_chosen_and_bad_requests_are_refused(run_daemon, client, tmp_path):
    daemon = run_daemon(model=star(tmp_path))
    client.publish("grid/rtu/R", "failed")
    daemon.settle(1)
    [group] = daemon.get("/console/overview")["groups"]
    assert group["title"] == "RTU R failed"
    assert [(line["kind"], line["state"]) for line in group["alerts"]][19:22] == [
        ("meter", "index 1"),
        ("branch", "unobservable"),
        ("meter", "index 2"),
    ]
    detail = daemon.get("/console/branch?id=S21")
    assert [branch["id"] for branch in detail["branches"] if branch["unobservable"]] == ["S21"]
    assert sum(bus["branches_beyond"] for bus in detail["buses"]) + len(detail["branches"]) == 22
    assert daemon.get("/console/meters?search=M1")["rows"][0]["id"] == "M1"
    assert daemon.get("/console/meters?page=99")["first"] == 0
    assert [daemon.code(f"/console/{route}") for route in ("meters?page=x", "meter", "branch?id=M1")] == [400, 404, 404]


def test_buses_that_closed_switches_join_are_drawn_as_one(run_daemon, client, tmp_path):
    switches = "S1,Bay1,Bar,switch,1\nS2,Bay2,Bar,switch,1\n"
    (tmp_path / "grid.csv").write_text(f"id,from_bus,to_bus,kind,x\n{switches}L1,Bay1,Far,line,1\nL2,Bay2,Far,line,1\n")
    daemon = run_daemon(model={"grid": str(tmp_path / "grid.csv")})

    def drawn():
        detail = daemon.get("/console/meter?id=L1:from")
        return {bus["joined"] for bus in detail["buses"]}, [branch["id"] for branch in detail["branches"]]

    assert drawn() == ({0, 2}, ["L1", "L2"])
    client.publish("grid/topology/S2", "open")
    daemon.settle(1)
    assert drawn() == ({0, 1}, ["S2", "L1", "L2"])


def test_no_answer_grows_with_the_grid_or_the_number_of_alerts(run_daemon):
    daemon = run_daemon(model={"grid": "polish2383"}, alerts={"standing": True})
    overview, table = daemon.get("/console/overview"), daemon.get("/console/meters")
    detail = daemon.get(f"/console/meter?id={table['rows'][0]['id']}")
    assert all(len(json.dumps(answer)) < 20_000 for answer in (overview, table, detail))
    [group] = overview["groups"]
    assert len(group["alerts"]) + group["left_out"] == overview["status"]["alerts_firing"] > 2000
    assert table["total"] == 2896


@pytest.mark.parametrize(
    ("count", "edges"),
    [
        (1, []),
        (2, []),
        (2, [(0, 1), (1, 0)]),
        (4, [(0, 1), (2, 3)]),
        (9, [(0, n) for n in range(1, 9)]),
        (BUSES_MAX, [(n, n + 1) for n in range(BUSES_MAX - 1)]),
    ],
)
def test_a_layout_keeps_buses_apart_and_branches_short(count, edges):
    points = lay_out(count, edges)
    assert points.shape == (count, 2)
    assert np.isfinite(points).all()
    assert all(np.linalg.norm(a - b) > 0.5 for a, b in combinations(points, 2))
    assert all(np.linalg.norm(points[u] - points[v]) < 1.5 for u, v in edges)
