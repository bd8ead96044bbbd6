import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning, OptionError
from tcodec.image.picture import Picture
from tcodec.imagefiles import ifd, outputs, tiff_tags


@pytest.mark.parametrize("suffix", [".jpg", ".webp", ".avif"])
def test_quality_trades_bytes_for_fidelity(files, photograph, suffix):
    pixels = photograph[:32, :48]
    stored = tcodec.encode(pixels, lossless=True, effort=1)
    low, high = (files.decoded(stored, suffix, quality=quality) for quality in (20, 85))
    errors = [np.abs(np.asarray(files.image(file), int) - pixels).mean() for file in (low, high)]
    assert len(low) < len(high) < len(files.decoded(stored, suffix))
    assert errors[0] > errors[1] > 0


@pytest.mark.parametrize(("suffix", "quality"), [(".png", 50), (".npy", 50), (".jpg", 101)])
def test_a_quality_that_cannot_apply_is_an_error(files, suffix, quality):
    with pytest.raises(OptionError, match="quality"):
        files.decoded(files.encoded(files.saved("PNG")), suffix, quality=quality)


@pytest.mark.parametrize("suffix", [".avif", ".tif"])
def test_malformed_exif_is_named_and_the_file_is_written(files, suffix):
    stored = files.encoded(files.jpeg(exif=b"Exif\0\0garbage!"))
    with pytest.warns(LossWarning, match="malformed EXIF"):
        assert files.image(files.decoded(stored, suffix)).size == (12, 8)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp"])
def test_a_resolution_that_the_format_cannot_state_is_named(files, suffix):
    data = files.tiff(files.noise(8, 12), resolution=(1e8, 1e8), resolutionunit="centimeter")
    with pytest.warns(LossWarning, match="the resolution"):
        back = files.decoded(files.encoded(data), suffix)
    assert files.read(back).content.metadata.dpi is None


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp"])
def test_no_resolution_is_invented(files, suffix):
    assert files.read(files.through(files.saved("PNG"), suffix)).content.metadata.present() == {}


@pytest.mark.parametrize("suffix", [".webp", ".avif"])
def test_a_grey_profile_does_not_go_with_rgb_pixels(files, suffix):
    profile = files.profile[:16] + b"GRAY" + files.profile[20:]
    stored = files.encoded(files.saved("PNG", files.noise(8, 12), icc_profile=profile))
    with pytest.warns(LossWarning, match="ICC profile"):
        assert "icc_profile" not in files.image(files.decoded(stored, suffix)).info


def test_exif_that_jpeg_cannot_hold_is_named(files):
    stored = files.encoded(files.saved("PNG", exif=b"II*\0\x08\0\0\0" + bytes(70_000)))
    with pytest.warns(LossWarning, match="EXIF of over 64 KB"):
        files.decoded(stored, ".jpg")


def test_samples_of_few_bits_look_right_or_the_depth_is_named(files):
    samples = files.noise(8, 12, peak=15)
    data = files.tiff(samples, bitspersample=4, software=False)
    assert np.array_equal(files.image(files.through(data, ".png")), samples * 17)
    assert np.array_equal(files.image(files.encoded(data)), samples * 17)
    with pytest.warns(LossWarning, match="scaled up"):
        assert np.array_equal(files.image(files.decoded(files.encoded(data), ".bmp")), samples * 17)
    deep = files.noise(8, 12, peak=4095)
    stored = files.encoded(files.tiff(deep, bitspersample=12))
    with pytest.warns(LossWarning, match="white is 4095"):
        assert np.array_equal(files.image(files.decoded(stored, ".png")), deep)


@pytest.mark.parametrize("peak", [15, 1023])
def test_a_psnr_floor_counts_from_the_samples_own_white(files, photograph, peak):
    grey = (photograph[:32, :48].mean(axis=2) * peak / 255).astype(">u2" if peak > 255 else "u1")
    stored = files.encoded(b"P5 48 32 %d\n" % peak + grey.tobytes(), psnr=38)
    white = tcodec.info(stored).metadata.max_value or 255
    error = tcodec.decode(stored) / white - grey / peak
    assert np.mean(error**2) <= 10**-3.8


def test_the_command_takes_a_quality_and_info_lists_the_metadata(files, tmp_path, capsys):
    source, stored, output = (str(tmp_path / name) for name in ("a.png", "a.tpd", "b.jpg"))
    Path(source).write_bytes(files.png((b"tEXt", b"Comment\0Dawn"), (b"prVt", b"x")) + b"more")
    assert run(["encode", source, "--lossless"]) == 0
    assert "Not stored: data after the end of the image (4 bytes)" in capsys.readouterr().err
    assert run(["decode", stored, "-o", output, "--quality", "30"]) == 0
    assert capsys.readouterr().err == "tcodec: JPEG has no place for PNG chunks.\n"
    with Image.open(output) as written:
        assert written.quantization == files.image(files.saved("JPEG", quality=30)).quantization
    assert run(["encode", output, "-o", str(tmp_path / "b.tpd")]) == 0
    listed = {}
    for path in (stored, str(tmp_path / "b.tpd")):
        capsys.readouterr()
        assert run(["info", path, "--json"]) == 0
        listed |= json.loads(capsys.readouterr().out)["metadata"]
    assert listed == {"text": ["Comment"], "png_chunks": ["prVt"], "comments": ["Dawn"]}


def test_a_thumbnail_in_exif_is_named_when_tiff_drops_it(files):
    exif = b"II*\0\x08\0\0\0" + b"\1\0\x0f\1\2\0\2\0\0\0A\0\0\0\x1a\0\0\0" + bytes(6)
    with pytest.warns(LossWarning, match="thumbnail"):
        back = files.decoded(files.encoded(files.saved("PNG", exif=exif)), ".tif")
    assert files.page(back).tags.valueof(271) == "A"


def exif_with_a_name(turn):
    tags = {315: ifd.Tag(ifd.ASCII, "Café\0".encode())}
    return ifd.to_block(tags | ({274: ifd.Tag.of(ifd.SHORT, turn)} if turn else {}), ">")


@pytest.mark.parametrize("turn", [None, 1, 6])
def test_avif_gets_exif_byte_for_byte(files, turn):
    data = files.through(files.saved("PNG", exif=exif_with_a_name(turn)), ".avif")
    assert files.read(data).content.metadata.exif.endswith(exif_with_a_name(turn))
    assert (b"irot" in data) == (turn == 6)


def test_the_orientation_of_avif_joins_its_exif_and_spoils_no_text(files):
    exif = exif_with_a_name(6)
    data = files.through(files.saved("PNG", exif=exif), ".avif").replace(exif, exif_with_a_name(1))
    for stored in files.encoded(data), tcodec.encode(files.image(data), lossless=True):
        assert tiff_tags.exif_tags(tcodec.info(stored).metadata) == ifd.from_block(exif)


def test_extended_xmp_beside_a_long_packet_reaches_jpeg_or_is_named(files):
    def written(packet):
        metadata = Metadata(xmp=packet, extended_xmp=b"<rdf:RDF><more/></rdf:RDF>")
        return outputs.to_file(Picture(files.noise(8, 12, 3), Mode.RGB, metadata), ".jpg")

    assert b"<more/>" in written(b"<rdf:RDF>%b</rdf:RDF>" % (b" " * 65_400))
    with pytest.warns(LossWarning, match="extended XMP"):
        written(b"no RDF" * 12_000)


@pytest.mark.parametrize(
    ("channels", "bits", "alpha", "start"),
    [
        (4, 8, "assocalpha", b"II"),
        (2, 16, "assocalpha", b"II"),
        (1, 12, None, b"II"),
        (3, 10, None, b"II"),
        (4, 12, "unassalpha", b"II"),
        (3, 4, None, b"II"),
        (1, 16, None, b"\x89PNG"),
        (4, 8, "unassalpha", b"\x89PNG"),
    ],
)
def test_the_default_format_gives_back_the_stored_samples(files, channels, bits, alpha, start):
    data = files.tiff(
        files.noise(8, 12, channels, peak=2**bits - 1).squeeze(),
        photometric="rgb" if channels > 2 else "minisblack",
        bitspersample=bits,
        extrasamples=alpha and [alpha],
    )
    back = files.through(data, None)
    before, after = files.read(data).content, files.read(back).content
    assert back.startswith(start) and np.array_equal(after.pixels, before.pixels)
    assert after.max_value == before.max_value
    assert after.metadata.premultiplied == before.metadata.premultiplied


def test_grey_of_4_bits_is_a_png_by_default(files):
    back = files.through(files.tiff(files.noise(8, 12, peak=15), bitspersample=4), None)
    assert (back[:4], back[24]) == (b"\x89PNG", 4)
