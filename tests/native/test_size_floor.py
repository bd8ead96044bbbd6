import numpy as np
import pytest

from tcodec.imagefiles.modes import to_pixels
from tcodec.methods.predictive import coder
from tcodec.native.size_floor import least_bits_per_pixel

KINDS = {
    "colour": lambda rgb: rgb,
    "grey": lambda rgb: rgb[..., 1],
    "grey as colour": lambda rgb: rgb[..., [1, 1, 1]],
    "a negative channel": lambda rgb: np.dstack([~rgb[..., 1], rgb[..., 1], rgb[..., 2]]),
    "stretched to 16 bits": lambda rgb: rgb.astype(np.uint16) * 257,
    "noise": lambda rgb: np.random.default_rng(0).integers(0, 256, rgb.shape, np.uint8),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_floor_is_below_the_real_rate_and_not_far_below(photograph, kind):
    pixels, layout = to_pixels(np.ascontiguousarray(KINDS[kind](photograph)))
    rate = 8 * len(coder.encode(pixels, layout, 1, 1)) / (layout.width * layout.height)
    assert rate / 4 < least_bits_per_pixel(pixels) < rate


def test_any_strides_give_the_same_floor(photograph):
    for view in photograph[::-1, ::-2, ::-1], photograph.swapaxes(0, 1), photograph[:1, :1]:
        assert least_bits_per_pixel(view) == least_bits_per_pixel(view.copy())
