"""The container's health check: exit 0 if the daemon beside it says that its cycle advances."""

import os
import ssl
import sys
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection

port = int(os.environ["SECMON_HTTP__LISTEN"].rpartition(":")[2])
# The certificate names the service, not loopback, and nothing secret is sent or read.
unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
unverified.check_hostname, unverified.verify_mode = False, ssl.CERT_NONE

for connection in (
    HTTPConnection("127.0.0.1", port, timeout=5),
    HTTPSConnection("127.0.0.1", port, timeout=5, context=unverified),
):
    with suppress(OSError, HTTPException):
        connection.request("GET", "/-/healthy")
        sys.exit(connection.getresponse().status != 200)
sys.exit(f"secmon does not answer on port {port}")
