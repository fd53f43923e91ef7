"""Read text, JSON and times from payloads that anybody may have written."""

import json
from typing import Any

from secmon.base.errors import quote
from secmon.base.times import MILLISECONDS_FROM, parse_time

PAYLOAD_BYTES_MAX = 16 << 20
"""Room for a batch that states every element of the largest model."""


class MalformedError(ValueError):
    """A payload, or a part of one, that cannot be used. The message gives the remedy."""


def check_size(payload: bytes) -> None:
    if len(payload) > PAYLOAD_BYTES_MAX:
        raise MalformedError(f"the payload is over {PAYLOAD_BYTES_MAX >> 20} MiB; split it")


def read_text(payload: bytes) -> str:
    check_size(payload)
    try:
        return payload.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        raise MalformedError(f"the payload {quote(payload[:40])} is not text; send UTF-8") from None


def read_json(text: str) -> Any:  # noqa: ANN401
    try:
        return json.loads(text)
    except RecursionError:
        raise MalformedError("the JSON is nested too deeply; send it flat") from None
    except ValueError as error:
        raise MalformedError(f"{quote(text)} is not valid JSON ({error}); correct the publisher") from None


def read_time(value: object) -> float | None:
    """Read ISO 8601, or a count since 1970 whose unit is plain from its size. Gateways send 0 for no time."""
    if not value:
        return None
    if type(value) is int or type(value) is float:
        for per_second in (1, 1e3, 1e6, 1e9):
            if 0 < value < MILLISECONDS_FROM * per_second:
                return value / per_second
    try:
        return parse_time(value)
    except ValueError as error:
        raise MalformedError(str(error)) from None
