"""Many events, with the daemon killed, the broker restarted and the network cut among them."""

import mmap
import random
import select
import socket
import threading
from contextlib import suppress
from pathlib import Path

from secmon import Event, EventKind, Rules, Watch, compute_indices
from secmon.grid.status import edited, named_settings
from tests.harness.system import wait_for

FIRST_TIME_S = 1_700_000_000
OUTAGES_MAX = 12


class Relay:
    """The network between the daemon and the broker."""

    def __init__(self, target_port):
        self._target, self._listener = ("127.0.0.1", target_port), socket.create_server(("127.0.0.1", 0))
        self.port, self._sockets = self._listener.getsockname()[1], []
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def cut(self):
        while self._sockets:
            with suppress(OSError):
                self._sockets.pop().shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=(self._listener.accept()[0],), daemon=True).start()

    def _carry(self, near):
        with suppress(OSError), near, socket.create_connection(self._target) as far:
            self._sockets += (near, far)
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([near, far], [], [])[0][0]
                if not (data := source.recv(1 << 16)):
                    return
                (far if source is near else near).sendall(data)


def outages(model, count, seed):
    """Branches open and meters fail, and come back. Times increase."""
    generator, out = random.Random(seed), []
    elements = [(EventKind.TOPOLOGY, branch.id) for branch in model.branches]
    elements += [(EventKind.METER, meter.id) for meter in model.meters]
    for number in range(count):
        if generator.randrange(OUTAGES_MAX) < len(out):
            yield Event(*out.pop(generator.randrange(len(out))), True, FIRST_TIME_S + number)
        else:
            out.append(generator.choice(elements))
            yield Event(*out[-1], False, FIRST_TIME_S + number)


def as_message(event):
    return f"grid/{event.kind}/{event.element}", {"status": event.kind.word(event.status), "time": event.time_s}


def gateway(folder, model):
    """A feed that has a tag for each meter."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "points.csv").write_text("tag,meter\n" + "".join(f"T{meter.id},{meter.id}\n" for meter in model.meters))
    return {"type": "json", "preset": "kepware", "topic": "gateway", "points": "points.csv"}


def by_either_way(event):
    """Meters come from the gateway, as a change of quality, and branches as native events."""
    if event.kind is not EventKind.METER:
        return as_message(event)
    return "gateway", {"values": [{"id": f"T{event.element}", "v": 1.5, "q": event.status, "t": event.time_s * 1000}]}


def run_storm(daemon, broker, client, relay, events, faults, encode=as_message):
    """Publish the events in bursts, with a fault ("kill", "restart" or "cut") while each is being worked off."""
    size = len(events) // (len(faults) + 1)
    for number, fault in enumerate(faults):
        burst = list(map(encode, events[number * size : (number + 1) * size]))
        client.publish_all(burst[: size // 2])
        if fault == "kill":
            daemon.kill()
        elif fault == "cut":
            relay.cut()
        else:
            client.paho.loop_stop()  # Or it might take the broker for alive, and publish into the void.
            broker.restart()
            client.paho.reconnect()
            client.paho.loop_start()
        client.publish_all(burst[size // 2 :])
        if fault == "kill":
            daemon.start()
            # Let it move on. Three kills during one message look like that message's fault, and it is set aside.
            daemon.wait_for(lambda: daemon.get("/api/v1/status")["events"]["applied"], "a new event")
        daemon.wait_for(lambda: daemon.code("/-/ready") == 200)
    client.publish_all(map(encode, events[len(faults) * size :]))
    drain(daemon, client)


def drain(daemon, client):
    """Wait until all that was published has been judged, and its alerts have been delivered."""
    rejected = daemon.get("/api/v1/status")["events"]["rejected"]
    client.publish("grid/meter/the-end", "ok")

    def done():
        status = daemon.get("/api/v1/status")
        return status["events"]["rejected"] > rejected and not status["outbox_messages"]["mqtt"]

    daemon.wait_for(done, "the last event", timeout_s=600)


def check_final_state(daemon, model, events):
    """The daemon's indices and firing alerts are those of a fresh solve."""
    last = {(event.kind, event.element): event.status for event in events}
    down = {kind: [name for (its, name), up in last.items() if its is kind and not up] for kind in EventKind}
    now = compute_indices(
        edited(model, named_settings(model, open_=down[EventKind.TOPOLOGY], fail=down[EventKind.METER]))
    )
    indices = {name: meter.index for name, meter in now.meters.items()}
    assert {meter["id"]: meter["index"] for meter in daemon.get("/api/v1/indices")["meters"]} == indices

    baseline = compute_indices(model)
    exposed = {
        name: index for name, index in indices.items() if index in (1, 2) and index < baseline.meters[name].index
    }
    firing = daemon.get("/api/v1/alerts")
    assert {alert["meter"]: alert["index"] for alert in firing if alert["type"] == "index"} == exposed
    assert {alert["branch"] for alert in firing if "branch" in alert} == set(now.unobservable_branches)


def check_no_alert_is_missing(client, model, events):
    """Apart from copies under one id, the client heard what an undisturbed watch says. Return the copies."""
    assert not [alert for alert in client.alerts("feed") if alert["problem"] == "message_set_aside"]
    watch, expected = Watch(model, Rules(resolve_after=0), solver="flow"), []
    for event in events:
        watch.apply(event, event.time_s)
        expected += (alert.as_json() for alert in watch.judge(event.time_s) if alert.type == "index")

    def distinct():
        return list({alert["id"]: alert for alert in client.alerts()}.values())

    def told(alerts):
        return [(alert["meter"], alert["status"], alert["index"]) for alert in alerts]

    wait_for(lambda: len(distinct()) >= len(expected), "every alert")
    assert told(distinct()) == told(expected)
    return len(client.alerts()) - len(expected)


def resident_megabytes(daemon):
    return int(Path(f"/proc/{daemon.process.pid}/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6
