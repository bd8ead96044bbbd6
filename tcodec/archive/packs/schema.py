"""The tables of a pack, and the checksum of a member. formats/pack.md specifies them."""

import hashlib
import math
import sqlite3
import zlib
from typing import NamedTuple

from tcodec.archive.records import name_bytes
from tcodec.errors import DamagedFileError, TcodecError

SUFFIX = ".tpk"
SQLITE_MAGIC = b"SQLite format 3\0"
APPLICATION_ID = int.from_bytes(b"TPK\0")
VERSION = 1
# These spend 1.5% of the file on their headers. Pages of 16 KiB spend 0.4%, but their tables start
# at 160 KB, a random read fetches more, and one damaged page costs more members.
PAGE_BYTES = 4096

TABLES = {
    "members": """(
        id INTEGER PRIMARY KEY, name NOT NULL, kind INTEGER NOT NULL, pieces INTEGER NOT NULL,
        size INTEGER NOT NULL, source_size INTEGER NOT NULL, source_hash BLOB NOT NULL,
        modified INTEGER, permissions INTEGER, options INTEGER, psnr INTEGER, checksum BLOB NOT NULL
    )""",
    "pieces": "(id INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "names": "(hash INTEGER, member INTEGER, PRIMARY KEY (hash, member)) WITHOUT ROWID",
    "images": "(number INTEGER PRIMARY KEY, member INTEGER NOT NULL)",
    "options": "(id INTEGER PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL)",
    "state": "(sorted_images INTEGER NOT NULL, freed_bytes INTEGER NOT NULL)",
}

_CHECKSUM_BYTES = 8
_PSNR_STEPS = 100
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Row(NamedTuple):
    """A row of `members`. In a damaged pack, a field may be of any type."""

    id: int
    name: bytes
    kind: int
    pieces: int
    size: int
    source_size: int
    source_hash: bytes
    modified: int | None
    permissions: int | None
    options: int | None
    psnr: int | None
    checksum: bytes


COLUMNS = ", ".join(f"members.{field}" for field in Row._fields)


def checksum(row: Row, stored_hash: bytes) -> bytes:
    """Covers the bytes and every fact, so that no damage passes as another name or promise."""
    _, name, kind, _, size, source_size, source_hash, modified, permissions, options, psnr, _ = row
    numbers = f"{kind},{size},{source_size},{modified},{permissions},{options},{psnr}"
    facts = f";{numbers.replace('None', '')};{source_hash.hex()};"
    return hashlib.sha256(stored_hash + facts.encode() + name).digest()[:_CHECKSUM_BYTES]


def name_hash(name: bytes) -> int:
    """Signed, since SQLite stores that in four bytes."""
    return zlib.crc32(name) - 2**31


def dictionary_name(id: bytes) -> str:
    """No path of a tree starts with a slash."""
    return f"/dictionaries/{id.hex()}"


def name_value(name: str) -> str | bytes:
    """Text where it is valid UTF-8, so that other programs show it and can search for it."""
    try:
        name.encode()
    except UnicodeEncodeError:
        return name_bytes(name)
    return name


def psnr_value(psnr: float | None) -> int | None:
    return None if psnr is None or psnr == math.inf else round(psnr * _PSNR_STEPS)


def psnr_from(value: int | None) -> float:
    return math.inf if value is None else value / _PSNR_STEPS


def explain(error: Exception, path: str) -> Exception:
    """One of SQLite's errors as one of ours."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
    if code == sqlite3.SQLITE_READONLY_ROLLBACK:
        return TcodecError(
            f"A run that wrote {path} was interrupted. Open the pack once where it can be written, "
            "with its -journal file beside it."
        )
    if code & 0xFF in _DAMAGE:
        return DamagedFileError(f"{path} is damaged ({error}). Restore it from a copy.")
    if code & 0xFF == sqlite3.SQLITE_BUSY:
        return TcodecError(f"Another program keeps {path} locked. Try again when it has ended.")
    return TcodecError(
        f"Cannot use {path}: {error}. Check the free space and the rights there. "
        "Nothing that the pack held is lost."
    )
