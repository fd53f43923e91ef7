"""A browser, and the models that the console is tried on."""

import csv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.harness.browser import chromium

TOKEN = "a-token-for-the-console-tests"
MEASURES = Path(__file__).with_name("measures.js").read_text()
SAMPLE = {"grid": "ieee118", "meters": str(Path(__file__).parents[2] / "config/ieee118-meters.csv")}
LONG = "Great Northern Interconnector Converter Station, Hall"
STATIONS = [
    f"{LONG} A",
    f"{LONG} B",
    "北京市海淀区清河二百二十千伏变电站",
    "محطة التحويل الرئيسية الشمالية",
    "Rómenna",
]
HURRIED = "const wait = setTimeout; setTimeout = (call, ms) => wait(call, ms === 1000 ? 150 : ms)"
"""The page polls more often, so that tests wait less."""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    # Playwright keeps an event loop running while it is open, so it cannot be shared with async tests.
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Open a daemon's console. The page must raise no error, and ask nothing of any other address."""
    login, permissions = {"username": "anybody", "password": TOKEN}, ["clipboard-read", "clipboard-write"]
    size = {"width": 1366, "height": 650}
    with browser.new_context(viewport=size, http_credentials=login, permissions=permissions) as context:
        page, errors, requests, urls = context.new_page(), [], [], []
        page.add_init_script(HURRIED)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda line: errors.append(line.text) if "Failed to load" not in line.text else None)
        page.on("request", lambda request: requests.append((request.method, request.url)))

        def open_(daemon, address=""):
            urls.append(f"{daemon.url}/")
            page.goto(f"{daemon.url}/{address}")
            return page

        yield open_
    assert errors == []
    assert all(method == "GET" and url.startswith(tuple(urls)) for method, url in requests)


@pytest.fixture
def watch(embed_daemon):
    """A daemon that tells incidents at once, and keeps them."""
    return lambda model, **sections: embed_daemon(
        **{"model": model, "incidents": {"settle": "0s"}, "alerts": {"resolve_after": "1h"}, **sections}
    )


@pytest.fixture
def ring(tmp_path):
    """Five substations in a ring of lines L0 to L4, each with two busbars, a coupler, and a bay for each line.

    Every line has one meter, M0 to M4, so all have index 2, and with a line out the rest have index 1.
    """
    branches, meters = [], []
    for n, station in enumerate(STATIONS):
        links = [(f"{n}/coupler", f"{n}/I", f"{n}/II", "breaker", "closed")]
        for bay in (f"{n}/out", f"{n}/in"):
            links += [
                (f"{bay}/Q1", f"{n}/I", f"{bay}/a", "disconnector", "closed"),
                (f"{bay}/Q2", f"{n}/II", f"{bay}/a", "disconnector", "open"),
                (f"{bay}/Q0", f"{bay}/a", f"{bay}/b", "breaker", "closed"),
                (f"{bay}/Q9", f"{bay}/b", f"{bay}/c", "disconnector", "closed"),
            ]
            meters += [("", "zero_injection", "", f"{bay}/{node}", "") for node in "abc"]
        branches += [(*link, "", station, station) for link in links]
        after = (n + 1) % len(STATIONS)
        branches.append((f"L{n}", f"{n}/out/c", f"{after}/in/c", "line", "closed", "0.1", station, STATIONS[after]))
        meters.append((f"M{n}", "flow", f"L{n}", f"{n}/out/c", f"{station} MW"))
    tables = {
        "grid": [("id", "from_bus", "to_bus", "kind", "status", "x", "from_substation", "to_substation"), *branches],
        "meters": [("id", "kind", "branch", "bus", "name"), *meters],
    }
    for name, rows in tables.items():
        with (tmp_path / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return {name: str(tmp_path / f"{name}.csv") for name in tables}


def names(page, section):
    return page.locator(f"[data-section={section}] .name")


def choose(page, address, heading):
    page.evaluate("address => location.hash = address", address)
    expect(page.locator("#heading h2")).to_have_text(heading)
    expect(page.locator("#related .section").first).to_be_attached()
