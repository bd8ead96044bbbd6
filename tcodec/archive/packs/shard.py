"""Reading one pack file."""

import hashlib
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tcodec.archive.packs import schema
from tcodec.archive.packs.schema import COLUMNS, Row
from tcodec.archive.records import Kind, Record, name_bytes, name_from
from tcodec.errors import DamagedFileError, NewerVersionError

# How long to wait for a writer's commit, or for the readers before one.
BUSY_SECONDS = 120
_ROWS_AT_ONCE = 512
_PIECES_AT_ONCE = 256
_BY_NUMBER = "FROM images LEFT JOIN members ON members.id = images.member"
_BY_NAME = "FROM names CROSS JOIN members ON members.id = names.member"
_IMAGES_WITH_TWO_PIECES = f"""SELECT number, {COLUMNS},
    (SELECT data FROM pieces WHERE id = members.id),
    (SELECT data FROM pieces WHERE members.pieces = 2 AND id = members.id + 1)
    {_BY_NUMBER} WHERE number IN """

# One statement runs at a time in a process, and a fork waits for it. Otherwise the child could
# inherit one of SQLite's own locks, held by a thread that it does not have.
_statement_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_statement_lock.acquire,
        after_in_parent=_statement_lock.release,
        after_in_child=_statement_lock.release,
    )


def looks_like_pack(path: str) -> bool:
    """Whether this is a plain file with a pack's suffix or first bytes."""
    if not os.path.isfile(path):
        return False
    if path.lower().endswith(schema.SUFFIX):
        return True
    with open(path, "rb") as stream:
        start = stream.read(72)
    return start.startswith(schema.SQLITE_MAGIC) and start[68:] == schema.APPLICATION_ID.to_bytes(4)


class Shard:
    """It may be used from many threads, and after a fork. It holds no lock between calls."""

    def __init__(self, path: str, stays_open: bool = True) -> None:
        self.path = path
        self._stays_open = stays_open
        self._connection: sqlite3.Connection | None = None
        self._process = 0
        self._options: dict[int, str] = {}
        os.stat(path)  # SQLite would not say why it cannot open the file
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """A later call opens the file again."""
        with _statement_lock:
            if self._connection:
                self._connection.close()
            self._connection = None

    def query(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        with _statement_lock:
            if self._process != os.getpid():  # a connection must not cross a fork
                self.close()
            try:
                return self._execute(statement, values)
            finally:
                if not self._stays_open:
                    self.close()

    def image_count(self) -> int:
        last = self.query("SELECT max(number) FROM images")[0][0]
        return 0 if last is None else last + 1

    def image_names(self, start: int, stop: int) -> list[str]:
        found = self.query(
            f"SELECT name {_BY_NUMBER} WHERE number >= ? AND number < ? ORDER BY number",
            (start, stop),
        )
        if len(found) != stop - start:
            raise self._damaged("The list of images")
        return [_name(name) for (name,) in found]

    def search(self, text: str) -> list[int]:
        """The numbers of the images whose names hold `text`, whatever the case of its letters."""
        if text.isascii():  # all that SQLite's lower() knows
            where = "WHERE instr(lower(name), ?)"
            found = self.query(f"SELECT number {_BY_NUMBER} {where}", (text.lower(),))
            return sorted(number for (number,) in found)
        count, wanted, numbers = self.image_count(), text.casefold(), []
        for start in range(0, count, _ROWS_AT_ONCE):
            names = self.image_names(start, min(count, start + _ROWS_AT_ONCE))
            numbers += [n for n, name in enumerate(names, start) if wanted in name.casefold()]
        return numbers

    def image_row(self, number: int) -> Row:
        found = self.query(f"SELECT {COLUMNS} {_BY_NUMBER} WHERE number = ?", (number,))
        if not found or found[0][0] is None:
            raise self._damaged(f"Image {number}")
        return Row._make(found[0])

    def images(self, numbers: Sequence[int]) -> list[tuple[Row, bytes]]:
        """Each image's row and checked bytes. One statement fetches many small ones."""
        found = {}
        for start in range(0, len(numbers), _ROWS_AT_ONCE):
            part = numbers[start : start + _ROWS_AT_ONCE]
            try:
                fetched = self.query(f"{_IMAGES_WITH_TWO_PIECES}({'?,' * (len(part) - 1)}?)", part)
            except DamagedFileError:  # reading them one by one tells which it is
                continue
            for values in fetched:
                row, first, second = Row._make(values[1:-2]), values[-2], values[-1] or b""
                if row.pieces in (1, 2) and type(first) is bytes and type(second) is bytes:
                    self._check(row, hashlib.sha256(data := first + second).digest())
                    found[values[0]] = row, data
        return [found.get(number) or self._large_image(number) for number in numbers]

    def find(self, name: str) -> Row | None:
        """The row of this name, also if its name is what has been damaged."""
        wanted = name_bytes(name)
        hash = schema.name_hash(wanted)
        found = self.query(f"SELECT {COLUMNS} {_BY_NAME} WHERE hash = ?", (hash,))
        rows = [Row._make(values) for values in found]
        exact = [row for row in rows if row.name == wanted]
        return exact[0] if exact else next(filter(self._is_renamed, rows), None)

    def rows(self) -> Iterator[Row]:
        """Every row that can be read. If some cannot, it ends with an error."""
        last, lost = -1, 0
        select = f"SELECT {COLUMNS} FROM members WHERE id"
        try:
            while found := self.query(f"{select} > ? ORDER BY id LIMIT {_ROWS_AT_ONCE}", (last,)):
                if found[-1][0] <= last:
                    raise self._damaged("The table of members")
                yield from map(Row._make, found)
                last = found[-1][0]
            return
        except DamagedFileError:
            rest = self.query("SELECT member FROM names WHERE member > ? ORDER BY member", (last,))
        # A scan stops at a damaged page. The index of names leads to the members beyond it.
        for member in rest:
            try:
                (found,) = self.query(f"{select} = ?", member)
            except (DamagedFileError, ValueError):
                lost += 1
            else:
                yield Row._make(found)
        raise self._damaged(f"The names of {lost:,} members are lost: the table of members")

    def pieces(self, row: Row) -> Iterator[bytes]:
        """A member's bytes. They are checked after the last part, so read to the end."""
        hashed = hashlib.sha256()
        select = "SELECT data FROM pieces WHERE id >= ? AND id < ? ORDER BY id"
        try:
            end = row.id + row.pieces
            for start in range(row.id, end, _PIECES_AT_ONCE):
                found = self.query(select, (start, min(end, start + _PIECES_AT_ONCE)))
                if not found:
                    break
                part = b"".join([data for (data,) in found])
                hashed.update(part)
                yield part
        except (DamagedFileError, TypeError, OverflowError) as error:
            raise self._damaged(_name(row.name)) from error
        self._check(row, hashed.digest())

    def is_intact(self, row: Row) -> bool:
        try:
            for _ in self.pieces(row):
                pass
        except DamagedFileError:
            return False
        return True

    def record(self, row: Row) -> Record:
        """The row's facts. Only reading the member shows whether they are unaltered."""
        try:
            kind = Kind(row.kind)
            return Record(
                _name(row.name),
                kind,
                int(row.size),
                int(row.source_size),
                row.source_hash,
                row.modified,
                row.permissions,
                self.options(row),
                schema.psnr_from(row.psnr) if kind.is_image else None,
            )
        except (TypeError, ValueError):
            return Record(_name(row.name), Kind.FILE)

    def options(self, row: Row) -> str:
        """Empty if they are damaged, which must not keep the images from being read."""
        if row.options is None:
            return ""
        if row.options not in self._options:
            try:
                ((text, crc),) = self.query(
                    "SELECT json, crc FROM options WHERE id = ?", (row.options,)
                )
                self._options[row.options] = text.decode() if zlib.crc32(text) == crc else ""
            except (DamagedFileError, TypeError, ValueError):
                return ""
        return self._options[row.options]

    def faults(self) -> list[str]:
        """What is wrong with the tables themselves. Each member has its own checksum."""
        counts = {
            "the index of names does not match the members": """
                SELECT (SELECT count(*) FROM names) != (SELECT count(*) FROM members)""",
            "the list of images does not match the members": """
                SELECT count(*) != (SELECT count(*) FROM members WHERE kind < 2)
                    OR count(*) != count(DISTINCT members.id) OR max(kind) > 1
                    OR min(number) != 0 OR max(number) + 1 != count(*) """
            + _BY_NUMBER,
        }
        try:
            faults = [fault for fault, statement in counts.items() if self.query(statement)[0][0]]
            ((verdict,),) = self.query("PRAGMA integrity_check(1)")
        except DamagedFileError as error:
            return [str(error)]
        if verdict != b"ok":
            faults.append(" ".join(verdict.decode(errors="replace").splitlines()))
        return [f"{self.path} is damaged: {fault}." for fault in faults]

    def _is_renamed(self, row: Row) -> bool:
        """Not if the index has it under its own name: a damaged entry may lead to any member."""
        select = "SELECT 1 FROM names WHERE hash = ? AND member = ?"
        return type(row.name) is not bytes or not self.query(
            select, (schema.name_hash(row.name), row.id)
        )

    def _large_image(self, number: int) -> tuple[Row, bytes]:
        row = self.image_row(number)
        return row, b"".join(self.pieces(row))

    def _execute(self, statement: str, values: Sequence[Any]) -> list[Any]:
        try:
            if self._connection is None:
                self._connection, self._process = self._connect(), os.getpid()
            return self._connection.execute(statement, values).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:  # a message may quote damaged bytes
            raise schema.explain(error, self.path) from error

    def _connect(self) -> sqlite3.Connection:
        # Not "ro": undoing a killed writer's transaction needs the right to write. Where that is
        # not given, SQLite falls back to reading.
        connection = connect(self.path, "rw")
        connection.execute("PRAGMA query_only = ON")
        connection.execute("PRAGMA writable_schema = ON")  # also reads a file that is cut short
        return connection

    def _check_format(self) -> None:
        try:
            application = self.query("PRAGMA application_id")[0][0]
        except DamagedFileError:
            application = None
        if application != schema.APPLICATION_ID:
            raise DamagedFileError(
                f"{self.path} is not a pack, or its start is damaged. Check the name, or restore "
                "it from a copy."
            )
        version = self.query("PRAGMA user_version")[0][0]
        if version > schema.VERSION:
            raise NewerVersionError(
                f"{self.path} has pack version {version}, and this release reads up to "
                f"{schema.VERSION}: upgrade tcodec."
            )
        # A view or a trigger in a table's place would run whatever the file's author wrote.
        found = self.query("SELECT type, name FROM sqlite_master WHERE type != 'index'")
        tables = {name for type, name in found if type == b"table"}
        if len(tables) != len(found) or not tables >= set(map(str.encode, schema.TABLES)):
            raise self._damaged("The list of tables")

    def _check(self, row: Row, stored_hash: bytes) -> None:
        try:
            if schema.checksum(row, stored_hash) == row.checksum:
                return
        except (TypeError, AttributeError):
            pass
        raise self._damaged(_name(row.name))

    def _damaged(self, what: str) -> DamagedFileError:
        return DamagedFileError(
            f"{what} is damaged in {self.path}. Pack its original again, or restore the pack from "
            "a copy."
        )


def connect(path: str, mode: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{Path(path).absolute().as_uri()}?mode={mode}",
        timeout=BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    connection.text_factory = bytes
    return connection


def _name(value: object) -> str:
    return name_from(value) if isinstance(value, bytes) else "(a member without a name)"
