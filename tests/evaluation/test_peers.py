import io

import numpy as np
import pytest
from PIL import AvifImagePlugin, Image

from tcodec.errors import MissingExtraError, OptionError
from tcodec.evaluation.curves import sweep
from tcodec.evaluation.peers import (
    Avif,
    DefaultAvif,
    Jpeg,
    Jpeg2000,
    JpegXl,
    WebP,
    choose_peers,
    one_thread,
)
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.sizing import encode_near
from tcodec.imagefiles.modes import to_picture

FOR_PSNR = {"speed": 6, "advanced": {"tune": "psnr"}, "max_threads": 1}
ONE_LAYER = {"irreversible": True, "no_jp2": True, "quality_mode": "rates"}


@pytest.mark.parametrize(
    ("peer", "mode", "setting", "options"),
    [
        (Jpeg(), "RGB", 55, {"quality": 55, "optimize": True}),
        (WebP(), "RGB", 45, {"quality": 45, "method": 6}),
        (WebP(), "RGBA", 45, {"quality": 45, "method": 6, "alpha_quality": 45}),
        (Avif(), "RGB", 50, {"quality": 50, "subsampling": "4:4:4", **FOR_PSNR}),
        (Avif(), "L", 50, {"quality": 50, "subsampling": "4:0:0", **FOR_PSNR}),
        (DefaultAvif(), "RGB", 50, {"quality": 50, "max_threads": 1}),
        (Jpeg2000(), "RGB", 2, {"quality_layers": [12], "mct": 1, **ONE_LAYER}),
        (Jpeg2000(), "I;16", 2, {"quality_layers": [8], **ONE_LAYER}),
    ],
)
def test_a_peer_writes_what_pillow_does_with_the_documented_options(
    by_mode, peer, mode, setting, options
):
    wanted = io.BytesIO()
    Image.fromarray(by_mode[mode]).save(wanted, peer.format, **options)
    assert peer.encode(Sample.of(by_mode[mode]), setting) == wanted.getvalue()


@pytest.mark.parametrize(
    ("peer", "mode"),
    [(peer, mode) for peer in choose_peers() for mode in peer.modes],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_every_peer_gives_a_rising_curve_in_each_of_its_modes(by_mode, peer, mode):
    curve = sweep(peer, Sample.of(by_mode[mode]))
    first, last = curve.points[0], curve.points[-1]
    assert len(curve.points) >= 6
    assert 0 < curve.smallest_file <= first.size < last.size
    assert last.scores["psnr"] > max(first.scores["psnr"], 33)


def test_jpeg_2000_is_swept_until_it_covers_29_to_43_decibels(photo):
    scores = [p.scores["psnr"] for p in sweep(Jpeg2000(), Sample.of(photo[:128, :128])).points]
    assert scores[0] <= 29 < scores[1]
    assert scores[-2] < 43 <= scores[-1]


def test_no_metadata_reaches_a_peer(by_mode):
    tagged = Image.fromarray(by_mode["RGB"])
    tagged.info["icc_profile"] = bytes(3000)
    assert Avif().encode(Sample.of(tagged), 50) == Avif().encode(Sample.of(by_mode["RGB"]), 50)


@pytest.mark.parametrize("mode", ["CMYK", "RGBA", "P"])
def test_opaque_colour_is_measured_as_rgb(by_mode, mode):
    image = Image.fromarray(by_mode["RGB"]).convert(mode)
    for source in image, to_picture(image):  # a file is read as a picture
        assert np.array_equal(Sample.of(source).pixels, image.convert("RGB"))


def test_sixteen_bit_colour_is_measured_by_its_high_bytes_unless_it_is_dim(by_mode):
    deep = by_mode["RGBA"].astype("uint16")
    assert Sample.of(deep * 257).digest() == Sample.of(by_mode["RGBA"]).digest()
    assert Sample.of(deep * 16).mode == "RGBA;16"


@pytest.mark.parametrize("peer", [Jpeg(), Jpeg2000()], ids=["whole settings", "any setting"])
def test_a_file_of_a_given_size_is_found(photo, peer):
    sample = Sample.of(photo)
    setting, data = encode_near(peer, sample, 12000)
    assert len(data) == pytest.approx(12000, rel=0.02)
    assert data == peer.encode(sample, setting)


def test_peers_are_chosen_by_name_and_avif_by_speed():
    chosen = choose_peers(["avif", "jpeg"], avif_speeds=[2, 6])
    assert [(peer.name, peer.metrics[0]) for peer in chosen] == [
        ("JPEG", "psnr"),
        ("AVIF speed 6", "psnr"),
        ("AVIF speed 2", "psnr"),
        ("AVIF speed 6", "ssim"),
        ("AVIF speed 6", "ssimulacra2"),
    ]
    with pytest.raises(OptionError, match="choose from jpeg"):
        choose_peers(["heic"])


def test_a_missing_peer_is_left_out_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(JpegXl, "installed", classmethod(lambda cls: False))
    assert "JPEG XL" not in [peer.name for peer in choose_peers()]
    with pytest.raises(MissingExtraError, match="pillow-jxl-plugin"):
        choose_peers(["jxl"])


def test_the_limit_on_threads_is_lifted_afterwards():
    before = AvifImagePlugin.DEFAULT_MAX_THREADS
    with one_thread():
        assert AvifImagePlugin.DEFAULT_MAX_THREADS == 1
    assert before == AvifImagePlugin.DEFAULT_MAX_THREADS != 1
