"""Times and durations as text. Inside secmon both are seconds, and times count from the epoch."""

import math
import re
from datetime import UTC, datetime

from secmon.base.errors import quote

MILLISECONDS_FROM = 1e11  # As seconds this is the year 5138; as milliseconds, 1973.
LATEST_S = 253_402_300_799  # The end of the year 9999, past which no date can be printed.
AHEAD_MAX_S = 300  # A time further ahead counts as that of arrival, or every true one after it would be stale.
SECONDS_PER = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}
DURATION_PART = re.compile(r"(\d+(?:\.\d+)?) *(ms|s|m|h|d) *")


def parse_time(value: object) -> float:
    """Read ISO 8601 (UTC unless it has a zone), or seconds or milliseconds since the epoch."""
    seconds = math.nan
    try:
        if isinstance(value, str) and not value.strip().replace(".", "", 1).isdecimal():
            # mosquitto_sub 2.0.11 puts a Z before the offset.
            moment = datetime.fromisoformat(re.sub(r"Z(?=[+-])", "", value.strip().upper()))
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        elif isinstance(value, str | int | float) and not isinstance(value, bool):
            seconds = float(value) / (1000 if float(value) >= MILLISECONDS_FROM else 1)
    except (ValueError, OverflowError):
        pass
    if not 0 <= seconds <= LATEST_S:
        raise ValueError(
            f"{quote(value)} is not a time; use ISO 8601, as in 2026-01-05T10:00:00Z, "
            "or seconds or milliseconds since 1970"
        )
    return seconds


def format_time(seconds: float) -> str:
    """Write RFC 3339 in UTC, with milliseconds unless the second is whole."""
    moment = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return moment.removesuffix("+00:00").removesuffix(".000") + "Z"


def parse_duration(value: object) -> float:
    """Read a duration such as 90s, 5m or 1h30m. A bare number is seconds."""
    text = str(value).strip().lower()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        text += "s"
    seconds = sum(float(amount) * SECONDS_PER[unit] for amount, unit in DURATION_PART.findall(text))
    if not text or DURATION_PART.sub("", text) or seconds > LATEST_S / 10:
        raise ValueError(f"{quote(value)} is not a duration; write it like 30s, 5m, 12h or 90d")
    return seconds
