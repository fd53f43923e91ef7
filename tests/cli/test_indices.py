import csv
import io
import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from secmon import InputError, compute_indices, load_model
from secmon.cli import plot
from secmon.grid.status import edited, named_settings
from tests.cli.in_process import secmon
from tests.harness.secmon import COMMAND

MIXED = ("indices", "ieee14", "--meters", "full", "--zero-injection")


def test_the_table_leads_with_a_summary_and_the_weakest_meters_and_the_figure_is_saved(tmp_path):
    lines = secmon("indices", "ieee14", "--solver", "milp", "--plot", tmp_path / "indices.PNG").stdout.splitlines()
    assert lines[:2] == [
        "14 buses, 20 branches (20 closed), 20 meters.",
        "1 can be forged alone (critical measurements), 13 with one other (critical sets).",
    ]
    assert next(line for line in lines if ":from" in line).split() == ["7-8:from", "167", "MW", "flow", "1", "7-8:from"]
    assert (tmp_path / "indices.PNG").read_bytes().startswith(b"\x89PNG")


def test_exact_proves_what_was_only_bounded():
    assert "only bounded; --exact proves them" in secmon(*MIXED).stdout
    done = secmon(*MIXED, "--exact", "--format", "json")
    meters = {meter["id"]: meter for meter in json.loads(done.stdout)["meters"]}
    assert meters.pop("7:inj")["state"] == "unattackable"
    assert all(meter["index"] == len(meter["attack"]) for meter in meters.values())
    assert not done.stderr


def test_the_time_limit_leaves_bounds_and_says_so():
    done = secmon(*MIXED, "--exact", "--time-limit", "0", "--format", "csv")
    bounded = [row for row in csv.DictReader(done.stdout.splitlines()) if row["lower"] != row["upper"]]
    assert {row["index"] for row in bounded} == {""}
    assert f"the time ran out with {len(bounded)} indices only bounded" in done.stderr


def test_a_time_limit_without_exact_is_wrong_usage():
    assert "it limits --exact" in secmon(*MIXED, "--time-limit", "5", expect=2).stderr


def test_a_terminal_shows_a_bar_for_each_stage():
    screen, terminal = pty.openpty()
    shown, environment = b"", {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*COMMAND, *MIXED, "--exact"], stdout=subprocess.DEVNULL, stderr=terminal, env=environment):
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert all(words in shown for words in (b"Solving", b"Finding attacks and bounds", b"54/54", b"Proving"))


def test_the_figure_tells_bounds_from_indices_and_takes_any_title(tmp_path):
    bounded = compute_indices(load_model("ieee14", "full", zero_injection=True))
    model = load_model("ieee14")
    nothing = compute_indices(edited(model, named_settings(model, protect=model.meter_number)))
    plot.save_plot(tmp_path / "a.svg", {r"$\bad$.m": bounded})
    plot.save_plot(tmp_path / "b.svg", {"proven": compute_indices(model), "empty": nothing})
    assert "possible" in (tmp_path / "a.svg").read_text()
    assert "possible" not in (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize(("name", "message"), [("a.txt", "names no image format"), ("no/a.png", "there is no folder")])
def test_a_figure_that_cannot_be_saved_is_refused_before_solving(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        plot.check_plot(tmp_path / name)


def test_a_file_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "a.svg").mkdir()
    with pytest.raises(InputError, match=r"cannot write .*: Is a directory"):
        plot.save_plot(tmp_path / "a.svg", {"ieee14": compute_indices(load_model("ieee14"))})


def test_the_solver_is_named_in_any_case_like_every_other_choice():
    assert json.loads(secmon("indices", "ieee14", "--solver", "LP", "--format", "JSON").stdout)["meters"]


def test_a_name_that_the_terminal_cannot_show_is_escaped(command, tmp_path, monkeypatch):
    (tmp_path / "grid.csv").write_text("id,from_bus,to_bus\nSüd,1,2\n", "utf-8")
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(output := io.BytesIO(), "ascii"))
    command("indices", tmp_path / "grid.csv")
    assert rb"S\xfcd:from" in output.getvalue()
