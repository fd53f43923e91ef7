"""No message, reader or client stops the daemon."""

import asyncio
import base64
import os
import re
import resource
import signal
import socket
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from secmon.base.memory import Cell
from secmon.base.section import ClientTls
from secmon.feeds.feed import Message
from secmon.pipeline.journal import Notice
from secmon.pipeline.memories import RetentionTime
from secmon.pipeline.pipeline import Pipeline
from secmon.pipeline.settings import PipelineSettings
from secmon.service import engine_thread
from secmon.service.broker import packets
from secmon.service.broker.inbox import Inbox
from secmon.service.clock import RetentionClock
from secmon.service.config.setup import load_setup
from secmon.service.config.tls import client_context
from secmon.service.engine import Engine
from secmon.service.store.crash_guard import CrashGuard, fingerprint
from secmon.service.store.database import Store
from secmon.service.web import api, connections
from secmon.watch.judge import Judge
from tests.feeds.rig import Rig
from tests.harness.broker import SETTINGS, Client, Mosquitto
from tests.harness.secmon import Daemon, Embedded, write_config
from tests.harness.system import require, wait_for

DAY_S = 86_400


def hold(monkeypatch, owner, name, when=lambda *_: True):
    """Make a method wait, and return the events for its being reached and for letting it go on."""
    reached, released, method = threading.Event(), threading.Event(), getattr(owner, name)

    def held(*arguments):
        if when(*arguments):
            reached.set()
            assert released.wait(60)
        return method(*arguments)

    monkeypatch.setattr(owner, name, held)
    return reached, released


def test_readers_get_the_last_snapshot_while_the_solver_is_busy(embed_daemon, client, monkeypatch):
    daemon = embed_daemon()
    before = daemon.get("/api/v1/indices")
    reached, released = hold(monkeypatch, Judge, "judge", lambda _, step, *__: step.changes)
    client.publish("grid/topology/1-2", "open")
    assert reached.wait(30)
    assert (daemon.get("/api/v1/status")["backlog_messages"], daemon.metric("secmon_backlog_messages")) == (1, 1)
    assert (daemon.get("/api/v1/indices"), daemon.get("/api/v1/alerts")) == (before, [])
    released.set()
    daemon.settle(1)
    assert daemon.get("/api/v1/indices") != before


def test_a_scrape_does_not_wait_for_an_engine_that_has_a_storm_before_it(embed_daemon, client, monkeypatch):
    monkeypatch.setattr(engine_thread, "BEHIND_S", 3600)
    monkeypatch.setattr(api, "BOUNDS_WAIT_S", 3600)
    daemon = embed_daemon()
    reached, released = hold(monkeypatch, Judge, "judge", lambda _, step, *__: step.changes)
    for _ in range(engine_thread.BEHIND_MESSAGES + 1):
        client.publish("grid/topology/1-2", "open")
    assert reached.wait(30)
    assert daemon.metric("secmon_backlog_messages") > engine_thread.BEHIND_MESSAGES
    released.set()


def test_concurrent_listings_share_one_result(embed_daemon, monkeypatch):
    built, describe = [], api.describe
    monkeypatch.setattr(api, "describe", lambda *given: built.append(1) or describe(*given))
    daemon = embed_daemon()
    with ThreadPoolExecutor(30) as pool:
        assert len(set(pool.map(daemon.text, ["/api/v1/indices"] * 30))) == 1
    assert built == [1]


def test_events_are_judged_while_a_reload_solves_its_baseline(embed_daemon, client, monkeypatch):
    daemon = embed_daemon()
    reached, released = hold(monkeypatch, PipelineSettings, "solve")
    with ThreadPoolExecutor(1) as pool:
        reloaded = pool.submit(daemon.reload, alerts={"threshold": 1})
        assert reached.wait(30)
        client.publish("grid/topology/1-2", "open")
        wait_for(client.alerts)
        released.set()
        assert reloaded.result()
    assert [alert["meter"] for alert in daemon.get("/api/v1/alerts")] == ["1-5:from"]


def test_a_short_backlog_is_merged_once_it_is_old(embed_daemon, client, monkeypatch):
    daemon = embed_daemon(mqtt={"merge_after": "200ms"})
    reached, released = hold(monkeypatch, Judge, "judge", lambda _, step, *__: step.changes)
    client.publish("grid/meter/13-14:from", "failed")
    assert reached.wait(30)
    client.publish_all([("grid/topology/1-2", "open"), ("grid/topology/1-2", "closed")])
    time.sleep(0.3)
    released.set()
    daemon.settle(3)
    assert daemon.metric("secmon_merged_messages_total") == 2
    assert "1-5:from" not in {alert["meter"] for alert in client.alerts()}


def test_a_merge_waits_for_the_rest_of_a_burst(embed_daemon, client, monkeypatch):
    monkeypatch.setattr("secmon.service.broker.inbox.LULL_S", 2)
    daemon = embed_daemon(mqtt={"merge_above": 1})
    client.publish("grid/topology/1-2", "closed")
    daemon.settle(1)  # The notices of the start are out of the way.
    reached, released = hold(monkeypatch, Judge, "judge", lambda _, step, *__: step.changes)
    client.publish("grid/meter/13-14:from", "failed")
    assert reached.wait(30)
    client.publish_all([("grid/topology/1-2", "open")] * 2)
    wait_for(lambda: daemon.metric("secmon_backlog_messages") >= 3)
    released.set()
    wait_for(client.alerts)
    client.publish("grid/topology/1-2", "closed")
    daemon.settle(5)
    assert daemon.metric("secmon_merged_messages_total") >= 3
    assert "1-5:from" not in {alert["meter"] for alert in client.alerts()}


@pytest.mark.parametrize(
    ("arriving", "waited_for"), [([0, 500], 0), ([5, 500], 5), ([500, 500, 5, 500], 1005), ([500] * 20, 5000)]
)
async def test_the_wait_for_a_burst_ends_at_a_lull_or_at_its_limit(monkeypatch, arriving, waited_for):
    inbox, per_pause = Inbox(), iter(arriving)

    async def pause(_):
        for _ in range(next(per_pause)):
            inbox.put(Message("grid/topology/1-2", b"open", 0))

    with monkeypatch.context() as patch:
        patch.setattr(asyncio, "sleep", pause)
        await inbox.wait_for_lull()
    assert len(inbox) == waited_for


def test_a_hangup_at_any_moment_of_the_start_does_not_end_the_process(broker, tmp_path):
    daemon = Daemon(tmp_path, broker.port).start(until=None)
    try:
        status = f"/proc/{daemon.process.pid}"

        def loaded(library):
            with open(f"{status}/maps") as maps:  # noqa: PTH123
                return library in maps.read()

        daemon.wait_for(lambda: loaded("pydantic") or loaded("numpy"))
        daemon.wait_for(lambda: daemon.process.send_signal(signal.SIGHUP) or daemon.code("/-/ready") == 200)
    finally:
        daemon.kill()


def test_a_property_that_paho_cannot_parse_is_no_matter(embed_daemon, broker, client):
    embed_daemon()
    options = ["-V", "5", "-q", "1", "-p", str(broker.port), "-D", "publish", "user-property", "from", "\ufeffgateway"]
    subprocess.run([require("mosquitto_pub"), *options, "-t", "grid/topology/1-2", "-m", "open"], check=True)
    assert wait_for(client.alerts)[0]["meter"] == "1-5:from"
    assert client.alerts("feed") == []


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_a_packet_of_any_size_is_passed_over_without_being_held(monkeypatch, chunk):
    monkeypatch.setattr(packets, "KEPT_BYTES_MAX", 50)
    large, small = b"\x32\xc8\x01\x00\x01t\x00\x07".ljust(203, b"x"), b"\x31\x05\x00\x01uhi"
    splitter, stream, read = packets.PacketSplitter(), large + small + large, []
    for start in range(0, len(stream), chunk):
        read += splitter.split(stream[start : start + chunk])
        assert len(splitter._buffer) <= 53
    refused = ("t", packets.OVERSIZED, False, False, 7)
    assert [packets.read_publish(each, has_properties=False) for each in read] == [
        refused,
        ("u", b"hi", True, False, None),
        refused,
    ]


@pytest.mark.parametrize("retain", [False, True])
def test_a_message_that_ends_the_process_three_times_is_set_aside(embed_daemon, client, monkeypatch, command, retain):
    read = Pipeline.read
    monkeypatch.setattr(
        Pipeline,
        "read",
        lambda self, message, *rest: read(self, message, *rest) if message.payload != b"poison" else 1 / 0,
    )
    daemon = embed_daemon()
    daemon.stop()
    client.publish("grid/meter/6-12:from", "failed")
    client.publish("grid/topology/2-3", "poison", retain=retain)
    client.publish("grid/topology/1-2", "open")
    for _ in range(3):
        daemon.thread = threading.Thread(target=lambda: asyncio.run(daemon._run()))
        daemon.thread.start()
        daemon.thread.join(30)
        assert daemon.failure.subgroup(ZeroDivisionError)
    daemon.start().wait_for_problems("message_set_aside")
    daemon.wait_for(lambda: daemon.get("/api/v1/elements")["open"] == ["1-2"])
    assert daemon.get("/api/v1/elements")["failed"] == ["6-12:from"]
    assert base64.b64encode(b"poison").decode() in command("journal", daemon.config).stdout
    client.publish("grid/topology/2-3", "closed", retain=retain)
    daemon.wait_for(lambda: daemon.get("/api/v1/status")["events"]["unchanged"])
    assert daemon.reload()
    daemon.wait_for_problems()


def test_a_sound_batch_that_was_set_aside_is_cleared_by_publishing_it_again(embed_daemon, client):
    daemon, batch = embed_daemon(), b'{"topology": {"1-2": "open"}}'
    daemon.stop()
    for _ in range(3):  # As if secmon had been killed while it judged the batch.
        with closing(CrashGuard(daemon.folder / "state")) as guard:
            guard.mark(fingerprint(Message("grid/batch", batch, 0)))
    client.publish("grid/batch", batch, retain=True, qos=0)
    daemon.start().wait_for_problems("message_set_aside")
    client.publish("grid/batch", batch, retain=True)
    daemon.wait_for_problems()
    assert daemon.reload()
    daemon.wait_for(lambda: daemon.get("/api/v1/status")["events"]["unchanged"], "the retained copy")
    assert (daemon.problems(), daemon.get("/api/v1/elements")["open"]) == (set(), ["1-2"])


def test_reading_a_storm_makes_no_system_call_for_each_message(tmp_path):
    """Each would reset the event loop's wait for the interpreter lock, and a scrape would wait for them all."""

    def reads_and_writes():
        return sum(map(int, re.findall(r"sysc[rw]: (\d+)", Path("/proc/thread-self/io").read_text())))

    if not Path("/proc/thread-self/io").exists():
        pytest.skip("this kernel does not count system calls")
    with closing(Store(tmp_path / "state")) as store:
        engine = Engine(load_setup(write_config(tmp_path)).settings, store, 1)
        engine.cycle([Notice.STARTED.at(1)], {})
        before = reads_and_writes()
        assert engine.cycle([Message("grid/topology/1-2", b"open", 2)] * 2000, {}, merging=True).taken == 2000
        assert 0 < reads_and_writes() - before < 200


def test_an_exception_in_our_own_callback_ends_the_process(embed_daemon, client, monkeypatch, logged):
    daemon, put = embed_daemon(), Inbox.put
    monkeypatch.setattr(
        Inbox, "put", lambda self, message, *more: put(self, message, *more) if message.topic[0] == "$" else 1 / 0
    )
    client.publish("grid/topology/1-2", "open")
    daemon.thread.join(30)
    failure, daemon.failure = daemon.failure, None
    assert failure.subgroup(ZeroDivisionError)
    assert "broker_unavailable" not in {line["event"] for line in logged}


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_alert_above_the_brokers_limit_is_cut_and_blocks_no_other(tmp_path, logged, protocol):  # noqa: ARG001
    failed = {f"{branch}:from": "failed" for branch in ["1-2", "2-3", "2-4", "4-7", "4-9", "6-11", "6-12", "9-10"]}
    opened = dict.fromkeys(["2-5", "3-4", "7-9", "9-14", "10-11", "12-13"], "open")
    with (
        Mosquitto(tmp_path / "broker", f"{SETTINGS}max_packet_size 1100\n") as broker,
        Client(broker.port) as client,
        Embedded(tmp_path / "secmon", broker.port, mqtt={"protocol": protocol}) as daemon,
    ):
        client.publish("grid/batch", {"meter": failed, "topology": opened})
        daemon.settle(14)
        firing = {alert["id"] for alert in daemon.get("/api/v1/alerts")}
        wait_for(lambda: firing <= {alert["id"] for alert in client.heard("secmon/alerts")})
        assert any(alert.get("truncated") for alert in client.alerts())


def test_stalled_clients_neither_use_up_the_descriptors_nor_lock_others_out(broker, client, tmp_path):
    daemon = Daemon(tmp_path, broker.port)
    with ExitStack() as stack:
        stack.callback(daemon.kill)
        daemon.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100)))
        for _ in range(300):
            stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port))).sendall(b"GET /metr")
        client.publish("grid/topology/1-2", "open")
        daemon.settle(1)
        assert len(os.listdir(f"/proc/{daemon.process.pid}/fd")) < 60  # noqa: PTH208


def test_a_client_that_never_finishes_its_request_is_timed_out(embed_daemon, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_MAX_S", 0.3)
    with socket.create_connection(("127.0.0.1", embed_daemon().port), timeout=30) as stalled:
        stalled.sendall(b"GET /metrics HTTP/1.1\r\n")
        assert stalled.recv(100) == b""


def test_a_log_left_beside_a_deleted_store_revives_nothing(tmp_path):
    rig = Rig(tmp_path).send("grid/topology/1-2", "open")
    (folder := tmp_path / "copy").mkdir()
    (folder / "secmon.db-wal").write_bytes(rig.store.path.with_suffix(".db-wal").read_bytes())
    with closing(Store(folder)) as store:
        assert store.memories() == {}


def test_an_authority_needs_no_key_usage_on_any_python(monkeypatch):
    strict = ssl.create_default_context()
    strict.verify_flags |= ssl.VERIFY_X509_STRICT
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: strict)
    context = client_context(ClientTls(), "tls")
    assert (context.verify_mode, context.verify_flags & ssl.VERIFY_X509_STRICT) == (ssl.CERT_REQUIRED, 0)


def test_retention_does_not_follow_a_jump_of_the_clock_even_across_a_restart_until_it_has_held_for_a_day():
    memory, start_s = Cell(RetentionTime()), 1_700_000_000
    clock, jumped_s = RetentionClock(memory, start_s, 0), start_s + 100 * DAY_S
    assert clock.read(start_s + 10, 10) == start_s + 10
    assert clock.read(jumped_s, 13) == start_s + 16
    assert clock.read(start_s + 20, 20) == start_s + 20
    clock = RetentionClock(memory, jumped_s, 0)
    assert clock.read(jumped_s + 3600, 3600) < start_s + DAY_S
    assert clock.read(jumped_s + DAY_S, DAY_S) == jumped_s + DAY_S


def test_a_store_on_a_really_full_file_system_is_refused_and_then_recovers(broker, client, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "none", disk], capture_output=True, check=False
    ).returncode:
        pytest.skip("no tmpfs can be mounted here")
    try:
        with Daemon(tmp_path / "secmon", broker.port, state_dir=str(disk / "state")) as daemon:
            with suppress(OSError):
                (disk / "filler").write_bytes(bytes(3 << 20))
            for _ in range(4):  # A full disk must not count against the message.
                client.publish("grid/topology/1-2", "open")
                assert daemon.process.wait(60) == 1
                daemon.start(until=None)
            daemon.process.wait(60)
            assert "free" in (daemon.folder / "secmon.log").read_text().splitlines()[-1]
            (disk / "filler").unlink()
            daemon.start()
            assert wait_for(client.alerts)[0]["meter"] == "1-5:from"
            assert daemon.problems() == set()
    finally:
        subprocess.run(["umount", disk], check=True)
