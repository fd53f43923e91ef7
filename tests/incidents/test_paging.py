"""Through real Mosquitto and Alertmanager with the shipped route, and afterwards in the audit."""

import csv
import json
import time
import urllib.error

import pytest

from secmon.base.times import format_time
from secmon.formats.tables.export import write_model
from tests.harness.breakers import breakers, with_breakers
from tests.harness.receivers import Alertmanager, Endpoint, Rsyslog
from tests.harness.system import wait_for

PLANNED, TRIPPED = "12-13", "1-2"


def switch(client, model, line):
    client.publish_all((f"grid/{item}", "open") for item in breakers(model, line))


def test_a_failover_pages_once_a_trip_in_it_pages_and_planned_work_does_not_across_a_kill(
    run_daemon, client, command, tmp_path
):
    model, began = with_breakers("ieee14"), format_time(time.time())
    (tmp_path / "work.csv").write_text(f"id,start,end,branch\nWO-7,{began},2999-01-01T00:00Z,{PLANNED}\n")
    with (
        Endpoint() as people,
        Alertmanager(tmp_path / "am", people) as alertmanager,
        Rsyslog(tmp_path / "siem") as siem,
    ):
        sections = {
            "model": dict(zip(("grid", "meters"), map(str, write_model(model, tmp_path / "model")), strict=True)),
            "work": str(tmp_path / "work.csv"),
            "incidents": {"settle": "1s"},
            "alerts": {"resolve_after": "5m"},
        }
        to_people = {"type": "alertmanager", "urls": alertmanager.url, "send": "incidents"}
        to_siem = {"type": "syslog", "host": "127.0.0.1", "port": siem.port, "send": "incidents"}
        daemon = run_daemon(mqtt={"incidents": True}, sinks=[to_people, to_siem], **sections)
        twin = run_daemon(mqtt={"client_id": "twin", "output_prefix": "twin"}, sinks=[to_people], **sections)

        def told(count):
            distinct = lambda: list({each["id"]: each for each in client.heard("secmon/incidents")}.values())  # noqa: E731
            wait_for(lambda: len(distinct()) >= count)
            return distinct()

        switch(client, model, PLANNED)
        told(1)
        client.publish_all((f"grid/rtu/{rtu}", "failed") for rtu in model.rtu_meters)
        told(2)
        daemon.kill()
        switch(client, model, TRIPPED)
        client.publish_all((f"grid/rtu/{rtu}", "ok") for rtu in model.rtu_meters)
        daemon.start()
        sent = told(3)
        wait_for(lambda: len(people.taken("/page")) >= 2 and len(twin.get("/api/v1/incidents")) == 3)
        wait_for(lambda: len(siem.messages()) >= 3)
        pages = [alert["labels"] for page in people.taken("/page") for alert in page["alerts"]]
        assert [(labels["kind"], labels["cause"]) for labels in pages] == [
            ("telemetry_loss", "telemetry"),
            ("exposure", TRIPPED),
        ]
        assert (people.taken("/ticket"), len(alertmanager.alerts()), len(people.taken("/nobody"))) == ([], 3, 1)
        assert "flexString2Label=planned flexString2=WO-7" in siem.messages()[0]["msg"]

    assert [each["planned"] for each in sent] == [["WO-7"], [], []]
    assert command("status", daemon.url).stdout.startswith("CRITICAL, since")
    assert [each["incident"] for each in daemon.get(f"/api/v1/incidents?since={began}")] == [
        e["incident"] for e in sent
    ]
    assert daemon.get("/api/v1/incidents?until=2020-01-01T00:00+01:00") == []
    with pytest.raises(urllib.error.HTTPError, match="400"):
        daemon.get("/api/v1/incidents?since=soon")

    assert list(map(json.loads, command("journal", daemon.config, "--incidents").stdout.splitlines())) == sent
    (tmp_path / "journal").write_text(command("journal", daemon.config).stdout)
    (tmp_path / "work.csv").write_text("id,start,end,branch\n")
    replayed = command("replay", daemon.config, tmp_path / "journal", "--incidents").stdout
    assert list(map(json.loads, replayed.splitlines()))[:3] == sent

    rows = list(csv.DictReader(command("report", daemon.config, "--format", "csv").stdout.splitlines()))
    assert [(row["kind"], row["work"], row["cause"]) for row in rows if row["kind"] != "telemetry_loss"] == [
        ("exposure", "WO-7", PLANNED),
        ("exposure", "", TRIPPED),
        ("blind", "", "not running"),
    ]
    page = command("report", daemon.config, "--since", "1h").stdout
    assert all(word in page for word in ("WO-7", "Telemetry lost", "before the record begins", 'href="#i3"'))
    assert "http" not in page.replace("http-equiv", "")


def test_a_total_loss_that_follows_a_standing_one_pages_once_from_two_replicas_across_a_kill(
    run_daemon, client, tmp_path
):
    model = with_breakers("ieee14")
    with Endpoint() as people, Alertmanager(tmp_path / "am", people) as alertmanager:
        sections = {
            "model": dict(zip(("grid", "meters"), map(str, write_model(model, tmp_path / "model")), strict=True)),
            "incidents": {"settle": "1s"},
            "sinks": [{"type": "alertmanager", "urls": alertmanager.url, "send": "incidents"}],
        }
        replicas = [run_daemon(mqtt={"client_id": name, "output_prefix": name}, **sections) for name in "ab"]

        def pages():
            return [alert for page in people.taken("/page") for alert in page["alerts"]]

        def have_sent(count):
            states = [replica.get("/api/v1/status") for replica in replicas]
            return all(
                each["incidents_firing"] == count and not any(each["outbox_messages"].values()) for each in states
            )

        client.publish("grid/batch", json.dumps({"rtu": dict.fromkeys(("R4", "R5", "R13"), "failed")}))
        wait_for(lambda: have_sent(1) and pages())
        replicas[0].kill()
        client.publish_all((f"grid/rtu/{rtu}", "failed") for rtu in model.rtu_meters)
        replicas[0].start()
        wait_for(lambda: have_sent(2) and len(pages()) > 1)
        standing, total = pages()
        assert standing["labels"]["kind"] == total["labels"]["kind"] == "telemetry_loss"
        assert "behind 3 RTUs" in standing["annotations"]["summary"]
        assert "branches cannot be determined" in total["annotations"]["summary"]
        assert (len(alertmanager.alerts()), people.taken("/ticket")) == (2, [])
