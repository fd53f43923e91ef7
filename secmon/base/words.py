"""Plurals, counts and lists, as sentences have them."""

from collections.abc import Sequence

SPOKEN_MAX = 3


def plural(noun: str) -> str:
    return f"{noun}es" if noun.endswith(("ch", "s")) else f"{noun}s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def listed(texts: Sequence[str]) -> str:
    return "".join(texts) if len(texts) < 2 else f"{', '.join(texts[:-1])} and {texts[-1]}"


def few(texts: Sequence[str]) -> str:
    """List the first few, and count the rest."""
    rest = len(texts) - SPOKEN_MAX
    return listed([*texts[:SPOKEN_MAX], f"{rest:,} more"] if rest > 0 else texts)


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
