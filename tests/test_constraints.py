"""The versions that the image is built from agree with pyproject.toml."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LINES = (ROOT / "constraints.txt").read_text().splitlines()
DEFAULT_EXTRAS = re.search(r"^ARG EXTRAS=(.+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1].split(",")
WANTED = PROJECT["dependencies"] + [
    text for extra in (*DEFAULT_EXTRAS, "cgmes") for text in PROJECT["optional-dependencies"][extra]
]


@pytest.mark.parametrize("wanted", list(map(Requirement, WANTED)), ids=lambda wanted: wanted.name)
def test_each_dependency_is_pinned_within_its_range(wanted):
    pins = [pin for pin in map(Requirement, LINES) if pin.name == canonicalize_name(wanted.name)]
    versions = [specifier.version for pin in pins for specifier in pin.specifier]
    assert versions, "run make constraints"
    assert [version for version in versions if version not in wanted.specifier] == [], "run make constraints"


def test_the_file_holds_only_pins_and_so_names_no_registry_or_path():
    assert LINES
    assert [line for line in LINES if not re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; [\w .'<>=!()*]+)?", line)] == []


def test_the_image_and_its_offline_wheels_use_the_pins():
    assert "--constraint /src/constraints.txt" in (ROOT / "Dockerfile").read_text()
    assert "--constraint constraints.txt" in (ROOT / "scripts" / "build_image.sh").read_text()
    assert "!constraints.txt" in (ROOT / ".dockerignore").read_text().splitlines()
