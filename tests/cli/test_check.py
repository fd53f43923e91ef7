"""`secmon check`, and what all commands share."""

import json
from pathlib import Path

from secmon import __version__
from secmon.index import higher
from tests.harness.secmon import write_config

SAMPLE = Path(__file__).parents[2] / "config/secmon.yaml"


def test_the_sample_config_is_valid_as_it_stands(command):
    done = command("check", SAMPLE)
    assert "is valid" in done.stdout
    assert "118 buses, 186 branches" in done.stdout
    assert done.stderr == ""


def test_it_counts_what_it_found_and_makes_no_state(command, tmp_path):
    found = json.loads(command("check", write_config(tmp_path, alerts={"standing": True}), "--format", "json").stdout)
    assert found.items() >= {"buses": 14, "meters": 20, "weak": 14, "critical": 1, "alerts_at_start": 14}.items()
    assert not (tmp_path / "state").exists()


def test_it_lists_the_problems_of_every_file(command, tmp_path):
    config = write_config(tmp_path, model={"grid": "iee14"}, http={"token_file": "token"})
    done = command("check", config, expect=1)
    grid, token = done.stderr.splitlines()
    assert "did you mean 'ieee14'?" in grid
    assert "http.token_file cannot be read" in token
    assert done.stdout == ""


def test_it_warns_of_what_would_travel_or_lie_in_the_open(command, tmp_path):
    warnings = command("check", write_config(tmp_path, mqtt={"host": "broker"}, http={"listen": ":80"})).stderr
    assert "set mqtt.tls" in warnings
    assert "set http.token_file" in warnings


def test_the_version_and_the_exit_statuses(command, tmp_path):
    assert command("--version").stdout == f"secmon {__version__}\n"
    assert "name a config file" in command("check", tmp_path / "none.yaml", expect=1).stderr
    for misuse in (["check"], ["chekc"], ["check", SAMPLE, "--format", "xml"]):
        assert "Usage" in command(*misuse, expect=2).stderr


def test_it_warns_of_a_threshold_at_which_silence_proves_nothing(command, tmp_path, monkeypatch):
    def warnings(plan, threshold):
        config = write_config(tmp_path, model={"grid": "ieee14", "meters": plan}, alerts={"threshold": threshold})
        return command("check", config).stderr

    assert "can be missed" in warnings("full", 5)
    assert warnings("both", 5) == warnings("full", 4) == ""
    monkeypatch.setattr(higher, "ALERTS_PATIENCE", 0)
    assert "to prove 54 indices up to 3" in warnings("full", 3)
