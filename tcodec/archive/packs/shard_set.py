"""Writing to a pack, or to a folder of shards, so that each name stands in one place."""

import os
import re
import time
from contextlib import closing
from itertools import count

from tcodec.archive.diskmap import DiskMap
from tcodec.archive.packs.schema import SUFFIX
from tcodec.archive.packs.shard import Shard
from tcodec.archive.packs.shards import bars_shards, shard_paths
from tcodec.archive.packs.writer import ShardWriter, remove_database
from tcodec.archive.records import Kind, Record
from tcodec.errors import OptionError
from tcodec.files import sync

_UNPUBLISHED = ".unpublished-"
_PUBLISHED = re.compile(rf"shard-\d+{re.escape(SUFFIX)}")
# A kill costs the work since the last commit, and each commit waits for the disk.
_COMMIT_SECONDS = 1.0
_MOST_OPEN = 16


def unpublished_path(folder: str, writer: str) -> str:
    """The hidden shard in which one writer collects new members."""
    return os.path.join(folder, f"{_UNPUBLISHED}{writer}{SUFFIX}")


def require_own_folder(folder: str) -> None:
    """Another pack there would be taken for a shard, and have its members replaced."""
    with os.scandir(folder) as listing:
        others = [entry.name for entry in listing if bars_shards(entry)]
    names = map(os.path.basename, shard_paths(folder))
    if others := others + [name for name in names if not _PUBLISHED.fullmatch(name)]:
        raise OptionError(
            f"{folder} holds {min(others)}, and shards need a folder of their own. "
            f"Give -o a new name, such as {os.path.join(folder, 'data' + SUFFIX)}."
        )


class ShardSet:
    """In a folder, a member is replaced in its own shard, and new ones go to hidden shards.

    Those are published last, without any member that is there already: a cluster may do a task
    twice.
    """

    def __init__(self, path: str, sharded: bool) -> None:
        self._path, self._sharded = path, sharded
        self._open: dict[str, ShardWriter] = {}
        self._places = DiskMap[str]()
        self._committed = time.monotonic()
        if not sharded:
            self._writer(path)
            return
        for shard_path in shard_paths(path):
            with closing(Shard(shard_path)) as shard:
                for row in shard.rows():
                    self._places[shard.record(row).name] = shard_path
        self._publish()  # what a killed run has left

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
        self._places.close()

    def record(self, name: str) -> Record | None:
        """What the pack holds under a name. A damaged member has a size of -1, and no hash."""
        place = self._places.get(name) if self._sharded else self._path
        row = self._writer(place).find(name) if place else None
        if place is None or row is None:
            return None
        shard = self._writer(place)
        record = shard.record(row)
        if shard.is_intact(row):
            return record
        return record._replace(name=name, size=-1, source_hash=b"")

    def writer_for(self, name: str) -> ShardWriter:
        if not self._sharded:
            return self._writer(self._path)
        return self._writer(self._places.get(name) or unpublished_path(self._path, "main"))

    def commit(self) -> None:
        for writer in self._open.values():
            writer.commit()
        self._committed = time.monotonic()

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed > _COMMIT_SECONDS:
            self.commit()

    def finish(self) -> None:
        self.commit()
        if self._sharded and not shard_paths(self._path):
            self._writer(unpublished_path(self._path, "main"))  # an empty tree has a pack, too
        while self._open:
            self._open.popitem()[1].close()
        for path in shard_paths(self._path) if self._sharded else [self._path]:
            with closing(ShardWriter(path)) as writer:
                writer.finish()
        if self._sharded:
            self._publish()

    def _writer(self, path: str) -> ShardWriter:
        if path not in self._open:
            if len(self._open) >= _MOST_OPEN:
                with closing(self._open.pop(next(iter(self._open)))) as oldest:
                    oldest.commit()
            self._open[path] = ShardWriter(path)
        return self._open[path]

    def _publish(self) -> None:
        hidden = [n for n in os.listdir(self._path) if n.startswith(_UNPUBLISHED)]
        paths = sorted(os.path.join(self._path, n) for n in hidden if n.endswith(SUFFIX))
        for path in paths:
            numbered = (os.path.join(self._path, f"shard-{n:05}{SUFFIX}") for n in count())
            final = next(name for name in numbered if not os.path.lexists(name))
            with closing(ShardWriter(path)) as writer:
                kept = self._drop_doubles(writer, final)
                writer.finish()
            if kept or (path == paths[-1] and not shard_paths(self._path)):
                os.rename(path, final)
            else:
                remove_database(path)
        sync(self._path)

    def _drop_doubles(self, writer: ShardWriter, final: str) -> int:
        """Returns how many members are left. Each shard keeps its dictionary, and opens alone."""
        kept = 0
        for row in writer.rows():
            name = writer.record(row).name
            if row.kind == Kind.DICTIONARY:
                continue
            if self._places.get(name):
                writer.delete(row)
            else:
                self._places[name] = final
                kept += 1
        return kept
