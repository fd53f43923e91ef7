"""Mosquitto and NATS, and a plain client of either."""

import getpass
import json
import socket
import subprocess
import uuid

import paho.mqtt.client as paho

from tests.harness.system import free_port, is_listening, require, wait_for

SETTINGS = """
allow_anonymous true
persistence true
max_queued_messages 1000000
set_tcp_nodelay true
"""


class Broker:
    """A program that takes its config file after `-c`, on a free port of loopback."""

    def __init__(self, folder, program):
        self.folder, self.program, self.port, self.process = folder, program, free_port(), None
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self.log = folder / f"{program}.conf", folder / f"{program}.log"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([require(self.program), "-c", self.config], stdout=log, stderr=log)
        wait_for(lambda: is_listening(self.port) or self.process.poll() is not None, self.program)
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def restart(self):
        self.stop()
        self.start()


class Nats(Broker):
    """It speaks MQTT 3.1.1, and sends a message again once it has waited `ack_wait` for the acknowledgement."""

    def __init__(self, folder, ack_wait="30s"):
        super().__init__(folder, "nats-server")
        self.config.write_text(
            f'server_name: test\nlisten: "127.0.0.1:-1"\njetstream {{ store_dir: "{folder}" }}\n'
            f'mqtt {{ listen: "127.0.0.1:{self.port}", ack_wait: "{ack_wait}" }}\n'
        )


class Mosquitto(Broker):
    def __init__(self, folder, settings=SETTINGS):
        super().__init__(folder, "mosquitto")
        self.config.write_text(
            f"user {getpass.getuser()}\npersistence_location {folder}/\nlistener {self.port} 127.0.0.1\n{settings}"
        )

    def restart(self, *, forget=False):
        """With `forget` it loses its sessions and retained messages, as it may in a crash."""
        self.stop()
        if forget:
            (self.folder / "mosquitto.db").unlink()
        self.start()


class Client:
    """Publishes, and keeps all that it hears. It has a persistent MQTT session, and reconnects by itself."""

    def __init__(self, port, topic="secmon/#", login=None):
        self.messages = []
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        if login:
            self.paho.username_pw_set(*login)
        subscribed = []
        self.paho.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.on_connect = lambda *_: self.paho.subscribe(topic, qos=1)
        self.paho.on_subscribe = lambda *_: subscribed.append(True)
        self.paho.on_message = lambda _, __, message: self.messages.append(message)
        self.paho.reconnect_delay_set(0.05, 0.2)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        wait_for(lambda: subscribed, "the subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()

    def publish(self, topic, payload, *, retain=False, qos=1):
        """Return once the broker has the message. A dict or list goes as JSON."""
        payload = json.dumps(payload) if isinstance(payload, dict | list) else payload
        self.paho.publish(topic, payload, qos, retain).wait_for_publish(30)

    def publish_all(self, messages, *, retain=False):
        """As `publish` for each (topic, payload), but with many in flight."""
        for count, (topic, payload) in enumerate(messages, 1):
            text = json.dumps(payload) if isinstance(payload, dict | list) else payload
            last = self.paho.publish(topic, text, 1, retain)
            if count % 200 == 0:
                last.wait_for_publish(30)
        last.wait_for_publish(30)

    def heard(self, topic):
        return [json.loads(message.payload) for message in list(self.messages) if message.topic == topic]

    def alerts(self, type_="index", prefix="secmon"):
        return [alert for alert in self.heard(f"{prefix}/alerts") if alert["type"] == type_]
