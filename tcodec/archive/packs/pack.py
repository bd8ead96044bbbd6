"""`tcodec.Pack`: a pack as a sequence of arrays."""

import operator
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, SupportsIndex, overload

import numpy as np

from tcodec.archive import images
from tcodec.archive.packs.shards import Member, Shards
from tcodec.archive.records import Kind
from tcodec.errors import OptionError, TcodecError
from tcodec.pipeline import decoder
from tcodec.pipeline.options import thread_count

_NAMES_AT_ONCE = 4096
_NAME = str | os.PathLike


class Names(Sequence[str]):
    """The names of a pack's images. They are read as they are asked for."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards

    def __len__(self) -> int:
        return len(self._shards)

    @overload
    def __getitem__(self, index: SupportsIndex) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> str | list[str]:
        if not isinstance(index, slice):
            number = _number(index, len(self))
            return self._shards.names(number, number + 1)[0]
        numbers = range(len(self))[index]
        if numbers.step != 1:
            return [self[number] for number in numbers]
        return self._shards.names(numbers.start, numbers.stop)

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _NAMES_AT_ONCE):
            yield from self._shards.names(start, start + _NAMES_AT_ONCE)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and _is_image(self._shards.find(name))

    def index(self, name: Any, start: int = 0, stop: int | None = None) -> int:
        return list(self).index(name, start, len(self) if stop is None else stop)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"[{', '.join([*map(repr, self[:10]), *['...'] * (len(self) > 10)])}]"


class Pack:
    """The images of a file that `tcodec pack` wrote, or of a folder of such files.

    An image is asked for by its number, or by its path in the folder that was packed, and comes as
    `tcodec.decode` would give it. A pack pickles, survives a fork and may be shared by threads, so
    it is a PyTorch dataset as it is. A damaged member raises a TcodecError that names it.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._shards = Shards(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the files. A later read opens them again."""
        self._shards.close()

    def __repr__(self) -> str:
        return f"tcodec.Pack({self._shards.path!r})"

    def __len__(self) -> int:
        return len(self._shards)

    @property
    def names(self) -> Sequence[str]:
        """The images' paths, by number."""
        return Names(self._shards)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, key: SupportsIndex | str) -> np.ndarray:
        """One image, decoded on one thread, which leaves the cores to a loader's workers."""
        return self._decode(*self._fetch(key))

    def batch(self, keys: Iterable[SupportsIndex | str]) -> list[np.ndarray]:
        """The images with these numbers or names, decoded on all cores."""
        if isinstance(keys, str):
            raise OptionError(f"batch takes a list of numbers or names. Give [{keys!r}].")
        count = len(self)
        wanted = [key if isinstance(key, _NAME) else _number(key, count) for key in keys]
        # Fetching in a second thread, while the first images decode, costs more than it hides.
        return self._decode_all(self._fetch_all(wanted))

    def read(self, name: str) -> bytes:
        """The stored bytes of any file: a .tpd file if it was encoded, and otherwise its own."""
        member = self._shards.find(os.fspath(name))
        if member is None or member.row.kind in (Kind.FOLDER, Kind.LINK):
            raise KeyError(f"{self._shards.path} holds no file {name!r}")
        return member.read()

    def _fetch(self, key: SupportsIndex | str) -> tuple[Member, bytes]:
        if not isinstance(key, _NAME):
            return self._shards.image(_number(key, len(self)))
        member = self._shards.find(os.fspath(key))
        data = member.read() if member else b""  # first, since damage may have changed its kind
        if member is None or not _is_image(member):
            way_out = ". It is a file of another type: use read()" if member else ""
            raise KeyError(f"{self._shards.path} holds no image {key!r}{way_out}")
        return member, data

    def _fetch_all(self, wanted: Sequence[Any]) -> list[tuple[Member, bytes]]:
        numbered = self._shards.images(key for key in wanted if isinstance(key, int))
        return [numbered[key] if isinstance(key, int) else self._fetch(key) for key in wanted]

    def _decode_all(self, stored: list[tuple[Member, bytes]]) -> list[np.ndarray]:
        pictures = [data for _, data in stored if images.is_picture(data)]
        try:
            decoded = iter(decoder.decode_batch(pictures, self._shards.dictionary))
        except TcodecError:  # one by one, which names the member
            return [self._decode(*each) for each in stored]
        if len(pictures) == len(stored):
            return list(decoded)
        with ThreadPoolExecutor(thread_count(None)) as pool:  # stacks, and other formats
            others = [each for each in stored if not images.is_picture(each[1])]
            rest = pool.map(lambda each: self._decode(*each), others)
            return [next(decoded if images.is_picture(data) else rest) for _, data in stored]

    def _decode(self, member: Member, data: bytes) -> np.ndarray:
        try:
            if images.is_picture(data):
                return decoder.decode_array(data, None, self._shards.dictionary, 1)
            return images.other_array(data, self._shards.dictionary)
        except TcodecError as error:
            raise type(error)(f"{member.record.name}: {error}") from error


def _is_image(member: Member | None) -> bool:
    return member is not None and member.row.kind in (Kind.ENCODED, Kind.IMAGE)


def _number(index: SupportsIndex, count: int) -> int:
    number = operator.index(index)
    if not -count <= number < count:
        raise IndexError(f"There is no image {number}: the pack holds {count:,}.")
    return number % count
