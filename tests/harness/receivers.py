"""The real programs that take secmon's alerts and metrics, and an HTTP endpoint to stand behind them."""

import json
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import yaml

from tests.harness.system import free_port, is_listening, require, wait_for

CONFIG = Path(__file__).parents[2] / "config"


def shipped(name):
    return yaml.safe_load((CONFIG / name).read_text())


class Server:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        folder.mkdir(parents=True, exist_ok=True)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or self.is_ready(), self.command[0])
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def is_ready(self):
        try:
            urllib.request.urlopen(f"{self.url}/-/ready").close()
        except OSError:
            return False
        return True

    def ask(self, route, body=None, **query):
        data = None if body is None else json.dumps(body).encode()
        url = f"{self.url}{route}?{urllib.parse.urlencode(query)}"
        with urllib.request.urlopen(urllib.request.Request(url, data, {"Content-Type": "application/json"})) as answer:
            return json.load(answer)


class Alertmanager(Server):
    """With the shipped route. Given an endpoint, each receiver notifies the path of its own name there."""

    def __init__(self, folder, endpoint=None):
        super().__init__(folder)
        config = shipped("alertmanager/alertmanager.yml")
        for receiver in config["receivers"] if endpoint else ():
            receiver["webhook_configs"] = [{"url": f"{endpoint.url}/{receiver['name']}"}]
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        self.command = [
            require("prometheus-alertmanager"),
            f"--config.file={folder}/alertmanager.yml",
            f"--storage.path={folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def alerts(self, **labels):
        """Those that have not ended."""
        return [alert for alert in self.ask("/api/v2/alerts") if labels.items() <= alert["labels"].items()]


class Prometheus(Server):
    """With the shipped config and rules, at a test's pace, and with its addresses."""

    def __init__(self, folder, ports, alertmanager, rules=None):
        super().__init__(folder)
        config = shipped("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(rules or CONFIG / "prometheus" / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{port}" for port in ports]
        config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{alertmanager.port}"]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.command = [
            require("prometheus"),
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]

    def query(self, expression):
        results = self.ask("/api/v1/query", query=expression)["data"]["result"]
        return [(result["metric"], float(result["value"][1])) for result in results]


class Rsyslog(Server):
    """Listens on UDP and TCP, or with `certificates` on TLS, where it demands the client's too."""

    FIELDS = ("protocol-version", "syslogfacility-text", "syslogseverity-text", "app-name", "procid", "msgid", "msg")

    def __init__(self, folder, certificates=None):
        super().__init__(folder)
        fields = " ".join(f'property(outname="{name}" name="{name}" format="jsonf")' for name in self.FIELDS)
        driver = ""
        settings = f'workDirectory="{folder}"'
        if certificates:
            driver = 'StreamDriver.Name="ossl" StreamDriver.Mode="1" StreamDriver.AuthMode="x509/certvalid"'
            settings += (
                f' DefaultNetstreamDriverCAFile="{certificates.ca}"'
                f' DefaultNetstreamDriverCertFile="{certificates.server_cert}"'
                f' DefaultNetstreamDriverKeyFile="{certificates.server_key}"'
            )
        (folder / "rsyslog.conf").write_text(f"""
            global({settings})
            module(load="imudp")
            module(load="imtcp" {driver})
            template(name="parsed" type="list" option.jsonf="on") {{
                {fields}
                property(outname="time" name="timereported" dateFormat="rfc3339" format="jsonf")
            }}
            ruleset(name="in") {{ action(type="omfile" file="{folder}/received" template="parsed") }}
            input(type="imudp" address="127.0.0.1" port="{self.port}" ruleset="in")
            input(type="imtcp" address="127.0.0.1" port="{self.port}" ruleset="in")
            action(type="omfile" file="{folder}/log")
        """)
        self.command = [require("rsyslogd"), "-n", "-iNONE", "-f", folder / "rsyslog.conf"]

    def is_ready(self):
        return is_listening(self.port)

    def messages(self):
        """As rsyslog parsed them."""
        path = self.folder / "received"
        return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    status: int
    time_s: float


class Endpoint:
    """Keeps every POST. It answers with each (status, headers) in `answers`, and then with `status`."""

    def __init__(self, tls=None):
        self.requests, self.answers, self.status = [], [], 200
        endpoint = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                status, headers = endpoint.answers.pop(0) if endpoint.answers else (endpoint.status, {})
                endpoint.requests.append(Request(self.path, dict(self.headers), body, status, time.monotonic()))
                self.send_response(status, f"about {self.path}")
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                if status >= 400:
                    self.wfile.write(f"Cannot POST {self.path}:\nthe field is wrong".encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def taken(self, path):
        return [json.loads(each.body) for each in list(self.requests) if each.path == path and each.status == 200]
