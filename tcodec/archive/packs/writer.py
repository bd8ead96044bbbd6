"""Writing one pack file. Each commit is whole or absent, whatever stops the process."""

import hashlib
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

from tcodec.archive.packs import schema
from tcodec.archive.packs.schema import Row
from tcodec.archive.packs.shard import Shard, connect
from tcodec.archive.records import Kind, Record, name_bytes, sha256
from tcodec.errors import TcodecError
from tcodec.files import sync

# Sorting takes as much again. Four times this adds 15 MiB to the peak at a million members.
_CACHE_KIB = 2048
# A page's own header, and the most that a piece's row adds to its bytes.
_PAGE_HEADER_BYTES = 8
_ROW_BYTES = 13
# SQLite moves part of a longer row to an overflow page.
_LARGEST_PIECE = schema.PAGE_BYTES - 35 - 5
# Replaced members leave gaps. Above this share of the file, they are worth a rewrite.
_TOLERATED_GAPS = 0.005
_LARGEST_TIME = 2**63 - 1
# Not the number of a member that has just been deleted, which `images` may still hold.
_NEXT_MEMBER = """SELECT 1 + max(
    coalesce((SELECT max(id) FROM pieces), 0), coalesce((SELECT max(old) FROM temp.moved), 0)
)"""


class ShardWriter(Shard):
    """Opens a pack, or makes it. `close` drops what has not been committed."""

    def __init__(self, path: str) -> None:
        self.path, self._connection = path, None
        self._option_ids: dict[str, int] = {}
        self._room = 0
        try:
            # Also true of a pack whose first transaction was interrupted.
            if self.query("PRAGMA page_count") == [(0,)]:
                self._create()
        finally:
            self.close()
        super().__init__(path)

    def query(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        return self._execute(statement, values)

    def put(self, record: Record, parts: Iterable[bytes]) -> None:
        """Add a member, or replace the one of its name, which then keeps its image number.

        If `parts` raises an error, the pack stays as it was.
        """
        options = self._option_id(record.options)
        with self._change():
            old = self.find(record.name)
            ((member,),) = self.query(_NEXT_MEMBER)
            count, size, stored_hash = self._put_pieces(member, parts)
            row = _row(member, record, count, size, options)
            row = row._replace(checksum=schema.checksum(row, stored_hash))
            self.query(
                f"INSERT INTO members VALUES ({', '.join('?' * len(row))})",
                (member, schema.name_value(record.name), *row[2:]),
            )
            self.query("INSERT INTO names VALUES (?, ?)", (schema.name_hash(row.name), member))
            moves = old and old.kind in (Kind.ENCODED, Kind.IMAGE) and record.kind.is_image
            if old:
                self._drop(old, record.name, member if moves else None)
            if record.kind.is_image and not moves:
                self.query("INSERT INTO images VALUES (?, ?)", (self.image_count(), member))

    def restamp(self, row: Row, record: Record) -> None:
        """Give a member new facts, and leave its bytes and its kind."""
        options = self._option_id(record.options)
        stored_hash = sha256(self.pieces(row))
        new = _row(row.id, record, row.pieces, row.size, options)
        fields = ", ".join(f"{field} = ?" for field in Row._fields[5:])
        with self._change():
            self.query(
                f"UPDATE members SET {fields} WHERE id = ?",
                (*new[5:-1], schema.checksum(new, stored_hash), row.id),
            )

    def delete(self, row: Row) -> None:
        """Later images move up by one."""
        with self._change():
            self._drop(row, self.record(row).name, None)

    def commit(self) -> None:
        if self._connection and self._connection.in_transaction:
            with self._change():  # an interrupted run commits again
                self._follow_moves()
            self.query("COMMIT")

    def finish(self) -> None:
        """Number the new images in order of name, commit, and close the gaps if they are many."""
        self.commit()
        match self.query("SELECT sorted_images, freed_bytes FROM state"):
            case [(int(start), int(freed))] if start >= 0:
                pass
            case _:
                raise self._damaged("The table of the writer's state")
        if start < self.image_count():
            with self._change():
                self._renumber(start, "CAST(name AS BLOB)")
                self.query("UPDATE state SET sorted_images = ?", (self.image_count(),))
            self.commit()
        if freed > max(4 * schema.PAGE_BYTES, _TOLERATED_GAPS * os.path.getsize(self.path)):
            with suppress(TcodecError, OSError):  # without room for it, the pack is only larger
                self._compact()

    def _connect(self) -> sqlite3.Connection:
        connection = connect(self.path, "rwc")
        connection.execute(f"PRAGMA page_size = {schema.PAGE_BYTES}")
        connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        connection.execute("PRAGMA synchronous = EXTRA")  # also syncs the journal's deletion
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA secure_delete = ON")  # what --strip drops must not linger
        # Members that were replaced or deleted since the last commit. `images` has no index by
        # member, so it follows them in one pass.
        connection.execute("CREATE TEMP TABLE moved (old INTEGER PRIMARY KEY, new INTEGER)")
        return connection

    def _create(self) -> None:
        with self._change():
            self.query(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            self.query(f"PRAGMA user_version = {schema.VERSION}")
            for table, columns in schema.TABLES.items():
                self.query(f"CREATE TABLE {table} {columns}")
            self.query("INSERT INTO state VALUES (0, 0)")
        self.commit()
        sync(os.path.dirname(self.path))

    @contextmanager
    def _change(self) -> Iterator[None]:
        """Statements that all take effect with the next commit, or not at all."""
        if not (self._connection and self._connection.in_transaction):
            self.query("BEGIN IMMEDIATE")
        self.query("SAVEPOINT change")
        try:
            yield
        except BaseException:
            if self._connection and self._connection.in_transaction:  # a full disk ends it
                self.query("ROLLBACK TO change")
                self.query("RELEASE change")
            raise
        self.query("RELEASE change")

    def _put_pieces(self, first: int, parts: Iterable[bytes]) -> tuple[int, int, bytes]:
        """Cut the bytes where a page ends. Whole members would leave up to half of it empty.

        `_room` is a guess at the space left in the last page. A wrong guess wastes space only
        until a piece starts a page, which is soon.
        """
        hashed, count, size = hashlib.sha256(), 0, 0
        for part in parts:
            hashed.update(part)
            size += len(part)
            start = 0
            while start < len(part):
                if self._room < 4 * _ROW_BYTES:
                    self._room = schema.PAGE_BYTES - _PAGE_HEADER_BYTES
                piece = part[start : start + min(self._room - _ROW_BYTES, _LARGEST_PIECE)]
                self.query("INSERT INTO pieces VALUES (?, ?)", (first + count, piece))
                self._room -= len(piece) + _row_bytes(first + count, len(piece))
                start += len(piece)
                count += 1
        if not count:  # a member's number is that of its first piece
            self.query("INSERT INTO pieces VALUES (?, ?)", (first, b""))
            self._room -= _row_bytes(first, 0)
        return max(count, 1), size, hashed.digest()

    def _drop(self, row: Row, name: str, successor: int | None) -> None:
        self.query("INSERT INTO temp.moved VALUES (?, ?)", (row.id, successor))
        # Not by `row.pieces`: were that damaged, other members would go too.
        following = self.query("SELECT min(id) FROM members WHERE id > ?", (row.id,))[0][0]
        self.query("DELETE FROM pieces WHERE id >= ? AND id < ?", (row.id, following or 2**62))
        self.query("DELETE FROM members WHERE id = ?", (row.id,))
        key = schema.name_hash(name_bytes(name)), row.id
        self.query("DELETE FROM names WHERE hash = ? AND member = ?", key)
        self.query("UPDATE state SET freed_bytes = freed_bytes + coalesce(?, 0)", (row.size,))

    def _follow_moves(self) -> None:
        if not self.query("SELECT 1 FROM temp.moved LIMIT 1"):
            return
        # Again for a member that has moved twice.
        while self.query(
            "UPDATE images SET member = (SELECT new FROM temp.moved WHERE old = member) "
            "WHERE member IN (SELECT old FROM temp.moved WHERE new IS NOT NULL) RETURNING 1"
        ):
            pass
        deleted = "FROM images WHERE member IN (SELECT old FROM temp.moved)"
        ((first,),) = self.query(f"SELECT min(number) {deleted}")
        if first is not None:
            self.query(
                "UPDATE state SET sorted_images = sorted_images - "
                f"(SELECT count(*) {deleted} AND number < sorted_images)"
            )
            self._renumber(first, "number")
        self.query("DELETE FROM temp.moved")

    def _renumber(self, start: int, order: str) -> None:
        """Number the images from `start` on anew, without gaps. SQLite sorts on disk."""
        self.query(
            "CREATE TEMP TABLE sorted AS SELECT member FROM images JOIN members ON id = member "
            f"WHERE number >= {start} ORDER BY {order}"
        )
        self.query("DELETE FROM images WHERE number >= ?", (start,))
        self.query("INSERT INTO images SELECT ? + rowid - 1, member FROM temp.sorted", (start,))
        self.query("DROP TABLE temp.sorted")

    def _option_id(self, options: str) -> int | None:
        if options and options not in self._option_ids:
            values = options, zlib.crc32(options.encode())
            with self._change():
                found = self.query("SELECT id FROM options WHERE json = ? AND crc = ?", values)
                insert = "INSERT INTO options (json, crc) VALUES (?, ?) RETURNING id"
                self._option_ids[options] = (found or self.query(insert, values))[0][0]
        return self._option_ids.get(options)

    def _compact(self) -> None:
        """Write the members anew, and copy the result back in one transaction.

        A rename would be quicker, but a reader of the old file could then take the new file's
        journal for its own.
        """
        if self.faults():  # the copy would lack what the tables have lost, and look sound
            return
        folder, name = os.path.split(self.path)
        copy = os.path.join(folder, f".{name}.compact")
        remove_database(copy)
        try:
            with closing(ShardWriter(copy)) as fresh:
                # A reader may remember the options by their numbers.
                for id, text, crc in self.query("SELECT id, json, crc FROM options"):
                    values = id, text.decode(errors="replace"), crc
                    fresh.query("INSERT INTO options VALUES (?, ?, ?)", values)
                for number in range(self.image_count()):
                    row = self.image_row(number)
                    fresh.put(self.record(row), self.pieces(row))
                for row in self.rows():
                    if not (record := self.record(row)).kind.is_image:
                        fresh.put(record, self.pieces(row))
                fresh.query("UPDATE state SET sorted_images = ?", (self.image_count(),))
                fresh.commit()
                if fresh._connection and self._connection:
                    fresh._connection.backup(self._connection)
        except sqlite3.Error as error:
            raise schema.explain(error, self.path) from error
        finally:
            remove_database(copy)


def _row(member: int, record: Record, pieces: int, size: int, options: int | None) -> Row:
    modified = record.modified
    if modified is not None:
        modified = max(-_LARGEST_TIME, min(modified, _LARGEST_TIME))
    return Row(
        id=member,
        name=name_bytes(record.name),
        kind=int(record.kind),
        pieces=pieces,
        size=size,
        source_size=record.source_size,
        source_hash=record.source_hash,
        modified=modified,
        permissions=record.permissions,
        options=options,
        psnr=schema.psnr_value(record.psnr),
        checksum=b"",
    )


def _row_bytes(id: int, length: int) -> int:
    """What SQLite adds to a piece in its page: a pointer, two varints and a record header."""

    def varint_bytes(number: int) -> int:
        return max(1, -(-number.bit_length() // 7))

    header = 2 + varint_bytes(12 + 2 * length)
    return 2 + varint_bytes(header + length) + varint_bytes(id) + header


def remove_database(path: str) -> None:
    for suffix in "", "-journal":
        with suppress(FileNotFoundError):
            os.unlink(path + suffix)
