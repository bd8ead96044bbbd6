"""From a .tpd file to its samples, and from those to an array or a picture."""

from typing import Any

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container import limits
from tcodec.container.chunks import Chunk, damaged_chunk
from tcodec.container.file import Header, read_file
from tcodec.container.metadata import from_chunks
from tcodec.container.mode import Mode
from tcodec.errors import DamagedFileError, MissingDictionaryError, OptionError
from tcodec.image.layout import Layout
from tcodec.image.picture import Picture, look_up
from tcodec.methods.table import BY_DICTIONARY_KIND, coder
from tcodec.pipeline.options import DictionarySpec, region_within, thread_count

Data = bytes | bytearray | memoryview


def parse(data: Data) -> tuple[Header, memoryview]:
    try:
        view = memoryview(data).cast("B")
    except TypeError:
        raise OptionError(
            f"Expected the bytes of a .tpd file, not a {type(data).__name__}. Read the file first."
        ) from None
    return read_file(view)


def decode_samples(
    data: Data,
    region: Any = None,
    dictionary: DictionarySpec | None = None,
    threads: int | None = None,
) -> tuple[Header, np.ndarray]:
    """The header, and the samples as stored: height × width × channels."""
    header, payload = parse(data)
    limits.PIXELS.check(header.width * header.height)
    mode = header.mode
    layout = Layout(header.width, header.height, mode.channels, mode.bits, mode.alpha)
    box = layout.box if region is None else region_within(region, layout.box)
    given = None if dictionary is None else dictionaries.resolve(dictionary)
    decode, count = coder(header.method).decode, thread_count(threads)
    if header.dictionary_id:
        return header, decode(payload, layout, dictionary_of(header, given), box, count)
    return header, decode(payload, layout, box, count)


def decode_array(
    data: Data, region: Any, dictionary: DictionarySpec | None, threads: int | None
) -> np.ndarray:
    header, samples = decode_samples(data, region, dictionary, threads)
    if header.mode is Mode.PALETTE:
        return look_up(samples, palette_of(header))
    if header.mode is Mode.BILEVEL:
        return samples[..., 0] != 0
    return samples[..., 0] if header.mode.channels == 1 else samples


def decode_picture(
    data: Data,
    region: Any = None,
    dictionary: DictionarySpec | None = None,
    threads: int | None = None,
) -> Picture:
    header, samples = decode_samples(data, region, dictionary, threads)
    if header.mode is Mode.BILEVEL:
        samples = np.minimum(samples, 1)
    palette = palette_of(header) if header.mode is Mode.PALETTE else None
    return Picture(samples, header.mode, from_chunks(header.chunks), palette)


def dictionary_of(
    header: Header, given: dictionaries.Dictionary | None = None
) -> dictionaries.Dictionary:
    """The dictionary that the header names, which must serve its method."""
    wanted = header.dictionary_id
    found = find_dictionary(wanted, header.chunks.get(Chunk.DICTIONARY), given)
    if BY_DICTIONARY_KIND[found.kind] is not header.method:
        raise DamagedFileError(
            f"The file is damaged: dictionary {wanted.hex()} does not serve its coding method. "
            "Restore it from a copy."
        )
    return found


def find_dictionary(
    wanted: bytes, embedded: bytes | memoryview | None, given: dictionaries.Dictionary | None
) -> dictionaries.Dictionary:
    """The dictionary with this ID: the one embedded, the one given, or the registry's."""
    if embedded is not None:
        found = dictionaries.from_bytes(embedded, "The embedded dictionary")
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
