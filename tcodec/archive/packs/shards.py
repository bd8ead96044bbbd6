"""Reading a pack, or a folder of packs as one: its images by number, and any member by name."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate, groupby
from typing import IO, NamedTuple

from tcodec import dictionary as dictionaries
from tcodec.archive.packs import schema
from tcodec.archive.packs.schema import Row
from tcodec.archive.packs.shard import Shard, looks_like_pack
from tcodec.archive.records import Kind, Record
from tcodec.archive.storage import spool
from tcodec.dictionary import Dictionary
from tcodec.errors import DamagedFileError, DictionaryError, MissingDictionaryError, OptionError
from tcodec.files import has_image_suffix

# A process may usually have 1,024 files open.
_MOST_OPEN = 256


class Member(NamedTuple):
    shard: Shard
    row: Row

    @property
    def record(self) -> Record:
        return self.shard.record(self.row)

    def pieces(self) -> Iterator[bytes]:
        return self.shard.pieces(self.row)

    def read(self) -> bytes:
        return b"".join(self.pieces())

    def open(self) -> IO[bytes]:
        """The checked bytes, in bounded memory."""
        stream = spool()
        for piece in self.pieces():
            stream.write(piece)
        stream.seek(0)
        return stream

    def require_findable(self) -> None:
        """`Pack` and `unpack` reach a member by its name."""
        if self.shard.find(self.record.name) != self.row:
            raise DamagedFileError(
                "Its name, or the index of names, is damaged. Restore the pack from a copy."
            )


def shard_paths(folder: str) -> list[str]:
    """The packs directly in a folder, in order of name. A hidden one is still being written."""
    with os.scandir(folder) as listing:
        return sorted(entry.path for entry in listing if _is_shard(entry))


def is_pack(path: str) -> bool:
    """Whether this is a pack, or a folder that holds packs and neither images nor folders."""
    if not os.path.isdir(path):
        return looks_like_pack(path)
    with suppress(OSError), os.scandir(path) as listing:
        found = False
        for entry in listing:
            if _is_shard(entry):
                found = True
            elif bars_shards(entry):
                return False
        return found
    return False


def bars_shards(entry: os.DirEntry[str]) -> bool:
    """Whether a folder that holds this is an ordinary one, whatever packs lie in it."""
    is_image = entry.name.lower().endswith(".tpd") or has_image_suffix(entry.name)
    return entry.name[0] != "." and (is_image or entry.is_dir())


def _is_shard(entry: os.DirEntry[str]) -> bool:
    return entry.name.lower().endswith(schema.SUFFIX) and entry.name[0] != "." and entry.is_file()


class Shards:
    """It may be used from many threads, and after a fork. No call but `search` reads all names."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.path.abspath(path)
        paths = shard_paths(self.path) if os.path.isdir(self.path) else [self.path]
        if not paths:
            raise OptionError(f"There is no {schema.SUFFIX} file in {self.path}. Check the path.")
        self.shards: list[Shard] = []
        for shard_path in paths:
            self.shards.append(Shard(shard_path, stays_open=len(self.shards) < _MOST_OPEN))
        self._known_starts: list[int] = []
        self._dictionaries: dict[bytes, Dictionary | None] = {}

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Shards, (self.path,)

    def close(self) -> None:
        for shard in self.shards:
            shard.close()

    def __len__(self) -> int:
        """The number of images, as it was when this was first asked."""
        return self._starts()[-1]

    def names(self, start: int, stop: int) -> list[str]:
        """Of the images with these numbers."""
        starts = self._starts()
        return [
            name
            for shard, first, end in zip(self.shards, starts, starts[1:], strict=False)
            if max(start, first) < min(stop, end)
            for name in shard.image_names(max(start, first) - first, min(stop, end) - first)
        ]

    def search(self, text: str) -> list[int]:
        """The numbers of the images whose names hold `text`, in either case."""
        starts = self._starts()
        return [
            first + number
            for shard, first, end in zip(self.shards, starts, starts[1:], strict=False)
            for number in shard.search(text)
            if first + number < end
        ]

    def image(self, number: int) -> tuple[Member, bytes]:
        """An image's member and its checked bytes."""
        starts = self._starts()
        index = bisect_right(starts, number) - 1
        ((row, data),) = self.shards[index].images([number - starts[index]])
        return Member(self.shards[index], row), data

    def images(self, numbers: Iterable[int]) -> dict[int, tuple[Member, bytes]]:
        """`image` of each number, in less time."""
        starts, found = self._starts(), {}
        for after, group in groupby(sorted(numbers), partial(bisect_right, starts)):
            shard, first, wanted = self.shards[after - 1], starts[after - 1], list(group)
            fetched = shard.images([number - first for number in wanted])
            for number, (row, data) in zip(wanted, fetched, strict=True):
                found[number] = Member(shard, row), data
        return found

    def find(self, name: str) -> Member | None:
        """The member of this name. Shards may share a name only for the same source."""
        found = [Member(shard, row) for shard in self.shards if (row := shard.find(name))]
        for other in found[1:]:
            if other.row.source_hash != found[0].row.source_hash:
                raise OptionError(
                    f"{found[0].shard.path} and {other.shard.path} hold different files named "
                    f"{name}. Open one of the two packs by itself."
                )
        return found[0] if found else None

    def members(self) -> Iterator[Member]:
        """Every member that can be listed. If some cannot, it ends with an error."""
        damage = None
        for shard in self.shards:
            try:
                yield from (Member(shard, row) for row in shard.rows())
            except DamagedFileError as error:
                damage = error
        if damage:
            raise damage

    def faults(self) -> list[DamagedFileError]:
        """What is wrong with the tables. A member that they have lost shows nowhere else."""
        return [DamagedFileError(fault) for shard in self.shards for fault in shard.faults()]

    def dictionary(self, id: bytes) -> Dictionary | None:
        """The pack's sound copy of a dictionary, if it has one."""
        if id not in self._dictionaries:
            self._dictionaries[id] = next(self._copies(id), None)
        return self._dictionaries[id]

    def _copies(self, id: bytes) -> Iterator[Dictionary]:
        for shard in self.shards:
            try:
                row = shard.find(schema.dictionary_name(id))
                if row and row.kind == Kind.DICTIONARY:
                    found = dictionaries.from_bytes(Member(shard, row).read())
                    if found.id == id:
                        yield found
            except MissingDictionaryError:  # its base is not here, which the user must be told
                raise
            except (DamagedFileError, DictionaryError):
                continue

    def _starts(self) -> list[int]:
        """Each shard's first image number, and the total."""
        if not self._known_starts:
            self._known_starts = [0, *accumulate(shard.image_count() for shard in self.shards)]
        return self._known_starts
