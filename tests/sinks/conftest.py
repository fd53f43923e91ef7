import base64

import pytest
import structlog

from tests.harness.certificates import Certificates
from tests.harness.dispatch import Dispatch
from tests.harness.models import three_lines
from tests.harness.receivers import Endpoint

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture
def model(tmp_path):
    return three_lines(tmp_path)


@pytest.fixture
async def dispatch(tmp_path, model):
    opened = Dispatch(tmp_path, model(tmp_path) if callable(model) else model)
    yield opened
    await opened.close()


@pytest.fixture
def logs():
    with structlog.testing.capture_logs() as lines:
        yield lines


@pytest.fixture
def endpoint():
    with Endpoint() as listening:
        yield listening


@pytest.fixture
def webhook(tmp_path, endpoint):
    (tmp_path / "secret").write_text(SECRET + "\n")
    return {"type": "webhook", "url": f"{endpoint.url}/t0ken", "secret_file": str(tmp_path / "secret")}


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))
