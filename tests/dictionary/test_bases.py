"""Dictionary files that store only their differences from a base."""

import pickle
import struct
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import tcodec
from tcodec import errors
from tcodec.container.chunks import Chunk
from tcodec.container.file import read_file, write_file, write_header
from tcodec.dictionary import Dictionary, add, bundled_base, from_bytes, resolve, to_bytes

PHOTO, ADMM = resolve("photo@1"), resolve("admm16@1")
ATOMS = ADMM.arrays["atoms"]


def tuned(name="8x8/input", base=PHOTO):
    return Dictionary(base.kind, {**base.arrays, name: base.arrays[name] + 1}, "tuned", base=base)


def resealed(data, change_content=None, base_digest=None):
    """With other content or another base, and a right CRC."""
    start = 87 + int.from_bytes(data[41:43], "little")
    content = zstandard.ZstdDecompressor().decompressobj().decompress(data[start:])
    content = change_content(content) if change_content else content
    body = zstandard.compress(content)
    header = data[:43] + struct.pack("<II", len(body), len(content))
    header += (base_digest or data[51:83]) + data[83 : start - 4]
    return header + struct.pack("<I", zlib.crc32(header)) + body


def test_only_what_differs_is_stored_and_the_id_does_not_depend_on_that():
    dictionary = tuned()
    small, whole = to_bytes(dictionary), to_bytes(dictionary, whole=True)
    assert len(small) < 3000 < 1_000_000 < len(whole)
    assert (small[8], whole[8]) == (2, 1)
    assert (from_bytes(small), from_bytes(small).base) == (dictionary, PHOTO)
    assert (from_bytes(whole), from_bytes(whole).base) == (dictionary, None)


def test_an_array_is_stored_as_a_difference_only_if_that_is_smaller():
    def size(atoms):
        return len(to_bytes(Dictionary("grid", {"atoms": atoms}, base=ADMM)))

    assert size(ATOMS + np.uint8(200)) < 200  # which wraps round
    assert size(np.ones_like(ATOMS)) < 200


ARRAYS = st.dictionaries(
    st.sampled_from("abc"),
    hnp.arrays(st.sampled_from(["i1", "u2", "i2", "i4"]), st.sampled_from([(), (0,), (40,)])),
)


@settings(max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(ARRAYS, ARRAYS)
def test_arrays_may_be_kept_changed_added_and_removed(old, new):
    base = add(Dictionary("grid", old), "base")
    nudged = {name: array + array.dtype.type(127) for name, array in old.items() if array.ndim}
    for arrays in new, old | new, nudged:
        dictionary = Dictionary("patches", arrays, base=base)
        assert from_bytes(to_bytes(dictionary)) == dictionary


def test_a_base_survives_the_registry_and_pickling():
    add(tuned(), "tuned")
    assert pickle.loads(pickle.dumps(resolve("tuned"))).base == PHOTO


def test_training_from_a_trained_dictionary_keeps_the_bundled_base():
    assert bundled_base(PHOTO) == bundled_base(tuned()) == PHOTO
    assert bundled_base(Dictionary("grid", {})) is None


def test_a_missing_base_is_named():
    base = Dictionary("grid", {"atoms": ATOMS[1:]})
    with pytest.raises(errors.MissingDictionaryError, match=f"differences from .* {base.id.hex()}"):
        from_bytes(to_bytes(tuned("atoms", base)))


def test_a_base_must_match_in_its_whole_digest():
    data = resealed(to_bytes(tuned("atoms", ADMM)), base_digest=ADMM.id + bytes(28))
    with pytest.raises(errors.MissingDictionaryError, match=ADMM.id.hex()):
        from_bytes(data)


def test_a_file_that_is_its_own_base_is_refused(private_registry):
    dictionary = tuned("atoms", ADMM)
    private_registry.mkdir(exist_ok=True)
    data = resealed(to_bytes(dictionary), base_digest=dictionary.digest)
    (private_registry / "loop@1.tpdict").write_bytes(data)
    with pytest.raises(errors.DictionaryError, match="its own base"):
        resolve("loop")


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content.replace(b"atoms", b"other"),
        lambda content: content.replace(b"atoms\x01", b"atoms\x00"),
        lambda content: content[:27] + b"\x03" + content[28:],
        lambda content: content[:27] + b"\x01" + content[28:],
        lambda content: content[:-1],
    ],
    ids=["name", "type", "storage", "data to spare", "cut"],
)
def test_differences_that_do_not_fit_the_base_are_refused(change):
    data = to_bytes(tuned("atoms", ADMM))
    assert from_bytes(resealed(data)).base == ADMM
    with pytest.raises(errors.DictionaryError, match="malformed"):
        from_bytes(resealed(data, change))


def test_inherited_arrays_count_against_the_limit(monkeypatch):
    data = to_bytes(tuned("4x4/input"))
    monkeypatch.setenv("TCODEC_MAX_DICTIONARY_BYTES", "100000")
    with pytest.raises(errors.LimitError):
        from_bytes(data)


def test_an_embedded_dictionary_includes_its_base(photograph):
    dictionary = tuned("atoms", ADMM)
    data = tcodec.encode(photograph[:16, :16], dictionary=dictionary, embed_dictionary=True)
    header, payload = read_file(memoryview(data))
    assert header.chunks[Chunk.DICTIONARY] == to_bytes(dictionary, whole=True)
    header = header._replace(chunks={Chunk.DICTIONARY: to_bytes(dictionary)})
    with pytest.raises(errors.DamagedFileError, match="not a whole dictionary"):
        tcodec.decode(write_file(write_header(header), bytes(payload)))
