"""The common ground of every section of the config file, wherever that section is defined."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from secmon.grid.times import parse_duration


def _beside_config(path: str, info: ValidationInfo) -> str:
    """The loader passes the config file's folder as the context."""
    return str(info.context / path) if info.context else path


Duration = Annotated[float, BeforeValidator(parse_duration)]
"""Seconds, written like `5m`."""

FileName = Annotated[str, Field(min_length=1), AfterValidator(_beside_config)]
"""A path, written relative to the config file."""


class Section(BaseModel):
    """Frozen once read, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)
