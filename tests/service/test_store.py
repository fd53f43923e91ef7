"""A store is opened, migrated or refused, and a refusal changes nothing."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from secmon import InputError
from secmon.feeds.feed import Message
from secmon.service import store
from secmon.service.pipeline import Entry
from secmon.service.store import Store
from tests.harness.secmon import Embedded
from tests.harness.system import wait_for

VERSION_1 = Path(__file__).with_name("store_v1.sql")
"""Never remake it. Line 1-2 is open, meter 6-12:from has failed, and the broker has been lost: four alerts are
firing, and MQTT has yet to take the last of them."""


def change(folder, script):
    with closing(sqlite3.connect(folder / "secmon.db")) as database:
        database.executescript(script)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "state").mkdir()
    change(tmp_path / "state", VERSION_1.read_text())
    return tmp_path / "state"


def test_a_store_of_version_1_goes_on_where_it_stopped(folder, broker, client, command, logged):
    daemon = Embedded(folder.parent, broker.port)
    sent = command("journal", daemon.config, "--alerts").stdout
    (folder.parent / "journal").write_text(command("journal", daemon.config).stdout)
    assert command("replay", daemon.config, folder.parent / "journal").stdout.count("\n") == sent.count("\n") == 5

    with daemon:
        firing = [alert for alert in daemon.get("/api/v1/alerts") if alert["type"] == "index"]
        assert [alert["meter"] for alert in firing] == ["1-5:from", "12-13:from", "6-13:from"]
        assert all(alert["id"] in sent for alert in firing)
        undelivered = wait_for(lambda: client.heard("secmon/alerts"))[0]
        assert undelivered["problem"] == "broker_lost"
        assert undelivered["id"] in sent

        client.publish("grid/topology/1-2", {"status": "closed", "time": "2026-01-05T09:00:00Z"})
        client.publish("grid/meter/6-12:from", "ok")
        daemon.settle(2)
        assert daemon.get("/api/v1/elements")["open"] == ["1-2"]
    news = [(line["meter"], line["status"], line["since"]) for line in logged if line.get("type") == "index"]
    assert sorted(news) == [(alert["meter"], "resolved", alert["since"]) for alert in firing[1:]]


def test_a_migration_is_applied_whole_or_not_at_all(folder, monkeypatch):
    released = store.MIGRATIONS
    monkeypatch.setattr(store, "MIGRATIONS", (*released, "DELETE FROM memory; SELECT no_such_column;"))
    with pytest.raises(InputError):
        Store(folder)
    monkeypatch.setattr(store, "MIGRATIONS", (*released, "INSERT INTO memory VALUES ('new', 'key', '1');"))
    for _ in range(2):
        with closing(Store(folder)) as migrated:
            assert migrated.memories()["new"] == {"key": 1}
            assert migrated.memories()["reports"]


def overwrite(folder, offset):
    with (folder / "secmon.db").open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 200)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: change(folder, "PRAGMA user_version = 99"), "a newer secmon wrote this store .*; upgrade"),
        (lambda folder: change(folder, "PRAGMA application_id = 0"), "not secmon's store"),
        (lambda folder: change(folder, "UPDATE memory SET value = '{'"), "damaged .*; restore the state folder"),
        (lambda folder: change(folder, "UPDATE alerts SET body = '{'"), "damaged"),
        (lambda folder: change(folder, "DROP TABLE alerts"), "damaged"),
        (lambda folder: (folder / "secmon.db").write_bytes(b""), "or it was emptied"),
        (lambda folder: os.truncate(folder / "secmon.db", 10_000), "damaged"),
        (lambda folder: overwrite(folder, 0), "damaged"),
        (lambda folder: overwrite(folder, 2 * 4096), "damaged"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_and_left_as_it_is(folder, harm, message):
    harm(folder)
    before = (folder / "secmon.db").read_bytes()
    with pytest.raises(InputError, match=message):
        Store(folder)
    assert (folder / "secmon.db").read_bytes() == before


def test_a_full_disk_is_named_and_commits_nothing(folder):
    with closing(Store(folder)) as full:
        before = full.memories()
        full.database.execute("PRAGMA max_page_count = 1")
        with pytest.raises(InputError, match="the disk is full; free some space"):
            full.commit({"scope": {"key": 1}}, [Entry(Message("topic", bytes(100_000), 0))], [])
        assert full.memories() == before


def test_a_new_store_is_private_to_its_user(tmp_path):
    with closing(Store(tmp_path)):
        assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("secmon.db*")} == {0o600}
