"""From a .tpd file of one picture to an array or a Picture. libtpd does the decoding."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container.chunks import Chunk, damaged_chunk
from tcodec.container.file import Header, read_file, refuse_stack
from tcodec.container.metadata import from_chunks
from tcodec.container.mode import Mode
from tcodec.dictionary import Dictionary
from tcodec.errors import DamagedFileError, MissingDictionaryError, NewerVersionError, OptionError
from tcodec.image.picture import Picture
from tcodec.image.reduction import reduced_metadata
from tcodec.methods.table import serves
from tcodec.native import decoder as core
from tcodec.native import dictionaries as core_dictionaries
from tcodec.pipeline.options import DictionarySpec, reduce_factor, region_box, thread_count

Data = bytes | bytearray | memoryview
Given = DictionarySpec | Callable[[bytes], Dictionary | None] | None
"""What to consider before the registry: a dictionary, or a function from an ID to one."""

_MODES_BY_CHANNELS = {1: Mode.GREY, 3: Mode.RGB, 4: Mode.RGBA}
# Bundled dictionaries never change, and asking the registry takes longer than a small picture.
_bundled: dict[bytes, core_dictionaries.Dictionary] = {}


def parse(data: Data) -> tuple[Header, memoryview]:
    try:
        view = memoryview(data).cast("B")
    except TypeError:
        raise OptionError(
            f"Expected the bytes of a .tpd file, not a {type(data).__name__}. Read the file first."
        ) from None
    return read_file(view)


def decode_array(
    data: Data, region: Any, dictionary: Given, threads: int | None, reduce: int = 1
) -> np.ndarray:
    return _decode(data, region, dictionary, threads, reduce, False)


def decode_batch(
    files: Iterable[Data], dictionary: Given = None, threads: int | None = None
) -> list[np.ndarray]:
    """`decode_array` of each file, in native threads. It raises if any file fails."""
    return core.decode_batch(list(files), _finder(dictionary), _core_threads(threads))


def decode_picture(
    data: Data,
    region: Any = None,
    dictionary: Given = None,
    threads: int | None = None,
    reduce: int = 1,
) -> Picture:
    """A reduced picture of mode 1 is grey, and one of mode P is RGB or RGBA."""
    header, _ = parse(data)
    samples = _decode(data, region, dictionary, threads, reduce, True)
    mode, metadata = header.mode, from_chunks(header.chunks)
    if reduce != 1:
        metadata = reduced_metadata(metadata, reduce)
        if mode in (Mode.BILEVEL, Mode.PALETTE):
            mode = _MODES_BY_CHANNELS[samples.shape[2]]
    return Picture(samples, mode, metadata, palette_of(header) if mode is Mode.PALETTE else None)


def dictionary_of(header: Header, given: Dictionary | None = None) -> Dictionary:
    """The dictionary that the header names, which must serve its method."""
    wanted = header.dictionary_id
    found = find_dictionary(wanted, header.chunks.get(Chunk.DICTIONARY), given)
    if not serves(found, header.method):
        raise DamagedFileError(
            f"The file is damaged: dictionary {wanted.hex()} does not serve its coding method. "
            "Restore it from a copy."
        )
    return found


def find_dictionary(
    wanted: bytes, embedded: bytes | memoryview | None, given: Dictionary | None
) -> Dictionary:
    """The dictionary with this ID: the one embedded, the one given, or the registry's."""
    if embedded is not None:
        found = dictionaries.from_bytes(embedded, "The embedded dictionary")
        if found.base is not None:
            raise damaged_chunk(Chunk.DICTIONARY, "is not a whole dictionary")
        if found.id != wanted:
            raise damaged_chunk(Chunk.DICTIONARY, f"does not hold dictionary {wanted.hex()}")
        return found
    if given is not None and given.id == wanted:
        return given
    try:
        return dictionaries.find(wanted)
    except MissingDictionaryError as error:
        if given is None:
            raise
        raise MissingDictionaryError(
            f"The dictionary given has the ID {given.id.hex()}, and the file needs another. {error}"
        ) from None


def palette_of(header: Header) -> np.ndarray:
    return np.frombuffer(header.chunks[Chunk.PALETTE], np.uint8).reshape(-1, 4)


def _decode(
    data: Data, region: Any, dictionary: Given, threads: int | None, reduce: int, as_picture: bool
) -> np.ndarray:
    try:
        return core.decode(
            data,
            _find if dictionary is None else _finder(dictionary),
            None if region is None else region_box(region),
            reduce_factor(reduce),
            _core_threads(threads),
            as_picture,
        )
    except NewerVersionError:
        refuse_stack(data)
        raise


def _core_threads(threads: int | None) -> int:
    return core.ALL_CORES if threads is None else thread_count(threads)


def _finder(given: Given) -> Callable[[bytes, memoryview | None], core_dictionaries.Dictionary]:
    if callable(given):
        return lambda wanted, embedded: _find(wanted, embedded, given(wanted))
    return partial(_find, given=None if given is None else dictionaries.resolve(given))


def _find(
    wanted: bytes, embedded: memoryview | None, given: Dictionary | None = None
) -> core_dictionaries.Dictionary:
    if embedded is not None or given is not None:
        return find_dictionary(wanted, embedded, given).native
    if (known := _bundled.get(wanted)) is not None:
        return known
    found = dictionaries.find(wanted)
    if dictionaries.is_bundled(found):
        _bundled[wanted] = found.native
    return found.native
