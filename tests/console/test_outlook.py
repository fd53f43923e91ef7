"""The Work and Repairs views, in headless Chromium on a real daemon."""

import re

from playwright.sync_api import expect

from tests.console.conftest import names
from tests.service.test_work import HEADER, row


def test_a_planner_sees_each_verdict_and_the_repair_that_changes_it(watch, client, visit, tmp_path):
    rows = row("WO-1", "2-4"), row("WO-2", "1-2", (50, 58)), row("WO-3", "2-5", (70, 78)), row("WO-4", "5-6", (71, 72))
    (work := tmp_path / "work.csv").write_text(HEADER + "".join(rows) + row("WO-5", "3-4", status="maybe"))
    daemon = watch({"grid": "ieee14"}, work=str(work))
    page = visit(daemon, "#view=work")
    coming, undecided = (page.locator(f"[data-section={key}] .row") for key in ("coming", "undecided"))
    expect(coming).to_have_text([re.compile("WO-1.*Clear"), re.compile(r"WO-2.*128.MW.*Exposes: 1-5:from \(1\)")])
    expect(undecided).to_have_text([re.compile("WO-3.*Conflict.*Keep apart from WO-4"), re.compile("WO-4")])
    expect(page.locator("[data-section=warnings]")).to_contain_text("'maybe' is no status")

    client.publish("grid/batch", {"meter": {"1-5:from": "failed", "7-8:from": "failed"}})
    undecided.filter(has_text="WO-1").click()
    expect(page.locator("#heading")).to_contain_text("Restore meter 1-5:from.")
    expect(page.locator("#related [data-section=meters] .row")).to_have_text(
        [re.compile("2-5:from.*index 2now index 3")]
    )

    page.get_by_role("link", name="Repairs").click()
    expect(names(page, "repairs")).to_have_text(["1-5:from", "7-8:from"])
    expect(page.locator("[data-section=repairs] .row").first).to_contain_text("Unblocks WO-3, WO-4, WO-1 and 1 more")
    client.publish("grid/batch", {"meter": {"1-5:from": "ok", "7-8:from": "ok"}})
    expect(page.locator("#list")).to_contain_text("Nothing is out but for planned work")


def test_an_accepted_risk_is_listed_with_its_owner_and_reason(watch, visit, tmp_path):
    risk = row("RISK-7", "6-12:from", (-1, 99), "accepted").replace("\n", ",Grid security,No spare\n")
    (work := tmp_path / "work.csv").write_text(HEADER.replace("\n", ",owner,reason\n") + risk)
    page = visit(watch({"grid": "ieee14"}, work=str(work)), "#view=work")
    expect(page.locator("#list .row")).to_have_text([re.compile("RISK-7.*Accepted by Grid security: No spare")])
    expect(names(page, "accepted")).to_have_count(1)
