"""What holds for every sink: its place in the outbox, its own pace, and changes to the config."""

import os
import signal
import socket
import sqlite3
import threading
from contextlib import closing

import yaml

from secmon.sinks import endpoint as endpoint_module
from tests.harness.dispatch import until
from tests.harness.system import wait_for


def taken(endpoint, path="/t0ken"):
    return [event["data"] for event in endpoint.taken(path)]


async def test_a_sink_that_hangs_holds_up_no_other_and_is_tried_again(dispatch, webhook, endpoint, logs, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        hanging = {**webhook, "name": "mute", "url": f"http://127.0.0.1:{mute.getsockname()[1]}/"}
        await dispatch.start(hanging, webhook)
        alerts = dispatch.step(L1="open")
        await until(lambda: dispatch.waiting() == {"mqtt": 0, "webhook/mute": 3, "webhook": 0})
        assert taken(endpoint) == dispatch.on_mqtt == alerts
        assert (dispatch.delivery.oldest_needed["alerts"], logs) == (1, [])

        monkeypatch.setattr(endpoint_module, "TIMEOUT_S", 0.05)
        await dispatch.start(hanging)
        await until(lambda: sum("no answer" in line.get("error", "") for line in logs) > 1)


async def test_a_place_survives_restarts_and_reordering(dispatch, webhook, endpoint):
    second = {**webhook, "name": "second", "url": f"{endpoint.url}/second"}
    await dispatch.start(webhook, second)
    dispatch.step(L1="open")
    await dispatch.drained()
    dispatch.step(L2="open")
    await dispatch.start(second, webhook)
    await dispatch.drained()
    assert taken(endpoint) == taken(endpoint, "/second") == dispatch.committed
    assert dispatch.delivery.oldest_needed["alerts"] == len(dispatch.committed) + 1


async def test_a_new_sink_gets_what_is_firing_first_even_if_it_is_slow_to_answer(dispatch, webhook, endpoint):
    await dispatch.start()
    dispatch.step(L1="open")
    dispatch.step(L1="closed")
    firing = dispatch.step(L2="open")
    endpoint.status = 503
    await dispatch.start(webhook)
    later = dispatch.step(L2="closed")
    await dispatch.start(webhook)
    assert dispatch.waiting()["webhook"] == 4
    endpoint.status = 200
    await dispatch.drained()
    assert taken(endpoint) == firing + later


async def test_a_removed_sink_is_forgotten_and_says_what_it_missed(dispatch, webhook, endpoint, logs):
    endpoint.status = 503
    await dispatch.start(webhook)
    dispatch.step(L1="open")
    await dispatch.start()
    dispatch.step()
    await dispatch.drained()
    assert {"event": "sink_removed", "log_level": "warning", "sink": "webhook", "undelivered": 3} in logs
    assert {scope: list(values) for scope, values in dispatch.store.memories().items()} == {"places": ["mqtt"]}
    assert dispatch.delivery.oldest_needed["alerts"] == 4


async def test_pruned_alerts_are_not_waited_for_and_their_loss_is_logged(dispatch, logs):
    def prune(below):
        with closing(sqlite3.connect(dispatch.store.path)) as database, database:
            database.execute("DELETE FROM alerts WHERE seq < ?", (below,))

    await dispatch.start()
    dispatch.step(L1="open")
    prune(3)
    assert dispatch.waiting() == {"mqtt": 1}
    prune(4)
    await dispatch.start()
    assert dispatch.waiting() == {"mqtt": 0}
    later = dispatch.step(L1="closed")
    await dispatch.drained()
    assert dispatch.on_mqtt == later
    assert [(line["event"], line["count"]) for line in logs] == [("alerts_missed", 3)]


def test_alerts_for_a_sink_that_is_down_outlast_a_kill_and_a_reload_adds_a_sink(
    run_daemon, client, model, webhook, endpoint
):
    endpoint.status = 503
    daemon = run_daemon(model=model, sinks=[webhook])
    client.publish("grid/topology/L1", "open")
    daemon.settle(1)
    wait_for(lambda: daemon.log("delivery_failed"))
    assert daemon.metric("secmon_outbox_messages", sink="webhook") == 3
    pages = [daemon.text(route) for route in ("/metrics", "/api/v1/status", "/console/overview")]
    assert "t0ken" not in repr([pages, daemon.log()])
    daemon.kill()

    endpoint.status = 200
    daemon.start().wait_for(lambda: daemon.metric("secmon_outbox_messages") == 0)
    assert [alert for alert in taken(endpoint) if alert["type"] == "index"] == client.alerts()[:2]

    config = yaml.safe_load(daemon.config.read_text())
    config["sinks"].append({**webhook, "name": "added", "url": f"{endpoint.url}/added"})
    daemon.config.write_text(yaml.safe_dump(config))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for(lambda: daemon.metric("secmon_outbox_messages", sink="webhook/added") == 0)
    assert taken(endpoint, "/added") == daemon.get("/api/v1/alerts") != []


def test_names_that_are_slow_to_resolve_hold_up_no_other_sink_and_no_page(
    embed_daemon, client, webhook, endpoint, monkeypatch
):
    answered, asked, resolve = threading.Event(), [], socket.getaddrinfo

    def slowly(host, *arguments, **options):
        if not host.endswith(".invalid"):
            return resolve(host, *arguments, **options)
        asked.append(host)
        answered.wait(60)
        raise socket.gaierror(socket.EAI_AGAIN, "no name server")

    monkeypatch.setattr(socket, "getaddrinfo", slowly)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    sinks = [{"type": "syslog", "name": n, "host": f"siem{n}.invalid"} for n in range(8)]
    daemon = embed_daemon(sinks=[*sinks, {**webhook, "url": webhook["url"].replace("127.0.0.1", "localhost")}])
    try:
        wait_for(lambda: len(asked) >= len(sinks), "every look-up to begin", timeout_s=10)
        client.publish("grid/topology/1-2", "open")
        wait_for(lambda: any(alert["type"] == "index" for alert in taken(endpoint)))
        assert daemon.metric("secmon_outbox_messages", sink="syslog/0") == 2
    finally:
        answered.set()
