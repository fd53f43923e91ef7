"""Advice on installing an extra never sends the user to a registry, where `secmon` is not this project."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from secmon.base.extras import install_advice

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "secmon").rglob("*.py"))


def test_the_advice_installs_from_the_source_folder():
    assert install_advice("plot") == "in secmon's source folder, run: pip install '.[plot]'"


def test_every_message_takes_its_advice_from_one_place():
    assert [path.name for path in SOURCES if "pip install" in path.read_text()] == ["extras.py"]


def test_every_extra_of_the_product_is_advised_by_its_real_name():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    advised = {extra for path in SOURCES for extra in re.findall(r"install_advice\(['\"](\w+)", path.read_text())}
    assert advised == extras.keys() - {"all", "test", "bench"}


def test_no_page_installs_secmon_by_name():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    assert [page.name for page in pages if re.search(r"pip install (-\S+ )*['\"]?secmon", page.read_text())] == []


def test_a_figure_without_matplotlib_gives_the_advice(command, monkeypatch, tmp_path):
    monkeypatch.setattr("secmon.cli.plot.find_spec", lambda _: None)
    assert install_advice("plot") in command("indices", "ieee14", "--plot", tmp_path / "a.png", expect=1).stderr


@pytest.mark.parametrize("missing", ["amqtt", "aiomqtt"])
def test_the_demo_without_its_extra_gives_the_advice(command, monkeypatch, missing):
    monkeypatch.setitem(sys.modules, missing, None)
    assert install_advice("demo") in command("demo", expect=1).stderr
