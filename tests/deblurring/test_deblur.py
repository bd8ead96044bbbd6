import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize

import tcodec
from tcodec.deblurring import disc, gaussian, motion, restoration
from tcodec.deblurring.splitting import Cone
from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError, OptionError, UnsupportedImageError
from tcodec.tensor.algebra import block_circulant

LOPSIDED = np.array([[0, 0, 0, 3], [1, 1, 2, 0], [2, 0, 0, 0], [1, 0, 0, 0]]) / 10
CROP = np.s_[20:68, 30:94]


def blurred(scene, psf, noise=1.0):
    """The middle of the scene, so that what lies outside the frame is truly unknown."""
    kernel = psf if scene.ndim == 2 else psf[..., None]
    result = ndimage.convolve(scene.astype(float), kernel)[CROP]
    return result + np.random.default_rng(0).normal(0, noise, result.shape)


def gain(scene, before, after):
    """In decibels."""
    errors = [np.mean((image - scene[CROP].astype(float)) ** 2) for image in (before, after)]
    return 10 * np.log10(errors[0] / errors[1])


@pytest.fixture(scope="module")
def grey(photograph):
    return photograph[..., 1]


@pytest.mark.parametrize("psf", [gaussian(2), disc(3), motion(11, 30), LOPSIDED])
@pytest.mark.parametrize("noise", [0, 1])
def test_the_defaults_sharpen_every_kind_of_blur(grey, psf, noise):
    image = blurred(grey, psf, noise)
    assert gain(grey, image, tcodec.deblur(image, 7 * psf)) > 2.5


def test_a_reflexive_boundary_helps_where_it_is_true(grey):
    psf = motion(15)
    image = ndimage.convolve(grey[CROP], psf, mode="reflect")
    results = [tcodec.deblur(image, psf, boundary=kind) for kind in ("unknown", "reflexive")]
    assert gain(grey, *results) > 0.1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"precondition": True},
        {"regulariser": "gradient", "iterations": 301},
        {"regulariser": "patch-jump", "weight": 0.1},
    ],
)
def test_the_printed_method_sharpens_and_stops(grey, options):
    image, shares = blurred(grey, LOPSIDED, noise=2), []
    sharp = tcodec.deblur(image, LOPSIDED, method="printed", progress=shares.append, **options)
    assert gain(grey, image, sharp) > 2
    assert "iterations" in options or shares[-2] < 0.9


def test_two_dictionaries_give_the_mean_of_their_results(grey):
    image, names = blurred(grey, LOPSIDED), ["admm16", "admm32"]
    small, large, both = (
        tcodec.deblur(image, LOPSIDED, dictionary=spec, iterations=2) for spec in (*names, names)
    )
    assert np.abs(small - large).max() > 0.1
    assert_allclose(both, (small + large) / 2, atol=1e-3)


@pytest.mark.parametrize("method", ["splitting", "printed"])
def test_the_result_is_made_of_the_dictionarys_atoms(grey, method):
    blocks = Dictionary("grid", {"atoms": np.full((4, 1, 4), 255, np.uint8)})
    image = blurred(grey, LOPSIDED)
    sharp = tcodec.deblur(image, LOPSIDED, dictionary=blocks, method=method, iterations=10)
    assert 100 < len(np.unique(sharp.round(1))) <= 13 * 17


def test_the_projection_is_the_non_negative_least_squares_fit():
    random = np.random.default_rng(1)
    atoms, patch = random.random((3, 4, 3), np.float32), random.random((1, 3, 3), np.float32)
    matrix = block_circulant(atoms)
    expected = matrix @ optimize.nnls(matrix, patch[0].T.ravel())[0]
    assert_allclose(Cone(atoms).project(patch, 400)[0].T.ravel(), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("u1", 1, 0), (">u2", 16, 0), ("i2", 100, -12_000), ("f4", 1 / 255, 0), ("f8", 1e-9, -1e-7)],
)
def test_any_type_and_range_comes_back_as_it_came(grey, dtype, scale, offset):
    image = (blurred(grey, LOPSIDED) * scale + offset).astype(dtype)
    image.flags.writeable = False
    sharp = tcodec.deblur(image, LOPSIDED, iterations=6)
    assert (sharp.shape, sharp.dtype) == (image.shape, image.dtype)
    assert gain(grey, (image - offset) / scale, (sharp - offset) / scale) > 4


def test_colour_is_sharpened_and_alpha_left_alone(photograph):
    image = np.dstack([blurred(photograph, LOPSIDED), photograph[CROP][..., 0]]).astype(np.uint8)
    sharp = tcodec.deblur(image, LOPSIDED, iterations=6)
    assert gain(photograph, image[..., :3], sharp[..., :3]) > 4
    assert_array_equal(sharp[..., 3], image[..., 3])


def test_tiles_leave_no_seam_and_progress_rises_to_one(grey, monkeypatch):
    image, shares = blurred(grey, LOPSIDED), []
    whole = tcodec.deblur(image, LOPSIDED, iterations=4)
    monkeypatch.setattr(restoration, "TILE", 8)
    monkeypatch.setattr(restoration, "_OVERLAP", 2)
    tiled = tcodec.deblur(image, LOPSIDED, iterations=4, progress=shares.append)
    assert gain(grey, whole, tiled) > -0.3
    assert len(shares) > 20
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("method", ["splitting", "printed"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2), (5, 5, 1), (2, 3, 2)])
def test_tiny_images_keep_their_shape_and_brightness(shape, method):
    image = np.random.default_rng(2).integers(100, 140, shape, np.uint8)
    sharp = tcodec.deblur(image, [[1]], method=method)
    assert sharp.shape == shape
    assert sharp.mean() == pytest.approx(image.mean(), abs=3)


@pytest.mark.parametrize(
    ("psf", "reason"),
    [
        (np.zeros((3, 3)), "empty"),
        (np.ones((0, 3)), "empty"),
        ([[1, -0.1]], "negative"),
        ([[np.nan]], "NaN"),
        (np.ones((9, 3)), r"\(3×9\) is larger than the image \(20×8\)"),
        (np.ones(3), "2-D"),
        ("gaussian", "not an array"),
    ],
)
def test_an_impossible_psf_is_refused_with_the_reason(psf, reason):
    with pytest.raises(OptionError, match=reason):
        tcodec.deblur(np.ones((8, 20)), psf)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "wiener"},
        {"boundary": "zero"},
        {"noise": -1},
        {"noise": float("nan")},
        {"iterations": 0},
        {"dictionary": []},
        {"precondition": True},
        {"method": "printed", "weight": 1},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(OptionError):
        tcodec.deblur(np.ones((8, 8)), [[1]], **options)


@pytest.mark.parametrize(
    "image", [np.ones(5), np.ones((0, 5)), np.ones((5, 5, 5)), np.eye(5) > 0, np.diag([1, np.inf])]
)
def test_what_is_no_image_is_refused(image):
    with pytest.raises(UnsupportedImageError):
        tcodec.deblur(image, [[1]])


def test_a_dictionary_of_the_other_kind_is_refused():
    with pytest.raises(DictionaryError, match="not an ADMM dictionary"):
        tcodec.deblur(np.eye(5), [[1]], dictionary=Dictionary("patches", {}))
