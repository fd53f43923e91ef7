"""`secmon journal`, its retention, and its replay."""

import csv
import json
import time

import pytest

from secmon import load_model
from secmon.service.store import retention
from tests.harness import storm
from tests.harness.secmon import write_config
from tests.harness.system import free_port

QUICK = {"model": {"grid": "ieee118"}, "solver": "flow"}


def parsed(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture
def replayed(command, tmp_path):
    def run(config, *options, keep=lambda _: True):
        lines = command("journal", config, *options).stdout.splitlines(keepends=True)
        (tmp_path / "journal").write_text("".join(filter(keep, lines)))
        return command("replay", config, tmp_path / "journal")

    return run


def test_a_replay_gives_the_alerts_of_the_present_model_through_reloads(embed_daemon, client, command, replayed):
    client.publish("grid/meter/6-12:from", "failed", retain=True)
    daemon = embed_daemon(model={"meters": "both"})
    client.publish("grid/topology/1-2", "open")
    daemon.settle(2)
    assert daemon.reload(model={"meters": "from"})
    client.publish("grid/topology/9-10", b"\xff")
    client.publish("grid/topology/2-3", "open")
    daemon.settle(5)
    assert daemon.reload(alerts={"threshold": 1})
    client.publish("grid/topology/1-2", "closed")
    daemon.settle(7)
    daemon.stop()

    sent = parsed(command("journal", daemon.config, "--alerts"))
    present = [alert for alert in sent if alert["model"] == sent[-1]["model"]]
    assert 5 < len(present) < len(sent)
    done = replayed(daemon.config)
    assert parsed(done) == present
    assert f"skipping what was recorded under model {sent[0]['model']}" in done.stderr
    assert "using the alert rules of that time (threshold=2" in done.stderr

    afresh = replayed(daemon.config, keep=lambda line: "secmon/checkpoint" not in line)
    assert {alert["index"] for alert in parsed(afresh) if alert["status"] == "firing" and "index" in alert} == {1}


def test_a_replay_from_any_checkpoint_gives_the_later_alerts_their_ids(
    embed_daemon, client, command, tmp_path, monkeypatch
):
    monkeypatch.setattr(retention, "CHECKPOINT_EVERY_S", 0)
    daemon = embed_daemon(alerts={"resolve_after": "200ms"}, **QUICK)
    events = list(storm.outages(load_model("ieee118"), 200, seed=6))
    for start in range(0, 200, 50):
        client.publish_all(map(storm.as_message, events[start : start + 50]))
        daemon.settle(start + 50)
        daemon.wait_for(lambda: "checkpoint" in parsed(command("journal", daemon.config))[-1]["topic"])
    daemon.stop()

    sent = [alert["id"] for alert in parsed(command("journal", daemon.config, "--alerts"))]
    lines = command("journal", daemon.config).stdout.splitlines(keepends=True)
    starts = [number for number, line in enumerate(lines) if "$secmon/checkpoint" in line]
    assert len(starts) > 4
    for start in starts[1:4]:
        (tmp_path / "tail").write_text("".join(lines[start:]))
        ids = [alert["id"] for alert in parsed(command("replay", daemon.config, tmp_path / "tail"))]
        later = sent[sent.index(ids[0]) :]
        assert ids[: len(later)] == later  # What follows are the resolutions that were pending.


def test_an_auditor_sees_what_was_exposed_from_when_to_when_and_why(embed_daemon, client, command):
    daemon = embed_daemon()
    client.publish_all([("grid/topology/2-3", "open"), ("grid/topology/2-3", "closed"), ("grid/topology/1-2", "open")])
    daemon.settle(3)
    time.sleep(0.002)
    since = str(time.time())
    [firing] = parsed(command("journal", daemon.config, "--alerts", "--since", since))
    assert (firing["meter"], firing["status"]) == ("1-5:from", "firing")

    client.publish("grid/topology/1-2", "closed")
    daemon.settle(4)
    _, resolved = parsed(command("journal", daemon.config, "--alerts", "--since", since))
    report = command("journal", daemon.config, "--alerts", "--since", since, "--format", "csv").stdout
    assert list(csv.DictReader(report.splitlines())) == [
        {
            "type": "index",
            "subject": "1-5:from",
            "since": firing["time"],
            "until": resolved["time"],
            "lowest_index": "1",
            "reason": "recovered",
            "summary": firing["summary"],
            "event_time": "",
        }
    ]
    assert "3-4:from" in command("journal", daemon.config, "--alerts", "--since", "1h", "--format", "table").stdout
    assert "complete only from" in command("journal", daemon.config, "--alerts", "--since", "91d").stderr


def test_retention_drops_the_old_but_not_what_is_firing_and_the_rest_replays(embed_daemon, client, command, replayed):
    daemon = embed_daemon(journal={"retention": "1s"})
    client.publish_all([("grid/topology/2-3", "open"), ("grid/topology/2-3", "closed"), ("grid/topology/1-2", "open")])
    daemon.settle(3)
    daemon.wait_for(lambda: len(parsed(command("journal", daemon.config))) == 1)
    daemon.wait_for(lambda: parsed(command("journal", daemon.config, "--alerts")) == daemon.get("/api/v1/alerts"))

    assert daemon.reload(journal={"retention": "1h"})
    client.publish("grid/topology/1-2", "closed")
    daemon.settle(4)
    assert parsed(replayed(daemon.config)) == parsed(command("journal", daemon.config, "--alerts"))[1:] != []


def test_retention_spares_what_a_sink_has_not_taken(embed_daemon, client, command):
    daemon = embed_daemon(
        journal={"retention": 0}, sinks=[{"type": "syslog", "host": "127.0.0.1", "port": free_port()}]
    )
    client.publish_all([("grid/topology/1-2", "open"), ("grid/topology/1-2", "closed")])
    daemon.settle(2)
    daemon.wait_for(lambda: len(parsed(command("journal", daemon.config))) == 1)
    statuses = [alert["status"] for alert in parsed(command("journal", daemon.config, "--alerts"))]
    assert statuses == ["standing", "firing", "resolved"]


def test_a_flood_shortens_the_journal_and_spares_the_alerts(embed_daemon, client, command):
    daemon = embed_daemon(journal={"max_megabytes": 1})
    client.publish_all([("grid/topology/1-2", "open"), ("grid/topology/1-2", "closed")])
    client.publish_all([("grid/topology/1-2", " " * 100_000 + "closed")] * 30)
    daemon.settle(32)
    daemon.wait_for(lambda: len(command("journal", daemon.config).stdout) < 1e6)
    assert parsed(command("journal", daemon.config))[0]["topic"] == "$secmon/checkpoint"
    assert len(parsed(command("journal", daemon.config, "--alerts"))) == 3


def test_misuse_is_explained_and_makes_no_store(command, tmp_path):
    config = write_config(tmp_path)
    assert "there is no store; set state_dir" in command("journal", config, expect=1).stderr
    assert "an age such as 7d" in command("journal", config, "--since", "yesterday", expect=2).stderr
    assert "add --alerts" in command("journal", config, "--format", "csv", expect=2).stderr
    assert not (tmp_path / "state").exists()
