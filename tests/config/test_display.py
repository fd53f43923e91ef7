"""What the dashboard shows: real Prometheus's answers, through Grafana's own transformations and display code.

It is skipped until `make grafana` has installed that code, which is the npm package @grafana/data.
"""

import json
import os
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest.mock import ANY

import pytest

from secmon.service.daemon import STUCK_AFTER_S
from secmon.service.engine import Engine
from tests.config.test_dashboard import PANELS, filled
from tests.harness.models import rated, written
from tests.harness.receivers import CONFIG, Alertmanager, Prometheus
from tests.harness.system import require, wait_for

LIBRARIES = CONFIG.parent / "build/grafana/node_modules"
SCRAPE_S, WEEK_S = 15, 7 * 86400
pytestmark = pytest.mark.skipif(
    not (LIBRARIES / "@grafana/data").is_dir(), reason="@grafana/data is not installed; `make grafana` installs it"
)

TABLES = {"Incidents": "What happened", "Exposed meters": "Meter", "Firing alerts and their causes": "Subject"}
"""Each table, and the column in which it says why it has no other row."""
COUNTS = ("Critical measurements", "Other exposed meters", "Branches lost from view")
FLAT = {
    "Incidents over time": {"critical": "0", "warning": "0", "info": "0"},
    "Firing alerts over time": {"critical": "0", "warning": "0"},
}
GRAPHS = tuple(FLAT)
CANNOT_TELL, UNKNOWN = "Cannot tell: secmon is down, stuck or blind", "Unknown [purple]"
NO_DATA = {"": "Unknown"}


def displayed(prometheus, titles, span_s=0, step_s=1, scrape_s=1):
    """The panels, for a dashboard that looks `span_s` back. Grafana's data source works out the window in this way."""
    now_s, window = int(time.time()), f"{max(step_s + scrape_s, 4 * scrape_s)}s"

    def result(target):
        query, end_s = filled(target["expr"].replace("$__rate_interval", window)), now_s - now_s % step_s
        if target["instant"]:
            return prometheus.ask("/api/v1/query", query=query, time=now_s)["data"]["result"]
        span = {"start": end_s - span_s, "end": end_s, "step": step_s}
        return prometheus.ask("/api/v1/query_range", query=query, **span)["data"]["result"]

    return display([{"panel": PANELS[t], "results": list(map(result, PANELS[t]["targets"]))} for t in titles])


def display(answers):
    command, environment = [require("node"), Path(__file__).with_name("display.cjs")], {"NODE_PATH": str(LIBRARIES)}
    text = subprocess.check_output(command, input=json.dumps(answers), text=True, env=os.environ | environment)
    return json.loads(text)


def tidied(title, shown):
    """A table's rows in a fixed order, without the cells that hold only a dash."""
    if not isinstance(shown, list):
        return shown
    rows = sorted(shown, key=lambda row: row.get(TABLES[title], ""))
    return [{column: text for column, text in row.items() if text != "-"} for row in rows]


def expect(prometheus, expected):
    found = {}

    def is_shown():
        found.update({title: tidied(title, shown) for title, shown in displayed(prometheus, expected).items()})
        return found == expected

    with suppress(AssertionError):
        wait_for(is_shown, timeout_s=30)
    assert found == expected, json.dumps(found, indent=1)


@pytest.fixture
def daemon(embed_daemon, tmp_path):
    """Three lines in parallel, with names that look like numbers. The size of the third is not known."""
    lines = {"1.50": "110.10", "2.50": "007", "3.50": "1e3"}
    meters = [(meter, line, "", "20.10") for line, meter in lines.items()]
    model = rated(written(tmp_path, [(line, "A", "B") for line in lines], meters), {"1.50": 400, "2.50": 90})
    return embed_daemon(model=model, incidents={"settle": 0})


@pytest.fixture
def prometheus(daemon, tmp_path):
    with ExitStack() as stack:
        alertmanager = stack.enter_context(Alertmanager(tmp_path / "alertmanager"))
        started = stack.enter_context(Prometheus(tmp_path / "prometheus", [daemon.port], alertmanager))
        wait_for(lambda: started.query("up == 1"))
        yield started


def test_clear(prometheus):
    notes = zip(TABLES.items(), ("No incident", "No exposed meter", "No alert"), strict=True)
    expect(
        prometheus,
        {
            **{title: [{column: note}] for (title, column), note in notes},
            **dict.fromkeys(COUNTS, "0"),
            "Verdict": "Not exposed [green]",
            "Meters by index": {"1": "0", "2": "0", "3+": "3", "unattackable": "0", "protected": "0", "inactive": "0"},
            "Alerts by substation": {"None": "0"},
            **FLAT,
            "Feed problems": "0 [green]",
        },
    )


def test_exposed_and_then_blind(prometheus, client, broker):
    client.publish("grid/topology/2.50", "open")
    meter = {"Substation": "20.10", "Kind": "flow", "Index": "2"}
    alert = {"Since": ANY, "Cause": "2.50", "Severity": "warning", "Type": "index"}
    incident = {"Since": ANY, "MW": "unknown", "Severity": "warning", "Kind": "exposure", "What happened": ANY}
    meters = [meter | {"Meter": "110.10", "MW": "400"}, meter | {"Meter": "1e3", "MW": "unknown"}]
    expect(
        prometheus,
        {
            "Verdict": "Exposed [orange]",
            "Other exposed meters": "2 [orange]",
            "Incidents": [incident],
            "Exposed meters": meters,
            "Firing alerts and their causes": [
                alert | {"Subject": "110.10", "MW": "400"},
                alert | {"Subject": "1e3", "MW": "unknown"},
            ],
            "Alerts by substation": {"20.10": "2"},
        },
    )
    broker.stop()
    note = {"Meter": CANNOT_TELL, "MW": "unknown"}
    known = {"Verdict": "Exposed [orange]", "Other exposed meters": "2 [orange]"}
    expect(prometheus, known | {"Exposed meters": [*meters, note], "Critical measurements": UNKNOWN})


def unknown(lines):
    """No panel about the grid may look clear."""
    return {
        **{title: [{column: CANNOT_TELL, "MW": "unknown"}] for title, column in TABLES.items()},
        **dict.fromkeys((*COUNTS, "Feed problems", "Last message", "Never heard from"), UNKNOWN),
        **dict.fromkeys(("Meters by index", "Alerts by substation"), NO_DATA),
        **{title: lines.get(title, {}) | {"cannot tell": "Yes"} for title in GRAPHS},
        "Verdict": "Cannot tell [purple]",
    }


def test_stuck(prometheus, daemon, client, monkeypatch):
    """A line opens, and the cycle that should judge it hangs."""
    has_begun, may_end, cycle = threading.Event(), threading.Event(), Engine.cycle

    def hang(*arguments, **options):
        has_begun.set()
        may_end.wait()
        return cycle(*arguments, **options)

    monkeypatch.setattr(Engine, "cycle", hang)
    try:
        client.publish("grid/topology/2.50", "open")
        assert has_begun.wait(30)
        daemon.daemon.advanced_s -= STUCK_AFTER_S
        expect(prometheus, unknown(FLAT))
        expect(prometheus, {"Replicas": "Stuck [red]"})
    finally:
        may_end.set()


def test_dead(prometheus, daemon):
    daemon.stop()
    expect(prometheus, unknown({}) | {"Broker": UNKNOWN, "Last reload": UNKNOWN})
    expect(prometheus, {"Replicas": "Down [red]"})


def test_with_no_answer_from_prometheus_no_panel_looks_clear():
    shown = display([{"panel": panel, "results": [[] for _ in panel["targets"]]} for panel in PANELS.values()])
    assert all(each in ("Cannot tell", UNKNOWN, NO_DATA, {}) for each in shown.values()), shown


def test_a_week_keeps_twenty_minutes_that_fall_between_its_steps(tmp_path):
    step_s = 3600
    hour_s = int(time.time()) // step_s * step_s - 86400
    lines = []
    for name, labels in (
        ("incidents_firing", ',severity="critical"'),
        ("alerts_firing", ',severity="critical",type="index"'),
        ("backlog_messages", ""),
        ("outbox_messages", ',sink="mqtt"'),
    ):
        for at_s in range(0, step_s + SCRAPE_S, SCRAPE_S):
            value = 3 if 600 <= at_s < 1800 else 0
            lines.append(f'secmon_{name}{{job="secmon",instance="a"{labels}}} {value} {hour_s + at_s}\n')
    (tmp_path / "past").write_text("".join(lines) + "# EOF\n")
    command = ["tsdb", "create-blocks-from", "openmetrics", tmp_path / "past", tmp_path / "prometheus/data"]
    subprocess.run([require("promtool"), *command], check=True)
    with (
        Alertmanager(tmp_path / "alertmanager") as alertmanager,
        Prometheus(tmp_path / "prometheus", [], alertmanager) as prometheus,
    ):
        shown = displayed(prometheus, (*GRAPHS, "Backlog", "Outbox"), WEEK_S, step_s, SCRAPE_S)
    assert [shown[title]["critical"] for title in GRAPHS] == ["3", "3"]
    assert (shown["Backlog"], shown["Outbox"]) == ({"a": "3"}, {"mqtt": "3"})
