"""The folders of an output tree: they are made as they are met, and get their times last."""

import os

from tcodec.archive.diskmap import DiskMap
from tcodec.archive.storage import LocalTree, Status, Tree
from tcodec.files import stamp, sync

_OWNER = 0o700


class Mirror:
    """Does nothing in a remote store, which may have no folders."""

    def __init__(self, target: Tree, stamps_existing: bool, stays_writable: bool) -> None:
        self._target = target
        self._stamps_existing = stamps_existing
        self._always = _OWNER if stays_writable else 0
        self._folders = DiskMap[Status]()

    def close(self) -> None:
        self._folders.close()

    def make(self, name: str, like: Status) -> None:
        if not isinstance(self._target, LocalTree):
            return
        path = self._target.locate(name)
        ours = self._stamps_existing or not os.path.isdir(path)
        os.makedirs(path, exist_ok=True)
        if ours and like.permissions is not None:  # at once, if it is private
            stamp(path, None, like.permissions | _OWNER)
        self._folders[name] = like if ours else Status(0)

    def finish(self) -> None:
        """Set the times and permissions, and wait until every name is on disk."""
        if not isinstance(self._target, LocalTree):
            return
        for name, like in self._folders.items(backwards=True):
            path = self._target.locate(name)
            permissions = None if like.permissions is None else like.permissions | self._always
            stamp(path, like.modified, permissions)
            sync(path)
        sync(self._target.root)
