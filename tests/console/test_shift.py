"""What an analyst does with the console, in headless Chromium on a real daemon."""

import re
import signal
import threading
import time
from contextlib import contextmanager

from playwright.sync_api import expect

from secmon.base.times import format_time
from secmon.service.engine import Engine
from tests.console.conftest import SAMPLE, TOKEN, choose, names
from tests.harness.models import HOSTILE, hostile_lines, star, three_lines


def test_the_page_leads_with_incidents_and_its_address_names_what_it_shows(watch, client, visit, tmp_path):
    now_s, work = time.time(), tmp_path / "work.csv"
    work.write_text(f"id,start,end,branch\nWO-1,{format_time(now_s - 60)},{format_time(now_s + 900)},12-16\n")
    daemon = watch(SAMPLE, work=str(work))
    page = visit(daemon)
    verdict, heading, cards = page.locator("#verdict"), page.locator("#heading"), page.locator("#list .card b")
    expect(verdict).to_contain_text("Nothing heard yet")
    expect(verdict).to_have_class("unknown")
    client.publish("grid/topology/1-2", "closed")
    expect(verdict).to_have_class("clear")
    client.publish("grid/topology/12-16", "open")
    expect(verdict).to_have_class("info")
    expect(heading.locator(".meta")).to_contain_text("PlannedWO-1")

    client.publish("grid/rtu/R19", "failed")
    expect(verdict).to_contain_text("1 incident")
    [first] = [alert["since"] for alert in daemon.get("/api/v1/alerts") if alert.get("meter") == "18:inj"]
    client.publish("grid/topology/17-18", "open")
    expect(heading).to_contain_text("Meter 18:inj can be forged alone")
    expect(heading).to_contain_text(f"since {daemon.get('/api/v1/incidents')[-1]['since'][11:19]}")
    expect(page).to_have_url(re.compile(r"/#incident=\w{32}$"))
    names(page, "meters").first.click()
    expect(heading.locator("h2")).to_have_text("18:inj")
    expect(heading).to_contain_text(f"since {first[11:19]}")
    expect(names(page, "causes")).to_have_text(["17-18", "R19"])

    page.keyboard.press("/")
    page.keyboard.type("19:inj")
    page.keyboard.press("Enter")
    expect(heading).to_contain_text("Its RTU, R19, is lost")
    page.get_by_role("button", name="Copy link").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == f"{daemon.url}/#search=19:inj&meter=19:inj"

    client.publish("grid/batch", {"topology": {"17-18": "closed"}, "rtu": {"R19": "ok"}})
    page.get_by_role("link", name="Now").click()
    expect(cards).to_have_text([re.compile("^Planned work WO-1"), re.compile("17-18"), "RTU R19 is lost"])
    expect(page.locator("[data-section=recovering] .card")).to_have_count(2)
    page.get_by_role("link", name="Work", exact=True).click()
    expect(page.locator("#list")).to_contain_text("Under wayWO-1: branch 12-16out")
    page.get_by_role("link", name="Points").click()
    unheard = len(daemon.get("/api/v1/points")["without_point"])
    expect(page.locator("[data-section=pointless] .pages")).to_contain_text(f"1 to 50 of {unheard}")


def test_the_history_has_what_has_resolved(watch, client, visit, tmp_path):
    daemon = watch(three_lines(tmp_path), alerts={"resolve_after": "0s"})
    client.publish("grid/topology/L1", "open")
    [incident] = daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    client.publish("grid/topology/L1", "closed")
    daemon.wait_for(lambda: not daemon.get("/api/v1/incidents"))
    page = visit(daemon, f"#incident={incident['incident']}")
    expect(page.locator("#heading")).to_contain_text("resolved")
    expect(names(page, "meters")).to_have_text(["M2", "M3"])

    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name="Hour").click()
    expect(page).to_have_url(re.compile("#view=history&since=1h$"))
    page.locator(".lane.warning rect").click()
    expect(page.locator("#heading h2")).to_have_text("Branch L1 is out of service")
    page.get_by_label("From").fill("2020-01-01T00:00")
    page.locator("[name=until]").fill("2020-01-02T00:00")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#list")).to_contain_text("None in this period")
    page.evaluate("location.hash = 'incident=gone'")
    expect(page.locator("#heading")).to_contain_text("The record has no such incident")


def test_the_cause_and_the_remedy_are_those_of_now(watch, client, visit, tmp_path):
    daemon = watch(three_lines(tmp_path))
    client.publish("grid/topology/L1", "open")
    page = visit(daemon, "#meter=M1")
    expect(page.locator(".harm")).to_have_text("Branch L1 is open, so the meter reads nothing.")
    client.publish("grid/topology/L1", "closed")
    client.publish("grid/meter/M1", "failed")
    expect(page.locator(".harm")).to_contain_text("It has failed")
    choose(page, "meter=M2", "M2")
    expect(page.locator(".remedy")).to_contain_text("Restore meter M1")
    expect(names(page, "causes")).to_have_text(["M1"])


def test_the_keyboard_keeps_its_place(watch, client, visit, tmp_path):
    page = visit(watch(star(tmp_path)), "#view=meters")
    page.keyboard.press("Tab")
    expect(page.locator("#search")).to_be_focused()
    row = page.locator("#list a[href$='meter=M20']")
    row.focus()
    page.keyboard.press("Enter")
    expect(page.locator("#heading")).to_contain_text("Index3")
    expect(row).to_be_focused()
    client.publish("grid/rtu/R", "failed")
    expect(row).to_contain_text("index 2")
    expect(row).to_be_focused()
    choose(page, "branch=S21", "S21")
    expect(page.locator(".remedy")).to_contain_text("Restore RTU R.")
    expect(page.locator("#diagram .branch.unobservable")).to_have_count(1)


def test_a_storm_has_its_true_counts_and_every_alert_can_be_reached(watch, client, visit):
    daemon = watch({"grid": "ieee118"})
    meters = [meter["id"] for meter in daemon.get("/api/v1/indices")["meters"]]
    failed = [meter for n, meter in enumerate(meters) if n % 8 < 5][:116]
    client.publish("grid/batch", {"meter": dict.fromkeys(failed, "failed")})
    page = visit(daemon)
    expect(page.locator("#heading h2")).to_have_text("Telemetry is lost from 116 meters")

    def every(section):
        found, after = [], page.locator(f"[data-section={section}] [aria-label^=Next]:not([aria-disabled])")
        while (found := found + names(page, section).all_text_contents()) and after.count():
            after.click()
            expect(page.locator(f"[data-section={section}] .pages")).to_contain_text(f"{len(found) + 1} to")
        return found

    alerts = daemon.get("/api/v1/alerts")
    assert len(alerts) > 150
    assert sorted(every("meters") + every("branches")) == sorted(each.get("meter") or each["branch"] for each in alerts)
    assert sorted(every("causes")) == sorted(failed)
    last = [alert["meter"] for alert in alerts if "meter" in alert][-1]
    choose(page, f"meter={last}", last)
    assert {*re.findall(r"\d+", last)} & {*re.findall(r"\d+", names(page, "causes").first.text_content())}


def test_names_stay_text_and_stale_data_is_plain_to_see(run_daemon, client, broker, visit, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    daemon = run_daemon(model=hostile_lines(tmp_path), http={"token_file": str(tmp_path / "token")})
    client.publish("grid/batch", {"meter": {HOSTILE[0]: "failed"}})
    page = visit(daemon, "#view=meters")
    expect(page).to_have_title("Meters · Exposed · secmon")  # The incident is some seconds away.
    expect(names(page, "all")).to_have_text([*HOSTILE[1:], HOSTILE[0]])
    for n, name in enumerate([*HOSTILE[1:], HOSTILE[0]]):
        names(page, "all").nth(n).click()
        expect(page.locator("#heading h2")).to_have_text(name)
        expect(page.locator("#heading dd a")).to_have_text(HOSTILE[2])
    assert page.locator("body img, body script").count() == 0

    daemon.process.send_signal(signal.SIGSTOP)
    page.evaluate("() => { const now = Date.now; setTimeout(() => (Date.now = () => now() + 5000), 200) }")
    expect(page).to_have_title(f"{HOSTILE[0]} · Stale: no contact with secmon · secmon")
    daemon.process.send_signal(signal.SIGCONT)
    broker.stop()
    expect(page).to_have_title(f"{HOSTILE[0]} · Stale: secmon cannot see the grid · secmon")
    expect(page.locator("#health")).to_contain_text("Brokerlost")
    daemon.kill()
    expect(page.locator("#health")).to_contain_text("BrokerunknownTimes")
    names(page, "all").first.click()
    expect(page.locator("#heading [role=alert]")).to_contain_text("What you chose since will show")
    expect(page.locator("#heading h2")).to_have_text(HOSTILE[0])
    expect(page.locator("#diagram .bus")).to_have_count(2)
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")


def test_a_backlog_is_not_green(watch, client, visit, tmp_path, monkeypatch):
    daemon = watch(three_lines(tmp_path))
    client.publish("grid/topology/L1", "closed")
    page = visit(daemon)
    expect(page.locator("#verdict")).to_have_class("clear")
    with held_up(monkeypatch):
        client.publish("grid/topology/L1", "open")
        expect(page.locator("#verdict")).to_contain_text("Catching up")
        page.evaluate("location.hash = 'meter=M2'")
        expect(page.locator(".harm")).to_contain_text("secmon is busy")
    expect(page.locator(".harm")).to_contain_text("can be forged together with M3")


@contextmanager
def held_up(monkeypatch):
    """The solver takes as long as this lasts."""
    go, cycle = threading.Event(), Engine.cycle
    monkeypatch.setattr(Engine, "cycle", lambda *given, **named: go.wait() and cycle(*given, **named))
    try:
        yield
    finally:
        go.set()
