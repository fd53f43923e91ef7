"""TLS and logins towards the broker, the shipped ACL, and who may read over HTTP."""

import base64
import getpass
import http.client
import json
import os
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness.broker import SETTINGS, Client, Mosquitto
from tests.harness.certificates import Certificates
from tests.harness.secmon import Daemon, Embedded, secmon
from tests.harness.system import free_port, require, wait_for

ROOT = Path(__file__).parents[2]
TOKEN = "t0ken-of-this-test"
GUARDED = ("/", "/metrics", "/api/v1/status", "/api/v1/alerts", "/api/v1/indices", "/api/v1/elements")


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def tls_port(tmp_path, certificates):
    """A broker's port that wants a client certificate, and a client on its plain one."""
    port = free_port()
    listener = (
        f"listener {port} 127.0.0.1\ncafile {certificates.ca}\ncertfile {certificates.server_cert}\n"
        f"keyfile {certificates.server_key}\nrequire_certificate true\n"
    )
    with Mosquitto(tmp_path / "tls", SETTINGS + listener) as broker, Client(broker.port) as client:
        yield port, client


def ask(port, route, method="GET", context=None, **headers):
    if context:
        connection = http.client.HTTPSConnection("127.0.0.1", port, context=context)
    else:
        connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(method, route, headers=headers)
    with connection.getresponse() as response:
        response.read()
    connection.close()
    return response


@pytest.mark.usefixtures("logged")
def test_a_burst_and_a_large_payload_arrive_over_mutual_tls(tls_port, certificates, tmp_path):
    port, client = tls_port
    with Embedded(tmp_path / "secmon", port, mqtt={"tls": certificates.client}) as daemon:
        client.publish_all([("grid/topology/1-2", "closed")] * 500)
        client.publish("grid/topology/1-2", " " * (17 << 20) + "open")
        client.publish("grid/topology/1-2", " " * (1 << 20) + "open")
        daemon.settle(502)
        assert daemon.get("/api/v1/status")["events"] == {"applied": 1, "unchanged": 500, "stale": 0, "rejected": 1}
        assert wait_for(client.alerts)[0]["meter"] == "1-5:from"


@pytest.mark.parametrize(
    ("host", "keys", "hint"),
    [
        ("127.0.0.1", ("cert_file", "key_file"), "check mqtt.tls.ca_file"),
        ("localhost", ("ca_file", "cert_file", "key_file"), "the certificate names mqtt.host"),
        ("127.0.0.1", ("ca_file",), "may want a client certificate"),
        ("127.0.0.1", (), "may want TLS"),
    ],
)
@pytest.mark.usefixtures("logged")
def test_tls_that_does_not_fit_never_connects_and_the_alert_says_why(
    tls_port, certificates, tmp_path, host, keys, hint
):
    tls = {key: certificates.client[key] for key in keys} or False
    daemon = Embedded(tmp_path / "secmon", tls_port[0], mqtt={"host": host, "tls": tls}).start(until="/-/healthy")
    try:
        daemon.wait_for_problems("broker_lost")
        assert hint in daemon.get("/api/v1/alerts")[0]["summary"]
    finally:
        daemon.stop()


def test_the_shipped_broker_config_lets_secmon_read_events_and_write_only_its_own_topics(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    passwords = broker.folder / "passwd"
    passwords.write_text("".join(f"{user}:{user}-s3cret\n" for user in ("secmon", "scada", "operator")))
    subprocess.run([require("mosquitto_passwd"), "-U", passwords], check=True)
    (broker.folder / "acl").write_text((ROOT / "config/mosquitto/acl").read_text())
    text = (ROOT / "config/mosquitto/mosquitto.conf").read_text().replace("listener 1883", f"listener {broker.port}")
    for folder in ("/etc/mosquitto", "/var/lib/mosquitto"):
        text = text.replace(folder, str(broker.folder))
    broker.config.write_text(f"user {getpass.getuser()}\n{text}")
    daemon = Daemon(tmp_path / "secmon", broker.port, mqtt={"username": "secmon", "password_file": "password"})
    (daemon.folder / "password").write_text("wrong-s3cret\n")

    with (
        broker,
        Client(broker.port, "#", ("operator", "operator-s3cret")) as operator,
        Client(broker.port, "#", ("scada", "scada-s3cret")) as scada,
        Client(broker.port, "none", ("secmon", "secmon-s3cret")) as as_secmon,
    ):
        try:
            daemon.start(until="/-/healthy").wait_for_problems("broker_lost")
            assert "check mqtt.username and its password" in daemon.text("/api/v1/alerts")
            (daemon.folder / "password").write_text("secmon-s3cret\r\n")
            daemon.reload()
            daemon.wait_for(lambda: daemon.code("/-/ready") == 200)

            as_secmon.publish("grid/topology/4-5", "open")
            operator.publish("grid/topology/4-7", "open")
            scada.publish("secmon/alerts", {"type": "index", "meter": "forged"})
            scada.publish("grid/topology/1-2", "open")
            assert [alert["meter"] for alert in wait_for(operator.alerts)] == ["1-5:from"]
            assert daemon.get("/api/v1/elements")["open"] == ["1-2"]
            assert scada.messages == []
            assert daemon.problems() == set()
            assert "s3cret" not in json.dumps(daemon.log()) + "".join(map(daemon.text, GUARDED))
        finally:
            daemon.kill()


def test_a_token_guards_all_but_the_health_checks_and_a_reload_changes_it(embed_daemon, tmp_path, monkeypatch, command):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    daemon = embed_daemon(http={"token_file": str(tmp_path / "token")})
    basic = f"Basic {base64.b64encode(f'anybody:{TOKEN}'.encode()).decode()}"
    for route in GUARDED:
        for wrong in ("", "Bearer", "Bearer é", f"Bearer {TOKEN}x", "Basic !", f"Basic {TOKEN}", f"Other {TOKEN}"):
            assert ask(daemon.port, route, Authorization=wrong).status == 401
        for right in (f"bearer {TOKEN}", basic):
            assert ask(daemon.port, route, Authorization=right, Host="any.example").status == 200
        assert ask(daemon.port, route, "POST", Authorization=basic).status == 405
    assert ask(daemon.port, "/").headers["WWW-Authenticate"].startswith("Basic")
    assert ask(daemon.port, "/-/healthy", "HEAD").status == 200

    assert "SECMON_HTTP__TOKEN" in command("status", daemon.url, expect=1).stderr
    monkeypatch.setenv("SECMON_HTTP__TOKEN", "another")
    assert daemon.reload()
    assert ask(daemon.port, "/metrics", Authorization=basic).status == 401
    assert "healthy, ready" in command("status", daemon.url).stdout


def test_a_malformed_request_does_not_put_its_token_in_the_log(embed_daemon, caplog):
    with socket.create_connection(("127.0.0.1", embed_daemon().port)) as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    assert TOKEN not in caplog.text


def test_without_a_token_a_foreign_name_for_loopback_is_refused(embed_daemon):
    port = embed_daemon().port
    for host in ("localhost", f"LOCALHOST:{port}", f"127.0.0.1:{port}", "[::1]:80", socket.gethostname()):
        assert ask(port, "/metrics", Host=host).status == 200
    for host in ("rebound.example", f"localhost.rebound.example:{port}", "127.0.0.1.rebound.example"):
        assert ask(port, "/api/v1/indices", Host=host).status == 403
        assert ask(port, "/-/healthy", Host=host).status == 200


@pytest.mark.usefixtures("logged")
def test_https_serves_status_and_the_health_check_and_a_reload_renews_its_certificate(broker, certificates, tmp_path):
    def health_check():
        environment = {"SECMON_HTTP__LISTEN": f"0.0.0.0:{daemon.port}"}
        return subprocess.run(
            [sys.executable, ROOT / "scripts/healthcheck.py"], env=environment, check=False
        ).returncode

    tls = {"cert_file": certificates.server_cert, "key_file": certificates.server_key}
    daemon = Embedded(tmp_path / "secmon", broker.port, http={"tls": tls}).start(until=None)
    try:
        url = daemon.daemon.url
        assert "SSL_CERT_FILE" in secmon("status", url, expect=1).stderr
        assert "healthy" in secmon("status", url, env={**os.environ, "SSL_CERT_FILE": certificates.ca}).stdout
        assert health_check() == 0

        renewed = Certificates(tmp_path / "renewed")
        assert daemon.reload(http={"tls": {"cert_file": renewed.server_cert, "key_file": renewed.server_key}})
        assert ask(daemon.port, "/metrics", context=ssl.create_default_context(cafile=renewed.ca)).status == 200
    finally:
        daemon.stop()
    assert health_check() == 1
