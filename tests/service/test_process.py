"""Signals, exit statuses, and systemd's protocol on a real socket."""

import os
import re
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path

import pytest

from secmon.service.config.file import read_config
from secmon.service.systemd import notify, watchdog_s
from tests.harness.secmon import Daemon, secmon, write_config
from tests.harness.system import free_port, require, wait_for

ROOT = Path(__file__).parents[2]


def heard(sock):
    """The next notification that is no status or watchdog."""
    messages = [sock.recv(4096).decode()]
    while messages[-1].startswith(("STATUS=", "WATCHDOG=")):
        messages.append(sock.recv(4096).decode())
    return messages[-1]


def test_systemd_hears_of_start_reload_and_stop_and_is_fed_only_while_cycles_end(broker, client, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"secmon-{uuid.uuid4()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        daemon = Daemon(tmp_path / "secmon", broker.port)
        daemon.start(until=None, env={**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"})
        try:
            assert heard(systemd) == "READY=1"
            assert daemon.code("/-/healthy") == 200
            wait_for(lambda: systemd.recv(4096) == b"STATUS=Watching the grid")
            wait_for(lambda: systemd.recv(4096) == b"WATCHDOG=1")

            # A lock on the store stalls the next commit, while the event loop lives on.
            with closing(sqlite3.connect(daemon.folder / "state/secmon.db")) as blocker:
                blocker.execute("BEGIN IMMEDIATE")
                client.publish("grid/topology/1-2", "open")
                systemd.settimeout(1)
                with pytest.raises(TimeoutError):
                    wait_for(lambda: not systemd.recv(4096), "the watchdog to go hungry", timeout_s=3)
                assert daemon.code("/-/healthy") == 200
            systemd.settimeout(60)
            assert systemd.recv(4096) == b"WATCHDOG=1"

            daemon.process.send_signal(signal.SIGHUP)
            assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", heard(systemd))
            assert heard(systemd) == "READY=1"
            assert daemon.log("reloaded")
            assert daemon.stop() == 0
            assert heard(systemd) == "STOPPING=1"
        finally:
            daemon.kill()


def test_a_notify_socket_may_be_a_path_or_be_missing(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # A socket's path is short.
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    notify("lost")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        notify("A=1", "B=2")
        assert systemd.recv(100) == b"A=1\nB=2"


def test_another_processs_watchdog_is_not_ours(monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    assert watchdog_s() == 2
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    assert watchdog_s() is None


def test_the_unit_verifies_and_scores_2_or_better(tmp_path):
    unit = tmp_path / "secmon.service"
    text = (ROOT / "systemd/secmon.service").read_text()
    unit.write_text(text.replace("/opt/secmon/bin/secmon", sys.executable))
    analyze = require("systemd-analyze")
    for arguments in (("verify", "--recursive-errors=no"), ("security", "--offline=true", "--threshold=20")):
        done = subprocess.run([analyze, *arguments, unit], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", ["systemd/secmon.service", "docs/deployment.md"])
def test_the_suggested_login_works_with_the_shipped_config(page):
    environment = dict(re.findall(r"Environment=(SECMON_MQTT\w+)=(.+)", (ROOT / page).read_text()))
    mqtt = read_config(ROOT / "config/secmon.yaml", environment).mqtt
    assert mqtt.password_file
    assert f"user {mqtt.username}\n" in (ROOT / "config/mosquitto/acl").read_text()


def test_during_a_slow_start_sighup_is_harmless_and_sigterm_is_prompt(tmp_path):
    os.mkfifo(tmp_path / "grid.csv")
    daemon = Daemon(tmp_path, free_port(), model={"grid": "grid.csv"}).start(until=None)
    try:
        with (tmp_path / "grid.csv").open("w"):  # Opens once the daemon reads it, and then keeps it waiting.
            daemon.process.send_signal(signal.SIGHUP)
            with pytest.raises(subprocess.TimeoutExpired):
                daemon.process.wait(0.3)
            assert daemon.stop() == 0
    finally:
        daemon.kill()


def test_sigterm_ends_the_daemon_cleanly_while_the_broker_is_half_dead(run_daemon, broker):
    daemon = run_daemon()
    broker.process.send_signal(signal.SIGSTOP)
    try:
        assert daemon.stop() == 0
    finally:
        broker.process.send_signal(signal.SIGCONT)


def test_sigterm_does_not_wait_for_a_handshake_or_a_reload_that_hangs(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        daemon = Daemon(tmp_path, mute.getsockname()[1], mqtt={"tls": True}).start(until="/-/healthy")
        try:
            os.mkfifo(tmp_path / "grid.csv")
            daemon.configure(model={"grid": "grid.csv"})
            daemon.process.send_signal(signal.SIGHUP)
            with (tmp_path / "grid.csv").open("w"):
                assert daemon.stop() == 0
        finally:
            daemon.kill()


def test_a_disk_that_takes_no_more_is_a_clear_refusal_and_costs_no_event(run_daemon, client):
    daemon = run_daemon()
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))
    client.publish("grid/topology/1-2", {"status": "open", "padding": "x" * (2 << 20)})
    assert daemon.process.wait(60) == 1
    log = (daemon.folder / "secmon.log").read_text()
    assert "free space" in log
    assert "Traceback" not in log

    daemon.start()
    assert wait_for(client.alerts)[0]["meter"] == "1-5:from"


def test_run_refuses_a_bad_config_and_makes_no_state(tmp_path):
    refusal = secmon("run", write_config(tmp_path, mqtt={"prot": 1}), expect=1).stderr
    assert "mqtt.prot: unknown key; did you mean 'port'?" in refusal
    assert not (tmp_path / "state").exists()
