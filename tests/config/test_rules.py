"""The shipped Prometheus and Alertmanager files, checked by those projects' own tools."""

import re
import subprocess
from pathlib import Path

import pytest

from secmon.sinks.alertmanager import ALERTNAMES
from tests.harness.receivers import CONFIG, shipped
from tests.harness.system import require

ROUTE = CONFIG / "alertmanager/alertmanager.yml"


def run(program, *arguments):
    done = subprocess.run([require(program), *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_files_are_valid():
    assert "rules found" in run("promtool", "check", "config", "--lint-fatal", CONFIG / "prometheus/prometheus.yml")
    assert "SUCCESS" in run("amtool", "check-config", ROUTE)


def test_the_rules_fire_when_they_should():
    assert "SUCCESS" in run("promtool", "test", "rules", Path(__file__).parent / "rules_test.yml")


@pytest.mark.parametrize(
    ("alertname", "severity", "receiver"),
    [
        ("SecmonMeterExposed", "critical", "page"),
        ("SecmonMeterExposed", "warning", "ticket"),
        ("SecmonFeedProblem", "critical", "page"),
        ("SecmonIncident", "critical", "page"),
        ("SecmonIncident", "warning", "ticket"),
        ("SecmonIncident", "info", "nobody"),
        ("SecmonExposure", "critical", "nobody"),
        ("SecmonDown", "critical", "page"),
        ("SecmonReloadFailed", "warning", "ticket"),
        ("SecmonHeartbeat", "info", "heartbeat"),
    ],
)
def test_the_route_pages_on_critical_and_tickets_warnings(alertname, severity, receiver):
    labels = (f"alertname={alertname}", f"severity={severity}")
    assert run("amtool", "config", "routes", "test", f"--config.file={ROUTE}", *labels).strip() == receiver


def test_every_alert_links_to_its_section_of_the_runbook():
    rules = [rule for group in shipped("prometheus/rules.yml")["groups"] for rule in group["rules"] if "alert" in rule]
    for rule in rules:
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{rule['alert'].lower()}"
    sections = re.findall(r"^## (\w+)$", (CONFIG.parent / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(sections) == sorted({*ALERTNAMES.values(), *(rule["alert"] for rule in rules)})
