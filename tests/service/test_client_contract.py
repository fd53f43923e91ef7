"""paho's private members do what service/broker/connection.py needs of them. Run this before raising the pin."""

import ast
import select
import socket
import time
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from secmon.service.broker import connection, packets

CONNACK = b"\x20\x02\x00\x00"


class Wire:
    """A connected paho client, and the broker's end of its socket."""

    def __init__(self, server):
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, "contract", reconnect_on_failure=False)
        self.client.connect(*server.getsockname(), keepalive=10)
        self.broker, _ = server.accept()
        self.broker.settimeout(10)
        self.broker.recv(1000)
        self.deliver(CONNACK)
        self.client.loop_read()

    def deliver(self, data):
        self.broker.sendall(data)
        self.wait_until_readable()

    def wait_until_readable(self):
        assert select.select([self.client.socket()], [], [], 10)[0]


@pytest.fixture
def wire():
    with socket.create_server(("127.0.0.1", 0)) as server:
        connected = Wire(server)
    with connected.broker, connected.client.socket():
        yield connected


@pytest.fixture
def pass_time(monkeypatch):
    passed = []
    monkeypatch.setattr(paho, "time_func", lambda: time.monotonic() + sum(passed))
    return passed.append


def test_these_are_all_the_private_members_in_use():
    used = {
        node.attr
        for node in ast.walk(ast.parse(Path(connection.__file__).read_text()))
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and ast.unparse(node.value) != "self"
    }
    assert used == {"_in_packet", "_packet_handle", "_packet_queue", "_ping_t", "_max_inflight_messages"}
    assert connection.Connection.__bases__ == (object,)


def test_packet_handle_reads_the_packet_that_it_is_given_and_is_positive_only_for_a_senseless_one(wire):
    acknowledged = []
    wire.client.on_publish = lambda _, __, mid, *___: acknowledged.append(mid)
    mid = wire.client.publish("out", qos=1).mid
    wire.client._in_packet.update(command=0x40, packet=bytearray(mid.to_bytes(2)), remaining_length=2)
    assert (wire.client._packet_handle(), acknowledged) == (0, [mid])
    wire.client._in_packet.update(command=0x00, packet=bytearray(), remaining_length=0)
    assert wire.client._packet_handle() > 0


def test_packet_queue_sends_our_acknowledgements_as_paho_would_send_its_own(wire):
    mids = [1, 256, 65_535]
    wire.client.manual_ack_set(True)
    for mid in mids:
        wire.client.ack(mid, 1)
    wire.client._packet_queue(paho.PUBACK, packets.acknowledgements(mids), 0, 1)
    sent = b""
    while len(sent) < 24:
        sent += wire.broker.recv(100)
    assert sent[:12] == sent[12:]


@pytest.mark.parametrize("forgiven", [True, False])
def test_clearing_ping_t_forgives_an_unanswered_ping_and_the_pings_go_on(wire, pass_time, forgiven):
    pass_time(11)
    wire.client.loop_misc()
    assert wire.broker.recv(10) == b"\xc0\x00"
    if forgiven:
        wire.client._ping_t = 0
    pass_time(11)
    wire.client.loop_misc()
    assert wire.broker.recv(10) == (b"\xc0\x00" if forgiven else b"")


def test_max_inflight_messages_can_be_lowered_once_connected(wire):
    wire.client._max_inflight_messages = 2
    for topic in "ABC":
        wire.client.publish(topic, qos=1)
    wire.client.publish("Z", qos=0)  # This one never waits, so it marks the end.
    sent = b""
    while b"Z" not in sent:
        sent += wire.broker.recv(1000)
    assert [topic for topic in "ABC" if topic.encode() in sent] == ["A", "B"]
