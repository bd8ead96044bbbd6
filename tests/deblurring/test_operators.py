import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from PIL import Image, ImageOps
from scipy import fft, ndimage, signal

from tcodec.deblurring import psf
from tcodec.deblurring.blur import Blur
from tcodec.deblurring.mixture import bundled_mixture
from tcodec.deblurring.mixture_fit import fit, sample_patches
from tcodec.deblurring.noise import estimate_noise
from tcodec.deblurring.preconditioner import cross_validated_cutoff, singular_values
from tcodec.deblurring.regularisers import roughness
from tcodec.deblurring.synthesis import Synthesis
from tcodec.dictionary import resolve
from tcodec.methods.grid.atoms import unit_atoms

sides = st.integers(1, 6)
quick = settings(max_examples=30, deadline=None)
RANDOM = np.random.default_rng(0)


def assert_adjoint(operator, x):
    y = RANDOM.normal(size=operator.apply(x).shape)
    assert np.vdot(operator.apply(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)), abs=1e-4)


@quick
@given(sides, sides, st.sampled_from(["reflexive", "unknown"]))
def test_the_blur_is_a_convolution_with_a_true_adjoint(rows, columns, boundary):
    kernel = RANDOM.random((rows, columns))
    blur = Blur(kernel, 6, 9, boundary)
    image = RANDOM.random((2, *blur.image_shape))
    if boundary == "reflexive":
        expected = ndimage.convolve(image[1], kernel, mode="reflect")
    else:
        expected = signal.convolve2d(image[1], kernel, "valid")
    assert_allclose(blur.apply(image)[1], expected, atol=1e-5)
    assert_adjoint(blur, image)


@quick
@given(sides, sides)
def test_synthesis_has_a_true_adjoint_where_patches_overhang(height, width):
    synthesis = Synthesis(RANDOM.random((3, 5, 4)), (2, height, width))
    assert_adjoint(synthesis, synthesis.adjoint(RANDOM.random((2, height, width))))


@pytest.mark.parametrize("name", ["admm16", "admm32"])
def test_the_start_is_above_zero_and_gives_a_flat_image(name):
    synthesis = Synthesis(unit_atoms(resolve(name)), (1, 40, 20))
    start = synthesis.flat_start(0.5)
    assert start.min() > 0
    assert_allclose(synthesis.apply(start), 0.5, atol=0.02)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 4)])
def test_the_regularisers_sum_the_squared_jumps(rows, columns):
    x = RANDOM.random((2, 9, 10))
    down, across = np.diff(x, axis=1)[:, rows - 1 :: rows], np.diff(x)[..., columns - 1 :: columns]
    assert np.vdot(x, roughness(x, rows, columns)) == pytest.approx(
        np.sum(down**2) + np.sum(across**2)
    )


def test_the_dct_diagonalises_a_symmetric_blur():
    kernel, image = psf.disc(2.2), RANDOM.random((12, 15))
    gains = fft.dctn(ndimage.convolve(image, kernel, mode="reflect")) / fft.dctn(image)
    assert_allclose(singular_values(kernel, 12, 15), np.abs(gains), atol=1e-9)


def test_cross_validation_cuts_where_the_signal_meets_the_noise():
    values = np.geomspace(1, 1e-6, 20_000)
    data = values * RANDOM.normal(size=values.shape) + 0.02 * RANDOM.normal(size=values.shape)
    assert 0.005 < cross_validated_cutoff(values, data**2) < 0.04


def test_the_shapes_have_the_sizes_asked_for():
    def spread(kernel):
        offsets = np.arange(kernel.shape[1]) - kernel.shape[1] // 2
        return np.sqrt(kernel.sum(0) @ offsets**2)

    assert spread(psf.gaussian(2.5)) == pytest.approx(2.5, rel=0.01)
    assert 1 / psf.disc(4.3).max() == pytest.approx(np.pi * 4.3**2, rel=0.01)
    assert_allclose(psf.motion(15), np.full((1, 15), 1 / 15))
    assert_allclose(psf.motion(2, 90), [[0.25], [0.5], [0.25]])
    rising = psf.motion(9, 45)
    assert rising[0, -1] > 0 == rising[0, 0]


@quick
@given(sides, sides, st.integers(0, 35))
def test_trimming_leaves_the_blur_as_it_is(rows, columns, place):
    kernel, image = np.zeros((rows, columns)), RANDOM.random((8, 8))
    kernel.flat[place % kernel.size] = 1
    assert_allclose(ndimage.convolve(image, psf.trim(kernel)), ndimage.convolve(image, kernel))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_blur_is_turned_with_the_image(orientation):
    def shown(samples):
        image = Image.fromarray(samples)
        image.getexif()[0x0112] = orientation
        return np.asarray(ImageOps.exif_transpose(image))

    stored, kernel = RANDOM.random((7, 9), np.float32), RANDOM.random((2, 3))
    blurred = ndimage.convolve(stored, psf.as_stored(kernel, orientation))
    assert_allclose(shown(blurred), ndimage.convolve(shown(stored), kernel), rtol=1e-5)


@pytest.mark.parametrize("kernel", [psf.gaussian(2), psf.disc(3), psf.motion(11, 30)])
@pytest.mark.parametrize("noise", [1, 8])
def test_the_noise_is_found_without_the_true_image(photograph, kernel, noise):
    blurred = signal.fftconvolve(photograph, kernel[..., None], "valid")
    noisy = blurred + np.random.default_rng(1).normal(0, noise, blurred.shape)
    assert estimate_noise(noisy, kernel) == pytest.approx(noise, rel=0.15)


def test_noise_that_all_channels_share_counts_at_its_strength_in_brightness(photograph):
    blurred = signal.fftconvolve(photograph, psf.gaussian(2)[..., None], "valid")
    noisy = blurred + np.random.default_rng(1).normal(0, 2, blurred.shape[:2])[..., None]
    assert estimate_noise(noisy, psf.gaussian(2)) == pytest.approx(2 * np.sqrt(3), rel=0.15)


@pytest.mark.parametrize("shift", [0, 4])
def test_the_mixture_removes_noise_and_keeps_a_clean_image(photograph, shift):
    clean = photograph[:61, :83, 1] / np.float32(255)
    noisy = clean + 0.1 * RANDOM.standard_normal(clean.shape, np.float32)
    assert np.std(bundled_mixture().denoise(noisy, 0.1, shift, 2) - clean) < 0.045
    assert_allclose(bundled_mixture().denoise(clean, 1e-5, shift, 2), clean, atol=1e-3)


def test_a_fitted_mixture_tells_the_directions_of_stripes_apart():
    stripes = np.tile(RANDOM.random(200, np.float32), (12, 1))
    mixture = fit(sample_patches([stripes], 800), rounds=1)
    noise = 0.1 * RANDOM.standard_normal(stripes.shape, np.float32)
    for clean, added in (stripes, noise), (stripes.T, noise.T):
        assert np.std(mixture.denoise(clean + added, 0.1, 0, 0) - clean) < 0.06
