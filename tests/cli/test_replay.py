"""`secmon replay`."""

import json
import subprocess

import pytest

from secmon.pipeline import replay
from tests.harness.secmon import secmon, write_config
from tests.harness.system import require

OPEN = '{"tst": "2026-01-05T10:00:00.000000Z+0000", "topic": "grid/topology/1-2", "payload": "open"}\n'
CLOSE = '{"tst": "2026-01-05T11:01:00+0100", "topic": "grid/topology/1-2", "payload": {"status": "closed"}}\n'


def told(done):
    alerts = map(json.loads, done.stdout.splitlines())
    return [(alert["meter"], alert["status"], alert["time"]) for alert in alerts if alert["type"] == "index"]


@pytest.fixture
def play(command, tmp_path):
    def run(content, expect=0, encoding="utf-8"):
        (tmp_path / "events").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        config = write_config(tmp_path, alerts={"resolve_after": "5m"}, http={"token_file": "not needed offline"})
        return command("replay", config, tmp_path / "events", expect=expect)

    return run


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n")])
def test_tst_is_the_clock_and_pending_resolutions_come_last(play, tmp_path, encoding, ending):
    assert told(play((OPEN + CLOSE).replace("\n", ending), encoding=encoding)) == [
        ("1-5:from", "firing", "2026-01-05T10:00:00Z"),
        ("1-5:from", "resolved", "2026-01-05T10:06:00Z"),
    ]
    assert not (tmp_path / "state").exists()


def test_comments_are_skipped_and_a_flag_may_be_text(play):
    lines = (OPEN + CLOSE).replace('{"tst"', '{"retain": "FLAG", "tst"')
    assert len(told(play("# Two steps.\n" + lines.replace("FLAG", "0")))) == 2
    assert told(play(lines.replace("FLAG", "1"))) == []
    assert "there is no message in it" in play("\n").stderr


def test_it_reads_standard_input(tmp_path):
    assert len(told(secmon("replay", write_config(tmp_path), input=OPEN))) == 1


def test_it_takes_what_mosquitto_sub_writes(broker, client, play):
    client.publish("grid/meter/6-12:from", '{\n"status": "failed"}', retain=True)
    payloads = [b"\xff\xfe", b"", b'"a\\\t', b"open"]
    arguments = [
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-t",
        "grid/#",
        "-q",
        "1",
        "-C",
        "5",
        "-W",
        "60",
        "-F",
        "%j",
    ]
    with subprocess.Popen([require("mosquitto_sub"), *arguments], stdout=subprocess.PIPE) as recorder:
        recorded = recorder.stdout.readline()
        client.publish_all(("grid/topology/1-2", payload) for payload in payloads)
        recorded += recorder.stdout.read()
    done = play(recorded)
    assert [meter for meter, *_ in told(done)] == ["6-13:from", "12-13:from", "1-5:from"]
    assert done.stderr.count("rejected") == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("grid/topology/1-2 open", "not JSON"),
        ('{"payload": "open"}', 'no topic; each line is like {"topic"'),
        ('{"topic": "grid/batch"}', "no payload"),
        ('{"topic": "a", "payload": "", "tst": "noon"}', "'noon' is not a time; use ISO 8601"),
        ('{"topic": "a", "payload": "", "retain": "no"}', "retain is 'no'; write 1 or 0"),
        ('{"topic": "a", "payload_base64": "?"}', "payload_base64 is not Base64"),
        ('{"topic": "$secmon/other", "payload": "{}"}', "secmon writes no topic '$secmon/other'; print the journal"),
        ('{"topic": "$secmon/checkpoint", "payload": {"digest": "0"}}', "the checkpoint is damaged or edited; print"),
    ],
)
def test_a_bad_line_is_named_and_the_others_still_count(play, line, message):
    done = play(f"{line}\n{OPEN}", expect=1)
    assert f"events:1: {message}" in done.stderr
    assert len(told(done)) == 1


def test_what_the_daemon_would_reject_or_never_see_is_a_warning(play):
    notice = '{"topic": "$secmon/connected", "payload": "[7"}\n'
    warnings = play(OPEN.replace("1-2", "1-9") + OPEN.replace("grid/", "other/") + notice).stderr
    assert "events:1: rejected: topic 'grid/topology/1-9': the model has no branch '1-9'" in warnings
    assert "1 of its messages, such as 'other/topology/1-2'" in warnings
    assert "events:3: rejected: topic '$secmon/connected'" in warnings


def test_a_wrong_file_is_given_up_on(play, command, tmp_path, monkeypatch):
    assert "too many bad lines" in play("x\n" * 1000, expect=1).stderr
    assert "cannot be read" in command("replay", tmp_path / "secmon.yaml", tmp_path / "none", expect=1).stderr
    monkeypatch.setattr(replay, "LINE_BYTES_MAX", 50)
    assert "give one message a line" in play(OPEN, expect=1).stderr
