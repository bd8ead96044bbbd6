"""The requests that the page makes, and their answers. `server.py` carries them over HTTP."""

import math
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any, TypeVar
from urllib.parse import quote, unquote

import numpy as np

from tcodec import api
from tcodec.archive.records import name_bytes
from tcodec.errors import OptionError, TcodecError
from tcodec.image.layout import Box
from tcodec.image.stack import Stack
from tcodec.pipeline.options import region_within, thread_count
from tcodec.viewer import facts, rendering
from tcodec.viewer.collection import (
    FileCollection,
    NotFoundError,
    Originals,
    open_collection,
)
from tcodec.viewer.contrast import contrast_of, default_window
from tcodec.viewer.frame import Frame, frame_of
from tcodec.viewer.opened import OpenedImage, is_tpd, read_stack

Answer = dict[str, Any] | list[Any] | tuple[str, bytes]
"""What is sent as JSON; or a media type and a body."""
Number = TypeVar("Number", int, float)

_LONGEST_PAGE = 1000
_LARGEST_THUMBNAIL = 512
_CACHED_THUMBNAILS = 1000
_MOST_PIXELS = 1 << 27
_MOST_SAMPLES = 1 << 16


class Query:
    """A request's parameters, checked as they are read."""

    def __init__(self, values: dict[str, str]) -> None:
        self._values = values

    def text(self, name: str) -> str:
        return self._values.get(name, "")

    @property
    def image_name(self) -> str:
        """It travels as a `key`, which is quoted, since a file's name need not be Unicode."""
        return unquote(self.text("key"), errors="surrogateescape")

    def numbers(self, name: str, type: Callable[[str], Number], count: int = 0) -> list[Number]:
        try:
            numbers = [type(part) for part in self.text(name).split(",")]
            if count in (0, len(numbers)) and all(map(math.isfinite, numbers)):
                return numbers
        except (ValueError, OverflowError):
            pass
        raise OptionError(f"{name} is {self.text(name)!r}. Give {count or 'some'} numbers.")

    def integer(self, name: str, least: int, greatest: int) -> int:
        [number] = self.numbers(name, int, 1)
        if not least <= number <= greatest:
            raise OptionError(f"{name} is {number}. Give {least} to {greatest}.")
        return number


class Endpoints:
    """Threads may share it."""

    def __init__(self, path: str, against: str | None = None) -> None:
        self.collection = open_collection(path)
        self._title = os.path.basename(os.path.abspath(path)) or path
        self._single = isinstance(self.collection, FileCollection) and not os.path.isdir(path)
        self._originals = None if against is None else Originals(against)
        if against is not None and len(self.collection) > 1 and not os.path.isdir(against):
            raise OptionError(f"{path} holds many images. Give --against the folder of originals.")
        self._search = lru_cache(maxsize=4)(self.collection.search)
        self._thumbnail_of = lru_cache(maxsize=_CACHED_THUMBNAILS)(self._make_thumbnail)
        self._opened = lru_cache(maxsize=2)(self._open)
        # Requests that the page has given up go on, and must not add up to more than the cores.
        self._cores = threading.Semaphore(thread_count(None))

    def answer(self, path: str, query: Query) -> Answer:
        endpoints: dict[str, Callable[[Query], Answer]] = {
            "/api/collection": self._describe_collection,
            "/api/list": self._list,
            "/api/thumbnail": self._thumbnail,
            "/api/facts": self._facts,
            "/api/frame": self._describe_frame,
            "/api/pixels": self._pixels,
            "/api/samples": self._samples,
        }
        if path not in endpoints:
            raise NotFoundError("The viewer has no such page.")
        return endpoints[path](query)

    def _describe_collection(self, query: Query) -> Answer:
        return {
            "title": _readable(self._title),
            "count": len(self.collection),
            "single": self._single,
            "has_originals": self._originals is not None,
        }

    def _list(self, query: Query) -> Answer:
        """`limit` names from `offset` on, among those that hold `search`."""
        text, offset = query.text("search"), query.integer("offset", 0, 1 << 62)
        matches: Sequence[int] = self._search(text) if text else range(len(self.collection))
        page = matches[offset : offset + query.integer("limit", 1, _LONGEST_PAGE)]
        images = [
            {"name": _readable(name), "key": quote(name_bytes(name))}
            for name in self.collection.names(page)
        ]
        return {"total": len(matches), "images": images}

    def _thumbnail(self, query: Query) -> Answer:
        name, side = query.image_name, query.integer("side", 1, _LARGEST_THUMBNAIL)
        return "image/png", self._thumbnail_of(name, side, self.collection.version(name))

    def _make_thumbnail(self, name: str, side: int, version: Hashable) -> bytes:
        with self._cores:
            return rendering.thumbnail(frame_of(self._read(name, side * 3 // 4), 0), side)

    def _read(self, name: str, least_side: int | None = None) -> Stack:
        find = partial(self.collection.dictionary, name)
        return read_stack(self.collection.file(name), find, least_side)

    def _open(self, name: str) -> OpenedImage:
        stack = self._read(name)
        return OpenedImage(stack, lambda: read_stack(self._original_path(name), like=stack))

    def _original_path(self, name: str) -> str:
        if self._originals is None:
            raise NotFoundError("There are no originals. Name them with --against.")
        return self._originals.find(self.collection.source_name(name))

    def _facts(self, query: Query) -> Answer:
        """The page asks this first, and so sees a file that has been written again."""
        name = query.image_name
        self._opened.cache_clear()
        image = self._opened(name)
        file = self.collection.file(name)
        size = os.stat(file).st_size if isinstance(file, str) else len(file)
        info = api.info(file) if is_tpd(file) else None
        id = info and info.dictionary_id
        dictionary = self.collection.dictionary(name, bytes.fromhex(id)) if id else None
        label = dictionary.label if dictionary else None
        sections = {
            "Image": facts.image_rows(image.stack),
            "File": facts.file_rows(image.stack, size, info, label),
            "Original": self._original_rows(name, size),
            "Metadata": facts.metadata_rows(image.stack.series[0].metadata),
        }
        return {
            "axes": [axis._asdict() for axis in image.axes],
            "durations": image.stack.durations or [],
            "sections": [(title, shown) for title, rows in sections.items() if (shown := [*rows])],
        }

    def _original_rows(self, name: str, size: int) -> list[facts.Row]:
        try:
            path = self._original_path(name)
        except (NotFoundError, OSError):
            return []
        return [
            *facts.original_rows(_readable(os.path.basename(path)), os.stat(path).st_size, size)
        ]

    def _frame(self, query: Query, layer: str) -> Frame:
        image, position = self._opened(query.image_name), query.numbers("position", int)
        if layer not in ("decoded", "original"):
            raise OptionError(f"layer is {layer!r}. Give decoded, original or difference.")
        return image.decoded(position) if layer == "decoded" else image.original(position)

    def _describe_frame(self, query: Query) -> Answer:
        frame = self._frame(query, "decoded")
        comparison: dict[str, Any] | None = None
        if self._originals is not None:
            try:
                original = self._frame(query, "original")
                comparison = {"figures": facts.comparison_rows(original, frame)}
            except (TcodecError, OSError) as error:
                comparison = {"problem": _readable(str(error))}
        contrast = contrast_of(frame)
        return {
            "width": frame.samples.shape[1],
            "height": frame.samples.shape[0],
            "channels": ["" if letter == "L" else letter for letter in frame.channels],
            "contrast": contrast and asdict(contrast),
            "comparison": comparison,
        }

    def _parts(self, query: Query, most_pixels: int) -> list[Frame]:
        """The `box` of the `layer`; for a difference, of the original and of the decoded frame."""
        layer = query.text("layer")
        layers = ["original", "decoded"] if layer == "difference" else [layer]
        frames = [self._frame(query, layer) for layer in layers]
        height, width, _ = frames[0].samples.shape
        box = region_within(tuple(query.numbers("box", int, 4)), Box(0, 0, width, height))
        if box.width * box.height > most_pixels:
            raise OptionError(f"The box has over {most_pixels:,} pixels. Ask for a smaller one.")
        return [frame.part(*box.slices) for frame in frames]

    def _pixels(self, query: Query) -> Answer:
        """Rows of RGBA bytes, `step` times smaller than the box."""
        step = query.integer("step", 1, 1 << 20)
        parts = self._parts(query, _MOST_PIXELS * step**2)
        if query.text("window"):
            low, high = query.numbers("window", float, 2)
        else:
            low, high = default_window(self._frame(query, "decoded"))
        if len(parts) == 1:
            image = rendering.render(parts[0], (low, high), step)
        else:
            gain = query.integer("gain", 1, 1 << 16)
            image = rendering.render_difference(parts[0], parts[1], (low, high), gain, step)
        return "application/octet-stream", image.tobytes()

    def _samples(self, query: Query) -> Answer:
        """Rows of pixels of texts: the stored samples, or the decoded less the original ones."""
        parts = [part.samples for part in self._parts(query, _MOST_SAMPLES)]
        if len(parts) == 1:
            return parts[0].astype(str).tolist()
        with np.errstate(all="ignore"):
            errors = parts[1].astype(np.float64) - parts[0]
        texts = np.char.mod("%+.4g" if parts[0].dtype.kind == "f" else "%+d", errors)
        return np.where(parts[0] == parts[1], "0", texts).tolist()


def _readable(name: str) -> str:
    return name_bytes(name).decode(errors="replace")
