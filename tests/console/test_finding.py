"""Finding things on the console, and finding the way back."""

import json
import re

from playwright.sync_api import expect

from tests.console.conftest import SAMPLE, TOKEN, choose, names


def test_meters_and_rtus_are_as_the_commands_have_them_and_back_keeps_the_row(watch, client, visit, command):
    daemon = watch(SAMPLE)
    page = visit(daemon, "#view=substations")
    marked = page.locator("[data-section=rtus] .row", has_text="enough for an attack").locator(".name")
    expect(marked).to_have_text(["R44"])
    study = ("indices", SAMPLE["grid"], "--meters", SAMPLE["meters"])
    assert "1 RTU is enough for an attack: R44" in command(*study).stdout
    page.get_by_role("link", name="Name").click()
    expect(names(page, "rtus").first).to_have_text("R1")
    expect(page).to_have_title(re.compile("^Substations · "))

    client.publish("grid/rtu/R19", "failed")
    before, after = (
        {meter["id"]: meter for meter in json.loads(command(*study, *more, "--format", "json").stdout)["meters"]}
        for more in ((), ("--fail", "19:inj", "--fail", "19-20:from"))
    )
    page.set_viewport_size({"width": 390, "height": 700})
    page.get_by_role("link", name="Meters", exact=True).click()
    attackable = (meter for meter in after.values() if meter["lower"])
    weakest = sorted(attackable, key=lambda meter: (meter["lower"], meter["upper"], -meter["size_mw"]))[:50]
    assert weakest[-1]["index"] > 2
    rows = page.locator("[data-section=all] .row")
    texts = (f"^{m['id']}.*index {m['index']}baseline {before[m['id']]['lower']}" for m in weakest)
    expect(rows).to_have_text(list(map(re.compile, texts)))

    rows.nth(40).click()
    expect(page).to_have_title(re.compile(f"^{weakest[40]['id']} · "))
    expect(page.locator("#heading h2")).to_be_in_viewport()
    page.go_back()
    expect(rows.nth(40)).to_be_in_viewport()
    expect(rows.nth(40)).to_be_focused()


def test_a_line_that_its_breaker_took_out_is_found_by_name_or_tag(watch, client, visit, ring, tmp_path):
    (points := tmp_path / "points.csv").write_text("tag,branch\nRMN/L4/CB,4/out/Q0\nNORTH/L4/BC,0/in/Q0\n")
    (token := tmp_path / "token").write_text(TOKEN)
    feed = {"type": "json", "topic": "scada", "points": str(points), "paths": {"tag": "id", "value": "v"}}
    daemon = watch(ring, feeds=[feed | {"position": "single"}], http={"token_file": str(token)})
    client.publish("scada", {"id": "NORTH/L4/CB", "v": 0})
    client.publish("scada", {"id": "RMN/L4/CB", "v": 0})
    page = visit(daemon, "#search=L4&branch=L4")
    heading = page.locator("#heading")
    expect(heading).to_contain_text(re.compile("since .*L4 is out of service, because 4/out/Q0 is open.*Statusout of"))
    expect(names(page, "switches")).to_have_text(["4/out/Q0"])
    expect(page.locator("#related .card")).to_contain_text("L4 is out of service")
    expect(page.locator("[data-section=found] .note").first).to_have_text("out of service")
    choose(page, "meter=M4", "Rómenna MW")
    expect(heading).to_contain_text("L4 is out of service, because 4/out/Q0 is open.")

    for text, found in (("romenna", "Rómenna"), ("rmn/l4", "4/out/Q0")):
        heading.click()
        page.keyboard.press("/")
        page.keyboard.type(text)
        page.keyboard.press("Enter")
        expect(heading.locator("h2")).to_have_text(found)
    page.go_back()
    expect(heading.locator("h2")).to_have_text("Rómenna")

    points.write_text(points.read_text().replace("/BC", "/CB"))
    assert daemon.reload()
    page.get_by_role("link", name="Points").click()
    corrected = page.locator("[data-section=corrected] .row")
    expect(corrected).to_have_text([re.compile("^NORTH/L4/CB.*the gateway must send it again")])
    expect(names(page, "unheard")).to_have_count(0)

    token.write_text(TOKEN[::-1])
    assert daemon.reload()
    expect(page.locator("#verdict h2")).to_have_text("Log in again")
    assert not re.search("L4|Rómenna|connected", page.locator("body").text_content() + page.title())
    token.write_text(TOKEN)
    assert daemon.reload()
    page.get_by_role("button", name="Log in").click()
    expect(corrected).to_have_count(1)
