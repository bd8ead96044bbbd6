import hashlib
import pickle
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from tcodec.dictionary import Dictionary, from_bytes, resolve, to_bytes
from tcodec.errors import DictionaryError, LimitError, NewerVersionError, OptionError, TcodecError

EXAMPLE = Dictionary("grid", {"a": np.array([-1, 2, 300], np.int16)}, "tiny", 2, {"by": "me"})
TABLE = bytes.fromhex("04 67 72 69 64 01 00 01 61 02 01 03 00 00 00")
PLANES = bytes.fromhex("7F 82 AC 00 00 01")
DIGEST = hashlib.sha256(TABLE + bytes.fromhex("FF FF 02 00 2C 01")).digest()
DESCRIPTION = b'{"name": "tiny", "version": 2, "notes": {"by": "me"}, "later": 1}'


def assemble(content=TABLE + PLANES, stated=None, description=DESCRIPTION, version=1, body=None):
    """A file written from the specification, with a right CRC whatever it holds."""
    body = body or zstandard.compress(content)
    stated = len(content) if stated is None else stated
    header = b"\x89TPDICT\n" + bytes([version]) + DIGEST
    header += struct.pack("<HII", len(description), len(body), stated) + description
    return header + struct.pack("<I", zlib.crc32(header)) + body


def table(*shape):
    return TABLE[:10] + struct.pack(f"<B{len(shape)}I", len(shape), *shape)


def test_a_file_written_from_the_specification_loads():
    loaded = from_bytes(assemble())
    assert (loaded, loaded.label, loaded.notes) == (EXAMPLE, "tiny@2", {"by": "me"})


@settings(max_examples=60, deadline=None)
@given(
    st.dictionaries(
        st.text("ab/0", min_size=1),
        hnp.arrays(
            st.sampled_from(["i1", "u1", "i2", "u2", "i4"]),
            hnp.array_shapes(min_dims=0, min_side=0),
        ),
        max_size=4,
    )
)
def test_any_arrays_come_back_exactly(arrays):
    loaded = from_bytes(memoryview(to_bytes(Dictionary("patches", arrays))))
    assert loaded.arrays.keys() == arrays.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(loaded.arrays[name], array, strict=True)


def test_small_weights_cost_no_more_in_a_wide_type():
    weights = np.random.default_rng(0).normal(0, 20, 100_000).astype(np.int8)
    narrow, wide = (to_bytes(Dictionary("grid", {"a": weights.astype(t)})) for t in ("i1", "i2"))
    assert len(wide) < 1.01 * len(narrow) < weights.size


def test_a_file_cut_anywhere_or_extended_is_refused():
    data = to_bytes(EXAMPLE)
    for damaged in [data[:length] for length in range(len(data))] + [data + b"\0"]:
        with pytest.raises(DictionaryError):
            from_bytes(damaged)


def test_no_flipped_bit_yields_another_dictionary():
    data = to_bytes(EXAMPLE)
    refused = 0
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        try:
            loaded = from_bytes(damaged)
        except TcodecError:
            refused += 1
        else:  # a few bits of the Zstandard frame's header do not affect the content
            assert (loaded, loaded.label, loaded.notes) == (EXAMPLE, "tiny@2", {"by": "me"})
    assert refused > 8 * (len(data) - 2)


@settings(max_examples=300, deadline=None)
@given(st.integers(0, 21), st.integers(0, 21), st.binary(max_size=8))
def test_forged_content_raises_only_our_errors(start, stop, patch):
    content = (TABLE + PLANES)[:start] + patch + (TABLE + PLANES)[stop:]
    if content != TABLE + PLANES:
        with pytest.raises(TcodecError):
            from_bytes(assemble(content))


@pytest.mark.parametrize("checksum", [False, True])
def test_the_body_must_be_one_whole_frame(checksum):
    stream = zstandard.ZstdCompressor(write_checksum=checksum).compressobj()
    open_frame = stream.compress(TABLE + PLANES) + stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
    frame = open_frame + stream.flush()
    assert from_bytes(assemble(body=frame)) == EXAMPLE
    for body in open_frame, frame[:-1], frame + b"\x28", frame + zstandard.compress(b""):
        with pytest.raises(DictionaryError, match="damaged"):
            from_bytes(assemble(body=body))


@pytest.mark.parametrize(
    "description",
    [b"", b"[]", b"\xff", b"[" * 60_000, b'{"name": 1, "version": 1, "notes": {}}']
    + [b'{"name": "a", "version": %s, "notes": {}}' % v for v in (b"-1", b"1.5", b"9" * 9000)],
    ids=range(8),
)
def test_a_forged_description_is_refused(description):
    with pytest.raises(DictionaryError, match="damaged"):
        from_bytes(assemble(description=description))


@pytest.mark.parametrize(
    ("content", "stated", "error"),
    [
        (table(2**30), 15 + 2**31, LimitError),
        (table(2**30), None, DictionaryError),
        (table(0, *[2**32 - 1] * 7), None, DictionaryError),
        (TABLE + PLANES + bytes(20 << 20), len(TABLE + PLANES), DictionaryError),
    ],
    ids=["stated", "shape", "empty but vast", "bomb"],
)
def test_forged_sizes_take_no_memory(content, stated, error):
    data = assemble(content, stated)
    tracemalloc.start()
    try:
        with pytest.raises(error):
            from_bytes(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_limit_says_how_to_raise_it(monkeypatch):
    data = to_bytes(Dictionary("grid", {"a": np.zeros(5000, np.int8)}))
    monkeypatch.setenv("TCODEC_MAX_DICTIONARY_BYTES", "5014")
    with pytest.raises(LimitError, match="TCODEC_MAX_DICTIONARY_BYTES=5015"):
        from_bytes(data)
    monkeypatch.setenv("TCODEC_MAX_DICTIONARY_BYTES", "5015")
    assert from_bytes(data).arrays["a"].size == 5000
    monkeypatch.setenv("TCODEC_MAX_DICTIONARY_BYTES", "lots")
    with pytest.raises(OptionError, match="whole number"):
        from_bytes(data)


def test_a_later_format_or_kind_asks_for_an_upgrade():
    for data in assemble(version=3), assemble((TABLE + PLANES).replace(b"grid", b"mesh")):
        with pytest.raises(NewerVersionError, match="Upgrade"):
            from_bytes(data)


@pytest.mark.parametrize("data", [b"", b"\x89PNG\r\n\x1a\n" + bytes(99), pickle.dumps([1])])
def test_a_file_that_is_not_a_dictionary_is_refused_by_name(tmp_path, data):
    (path := tmp_path / "other.tpdict").write_bytes(data)
    with pytest.raises(DictionaryError, match=r"other\.tpdict is not a tcodec dictionary"):
        resolve(path)
