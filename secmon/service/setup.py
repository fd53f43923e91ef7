"""Load everything that a config names. `run`, `check` and `replay` share this, so they cannot disagree."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from secmon.formats import load_model
from secmon.grid.model import Model
from secmon.grid.problems import InputError, Problem
from secmon.service.config import Config
from secmon.service.config_file import read_config
from secmon.service.feeds import FeedPlans, load_feeds
from secmon.service.secrets import read_secret
from secmon.service.sinks import SinkPlans, load_sinks

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Setup:
    """A config with the content of its files."""

    config: Config
    model: Model
    feeds: FeedPlans
    sinks: SinkPlans
    password: str | None = field(default=None, repr=False)


def load_setup(path: Path, *, offline: bool = False) -> Setup:
    """Raise one `InputError` for all the files. `offline` leaves out what only a connection needs."""
    return setup_for(read_config(path, os.environ), offline=offline)


def setup_for(config: Config, model: Model | None = None, *, offline: bool = False) -> Setup:
    problems: list[Problem] = []

    def attempt(load: Callable[[], T]) -> T | None:
        try:
            return load()
        except InputError as error:
            problems.extend(error.problems)
            return None

    files = config.model
    model = model or attempt(lambda: load_model(files.grid, files.meters, zero_injection=files.zero_injection))
    feeds = attempt(lambda: load_feeds(config, model)) if model else None
    sinks = attempt(lambda: load_sinks(config, offline=offline))
    password = None if offline else attempt(lambda: read_secret(config.mqtt.password_file, "mqtt.password_file"))
    if problems or model is None or feeds is None or sinks is None:
        raise InputError(*problems)
    return Setup(config, model, feeds, sinks, password)
