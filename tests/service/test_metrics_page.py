"""The whole metrics page, against a golden copy. After a deliberate change, run this with RENEW_GOLDEN=1."""

import os
import re
from pathlib import Path

from secmon import __version__
from tests.harness.models import rated, star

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


def test_too_many_series_drop_the_smallest_and_a_reload_renews_the_sizes(client, embed_daemon, tmp_path):
    model = rated(star(tmp_path), {f"S{n}": 100 + n for n in range(22)})
    daemon = embed_daemon(model=model, http={"max_meter_series": 3})
    client.publish("grid/rtu/R", "failed")
    daemon.settle(1)

    def series(name, label):
        return dict(re.findall(rf'^secmon_{name}{{.*{label}="(\w+)".*}} (.+)', daemon.text("/metrics"), re.MULTILINE))

    assert series("alert_size_mw", "subject") == {"S21": "121.0", "M20": "120.0", "N20": "120.0"}
    assert list(series("security_index", "meter")) == ["M20", "N20", "M19"]
    rated(star(tmp_path), {f"S{n}": 500 - n for n in range(1, 22)})
    daemon.reload()
    daemon.wait_for(lambda: series("alert_size_mw", "subject") == {"M0": "+Inf", "M1": "499.0", "M2": "498.0"})
