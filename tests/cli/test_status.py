"""`secmon status`."""

import csv
import json

from tests.harness.system import free_port


def test_it_shows_health_and_alerts_in_each_format(embed_daemon, client, command):
    daemon = embed_daemon()
    assert "No alert is firing.\n" in command("status", daemon.url.removeprefix("http://")).stdout
    client.publish("grid/topology/1-2", "open")
    daemon.settle(1)

    table = command("status", f"{daemon.url}/").stdout
    assert "Never heard: 19 topology, 20 meter, 0 rtu" in table
    assert "meter 1-5:from is now a critical measurement" in table
    assert json.loads(command("status", daemon.url, "--format", "json").stdout)["alerts"][0]["meter"] == "1-5:from"
    [row] = csv.DictReader(command("status", daemon.url, "--format", "csv").stdout.splitlines())
    assert (row["severity"], row["type"]) == ("critical", "index")
    assert "the answer is not secmon's" in command("status", f"{daemon.url}/elsewhere", expect=1).stderr


def test_a_blind_daemon_is_not_shown_as_well(embed_daemon, broker, command):
    daemon = embed_daemon()
    broker.stop()
    daemon.wait_for_problems("broker_lost")
    table = command("status", daemon.url).stdout
    assert "NOT ready" in table
    assert "cannot see the grid" in table


def test_a_wrong_address_is_explained(command):
    address = f"127.0.0.1:{free_port()}"
    assert "is secmon running" in command("status", address, expect=1).stderr
    assert "this is not a URL" in command("status", "http://127.0.0.1:port", expect=1).stderr
    refusal = command("status", f"me:s3cret@{address}", expect=1).stderr
    assert "SECMON_HTTP__TOKEN" in refusal
    assert "s3cret" not in refusal
