"""Each way of being blind fires a feed alert, which ends when it should and no sooner."""

import asyncio
import json
import signal
from itertools import chain
from pathlib import Path

import pytest

from secmon.service import daemon as life
from secmon.service.broker import connection as mqtt
from secmon.service.broker import link
from secmon.service.broker.inbox import Inbox
from secmon.service.store import retention
from tests.harness.broker import SETTINGS, Client, Mosquitto
from tests.harness.secmon import Embedded
from tests.harness.system import free_port, require, wait_for

pytestmark = pytest.mark.usefixtures("logged")


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(link, "ASK_AGAIN_S", 0.1)
    monkeypatch.setattr(link, "RETRY_MAX_S", 0.2)


def story(logged):
    return [(line["problem"], line["status"]) for line in logged if line.get("type") == "feed"]


def drain(daemon):
    """Wait until all that the daemon has heard or noticed is judged."""
    daemon.wait_for(lambda: daemon.get("/api/v1/status")["backlog_messages"] == 0)


def test_a_first_start_and_a_clean_restart_are_no_problem(embed_daemon, logged):
    daemon = embed_daemon()
    daemon.stop()
    daemon.start()
    drain(daemon)
    assert story(logged) == []


def test_a_lost_broker_fires_once_across_a_restart_and_resolves_when_it_is_back(embed_daemon, broker, client, logged):
    daemon = embed_daemon()
    broker.stop()
    daemon.wait_for_problems("broker_lost")
    assert daemon.metric("secmon_feed_problem", feed="mqtt", problem="broker_lost") == 1
    daemon.stop()
    daemon.start(until="/-/healthy")
    assert daemon.problems() == {"broker_lost"}
    broker.start()
    daemon.wait_for_problems()

    assert story(logged) == [("broker_lost", "firing"), ("broker_lost", "resolved")]
    wait_for(lambda: [alert["status"] for alert in client.alerts("feed")] == ["firing", "resolved"])


def test_a_half_dead_broker_is_noticed(embed_daemon, broker, monkeypatch):
    monkeypatch.setattr(mqtt, "KEEPALIVE_S", 1)
    daemon = embed_daemon()
    broker.process.send_signal(signal.SIGSTOP)
    try:
        daemon.wait_for_problems("broker_lost")
    finally:
        broker.process.send_signal(signal.SIGCONT)
    daemon.wait_for_problems()


def test_a_shared_client_id_is_named_and_keeps_the_alert_firing(embed_daemon, broker, tmp_path, logged, monkeypatch):
    monkeypatch.setattr(link, "STABLE_AFTER_S", 2)
    first, twin = embed_daemon(), Embedded(tmp_path / "twin", broker.port).start(until=None)
    try:
        wait_for(lambda: sum("mqtt.client_id" in line.get("error", "") for line in logged) >= 8)
        assert first.problems() == {"broker_lost"}
    finally:
        twin.stop()
    first.wait_for_problems()


@pytest.mark.parametrize(
    ("setting", "hint"),
    [
        ("retain_available false", "needs QoS 1 and retained messages"),
        ("max_qos 0", "needs QoS 1 and retained messages"),
        ("max_packet_size 200", "an alert is over the broker's size limit"),
    ],
)
def test_a_broker_that_is_too_restricted_is_named(tmp_path, logged, setting, hint):
    with Mosquitto(tmp_path / "broker", f"{SETTINGS}{setting}\n") as broker:
        daemon = Embedded(tmp_path / "secmon", broker.port).start(until=None)
        try:
            wait_for(lambda: any(hint in line.get("error", "") for line in logged), "the hint")
        finally:
            daemon.stop()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_lost_session_ends_only_when_every_element_has_been_stated_again(embed_daemon, broker, protocol, command):
    daemon = embed_daemon(mqtt={"protocol": protocol})
    with Client(broker.port) as client:
        client.publish_all([("grid/topology/1-2", "open"), ("grid/meter/6-12:from", "failed")])
    daemon.settle(2)
    broker.restart(forget=True)
    daemon.wait_for_problems("session_lost")
    daemon.stop()

    with Client(broker.port) as client:
        client.publish("grid/topology/1-2", "closed", retain=True)
        daemon.start().settle(1)
        drain(daemon)
        assert daemon.problems() == {"session_lost"}
        assert "In doubt:    meter/6-12:from\n" in command("status", daemon.url).stdout
        assert daemon.get("/api/v1/elements")["open"] == []

        client.publish("grid/batch", {"meter": {"6-12:from": "failed"}})
        daemon.wait_for_problems()


def test_a_lost_session_is_told_though_the_daemon_stops_before_it_gets_to_the_news(embed_daemon, broker, monkeypatch):
    daemon = embed_daemon()
    with monkeypatch.context() as patch:
        peeks = []
        patch.setattr(Inbox, "peek", lambda *_: peeks.append(1) or asyncio.sleep(0.02, []))  # As if behind a backlog.
        wait_for(lambda: peeks)
        broker.restart(forget=True)
        daemon.wait_for(lambda: daemon.daemon._memories.link.value.session == "lost" and daemon.code("/-/ready") == 200)
        daemon.stop()
    daemon.start().wait_for_problems("session_lost")


def test_mostly_unknown_ids_fire_without_growing_the_metrics_or_flooding_the_log(embed_daemon, client, logged):
    daemon = embed_daemon()
    series = daemon.text("/metrics").count("\nsecmon_")
    client.publish_all((f"grid/meter/Y{n}", "ok") for n in range(1000))
    daemon.settle(1000)
    daemon.wait_for_problems("events_rejected")
    assert daemon.text("/metrics").count("\nsecmon_") <= series + 6  # Those of the alert and its incident.
    assert sum(line["event"] == "event_rejected" for line in logged) <= 60


def test_silence_fires_and_a_live_message_ends_it(embed_daemon, client):
    daemon = embed_daemon(mqtt={"silence_after": "300ms"})
    daemon.wait_for_problems("silence")
    assert daemon.reload(mqtt={"silence_after": "1h"})
    client.publish("grid/topology/1-2", "closed")
    daemon.wait_for_problems()


def test_denied_publishes_stop_no_event_and_lose_no_alert(tmp_path):
    acl = tmp_path / "acl"
    tester = "user tester\ntopic readwrite #\n"
    acl.write_text(f"topic read grid/#\n{tester}")
    with (
        Mosquitto(tmp_path / "broker", f"{SETTINGS}acl_file {acl}\n") as broker,
        Client(broker.port, login=("tester", "")) as client,
        Embedded(tmp_path / "secmon", broker.port) as daemon,
    ):
        client.publish("grid/topology/1-2", "open")
        daemon.wait_for(lambda: daemon.get("/api/v1/elements")["open"] == ["1-2"])
        daemon.wait_for_problems("publish_denied")

        acl.write_text(f"topic read grid/#\ntopic write secmon/alerts\n{tester}")
        broker.process.send_signal(signal.SIGHUP)
        assert wait_for(client.alerts)[0]["meter"] == "1-5:from"
        daemon.stop()
        daemon.start()
        drain(daemon)
        assert daemon.problems() == {"publish_denied"}

        acl.write_text(f"topic read grid/#\ntopic write secmon/#\n{tester}")
        broker.process.send_signal(signal.SIGHUP)
        daemon.wait_for_problems()
        wait_for(lambda: client.heard("secmon/status") == [{"state": "online"}])


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_denied_subscription_is_asked_for_again_while_the_others_work(tmp_path, protocol):
    name, libraries = "mosquitto_dynamic_security.so", Path(require("mosquitto")).resolve().parents[1] / "lib"
    plugin = next(chain(libraries.glob(name), libraries.glob(f"*/{name}")), None) or require(name)
    acls = [{"acltype": "subscribePattern", "topic": topic, "allow": True} for topic in ("grid/topology/#", "secmon/#")]
    acls.append({"acltype": "publishClientSend", "topic": "$CONTROL/#", "allow": True})
    security = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [{"rolename": "some", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "some"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "security.json").write_text(json.dumps(security))
    settings = f"{SETTINGS}plugin {plugin}\nplugin_opt_config_file {tmp_path / 'security.json'}\n"
    with Mosquitto(tmp_path / "broker", settings) as broker, Client(broker.port) as client:
        daemon = Embedded(tmp_path / "secmon", broker.port, mqtt={"protocol": protocol}).start(until="/-/healthy")
        try:
            daemon.wait_for_problems("subscription_denied")
            assert "grid/meter/#" in wait_for(lambda: client.alerts("feed"))[0]["summary"]
            assert daemon.code("/-/ready") == 503
            client.publish("grid/topology/1-2", "open")
            wait_for(client.alerts)

            allow = {"command": "setDefaultACLAccess", "acls": [{"acltype": "subscribe", "allow": True}]}
            client.publish("$CONTROL/dynamic-security/v1", {"commands": [allow]})
            daemon.wait_for_problems()
            daemon.wait_for(lambda: daemon.code("/-/ready") == 200)
        finally:
            daemon.stop()


def test_a_dead_sink_cannot_grow_the_outbox_past_its_limit(embed_daemon, client, monkeypatch, command):
    for module in (retention, life):
        monkeypatch.setattr(module, "ALERTS_MAX", 20)
    daemon = embed_daemon(sinks=[{"type": "syslog", "host": "127.0.0.1", "port": free_port()}])
    client.publish_all([("grid/topology/1-2", "open"), ("grid/topology/1-2", "closed")] * 30)
    daemon.wait_for_problems("outbox_full")
    daemon.wait_for(lambda: len(command("journal", daemon.config, "--alerts").stdout.splitlines()) <= 21)
    assert daemon.reload(sinks=[])
    daemon.wait_for_problems()
