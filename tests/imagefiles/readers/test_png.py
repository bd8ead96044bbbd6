import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.container.metadata import Text
from tcodec.errors import LossWarning

IPTC = b"\x1c\x02x\x00\x04Dawn"


def raw_profile(name, data):
    text = f"\n{name}\n{len(data):8}\n{data.hex(chr(10), -36)}\n".encode()
    return b"zTXt", b"Raw profile type " + name.encode() + b"\0\0" + zlib.compress(text)


def both_ways(files, data):
    """The metadata that the command keeps, which a Pillow image must give too."""
    metadata = tcodec.info(files.encoded(data)).metadata
    assert tcodec.info(tcodec.encode(files.image(data))).metadata == metadata
    assert tcodec.info(files.saved("TPD", files.image(data))).metadata == metadata
    assert files.read(files.through(data, ".png")).content.metadata == metadata
    return metadata


def test_text_of_every_kind_comes_back(files):
    data = files.png(
        (b"tEXt", b"Title\0Caf\xe9"),
        (b"tEXt", b"Title\0A second title"),
        (b"zTXt", b"Long\0\0" + zlib.compress(b"x" * 5000)),
        (b"iTXt", "Author\0\0\0ja\0著者\0港".encode()),
        (b"tEXt", b"gamma\0not a number"),
    )
    assert both_ways(files, data).text == (
        Text("Title", "Café"),
        Text("Title", "A second title"),
        Text("Long", "x" * 5000),
        Text("Author", "港", "ja", "著者"),
        Text("gamma", "not a number"),
    )


def test_hdr_colour_stays_even_with_strip(files):
    data = files.png((b"cICP", bytes([9, 16, 0, 1])), (b"cLLI", bytes(8)), (b"tIME", bytes(7)))
    assert both_ways(files, data).cicp == (9, 16, 0, 1)
    stripped = files.encoded(data, strip=True)
    assert tcodec.info(stripped).metadata.present() == {
        "cicp": (9, 16, 0, 1),
        "png_chunks": ((b"cLLI", bytes(8)),),
    }
    with pytest.warns(LossWarning, match="cICP.*colours may shift"):
        files.decoded(stripped, ".jpg")


@pytest.mark.parametrize("name", ["exif", "APP1"])
def test_profiles_written_as_text_are_understood(files, name):
    tags = Image.Exif()
    tags[274] = 6
    data = files.png(
        raw_profile("icc", files.profile),
        raw_profile(name, tags.tobytes()),
        raw_profile("iptc", IPTC),
        raw_profile("xmp", b"<x/>"),
    )
    assert both_ways(files, data).present() == {
        "icc_profile": files.profile,
        "exif": tags.tobytes(),
        "xmp": b"<x/>",
        "iptc": IPTC,
    }


def test_a_large_profile_or_text_is_no_damage(files):
    profile, text = files.profile + bytes(2 << 20), b"y" * (2 << 20)
    data = files.png(
        (b"iCCP", b"p\0\0" + zlib.compress(profile)), (b"zTXt", b"T\0\0" + zlib.compress(text))
    )
    metadata = files.read(files.through(data, ".png")).content.metadata
    assert (metadata.icc_profile, metadata.text[0].text) == (profile, text.decode())


def test_text_that_inflates_past_the_limit_is_named_and_not_inflated(files, monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_METADATA_BYTES", "5000")
    data = files.png((b"zTXt", b"T\0\0" + zlib.compress(bytes(6000))))
    assert "TCODEC_MAX_METADATA_BYTES" in files.left_out(data)


def test_other_chunks_come_back_in_the_form_of_the_new_mode(files):
    indexed = Image.fromarray(files.noise(8, 12, 3)).quantize(4)
    base = files.saved("PNG", indexed)
    at = base.index(b"IDAT") - 4
    late = files.png((b"bKGD", b"\2"), (b"prVt", b"mine"), base=bytes(33))[33:]
    data = base[:at] + late + base[at:]
    back = files.through(data, ".png")
    assert back.index(b"PLTE") < back.index(b"\1bKGD\2") and b"prVtmine" in back
    colour = np.array(indexed.getpalette()[6:9], ">u2").tobytes()
    assert b"bKGD" + colour in files.decoded(files.encoded(data, quality=50), ".png")


def test_damage_and_what_follows_the_end_are_named(files):
    data = files.png((b"tEXt", b"Title\0Dawn"))
    assert "metadata: the chunk tEXt" in files.left_out(data.replace(b"Dawn", b"Dusk"))
    assert "unknown: data after the end of the image (6 bytes)" in files.left_out(data + b"hidden")
    assert "checksum is wrong" in files.left_out(data[:-16] + bytes(4) + data[-12:])
    assert files.left_out(data + bytes(100)) == ""


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_colour_is_read_whole_with_its_metadata(files, channels):
    pixels = files.noise(8, 12, channels, peak=65535)
    data = files.png((b"tEXt", b"Title\0Dawn"), base=imagecodecs.png_encode(pixels))
    back = files.through(data, ".png")
    assert np.array_equal(imagecodecs.png_decode(back), pixels)
    assert files.image(back).info["Title"] == "Dawn"


def test_a_second_exif_or_profile_is_named(files):
    assert "version of EXIF" in files.left_out(
        files.png((b"eXIf", b"II*\0a"), (b"eXIf", b"II*\0b"))
    )
    first, second = ((b"iCCP", b"name\0\0" + zlib.compress(data)) for data in (b"a", b"b"))
    assert "version of the ICC profile" in files.left_out(files.png(first, second))
    assert not files.left_out(files.png(first, first))


def with_header(data, height, interlaced=False):
    header = b"IHDR" + data[16:20] + height.to_bytes(4) + data[24:28] + bytes([interlaced])
    return data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:]


@pytest.mark.parametrize(("height", "named"), [(7, "beyond the rows"), (9, "the file lacks")])
def test_more_or_fewer_rows_than_the_header_states_are_named(files, height, named):
    data = with_header(files.saved("PNG"), height)
    assert named in files.left_out(data)
    with pytest.warns(LossWarning, match=named):
        tcodec.encode(files.image(data), lossless=True, effort=1)


def test_the_rows_of_an_interlaced_file_are_counted_by_pass(files):
    # At 3 × 3 and one bit a pixel, Adam7 has six rows, each of a filter's byte and one more.
    header = with_header(files.saved("PNG", np.zeros((3, 3), bool)), 3, True)[:33]
    assert not files.left_out(files.png((b"IDAT", zlib.compress(bytes(12))), base=header))
    assert files.left_out(files.png((b"IDAT", zlib.compress(bytes(14))), base=header))
