import io

import numpy as np
import pytest
import tifffile

import tcodec
from tcodec import errors
from tcodec.imagefiles.stacks import npy
from tcodec.pipeline.conversion import decode_file, default_suffix, encode_file
from tcodec.pipeline.options import DecodeOptions, EncodeOptions

VOLUME = np.arange(7 * 6 * 5).reshape(7, 6, 5)


def saved(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def encoded(file):
    out = io.BytesIO()
    encode_file(io.BytesIO(file), out, EncodeOptions(lossless=True))
    return out.getvalue()


@pytest.mark.parametrize(
    "array",
    [VOLUME.astype(">f4"), VOLUME[..., :1].astype("u1"), VOLUME > 9, VOLUME[:0], np.float64(3)],
    ids=["big-endian", "one channel", "bool", "empty", "no axes"],
)
def test_a_file_comes_back_byte_for_byte(array):
    data, out = encoded(saved(array)), io.BytesIO()
    assert default_suffix(data) == ".npy"
    decode_file(data, out, DecodeOptions())
    assert out.getvalue() == saved(array)


@pytest.mark.parametrize("slab_bytes", [1, 500, 1 << 20])
def test_fortran_order_is_read_in_slabs(monkeypatch, slab_bytes):
    monkeypatch.setattr(npy, "_SLAB_BYTES", slab_bytes)
    monkeypatch.setattr(npy, "_READ_BYTES", 200)
    assert np.array_equal(tcodec.decode(encoded(saved(np.asfortranarray(VOLUME)))), VOLUME)


def test_what_cannot_be_kept_is_refused_or_named():
    for file, named in [
        (saved(VOLUME)[:-1], "ends before"),
        (saved(VOLUME)[:20], "cannot be read"),
        (saved(VOLUME.astype(object)), "object"),
        (saved(VOLUME.astype(complex)), "complex128"),
        (saved(np.zeros(3, "i2,f4")), "cannot be kept"),
    ]:
        with pytest.raises(errors.UnsupportedImageError, match=named):
            encoded(file)
    with pytest.warns(errors.LossWarning, match="bytes after the array"):
        encoded(saved(VOLUME) * 2)


@pytest.mark.filterwarnings("error::tcodec.errors.LossWarning")
def test_tags_that_only_a_later_tiff_page_has_are_named(files):
    def pages(*tags):
        stream = io.BytesIO()
        with tifffile.TiffWriter(stream) as writer:
            for own in [], tags:
                writer.write(files.noise(8, 12), metadata=None, software=False, extratags=own)
        return files.encoded(stream.getvalue())

    assert np.load(io.BytesIO(files.decoded(pages(), ".npy"))).shape == (2, 8, 12)
    with pytest.warns(errors.LossWarning, match="no place for TIFF tags"):
        files.decoded(pages((65000, "s", 0, "exposure=3")), ".npy")
