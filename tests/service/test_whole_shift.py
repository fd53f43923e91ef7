"""A whole shift on fake time, on which the console's History, the API, the report and the journal agree."""

import csv
import json

import pytest

from secmon import load_model
from secmon.base.times import format_time, parse_time
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig
from tests.incidents.shift import down, schedule, up

MINUTE_S = 60
WORK, TRIP, QUEUED, LASTING = "1-2", "9-10", "2-3", "6-12"
SHIFT = [
    # The kind, the cause, whether it is planned, and its first and last minute.
    ("exposure", WORK, True, 40, 120),
    ("exposure", TRIP, False, 60, 80),
    ("exposure", WORK, False, 120, 150),
    ("exposure", WORK, True, 150, 210),
    ("exposure", QUEUED, False, 300, 330),
    ("feed", "", False, 360, 370),
    ("exposure", LASTING, False, 420, None),
]
BLIND = [("not running", 240, 300), ("broker lost", 360, 370)]


def minute(time):
    return round(((parse_time(time) if isinstance(time, str) else time) - START_S) / MINUTE_S) if time else None


def play(folder):
    work = schedule(folder, ("WO-1", 30 * MINUTE_S, 120 * MINUTE_S, WORK))
    rig = Rig(folder, grid=load_model("ieee14"), alerts={"resolve_after": "5m"}, work=work)
    rig.notice(Notice.STARTED).notice(Notice.CONNECTED, first=True)

    def at(minutes):
        """Tick as the daemon does, and commit once."""
        while rig.now_s < START_S + minutes * MINUTE_S:
            rig.now_s += 2
            rig.pipeline.process(Notice.TICK.at(rig.now_s))
        return rig.notice(Notice.TICK)

    down(at(40), f"topology/{WORK}")
    down(at(60), f"topology/{TRIP}")
    up(at(80), f"topology/{TRIP}")
    schedule(folder, ("WO-1", 30 * MINUTE_S, 240 * MINUTE_S, WORK))
    at(150).reload()
    up(at(210), f"topology/{WORK}")
    at(240).store.note_stop(rig.now_s, rig.now_s + 60 * MINUTE_S)
    rig.restart(away_s=60 * MINUTE_S)
    rig.send(f"grid/topology/{QUEUED}", {"status": "open", "time": format_time(START_S + 255 * MINUTE_S)})
    up(at(330), f"topology/{QUEUED}")
    at(360).notice(Notice.DISCONNECTED).notice(Notice.SYMPTOM, problem="broker_lost", text="127.0.0.1")
    at(370).notice(Notice.CONNECTED, resumed=True).notice(Notice.SYMPTOM, problem="broker_lost")
    down(at(420), f"topology/{LASTING}")
    at(480).store.close()
    return rig


@pytest.mark.usefixtures("logged")
def test_history_the_report_and_the_journal_agree_on_a_shift(embed_daemon, command, tmp_path):
    rig = play(tmp_path)
    since, until = format_time(START_S), format_time(rig.now_s)
    daemon = embed_daemon(state_dir=str(rig.store.path.parent), journal={"retention": "36500d"})
    period = daemon.config, "--since", since, "--until", until

    journal = list(map(json.loads, command("journal", *period, "--incidents").stdout.splitlines()))
    assert journal == [message.as_json() for message in rig.incidents]
    ends = {message["incident"]: minute(message["until"]) for message in journal if message["status"] == "resolved"}
    fired = [message for message in journal if message["status"] == "firing"]
    causes = ["; ".join(cause["name"] for cause in message["cause"]) for message in fired]
    assert [(m["kind"], cause, bool(m["planned"])) for m, cause in zip(fired, causes, strict=True)] == [
        each[:3] for each in SHIFT
    ]
    assert [ends.get(message["incident"]) for message in fired] == [each[4] for each in SHIFT]
    told = [(m["incident"], m["severity"], *each[2:]) for m, each in zip(fired, SHIFT, strict=True)]

    rows = list(csv.DictReader(command("report", *period, "--format", "csv").stdout.splitlines()))
    reported, blind = rows[: len(SHIFT)], rows[len(SHIFT) :]
    assert [
        (row["incident"], row["severity"], row["planned"] == "True", minute(row["since"]), minute(row["until"]))
        for row in reported
    ] == told
    assert [row["summary"] for row in reported] == [message["summary"] for message in fired]
    assert [minute(row["event_time"]) for row in reported if row["event_time"]] == [255]
    assert [(row["cause"], minute(row["since"]), minute(row["until"])) for row in blind] == BLIND

    listed = daemon.get(f"/api/v1/incidents?since={since}&until={until}")
    assert [
        (each["incident"], each["severity"], bool(each["planned"]), minute(each["since"]), minute(each.get("until")))
        for each in listed
    ] == told

    history = daemon.get(f"/console/list?view=history&since={since}&until={until}")
    shown, unseen = (section["rows"][::-1] for section in history["sections"])
    assert [
        (row["id"], row["tone"], bool(row["planned"]), minute(row["since_s"]), minute(row["until_s"])) for row in shown
    ] == told
    assert [(row["name"].lower(), minute(row["since_s"]), minute(row["until_s"])) for row in unseen] == BLIND
    lanes = history["timeline"]["lanes"]
    assert [round(lanes[lane]["total_s"] / MINUTE_S) for lane in ("planned", "blind")] == [140, 70]

    page, pages = command("report", *period).stdout, sum(message["severity"] == "critical" for message in fired)
    totals = {"Exposed by planned work": "2 h 20 min", "Exposed, unplanned": "2 h 20 min", "secmon blind": "1 h 10 min"}
    assert all(f"<dt>{name}</dt><dd>{value}</dd>" in page for name, value in {**totals, "Pages": pages}.items())
