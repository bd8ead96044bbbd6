import io
import random
import tracemalloc
import zlib

import numpy as np
import pytest
import zstandard
from PIL import Image

import tcodec
from tcodec import errors
from tcodec.container.file import read_file
from tcodec.container.varint import write_varint
from tcodec.dictionary import resolve, to_bytes

FLAT_GREY = 0x30
HAS_CHUNKS = 0x80


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def chunk(code, contents):
    return bytes([code]) + write_varint(len(contents)) + contents


def forged(kind=FLAT_GREY, size=(3, 2), identifier=b"", chunks=b"", payload=b"\x07", version=1):
    """A file put together from the specification alone."""
    start = b"\x89TP" + bytes([version, kind | HAS_CHUNKS * bool(chunks)])
    start += b"".join(map(write_varint, size)) + identifier
    return sealed(start + (write_varint(len(chunks)) + chunks if chunks else b"") + payload)


@pytest.fixture(scope="module")
def files(photograph):
    image = Image.fromarray(photograph[:24, :32])
    tagged = image.copy()
    tagged.info.update(icc_profile=b"profile " * 20, xmp=b"<x/>", dpi=(72, 72), gamma=0.5)
    return [
        tcodec.encode(photograph),
        tcodec.encode(tagged),
        tcodec.encode(image.convert("LA"), quality=30),
        tcodec.encode(image.quantize(8), lossless=True),
        tcodec.encode(image.convert("1")),
        tcodec.encode(np.full((9, 9), 300, np.uint16)),
    ]


def test_the_encoder_writes_what_the_specification_says():
    data = tcodec.encode(np.full((2, 3), 7, np.uint8))
    assert data == forged()
    assert tcodec.decode(data).tolist() == [[7] * 3] * 2


def test_a_plain_small_image_has_15_bytes_of_overhead(photograph):
    data = tcodec.encode(photograph[:, :112])
    header, payload = read_file(memoryview(data))
    assert header.dictionary_id == resolve("photo").id
    assert len(data) - len(payload) == 15


def test_ten_thousand_damaged_files_are_all_refused(files):
    chance = random.Random(0)
    for index in range(10_000):
        whole = files[index % len(files)]
        data, at = bytearray(whole), chance.randrange(len(whole))
        match chance.randrange(6):
            case 0:
                data[at] ^= 1 << chance.randrange(8)
            case 1:
                data[at] ^= chance.randrange(1, 256)
            case 2:
                del data[at:]
            case 3:
                del data[at]
            case 4:
                data.insert(at + 1, chance.randrange(256))
            case 5:
                data[at : at + 16] = bytes(byte ^ 0xFF for byte in data[at : at + 16])
        for read in (tcodec.decode, tcodec.info, tcodec.verify):
            with pytest.raises(tcodec.TcodecError):
                read(data)


def test_pillow_returns_no_pixels_for_any_cut_or_changed_byte(files):
    whole = files[1]
    for at in range(len(whole)):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            with pytest.raises(OSError):
                Image.open(io.BytesIO(data), formats=["TPD"]).load()


def test_a_forged_header_with_a_right_checksum_decodes_or_raises_our_error(files, monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "50000")
    chance, refused = random.Random(1), 0
    for index in range(1500):
        whole = files[index % len(files)]
        body = bytearray(whole[:-4])
        header_bytes = len(body) - len(read_file(memoryview(whole))[1])
        for _ in range(chance.randint(1, 3)):
            body[chance.randrange(4, header_bytes)] = chance.randrange(256)
        data = sealed(bytes(body))
        try:
            info, pixels = tcodec.info(data), tcodec.decode(data)
        except tcodec.TcodecError:
            refused += 1
        else:
            assert pixels.shape[:2] == (info.height, info.width)
    assert 0 < refused < 1500


@pytest.mark.parametrize(
    "data",
    [forged(version=3), forged(kind=0x3F), forged(kind=0x70), forged(chunks=chunk(0xBF, b""))],
    ids=["version", "mode", "method", "required chunk"],
)
def test_a_newer_file_asks_for_an_upgrade(data):
    for read in (tcodec.decode, lambda data: Image.open(io.BytesIO(data))):
        with pytest.raises(errors.NewerVersionError, match="upgrade tcodec"):
            read(data)


def escaped(number):
    """The flat image of `forged`, with `number` after the escape."""
    return sealed(b"\x89TP\x01\x70" + write_varint(number) + b"\x03\x02\x07")


def test_the_escape_names_a_method_and_its_flags():
    assert tcodec.decode(escaped(4 * 3)).tolist() == [[7] * 3] * 2
    for unknown in 4 * 3 + 1, 4 * 3 + 2, 4 * 0, 4 * 7, 4 * 1000:
        with pytest.raises(errors.NewerVersionError):
            tcodec.decode(escaped(unknown))


def test_unknown_optional_chunks_are_skipped():
    data = forged(chunks=chunk(0x3F, b"later") + chunk(0x7E, b"not opened") + chunk(3, b"<x/>"))
    assert tcodec.info(data).metadata.xmp == b"<x/>"
    assert tcodec.decode(data).tolist() == [[7] * 3] * 2


def test_the_first_unknown_type_is_skipped_though_it_does_not_decompress():
    data = forged(chunks=chunk(0x40 | 0x12, b"not opened"))
    assert tcodec.decode(data).tolist() == [[7] * 3] * 2


IMPOSSIBLE = {
    "empty": b"",
    "another format": b"\x89PNG\r\n\x1a\n" + bytes(30),
    "version 0": forged(version=0),
    "no width": forged(size=(0, 2)),
    "no header": sealed(b"\x89TP\x01"),
    "no ID": forged(kind=0x00),
    "long colour": forged(payload=b"ab"),
    "no palette": forged(kind=0x3A),
    "ragged palette": forged(kind=0x3A, chunks=chunk(0x81, b"abc")),
    "lossy palette": forged(kind=0x0A, identifier=b"abcd", chunks=chunk(0x81, b"abcd")),
    "chunk twice": forged(chunks=chunk(3, b"a") + chunk(3, b"b")),
    "chunk too long": forged(chunks=b"\x03\x09a"),
    "not Zstandard": forged(chunks=chunk(0x43, b"plain text")),
    "after the frame": forged(chunks=chunk(0x43, zstandard.compress(b"a") + b"b")),
    "three DPI numbers": forged(chunks=chunk(4, b"\1\2\3")),
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_an_impossible_file_is_called_damaged(name):
    with pytest.raises(errors.DamagedFileError):
        tcodec.verify(IMPOSSIBLE[name])


def test_an_embedded_dictionary_must_be_the_one_named():
    data = forged(kind=0x00, identifier=b"abcd", chunks=chunk(0x82, to_bytes(resolve("photo"))))
    with pytest.raises(errors.DamagedFileError, match="does not hold dictionary 61626364"):
        tcodec.decode(data)


def test_a_dictionary_must_suit_the_method():
    with pytest.raises(errors.DamagedFileError, match="does not serve"):
        tcodec.decode(forged(kind=0x10, identifier=resolve("photo").id))


@pytest.mark.parametrize("variable", ["TCODEC_MAX_PIXELS", "TCODEC_MAX_METADATA_BYTES"])
def test_limits_apply_before_memory_is_taken(variable):
    if variable == "TCODEC_MAX_PIXELS":
        data = forged(size=(20_000, 20_000))
    else:
        data = forged(chunks=chunk(0x43, zstandard.compress(bytes(17 << 20))))
    tracemalloc.start()
    try:
        with pytest.raises(errors.LimitError, match=f"set {variable}="):
            tcodec.decode(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_environment_moves_a_limit(monkeypatch):
    data = forged(size=(20_000, 20_000))
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "400000000")
    assert tcodec.decode(data, region=(0, 0, 2, 1)).tolist() == [[7, 7]]
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "3")
    with pytest.raises(errors.LimitError):
        tcodec.encode(np.zeros((2, 2), np.uint8))
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "many")
    with pytest.raises(errors.OptionError, match="whole number"):
        tcodec.decode(data)


def test_metadata_that_could_not_be_read_back_is_not_written(monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_METADATA_BYTES", "10")
    with pytest.raises(errors.LimitError):
        Image.new("L", (1, 1)).save(io.BytesIO(), "TPD", xmp=bytes(11))
