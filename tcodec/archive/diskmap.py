"""A map from names to small values that lies in a temporary file, so that memory stays flat."""

import pickle
import sqlite3
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from tcodec.archive.records import name_bytes, name_from
from tcodec.errors import TcodecError

Value = TypeVar("Value")

_ROWS_AT_ONCE = 512


class DiskMap(Generic[Value]):
    """For one thread. It may be changed while its items are read."""

    def __init__(self) -> None:
        # SQLite keeps a database without a name in its cache, and then in a file that it deletes.
        self._connection = sqlite3.connect("")
        self._query("PRAGMA journal_mode = OFF")
        self._query("CREATE TABLE map (name BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID")

    def close(self) -> None:
        self._connection.close()

    def get(self, name: str) -> Value | None:
        found = self._query("SELECT value FROM map WHERE name = ?", name_bytes(name))
        return pickle.loads(found[0][0]) if found else None

    def __setitem__(self, name: str, value: Value) -> None:
        self._query("REPLACE INTO map VALUES (?, ?)", name_bytes(name), pickle.dumps(value))

    def items(self, backwards: bool = False) -> Iterator[tuple[str, Value]]:
        """In order of name. Backwards, a folder comes after all that it holds."""
        beyond, order = ("<", "DESC") if backwards else (">", "ASC")
        rest = f"ORDER BY name {order} LIMIT {_ROWS_AT_ONCE}"
        found = self._query(f"SELECT * FROM map {rest}")
        while found:
            yield from ((name_from(name), pickle.loads(value)) for name, value in found)
            found = self._query(f"SELECT * FROM map WHERE name {beyond} ? {rest}", found[-1][0])

    def _query(self, statement: str, *values: bytes) -> list[Any]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise TcodecError(
                f"Cannot keep a list of names in the temporary folder: {error}. "
                "Make room there, or set TMPDIR to another."
            ) from error
