"""The state folder: one SQLite database with the memories, the journal and every alert.

Invariant: a message's effect, its journal entry and its alerts are committed together or not at all, and
only then is the message acknowledged.
"""

import fcntl
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from secmon.grid.problems import InputError, Problem
from secmon.service.pipeline import Entry, Stored
from secmon.watch.alert import Alert

DATABASE = "secmon.db"

SCHEMA = """
BEGIN;
CREATE TABLE memory (scope TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (scope, key)) WITHOUT ROWID;
CREATE TABLE journal (
    seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, time_s REAL NOT NULL,
    retained INTEGER NOT NULL, merged INTEGER NOT NULL
);
CREATE TABLE alerts (seq INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);
PRAGMA user_version = 1;
COMMIT;
"""


class Store:
    """The one writer of a state folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / DATABASE
        with self._refusing(), ExitStack() as stack:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fault = "another secmon is using this state folder; stop it, or give this one its own state_dir"
                raise InputError(Problem(str(folder), fault)) from None
            self._database = sqlite3.connect(self.path, check_same_thread=False)
            stack.callback(self._database.close)
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if self._database.execute("PRAGMA user_version").fetchone()[0] == 0:
                self._database.executescript(SCHEMA)
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def memories(self) -> Stored:
        stored: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        with self._refusing():
            for scope, key, value in self._database.execute("SELECT scope, key, value FROM memory"):
                stored[scope][key] = json.loads(value)
        return dict(stored)

    def commit(
        self, changes: Mapping[str, Mapping[str, Any]], journal: Sequence[Entry], alerts: Sequence[Alert]
    ) -> None:
        """Write changed memory values (None deletes), journal entries and alerts, durably."""
        values = [(scope, key, value) for scope, changed in changes.items() for key, value in changed.items()]
        if not (values or journal or alerts):
            return
        with self._refusing(), self._database as database:
            database.executemany(
                "INSERT OR REPLACE INTO memory VALUES (?, ?, ?)",
                ((scope, key, json.dumps(value)) for scope, key, value in values if value is not None),
            )
            database.executemany(
                "DELETE FROM memory WHERE scope = ? AND key = ?",
                ((scope, key) for scope, key, value in values if value is None),
            )
            database.executemany(
                "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?)",
                ((*entry.message, entry.merged) for entry in journal),
            )
            database.executemany(
                "INSERT INTO alerts VALUES (NULL, ?)", ((json.dumps(alert.as_json()),) for alert in alerts)
            )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            fault = f"the store cannot be used: {error}; check the folder's permissions and free space"
            raise InputError(Problem(str(self.path), fault)) from None
