"""Read payloads that anybody may have written."""

import json
from typing import Any

from secmon.base.errors import quote


class MalformedError(ValueError):
    """A payload, or a part of one, that cannot be used. The message gives the remedy."""


def read_text(payload: bytes) -> str:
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
