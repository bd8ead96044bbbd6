import math

import numpy as np
import pytest
from scipy.signal import convolve2d
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tcodec.evaluation.metrics import measure
from tcodec.evaluation.samples import Sample


def noisy(pixels, spread):
    noise = np.random.default_rng(0).normal(0, spread, pixels.shape)
    return (pixels + noise).round().clip(0, np.iinfo(pixels.dtype).max).astype(pixels.dtype)


def scores(original, decoded):
    sample = Sample.of(original)
    return measure(sample.pixels, decoded.reshape(sample.pixels.shape), sample.layout)


def decibels(similarity):
    return -10 * math.log10(1 - similarity)


def wang_ssim(a, b, peak):
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": peak}
    return structural_similarity(a.astype(float), b.astype(float), channel_axis=2, **options)


def wang_ms_ssim(a, b):
    """The definition, in float64."""
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window = np.outer(taps, taps) / taps.sum() ** 2
    a, b, result = a.astype(float), b.astype(float), 1
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        x, y, xx, yy, xy = (convolve2d(v, window, "valid") for v in (a, b, a * a, b * b, a * b))
        term = (2 * (xy - x * y) + 7.65**2) / (xx - x * x + yy - y * y + 7.65**2)
        if scale == 4:
            term *= (2 * x * y + 2.55**2) / (x * x + y * y + 2.55**2)
        result *= term.mean() ** weight
        a, b = (convolve2d(v, np.full((2, 2), 0.25), boundary="symm")[1::2, 1::2] for v in (a, b))
    return result


@pytest.mark.parametrize("spread", [1, 20])
def test_psnr_and_ssim_agree_with_scikit_image(photo, spread):
    original = photo[:150, :203]
    decoded = noisy(original, spread)
    found = scores(original, decoded)
    assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(original, decoded))
    assert found["ssim"] == pytest.approx(decibels(wang_ssim(original, decoded, 255)), abs=1e-3)


def test_ms_ssim_is_the_mean_over_channels_of_wangs_definition(photo):
    original = photo[:161, :179]
    decoded = noisy(original // 8 * 8, 6)
    wanted = np.mean([wang_ms_ssim(original[..., c], decoded[..., c]) for c in range(3)])
    assert scores(original, decoded)["ms-ssim"] == pytest.approx(decibels(wanted), abs=1e-3)


def test_ssim_keeps_its_digits_on_dim_sixteen_bit_images(photo):
    original = photo[:64, :64, :1].astype(np.uint16) * 4
    decoded = noisy(original, 0.7)
    wanted = decibels(wang_ssim(original, decoded, 65535))
    assert wanted > 60
    assert scores(original, decoded)["ssim"] == pytest.approx(wanted, abs=0.01)


def test_alpha_is_composited_over_black_and_over_white(by_mode):
    def composites(pixels):
        opacity = pixels[..., 3:] / 255
        return np.dstack([pixels[..., :3] * opacity + back * (1 - opacity) for back in (0, 255)])

    original = by_mode["RGBA"]
    decoded = noisy(original, 5)
    a, b = composites(original), composites(decoded)
    found = scores(original, decoded)
    assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(a, b, data_range=255))
    assert found["ssim"] == pytest.approx(decibels(wang_ssim(a, b, 255)), abs=1e-3)


@pytest.mark.parametrize(
    ("side", "names"),
    [(10, ["psnr"]), (11, ["psnr", "ssim"]), (160, ["psnr", "ssim"])],
)
def test_a_metric_is_left_out_when_the_image_is_too_small_for_it(photo, side, names):
    assert list(scores(photo[:side], noisy(photo[:side], 3))) == names


def test_an_exact_decoding_scores_infinity(photo):
    assert list(scores(photo, photo).values()) == [math.inf] * 3
