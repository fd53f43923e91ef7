from contextlib import ExitStack
from itertools import count

import pytest

from tests.harness.broker import Client, Mosquitto
from tests.harness.secmon import Daemon


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as mosquitto:
        yield mosquitto


@pytest.fixture
def client(broker):
    with Client(broker.port) as connected:
        yield connected


@pytest.fixture
def run_daemon(broker, tmp_path):
    """Start `secmon run` on the broker with some config sections, and wait until it is ready."""
    numbers = count(1)
    with ExitStack() as stack:
        yield lambda **sections: stack.enter_context(
            Daemon(tmp_path / f"secmon{next(numbers)}", broker.port, **sections)
        )
