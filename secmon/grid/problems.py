"""Faults in what users supply, as opposed to our own bugs."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

QUOTED_CHARS_MAX = 80


class Problem(NamedTuple):
    """One fault: where it is, and what is wrong there together with its remedy."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(ValueError):
    """Input that cannot be used, with every problem that was found in it."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def quote(value: object) -> str:
    """Show a user's value in a message: short, on one line and without control characters."""
    text = repr(value)
    return text if len(text) <= QUOTED_CHARS_MAX else text[:QUOTED_CHARS_MAX] + "..."


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """End a message with the known name that is nearest to a mistyped one, or else with another remedy."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if nearest := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"; did you mean {quote(by_folded[nearest[0]])}?"
    return f"; {otherwise}" if otherwise else ""
