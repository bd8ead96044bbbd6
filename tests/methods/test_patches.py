from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary, resolve
from tcodec.errors import DamagedFileError, DictionaryError, LimitError
from tcodec.image.distortion import psnr
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.patches import coder as lossy
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.table import decode_payload


def layout_of(pixels, alpha=False):
    height, width, channels = pixels.shape
    return Layout(width, height, channels, 8 * pixels.itemsize, alpha)


def round_trip(pixels, alpha=False, dictionary=None, **settings):
    layout, dictionary = layout_of(pixels, alpha), dictionary or resolve("photo@1")
    payload = lossy.encode(pixels, layout, dictionary, LossySettings(**settings), 1)
    decoded = decode_payload(Method.PATCHES, memoryview(payload), layout, dictionary, layout.box, 1)
    return len(payload), psnr(pixels, decoded, layout), decoded


@pytest.fixture(scope="module")
def tiled(photograph):
    """Three rows of three tiles, the last of each thin; and its payload."""
    pixels = np.asarray(Image.fromarray(photograph).resize((1031, 1045)))
    layout, photo = layout_of(pixels), resolve("photo@1")
    return pixels, lossy.encode(pixels, layout, photo, LossySettings(25, effort=1), 2)


def decode_tiled(tiled, region=None, threads=1):
    layout = layout_of(tiled[0])
    return decode_payload(
        Method.PATCHES,
        memoryview(tiled[1]),
        layout,
        resolve("photo@1"),
        region or layout.box,
        threads,
    )


@pytest.mark.parametrize("tune", ["psnr", "visual"])
def test_size_and_psnr_rise_with_quality(photograph, tune):
    points = [round_trip(photograph, quality=q, tune=tune)[:2] for q in range(0, 101, 5)]
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(points))
    assert points[-1][1] > 42


@pytest.mark.parametrize("height", [1, 3, 32, 33])
@pytest.mark.parametrize("width", [1, 2, 31, 67])
def test_the_last_row_and_column_are_as_good_as_the_rest(photograph, width, height):
    pixels = photograph[:height, :width]
    error = abs(round_trip(pixels, quality=90)[2].astype(int) - pixels)
    assert max(error[-1].mean(), error[:, -1].mean()) < 4


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("channels", "alpha", "alpha_quality"),
    [(1, False, None), (2, True, None), (2, True, 80), (3, False, None), (4, False, None)]
    + [(4, True, quality) for quality in (None, 80)],
)
def test_every_layout_comes_back(photograph, dtype, channels, alpha, alpha_quality):
    ramp = np.linspace(-300, 500, 128).clip(0, 255) * np.ones((96, 1))
    pixels = photograph[..., : channels - 1 + channels % 2]
    pixels = np.dstack([pixels, ramp]) if channels % 2 == 0 else pixels
    pixels = pixels.astype(dtype) * dtype(np.iinfo(dtype).max // 255)
    _, score, decoded = round_trip(pixels, alpha, quality=80, alpha_quality=alpha_quality)
    assert decoded.dtype == dtype
    assert score > 36
    if alpha and alpha_quality is None:
        assert np.array_equal(decoded[..., -1], pixels[..., -1])


def test_a_hot_pixel_does_not_coarsen_a_sixteen_bit_image(photograph):
    pixels = photograph[..., :1] * np.uint16(16)
    hot = pixels.copy()
    hot[5, 5] = 65535
    errors = [np.median(abs(round_trip(p)[2].astype(int) - p)) for p in (pixels, hot)]
    assert errors[1] < 2.2 * errors[0]


def test_an_opaque_alpha_stays_exact_at_any_alpha_quality(photograph):
    pixels = np.dstack([photograph, np.full((96, 128), 255, np.uint8)])
    assert (round_trip(pixels, True, alpha_quality=10)[2][..., 3] == 255).all()


def test_colours_under_clear_pixels_cost_nothing(photograph):
    y, x = np.ogrid[:96, :128]
    alpha = ((np.hypot(y - 48, x - 64) < 30) * 255).astype(np.uint8)[..., None]
    sizes = [round_trip(np.dstack([c, alpha]), True)[0] for c in (photograph, photograph & alpha)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.03)
    assert sizes[0] < 0.6 * round_trip(photograph)[0]


@pytest.mark.parametrize("angle", range(32))
def test_the_colour_matrix_is_orthogonal_at_every_angle(angle):
    matrix = decoding_rows(Transform(3, 8, False, angle=angle))[:, :3] / 512
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(3), atol=5e-3)


def test_more_effort_gives_a_better_trade(photograph):
    def cost(effort):
        points = [
            round_trip(photograph, quality=q, effort=effort, tune="psnr") for q in (40, 50, 60)
        ]
        return np.mean([np.log(size) - 0.17 * score for size, score, _ in points])

    assert cost(1) > cost(5) > cost(9)


def test_the_visual_tuning_spares_calm_regions(photograph):
    faint = (photograph - photograph.mean()) / 6 + 128
    pixels = np.hstack([faint, np.random.default_rng(0).normal(photograph, 25).clip(0, 255)])
    pixels = pixels.astype(np.uint8)

    def calm_share(tune):
        error = (round_trip(pixels, tune=tune)[2].astype(float) - pixels) ** 2
        return error[:, :128].sum() / error.sum()

    assert calm_share("visual") < 0.6 * calm_share("psnr")


def test_the_restoration_filter_improves_the_picture(photograph):
    arrays = {n: a for n, a in resolve("photo@1").arrays.items() if not n.startswith("filter")}
    bare = round_trip(photograph, dictionary=Dictionary("patches", arrays), quality=30, effort=9)
    assert round_trip(photograph, quality=30, effort=9)[1] > bare[1] + 0.02


def test_threads_change_neither_bytes_nor_pixels(tiled):
    pixels, payload = tiled
    settings = LossySettings(25, effort=1)
    assert lossy.encode(pixels, layout_of(pixels), resolve("photo@1"), settings, 1) == payload
    assert np.array_equal(decode_tiled(tiled, threads=3), decode_tiled(tiled))
    assert psnr(pixels, decode_tiled(tiled), layout_of(pixels)) > 33


@pytest.mark.parametrize("threads", [1, 2])
def test_a_region_is_that_part_of_the_whole(tiled, threads):
    whole = decode_tiled(tiled)
    corners = [(0, 0, 1, 1), (495, 497, 511, 512), (511, 513, 777, 1025), (1030, 3, 1031, 1045)]
    for region in [*(Box(*sides) for sides in corners), Box(529, 529, 601, 1000)]:
        assert np.array_equal(decode_tiled(tiled, region, threads), whole[region.slices])


def test_a_thin_image_counts_as_whole_blocks_against_the_limit():
    layout = Layout(10_000_000, 1, 1)
    with pytest.raises(LimitError, match="TCODEC_MAX_PIXELS=320000000"):
        decode_payload(Method.PATCHES, memoryview(b""), layout, resolve("photo@1"), layout.box, 1)


def test_an_invalid_colour_transform_is_refused():
    layout = Layout(4, 4, 3)
    with pytest.raises(DamagedFileError, match="colour transform"):
        decode_payload(
            Method.PATCHES, memoryview(b"\x7f"), layout, resolve("photo@1"), layout.box, 1
        )


def test_an_incomplete_dictionary_is_refused_by_name(photograph):
    arrays = {n: a for n, a in resolve("photo@1").arrays.items() if n != "8x8/input"}
    with pytest.raises(DictionaryError, match=r"odd@1.*8x8/input is missing"):
        round_trip(photograph, dictionary=Dictionary("patches", arrays, "odd", 1))
