"""Prediction between frames, and the lossy targets on stacks."""

import numpy as np
import pytest

import tcodec
from tcodec import errors
from tcodec.image.stack import Stack
from tcodec.pipeline.comparison import compare
from tcodec.pipeline.conversion import open_tpd


@pytest.fixture(scope="module")
def clip(photograph):
    return np.stack([photograph[n : n + 48, :64] for n in (0, 0, 9, 30)])


def psnr_of(data, array):
    return compare(Stack.of_array(array), open_tpd(data)).psnr


@pytest.mark.parametrize("axis", [0, -1], ids=["frames", "channels"])
def test_planes_that_share_their_detail_cost_less_than_each_alone(axis):
    random = np.random.default_rng(0)
    detail = random.normal(0, 300, (64, 64))
    planes = [
        (gain * detail + random.normal(9000, 4, (64, 64))).astype("i2") for gain in (1, 2, -1) * 2
    ]
    together = tcodec.encode(np.stack(planes, axis), lossless=True)
    assert len(together) < 0.65 * sum(len(tcodec.encode(p, lossless=True)) for p in planes)


def test_a_slice_is_predicted_from_itself_at_the_time_before():
    random = np.random.default_rng(0)
    volumes = (random.normal(0, 300, (11, 48, 48)) + random.normal(0, 2, (5, 11, 48, 48))).astype(
        "i2"
    )
    data = tcodec.encode(volumes, lossless=True, effort=2)
    assert len(data) < 0.7 * 5 * len(tcodec.encode(volumes[0], lossless=True, effort=2))
    assert np.array_equal(tcodec.decode(data, index=(3, 9)), volumes[3, 9])


def test_every_frame_reaches_the_psnr(clip):
    data = tcodec.encode(clip, psnr=36)
    assert 36 <= psnr_of(data, clip) < 38
    assert not tcodec.info(data).lossless


def test_a_lossy_frame_is_predicted_from_the_one_before(photograph):
    panned = np.stack([photograph[n : n + 64, 2 * n : 2 * n + 64] for n in range(4)])
    data = tcodec.encode(panned, 70)
    alone = [tcodec.encode(frame, 70) for frame in panned]
    assert len(data) < 0.6 * sum(map(len, alone))
    assert psnr_of(data, panned) > psnr_of(alone[0], panned[0]) - 2
    assert np.array_equal(tcodec.decode(data, index=2), tcodec.decode(data)[2])


def test_quality_trades_bytes_for_error(clip):
    grey = np.moveaxis(clip[1:], -1, 0).astype(np.uint16) * 200
    low, high = (tcodec.encode(grey, quality) for quality in (30, 80))
    assert len(low) < len(high)
    assert 30 < psnr_of(low, grey) < psnr_of(high, grey)


def test_max_bytes_is_a_cap_that_is_used(clip):
    assert 1700 < len(tcodec.encode(clip, max_bytes=2000)) <= 2000
    assert tcodec.info(tcodec.encode(clip, max_bytes=10**6)).lossless
    with pytest.raises(errors.TargetError, match="smallest file"):
        tcodec.encode(clip, max_bytes=40)


def test_a_fourth_channel_is_alpha_only_if_the_axes_say_so(clip):
    bands = np.concatenate([clip, np.zeros_like(clip[..., :1])], axis=-1)
    assert psnr_of(tcodec.encode(bands, 80), bands) > 30
    assert tcodec.info(tcodec.encode(bands, axes="TYXS")).mode == "RGBA"


def test_a_lossy_stack_names_or_embeds_its_dictionary(clip, foreign_dictionary):
    data = tcodec.encode(clip, dictionary=foreign_dictionary)
    with pytest.raises(errors.MissingDictionaryError):
        tcodec.verify(data)
    embedded = tcodec.encode(clip, dictionary=foreign_dictionary, embed_dictionary=True)
    assert tcodec.info(embedded).dictionary_embedded
    assert np.array_equal(
        tcodec.decode(embedded), tcodec.decode(data, dictionary=foreign_dictionary)
    )
