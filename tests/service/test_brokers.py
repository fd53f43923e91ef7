"""Where brokers differ from Mosquitto. NATS is real; the others' ways are played by a few bytes on a socket."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho
import pytest

from secmon import load_model
from secmon.service.broker import link
from tests.harness import storm
from tests.harness.broker import SETTINGS, Client, Mosquitto, Nats
from tests.harness.secmon import Daemon, Embedded
from tests.harness.system import wait_for

OLD = {"protocol": "3.1.1"}
CONNACK_FOR_A_DAY = bytes.fromhex("2008000005" + "1100015180")


@pytest.fixture
def nats(tmp_path):
    with Nats(tmp_path / "nats", ack_wait="1s") as server:
        yield server


@contextmanager
def answering(connack):
    """The port of a server that answers CONNECT so and then says nothing or, with no answer, hangs up."""

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as peer:
                    peer.recv(1 << 16)
                    peer.sendall(connack)
                    while connack and peer.recv(1 << 16):
                        pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


@contextmanager
def unready(daemon):
    try:
        yield daemon.start(until="/-/healthy")
    finally:
        daemon.stop()


def test_nats_loses_no_event_through_kills_cuts_and_a_restart(nats, tmp_path, command):
    model, faults = load_model("ieee118"), ["kill", "cut", "kill", "cut"]
    events, mqtt = list(storm.outages(model, 400, seed=1)), OLD | {"merge_above": 100_000, "merge_after": "1h"}
    sections = {"model": {"grid": "ieee118"}, "solver": "flow", "feeds": [storm.gateway(tmp_path / "secmon", model)]}
    with (
        Client(nats.port) as client,
        storm.Relay(nats.port) as relay,
        Daemon(tmp_path / "secmon", relay.port, mqtt=mqtt, **sections) as daemon,
    ):
        daemon.kill()
        client.publish_all(map(storm.by_either_way, events[:50]))
        time.sleep(1)  # Restarted within a burst, NATS 2.9 loses some messages that it has acknowledged.
        nats.restart()
        daemon.start()
        storm.run_storm(daemon, nats, client, relay, events[50:], faults, storm.by_either_way)

        def journalled():
            entries = map(json.loads, command("journal", daemon.config).stdout.splitlines())
            return {entry["payload"] for entry in entries if entry["topic"].startswith("grid/topology/")}

        # What was not acknowledged comes again only after `ack_wait`, and so behind the last event.
        native = {json.dumps(storm.as_message(event)[1]) for event in events if event.kind == "topology"}
        daemon.wait_for(lambda: native <= journalled(), "every native event")
        storm.drain(daemon, client)
        storm.check_final_state(daemon, model, events)
        assert daemon.problems() == set()
        sent = {json.loads(line)["id"] for line in command("journal", daemon.config, "--alerts").stdout.splitlines()}
        wait_for(lambda: sent <= {alert["id"] for alert in client.heard("secmon/alerts")}, "every alert")


def test_an_untimed_event_that_nats_sends_again_does_not_undo_a_newer_one(tmp_path, logged):  # noqa: ARG001
    with (
        Nats(tmp_path / "nats", ack_wait="3s") as nats,
        Client(nats.port) as client,
        Embedded(tmp_path / "secmon", nats.port, mqtt=OLD) as daemon,
    ):
        daemon.stop()
        # Take the event in secmon's session, and go without acknowledging it, as a crash does.
        heard, crashing = [], paho.Client(paho.CallbackAPIVersion.VERSION2, "secmon", False, manual_ack=True)
        crashing.on_message = lambda *arguments: heard.append(arguments)
        crashing.connect("127.0.0.1", nats.port)
        client.publish("grid/topology/1-2", "closed")
        wait_for(lambda: crashing.loop(0.1) or heard)
        crashing.socket().close()
        time.sleep(0.3)  # Or NATS may send the next one there too, and both again in their order.
        client.publish("grid/topology/1-2", "open")
        daemon.start().settle(2)
        assert (daemon.get("/api/v1/elements")["open"], daemon.problems()) == (["1-2"], set())


def test_nats_refuses_mqtt_5_and_a_dot_and_secmon_says_what_helps(nats, tmp_path, logged):  # noqa: ARG001
    with unready(Embedded(tmp_path / "secmon", nats.port, mqtt={"events_prefix": "grid.1"})) as daemon:
        daemon.wait_for_problems("broker_lost")
        assert "mqtt.protocol: 3.1.1" in daemon.get("/api/v1/alerts")[0]["summary"]
        assert daemon.reload(mqtt=OLD)
        daemon.wait_for_problems("subscription_denied")
        assert "NATS 2.9 allows no dot" in daemon.get("/api/v1/alerts")[0]["summary"]
        assert daemon.reload(mqtt={"events_prefix": "grid1"})
        daemon.wait_for_problems()


def test_a_broker_that_hangs_up_on_mqtt_5_gets_the_advice_to_try_the_older_protocol(tmp_path, logged):  # noqa: ARG001
    with answering(b"") as port, unready(Embedded(tmp_path, port)) as daemon:
        daemon.wait_for_problems("broker_lost")
        assert "try `mqtt.protocol: 3.1.1`" in daemon.get("/api/v1/alerts")[0]["summary"]


def test_a_shorter_session_than_was_asked_for_is_logged_and_shown(tmp_path, logged, command):
    with answering(CONNACK_FOR_A_DAY) as port, unready(Embedded(tmp_path, port)) as daemon:
        daemon.wait_for(lambda: daemon.get("/api/v1/status")["session_expiry_seconds"] == 86_400)
        assert "keeps events for 24 h" in command("status", daemon.url).stdout
    assert [line["granted_s"] for line in logged if line["event"] == "session_expiry_shortened"] == [86_400]


def test_no_request_has_more_than_eight_filters(tmp_path, logged):  # noqa: ARG001
    (tmp_path / "points.csv").write_text("tag,meter\nP,6-12:from\n")
    feeds = [{"type": "json", "preset": "kepware", "topic": f"gw{n}", "points": "points.csv"} for n in range(13)]
    with (
        Mosquitto(tmp_path / "broker", f"{SETTINGS}log_type all\n") as broker,
        Embedded(tmp_path, broker.port, feeds=feeds) as daemon,
    ):
        assert broker.log.read_text().count("Received SUBSCRIBE from secmon") == 3  # With the native events' four.
        assert daemon.reload(feeds=[])
        wait_for(lambda: broker.log.read_text().count("Received UNSUBSCRIBE from secmon") == 2)


@pytest.mark.parametrize("has_snapshot", [False, True])
def test_unheard_elements_get_a_warning_if_no_snapshot_came(
    embed_daemon, client, logged, command, monkeypatch, has_snapshot
):
    monkeypatch.setattr(link, "SNAPSHOT_WITHIN_S", 0.3)
    client.publish("grid/topology/1-2", "closed", retain=has_snapshot)
    daemon = embed_daemon()
    time.sleep(1)
    if not has_snapshot:
        daemon.wait_for(lambda: "no_snapshot" in [line["event"] for line in logged])
    assert [line["unheard_elements"] for line in logged if line["event"] == "no_snapshot"] == (
        [] if has_snapshot else [40]
    )
    assert ("no retained snapshot" in command("status", daemon.url).stdout) is not has_snapshot
    model = load_model("ieee14")
    client.publish(
        "grid/batch",
        {"topology": {b.id: "closed" for b in model.branches}, "meter": {m.id: "ok" for m in model.meters}},
    )
    daemon.wait_for(lambda: not daemon.get("/api/v1/status")["snapshot_missing"])
