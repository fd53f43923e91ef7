"""Subscribe to what the user wrote and no more, since an ACL may allow nothing wider."""

from collections.abc import Iterable
from itertools import zip_longest


def without_covered(filters: Iterable[str]) -> list[str]:
    """Drop each filter that another covers, since a broker may send a copy for each that a message matches."""
    wanted = list(dict.fromkeys(filters))
    return [one for one in wanted if not any(other != one and _covers(other, one) for other in wanted)]


def _covers(wide: str, narrow: str) -> bool:
    if narrow.startswith("$") and wide[0] in "+#":  # A leading wildcard does not match these.
        return False
    for level, other in zip_longest(wide.split("/"), narrow.split("/")):
        if level == "#":
            return True
        if other in (None, "#") or level not in ("+", other):
            return False
    return True
