"""The console's History, in headless Chromium on a real daemon."""

from itertools import combinations

from playwright.sync_api import expect

from secmon.service.store import history
from tests.console.conftest import names
from tests.harness.models import three_lines
from tests.harness.records import at, feed_alert, firing, resolved, write_store


def test_overlapping_incidents_are_each_visible_and_a_finished_one_is_in_the_past(watch, visit, tmp_path):
    told = [firing(id_, hour, cause=cause) for id_, hour, cause in (("a", 1, "1-2"), ("b", 1, "2-3"), ("c", 2, "4-5"))]
    told[2]["event_time"] = at(1.5)
    messages = [*told, firing("small", 2, severity="info"), *(resolved(each, 6) for each in told)]
    write_store(tmp_path / "state", [*messages, feed_alert("silence", 7)], alive_hour=8)
    daemon = watch({"grid": "ieee14"}, journal={"retention": "3650d"}, state_dir=str(tmp_path / "state"))
    page = visit(daemon, f"#view=history&since={at(0)}&until={at(8)}")
    bars = page.locator(".lane.critical rect")
    expect(bars).to_have_count(3)
    boxes = [bar.bounding_box() for bar in bars.all()]
    assert all(upper["y"] + upper["height"] <= lower["y"] + 1.5 for upper, lower in combinations(boxes, 2))
    expect(page.locator("#timeline")).to_contain_text("Small 1")
    expect(page.locator("#timeline")).to_contain_text("Planned 0")
    expect(page.locator("[data-section=past]")).to_contain_text("Smallunplanned")
    expect(page.locator("[data-section=past]")).to_contain_text("It happened at 2026-01-05 01:30")
    expect(page.locator("[data-section=blind]")).to_contain_text("Silencesince 2026-01-05 07:00")
    for bar, message in zip(bars.all(), told, strict=True):
        bar.click()
        expect(names(page, "causes")).to_have_text([message["cause"][0]["name"]])
    expect(page.locator("[data-section=causes] small")).to_have_text("was open from 2026-01-05 02:00")


def test_an_open_incident_is_shown_as_it_was_sent_and_leads_on_to_now(watch, client, visit):
    daemon = watch({"grid": "ieee14"})
    client.publish("grid/batch", {"topology": {"1-2": "open"}, "meter": {"1-5:from": "ok"}})
    [sent] = daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    page = visit(daemon, f"#view=history&incident={sent['incident']}")
    expect(names(page, "meters")).to_have_text(sent["meters"])
    expect(page.locator("[data-section=meters] .note")).to_have_text([""])
    expect(page.locator("[data-section=sent]")).to_contain_text(sent["summary"])
    page.get_by_role("link", name="what is left of it now").click()
    expect(page.locator("[data-section=meters] .note")).to_contain_text(["index 1"])


def test_the_page_gives_up_a_period_that_its_user_has_left(watch, visit, tmp_path, monkeypatch):
    reads = []

    def endless(database, *_):
        reads.append("begun")
        try:
            database.execute("WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 1e9) SELECT sum(i) FROM n")
        finally:
            reads.append("ended")

    monkeypatch.setattr(history, "incidents", endless)
    daemon = watch(three_lines(tmp_path))
    page = visit(daemon, "#view=history")
    daemon.wait_for(lambda: page.title() and reads)
    page.get_by_role("link", name="Meters").click()
    daemon.wait_for(lambda: page.title() and reads == ["begun", "ended"], timeout_s=10)
