"""Finding programs, ports and the moment when something has happened."""

import os
import shutil
import socket
import time

import pytest


def require(program):
    """The path of a system program. Without it the test skips, or fails where REQUIRE_SERVERS is set."""
    if path := shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/sbin"):
        return path
    return lacking(f"{program} is not installed; .ci/run lists the Debian packages that the tests use")


def lacking(reason):
    return (pytest.fail if os.environ.get("REQUIRE_SERVERS") else pytest.skip)(reason)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what="the condition", timeout_s=60):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value
