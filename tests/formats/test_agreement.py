"""The native decoder and the reference decoder agree beyond the conformance files."""

import numpy as np
import pytest

import tcodec
import tcodec.dictionary
from tcodec.container.file import Header, Method, write_file, write_header
from tcodec.container.mode import BY_CODE, Mode
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary, to_bytes
from tcodec.errors import DictionaryError
from tcodec.image.layout import Layout
from tcodec.methods.tiles import join_parts, tile_rows


@pytest.fixture(scope="module")
def random_arrays(load):
    return load("random_dictionary").random_arrays


def forge(random, dictionary, mode, width, height):
    payload = bytes([random.integers(32) + 32 * mode.alpha]) if mode.channels > 1 else b""
    if mode.bits == 16:
        low, high = sorted(random.integers(0, 65536, 2).tolist())
        payload += write_varint(low) + write_varint(high - low)
    rows = tile_rows(Layout(width, height, mode.channels))
    payload += join_parts([random.bytes(random.integers(300)) for row in rows for _ in row])
    header = Header(width, height, mode, Method.PATCHES, dictionary.id, {})
    return write_file(write_header(header), payload)


@pytest.mark.parametrize("seed", range(100, 118))
def test_random_tiles_under_random_weights_give_the_same_pixels(
    reference, random_arrays, every_instruction_set, seed
):
    random = np.random.default_rng(seed)
    filters = [count for count in (1, 2, 3, 4) if random.random() < 0.7]
    arrays = random_arrays(seed, random.choice([0, 0.1, 0.5, 1]), seed % 5, filters, period=1009)
    dictionary = Dictionary("patches", arrays)
    data = forge(random, dictionary, BY_CODE[seed % 9], *random.integers(1, 60, 2).tolist())
    expected = reference.decode(data, [to_bytes(dictionary)])
    assert np.array_equal(tcodec.decode(data, dictionary=dictionary), expected)


def test_a_photograph_in_the_default_dictionary_gives_the_same_pixels(reference, photograph):
    data = tcodec.encode(photograph, quality=70)
    assert not tcodec.info(data).lossless
    expected = reference.decode(data, [to_bytes(tcodec.dictionary.resolve("photo"))])
    assert np.array_equal(tcodec.decode(data), expected)


def test_where_four_tiles_meet_a_region_is_that_part_of_the_whole(random_arrays):
    dictionary = Dictionary("patches", random_arrays(1))
    data = forge(np.random.default_rng(0), dictionary, Mode.RGB, 1030, 560)
    whole = tcodec.decode(data, dictionary=dictionary, threads=1)
    assert np.array_equal(tcodec.decode(data, dictionary=dictionary, threads=3), whole)
    for start, stop in (490, 497), (497, 530), (511, 513), (527, 560), (528, 529):
        region = start, start, stop, stop
        part = tcodec.decode(data, dictionary=dictionary, region=region, threads=1)
        assert np.array_equal(part, whole[start:stop, start:stop]), region


def with_first(value, place=0):
    def change(array):
        changed = array.copy()
        changed.flat[place] = value
        return changed

    return change


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("levels", with_first(-1)),
        ("4x4/scan", with_first(16)),
        ("4x4/scan", with_first(-1)),
        ("4x4/scan", with_first(0, 1)),
        ("4x4/waves", with_first(-32768)),
        ("4x4/split", None),
        ("8x8/expand", lambda array: array.astype(np.int16)),
        ("8x8/input", lambda array: array.astype(np.uint16)),
        ("8x8/rotations", lambda array: np.zeros((len(array), 8, 16), np.int16)),
        ("8x8/bank3/atoms", None),  # the head `kind` then has a symbol too many
        ("8x8/bank0/form", with_first(3)),
        ("8x8/bank0/form", with_first(15, 1)),
        ("8x8/bank0/form", with_first(1024, 1)),
        ("8x8/bank0/form", with_first(-9, 2)),
        ("8x8/bank0/form", with_first(16, 2)),
        ("8x8/bank0/count", lambda array: np.zeros((33, 33), np.int16)),
        ("16x16/rotated/last", lambda array: np.zeros((17, 33), np.int16)),
        ("32x32/embeddings", lambda array: array[1:]),
        ("filter2/0/weights", lambda array: np.pad(array, ((0, 0), (0, 1), (0, 1), (0, 0)))),
        ("filter4/0/bias", lambda array: array[None]),
    ],
)
def test_both_refuse_a_dictionary_that_breaks_a_rule(reference, random_arrays, name, change):
    arrays = random_arrays(1)
    array = arrays.pop(name)
    if change:
        arrays[name] = change(array)
    dictionary = Dictionary("patches", arrays)
    data = forge(np.random.default_rng(0), dictionary, Mode.GREY, 4, 4)
    with pytest.raises(DictionaryError, match="its array"):
        tcodec.decode(data, dictionary=dictionary)
    with pytest.raises(ValueError, match="missing or invalid"):
        reference.decode(data, [to_bytes(dictionary)])
