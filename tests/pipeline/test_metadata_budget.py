import io
import warnings

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import tcodec
from tcodec.errors import LossWarning, TargetError


def noise(size):
    return np.random.default_rng(0).bytes(size)


def with_text(pixels, keyword, text, **options):
    chunks, stream = PngImagePlugin.PngInfo(), io.BytesIO()
    chunks.add_text(keyword, text)
    Image.fromarray(pixels).save(stream, "PNG", pnginfo=chunks, **options)
    return Image.open(stream)


@pytest.mark.parametrize("size", [500, 3000])
def test_long_text_gives_way_to_the_picture(photograph, size):
    pixels = photograph[:48, :64]
    with pytest.warns(LossWarning, match="within 700 bytes: text fields"):
        data = tcodec.encode(with_text(pixels, "Notes", noise(size).hex()), max_bytes=700)
    assert data == tcodec.encode(pixels, max_bytes=700)


def test_text_stays_if_it_is_short_or_there_is_room(photograph):
    flat = np.zeros((8, 8), np.uint8)
    for pixels, text in (photograph[:48, :64], "Dawn"), (flat, noise(400).hex()):
        with warnings.catch_warnings(action="error"):
            data = tcodec.encode(with_text(pixels, "Notes", text), max_bytes=700)
        assert len(data) <= 700
        assert tcodec.info(data).metadata.text[0].text == text


def test_a_profile_gives_way_only_if_it_was_written_as_text(photograph):
    pixels, profile = photograph[:16, :16], noise(900)
    hidden = with_text(pixels, "Raw profile type icc", f"\nicc\n900\n{profile.hex()}\n")
    assert tcodec.info(tcodec.encode(hidden, max_bytes=1100)).metadata.icc_profile == profile
    with pytest.warns(LossWarning, match="ICC profile"):
        assert len(tcodec.encode(hidden, max_bytes=300)) <= 300
    with pytest.raises(TargetError):
        tcodec.encode(with_text(pixels, "Title", "Dawn", icc_profile=profile), max_bytes=300)


def test_a_comment_gives_way_to_the_limit_on_metadata(monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_METADATA_BYTES", "5000")
    image = Image.new("L", (4, 4))
    image.info.update(comment=bytes(6000), xmp=b"<x/>")
    with pytest.warns(LossWarning, match="TCODEC_MAX_METADATA_BYTES: comments"):
        assert tcodec.info(tcodec.encode(image)).metadata.present() == {"xmp": b"<x/>"}
