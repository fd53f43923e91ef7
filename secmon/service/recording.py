"""Recorded messages as JSON lines, in the form that `mosquitto_sub -F %j` writes."""

import base64
import json

from secmon.feeds.feed import Message
from secmon.grid.times import parse_time
from secmon.service.pipeline import Entry

SHAPE = 'each line is like {"topic": "grid/topology/1-2", "payload": "open"}'


def read_line(line: bytes, clock_s: float) -> Entry:
    """Read one line, which happens at `clock_s` unless it has a `tst`. A bad one raises `ValueError`."""
    try:
        # mosquitto_sub copies a payload's bytes into the line, whether or not they are text.
        fields = json.loads(line.decode("utf-8-sig", "surrogateescape"), strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not JSON ({error}); {SHAPE}") from None
    if not (isinstance(fields, dict) and isinstance(fields.get("topic"), str)):
        raise ValueError(f"no topic; {SHAPE}")  # noqa: TRY004
    if "payload_base64" in fields:
        payload = base64.b64decode(str(fields["payload_base64"]), validate=True)
    elif "payload" not in fields and fields.get("payloadlen") != 0:
        raise ValueError(f"no payload; {SHAPE}")
    elif isinstance(value := fields.get("payload"), str | None):
        payload = (value or "").encode("utf-8", "surrogateescape")
    else:
        payload = json.dumps(value).encode()
    time_s = clock_s if fields.get("tst") is None else parse_time(fields["tst"])
    return Entry(Message(fields["topic"], payload, time_s, bool(fields.get("retain"))), bool(fields.get("merged")))
