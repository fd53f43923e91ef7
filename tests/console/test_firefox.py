"""The console in Firefox, driven over WebDriver BiDi."""

import asyncio
import json
import subprocess
from itertools import count

import aiohttp

from tests.console.conftest import MEASURES, SAMPLE
from tests.harness.system import free_port, require, wait_for

OFFLINE = 'user_pref("network.dns.disabled", true);'
DRAWN = """new Promise((done) => setInterval(() => document.querySelector("#diagram .bus") && done(), 50))"""
SEEN = f"""{DRAWN}.then(() => JSON.stringify([document.title, document.querySelector(".forged.caption").textContent, (
{MEASURES})()]))"""


async def evaluated(port, url, expression):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"ws://127.0.0.1:{port}/session") as socket:
        ids = count()

        async def call(method, **params):
            await socket.send_json({"id": next(ids), "method": method, "params": params})
            answer = await socket.receive_json(timeout=60)
            assert answer["type"] == "success", answer
            return answer["result"]

        await call("session.new", capabilities={})
        context = (await call("browsingContext.create", type="tab"))["context"]
        await call("browsingContext.navigate", context=context, url=url, wait="complete")
        answer = await call("script.evaluate", expression=expression, target={"context": context}, awaitPromise=True)
        return json.loads(answer["result"]["value"])


def test_firefox_draws_an_incident(watch, client, tmp_path):
    program, port, profile, log = require("firefox-esr"), free_port(), tmp_path / "profile", tmp_path / "firefox.log"
    daemon = watch(SAMPLE)
    client.publish("grid/batch", {"topology": {"17-18": "open"}, "rtu": {"R19": "failed"}})
    daemon.wait_for(lambda: daemon.get("/api/v1/incidents"))
    profile.mkdir()
    (profile / "user.js").write_text(OFFLINE)
    command = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", str(port)]
    with log.open("w") as output, subprocess.Popen(command, stderr=output, env={"HOME": str(tmp_path)}) as firefox:
        try:
            wait_for(lambda: "WebDriver BiDi listening" in log.read_text(), "Firefox", 60)
            assert asyncio.run(evaluated(port, daemon.url, SEEN)) == ["1 incident · secmon", "18:inj", []]
        finally:
            firefox.terminate()
