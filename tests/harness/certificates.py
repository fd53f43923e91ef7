"""A certificate authority of a test's own, with a server and a client that it vouches for."""

import subprocess

from tests.harness.system import require


class Certificates:
    """The server's is for 127.0.0.1 alone, so `localhost` is a wrong name for it. The client's is for `secmon`."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.ca, ca_key = self._issue("authority", "-addext", "keyUsage=critical,keyCertSign")
        signed = ("-CA", self.ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE")
        self.server_cert, self.server_key = self._issue("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
        self.client_cert, self.client_key = self._issue("secmon", *signed)
        self.client = {"ca_file": self.ca, "cert_file": self.client_cert, "key_file": self.client_key}
        """As a `tls` section of the config."""

    def _issue(self, name, *options):
        cert, key = str(self.folder / f"{name}.pem"), str(self.folder / f"{name}.key")
        command = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        files = ["-subj", f"/CN={name}", "-out", cert, "-keyout", key]
        subprocess.run([require("openssl"), *command, *files, *options], check=True, capture_output=True)
        return cert, key
