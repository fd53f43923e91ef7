"""Subscribe so that no message matches twice: a broker may send a copy for each filter that it matches."""

from collections.abc import Iterable
from itertools import zip_longest


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that share no topic and match all that the given ones do. They are widened only where they overlap."""
    kept: list[str] = []
    for wanted in filters:
        widened = wanted
        while overlap := next(((other, both) for other in kept if (both := _union(widened, other))), None):
            kept.remove(overlap[0])
            widened = overlap[1]
        kept.append(widened)
    return kept


def _union(first: str, second: str) -> str | None:
    """A filter that covers both, or None if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):  # A leading wildcard does not match these.
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if None in (one, other) or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
