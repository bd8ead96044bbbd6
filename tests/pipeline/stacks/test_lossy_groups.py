import numpy as np
import pytest

import tcodec


@pytest.fixture
def dim_frames(photograph):
    noise = np.random.default_rng(0).integers(0, 40, (3, 64, 64))
    return (photograph[:64, :64, 1] * 2.5 + noise).astype(np.uint16)


def test_quality_still_rises_in_frames_with_a_hot_pixel(dim_frames):
    dim_frames[:2, 20, 30] = 65535
    worst = []
    for quality in (40, 50, 60, 100):
        decoded = tcodec.decode(tcodec.encode(dim_frames, quality, axes="TYX"))
        worst.append(np.abs(decoded.astype(int) - dim_frames).max(axis=(1, 2)))
    assert np.all(np.diff(worst, axis=0) < 0)
    assert np.all(worst[2][:2] < 8)


@pytest.mark.parametrize("goal", [{"quality": 70}, {"psnr": 90}], ids=str)
def test_frames_that_predict_each_other_exactly_are_no_larger_than_lossless(dim_frames, goal):
    frames = np.array([dim_frames[0] * (1 + gain % 3) + gain for gain in range(8)])
    exact = tcodec.encode(frames, lossless=True, effort=1, axes="TYX")
    data = tcodec.encode(frames, axes="TYX", **goal)
    assert len(data) <= len(exact) + 8  # its header names the dictionary
    assert np.array_equal(tcodec.decode(data), frames)
