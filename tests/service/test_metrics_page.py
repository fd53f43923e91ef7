"""The whole metrics page, against a golden copy. After a deliberate change, run this with RENEW_GOLDEN=1."""

import os
import re
from pathlib import Path

from secmon import __version__

GOLDEN = Path(__file__).with_name("metrics_page.txt")
VARYING = re.compile(
    r"^((?:process_\w+|secmon_\w+_timestamp_seconds|secmon_event_latency_seconds_(?:sum|bucket(?!.*Inf)))(?:{.*})?) .+",
    re.MULTILINE,
)


def masked(page):
    """Hide the version, the times and the process's figures. The last is described by the library, so its help too."""
    page = re.sub(r"^# HELP process_.*\n", "", page, flags=re.MULTILINE)
    return VARYING.sub(r"\1 VARIES", page).replace(f'version="{__version__}"', 'version="VARIES"')


def test_the_page_is_the_golden_one(client, embed_daemon):
    daemon = embed_daemon(solver="flow")  # Which certificates simplex finds, and so how many LPs follow, may vary.
    client.publish("grid/topology/1-2", {"status": "open", "time": 2000})
    client.publish("grid/topology/1-2", {"status": "closed", "time": 1000})
    client.publish("grid/topology/2-3", "closed")
    client.publish("grid/meter/7-8:from", "failed")
    client.publish_all([("grid/topology/nothing", "open")] * 10)
    daemon.wait_for_problems("events_rejected")
    daemon.settle(14)
    daemon.wait_for(lambda: daemon.metric("secmon_backlog_messages") == 0)
    page = masked(daemon.text("/metrics"))
    if os.environ.get("RENEW_GOLDEN"):
        GOLDEN.write_text(page)
    assert page == GOLDEN.read_text()
