"""Find the tags that a point list spells otherwise than its gateway does. They would never be heard."""

import re
from collections.abc import Container, Iterable, Iterator
from itertools import filterfalse

from secmon.base.errors import quote

LOOKS_MAX = 20_000
"""Only so many values are looked at after a start or a reload, so that unlisted tags stay cheap."""
NAME_CHARS_MAX = 1000
SEPARATOR = re.compile(r"[\W_]")


class NearMisses:
    """Matches unlisted tags with unheard ones that differ in letter case, or by a prefix."""

    def __init__(self, unheard: Iterable[str], listed: Container[str]) -> None:
        self._unheard, self._listed = {tag.casefold(): tag for tag in unheard}, listed
        self._looks_left = LOOKS_MAX

    def faults(self, names: Iterable[str | None]) -> Iterator[str]:
        """Look at one message's tags, if any looks are left. Each near miss is told once."""
        if not self._unheard or self._looks_left <= 0:
            return
        tags = list(filter(None, names))
        for tag in filter(self._listed.__contains__, tags):
            self._unheard.pop(tag.casefold(), None)
        for tag in filterfalse(self._listed.__contains__, tags[: self._looks_left]):
            folded = tag[-NAME_CHARS_MAX:].casefold()
            for start in (0, *(separator.end() for separator in SEPARATOR.finditer(folded))):
                if meant := self._unheard.pop(folded[start:], None):
                    yield f"tag {quote(meant)} has not been heard, but {quote(tag)} has; list it so if they are one"
        self._looks_left -= max(1, len(tags))
