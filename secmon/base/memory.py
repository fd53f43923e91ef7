"""What the deciding code must remember across a restart, kept apart from how it is stored."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any


class Memory(MutableMapping[str, Any]):
    """A dict of JSON values that knows which keys changed, so that a commit writes only those.

    Replace a value rather than edit it in place, and never store None: it marks a deleted key.
    """

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        self._values = dict(stored or {})
        self._changed: set[str] = set()

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        return self._values[key]

    def __setitem__(self, key: str, value: object) -> None:
        if self._values.get(key) != value:
            self._values[key] = value
            self._changed.add(key)

    def __delitem__(self, key: str) -> None:
        del self._values[key]
        self._changed.add(key)

    def __contains__(self, key: object) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def take_changes(self) -> dict[str, Any]:
        """The values that changed since the last call, with None for those deleted."""
        changes = {key: self._values.get(key) for key in self._changed}
        self._changed = set()
        return changes
