"""The two tables of a record's file. docs/recording.md describes them."""

import json
import sqlite3
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, NamedTuple

from pymoo_robust.problems.records.connection import pragma
from pymoo_robust.problems.records.nearby import Key

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"pmrb", "big")
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE problem (identity TEXT NOT NULL, settings TEXT NOT NULL)",
    "CREATE TABLE calls (id INTEGER PRIMARY KEY, x TEXT NOT NULL, parameters TEXT NOT NULL, "
    "attempt INTEGER NOT NULL, outputs TEXT NOT NULL, others TEXT NOT NULL, "
    "failed INTEGER NOT NULL, error TEXT, caller TEXT NOT NULL, finished TEXT NOT NULL)",
    "CREATE INDEX calls_by_point ON calls (x, parameters, attempt)",
)


class Call(NamedTuple):
    """One row of the table `calls`."""

    x: str
    parameters: str
    attempt: int
    outputs: str
    others: str
    failed: bool
    error: str | None
    caller: str
    finished: str

    @property
    def key(self) -> Key:
        return Key(self.x, self.parameters, self.attempt)


class Result(NamedTuple):
    """What one call gave: the columns of `Call`, and what no column can hold."""

    outputs: str
    others: str
    failed: bool
    error: str | None
    unstored: dict[str, Any]


_COLUMNS = ", ".join(Call._fields)


class Tables:
    """The tables of a file, within one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def create(self, identity: dict[str, Any], settings: dict[str, Any]) -> None:
        for statement in _SCHEMA:
            self._connection.execute(statement)
        self._connection.execute("INSERT INTO problem VALUES (?, '')", (json.dumps(identity),))
        self.write_settings(settings)

    def read_format(self) -> int:
        return pragma(self._connection, "user_version")

    def read_settings(self) -> dict[str, Any]:
        return json.loads(self._select("settings FROM problem")[0][0])

    def write_settings(self, settings: dict[str, Any]) -> None:
        """Replace the settings. Only they tell the formats apart, so this also migrates a file."""
        self._connection.execute("UPDATE problem SET settings = ?", (json.dumps(settings),))
        self._connection.execute(f"PRAGMA user_version = {FORMAT}")

    def require_writable(self) -> None:
        """Raise now what `add` would raise after the calls were paid for, and change nothing."""
        self._connection.execute(f"PRAGMA user_version = {FORMAT}")
        self._connection.rollback()

    def has_calls(self) -> bool:
        return bool(self._select("1 FROM calls LIMIT 1"))

    def has_success(self) -> bool:
        return bool(self._select("1 FROM calls WHERE NOT failed LIMIT 1"))

    def read_columns(self) -> dict[str, list[Any]]:
        """Every call, oldest first, by column."""
        rows = self._select(f"{_COLUMNS} FROM calls ORDER BY id")
        return {name: list(map(itemgetter(i), rows)) for i, name in enumerate(Call._fields)}

    def read_keys(self) -> list[Key]:
        return list(map(Key._make, self._select("x, parameters, attempt FROM calls ORDER BY id")))

    def find(self, key: Key) -> list[Call]:
        """The calls with this key, oldest first."""
        return self._calls_where("x = ? AND parameters = ? AND attempt = ?", *key)

    def first_attempts_of(self, caller: str) -> list[Call]:
        """The calls that this caller paid for, without retries, oldest first."""
        return self._calls_where("caller = ? AND attempt = 0", caller)

    def add(self, calls: Iterable[Call]) -> None:
        marks = ", ".join("?" * len(Call._fields))
        self._connection.executemany(f"INSERT INTO calls ({_COLUMNS}) VALUES ({marks})", calls)

    def delete_failed(self) -> int:
        return self._connection.execute("DELETE FROM calls WHERE failed").rowcount

    def _calls_where(self, condition: str, *values: Any) -> list[Call]:
        rows = self._select(f"{_COLUMNS} FROM calls WHERE {condition} ORDER BY id", *values)
        return list(map(Call._make, rows))

    def _select(self, query: str, *values: Any) -> list[Any]:
        return self._connection.execute(f"SELECT {query}", values).fetchall()
