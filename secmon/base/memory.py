"""State that must survive a restart, kept apart from how it is stored.

The deciding code keeps typed records in a `Memory`. Only `Scopes` turns them into JSON values and back.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from dataclasses import replace
from functools import cache
from typing import Any, Generic, TypeVar, overload

from pydantic import TypeAdapter

T = TypeVar("T")

Stored = Mapping[str, Mapping[str, Any]]
"""Records as JSON values, by scope and key. In a set of changes, None marks a deleted record."""


class Memory(MutableMapping[str, T]):
    """A dict that knows which keys changed, so that a commit writes only those.

    A record that is edited in place must be assigned again.
    """

    def __init__(self, records: Mapping[str, T] | None = None) -> None:
        self._records = dict(records or {})
        self.changed: set[str] = set()

    def __getitem__(self, key: str) -> T:
        return self._records[key]

    def __setitem__(self, key: str, record: T) -> None:
        if (former := self._records.get(key)) is record or former != record:
            self.changed.add(key)
        self._records[key] = record

    def __delitem__(self, key: str) -> None:
        del self._records[key]
        self.changed.add(key)

    def __contains__(self, key: object) -> bool:
        return key in self._records

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    @overload  # type: ignore[override]
    def get(self, key: str) -> T | None: ...
    @overload
    def get(self, key: str, default: T) -> T: ...
    def get(self, key: str, default: T | None = None) -> T | None:
        """Return a record or the default. The inherited method would cost an exception at each miss."""
        return self._records.get(key, default)

    def copy(self) -> dict[str, T]:
        return self._records.copy()

    def keep_only(self, keys: Iterable[str] = ()) -> None:
        for key in self._records.keys() - keys:
            del self[key]


class Cell(Generic[T]):
    """A memory of one frozen record."""

    def __init__(self, default: T, memory: Memory[T] | None = None) -> None:
        self._memory = Memory[T]() if memory is None else memory
        self.value = self._memory.get("", default)

    def set(self, value: T) -> None:
        self.value = self._memory[""] = value

    def update(self, **fields: object) -> None:
        self.set(replace(self.value, **fields))  # type: ignore[type-var]


class Scopes:
    """Named memories, each of one type of record. A subclass declares them."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self._declared: dict[str, tuple[TypeAdapter[Any], Mapping[str, Memory[Any]]]] = {}

    def take_changes(self) -> Stored:
        """Return the records that changed since the last call."""
        changes = {}
        for scope, adapter, memory in self._all():
            if memory.changed:
                keys, memory.changed = memory.changed, set()
                changes[scope] = {key: _dump(adapter, memory.get(key)) for key in sorted(keys)}
        return changes

    def dump(self) -> Stored:
        return {
            scope: {key: _dump(adapter, record) for key, record in memory.items()}
            for scope, adapter, memory in self._all()
            if memory
        }

    def _one(self, name: str, type_: type[T]) -> Memory[T]:
        return self._each(name, type_)[""]

    def _each(self, name: str, type_: type[T]) -> defaultdict[str, Memory[T]]:
        """Return a memory for each owner, such as a feed or a sink, under the scope `name/owner`."""
        adapter, memories = _adapter(type_), defaultdict[str, Memory[T]](Memory)  # type: ignore[arg-type]
        for scope, values in self._stored.items():
            family, _, owner = scope.partition("/")
            if family == name:
                memories[owner] = Memory({key: adapter.validate_python(value) for key, value in values.items()})
        self._declared[name] = adapter, memories
        return memories

    def _all(self) -> Iterator[tuple[str, TypeAdapter[Any], Memory[Any]]]:
        for name, (adapter, memories) in self._declared.items():
            for owner, memory in memories.items():
                yield f"{name}/{owner}" if owner else name, adapter, memory


_adapter = cache(TypeAdapter)


def _dump(adapter: TypeAdapter[Any], record: object) -> object:
    return None if record is None else adapter.serializer.to_python(record, mode="json", exclude_defaults=True)
