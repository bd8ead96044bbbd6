"""Arrays of any shape and type come back bit for bit, or within their bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import tcodec
from tcodec import errors
from tcodec.pipeline.stacks import cutting

TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8", ">i2", ">f4"]
RANDOM = np.random.default_rng(0)
T, Y, X = np.ogrid[:5, :56, :64]
WAVES = np.sin(X / 9 + T / 5) * np.cos(Y / 7)
NOISE = RANDOM.standard_normal(WAVES.shape)
COUNTS = np.rint(2000 * WAVES + 8 * NOISE)


def with_specials(array):
    array = array.copy()
    array[:, :9, :20] = np.nan
    array[1, 20, 3:8] = np.inf, -np.inf, -0.0, np.finfo(array.dtype).max, -np.nan
    array[2, 30, :2] = np.finfo(array.dtype).smallest_subnormal
    return array


KINDS = {
    "signed": COUNTS.astype("i2"),
    "whole range": RANDOM.integers(-(2**31), 2**31, WAVES.shape).astype("i4"),
    "wide and noisy": (1e9 * (1 + WAVES) + 3e4 * NOISE + 2e9).astype("u4"),
    "wide and smooth": (1e9 * WAVES).astype("i4"),
    "no-data value": np.where(WAVES > 0.8, -(2**31), COUNTS).astype("i4"),
    "64 bits": (COUNTS * 1e6).astype("i8"),
    "multiples": (COUNTS * 7 + 3).astype("i2"),
    "labels": np.array([0, 7, 10**9], "u8")[(WAVES > 0) * 1 + (WAVES > 0.5)],
    "mask": WAVES > 0.3,
    "scaled": with_specials((COUNTS / 1000).astype("f4")),
    "scaled and offset": (COUNTS // 9 * 0.0123 + 273.15).astype("f4"),
    "noise": with_specials(NOISE.astype("f4")),
    "sparse": np.where(RANDOM.random(WAVES.shape) < 0.05, NOISE, 0).astype("f4"),
    "many decades": (np.exp(20 * NOISE) * np.sign(WAVES)),
    "smooth": with_specials(WAVES),
    "widened": (WAVES + NOISE / 99).astype("f4").astype("f8"),
    "half": with_specials((WAVES + NOISE / 99).astype("f2")),
    "any bits": RANDOM.integers(0, 2**64, WAVES.shape, "u8").view("f8"),
    "one slice repeated": np.broadcast_to(NOISE[0], WAVES.shape),
    "enlarged": COUNTS.astype("i2").repeat(2, 1).repeat(3, 2)[:, 1:57, 2:66],
    "bands": np.moveaxis(with_specials((WAVES + NOISE / 99).astype("f4")), 0, -1),
}


def assert_same_bits(decoded, array):
    assert (decoded.shape, decoded.dtype) == (array.shape, array.dtype)
    assert decoded.tobytes() == array.tobytes()


def assert_within(decoded, array, bound):
    assert (decoded.shape, decoded.dtype) == (array.shape, array.dtype)
    finite = np.isfinite(array)
    assert decoded[~finite].tobytes() == array[~finite].tobytes()
    errors = np.abs(decoded[finite].astype(np.longdouble) - array[finite].astype(np.longdouble))
    assert errors.max(initial=0) <= bound


def letters(array):
    return "ABCDE"[: array.ndim]


@pytest.mark.parametrize("effort", [1, 5])
@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_data_comes_back_bit_for_bit(name, effort):
    array = KINDS[name]
    data = tcodec.encode(array, lossless=True, effort=effort)
    assert_same_bits(tcodec.decode(data), array)
    assert_same_bits(tcodec.decode(data, index=3), array[3])
    assert len(data) < 1.01 * array.nbytes


@pytest.mark.parametrize("bound", [1e-7, 0.003, 2.5])
@pytest.mark.parametrize("name", KINDS)
def test_no_sample_moves_further_than_max_error(name, bound):
    array = KINDS[name]
    data = tcodec.encode(array, max_error=bound, effort=1)
    assert_within(tcodec.decode(data), array, bound)
    may_move = array.dtype.kind == "f" or (array.dtype != bool and bound >= 1)
    info = tcodec.info(data)
    assert (info.max_error, info.lossless) == ((bound, False) if may_move else (None, True))


SHAPES = arrays.array_shapes(min_dims=0, max_dims=5, min_side=0, max_side=7)
ANY_ARRAY = arrays.arrays(st.sampled_from(TYPES), SHAPES)


@settings(max_examples=80, deadline=None)
@given(ANY_ARRAY, st.floats(0, 1e308) | st.floats(0, 9))
def test_any_array_keeps_its_promise(array, bound):
    exact = tcodec.encode(array, lossless=True, axes=letters(array), effort=1)
    assert_same_bits(tcodec.decode(exact), array)
    bounded = tcodec.encode(array, max_error=bound, axes=letters(array), effort=1)
    assert_within(tcodec.decode(bounded), array, bound)


@pytest.mark.parametrize(
    ("name", "most_bits"),
    [
        ("scaled", 7),
        ("multiples", 7),
        ("no-data value", 7),
        ("wide and smooth", 11),
        ("wide and noisy", 21),
        ("noise", 27),
        ("widened", 24),
        ("one slice repeated", 13),
        ("labels", 0.3),
        ("sparse", 1.9),
        ("enlarged", 1.4),
    ],
)
def test_the_size_follows_the_information_and_not_the_type(name, most_bits):
    assert 8 * len(tcodec.encode(KINDS[name], lossless=True)) / WAVES.size < most_bits


@pytest.mark.parametrize("shape", [(3001,), (5000, 3), (700, 4, 5), (3, 70, 90), (2, 9, 11, 70)])
def test_blocks_that_are_not_frames_give_the_same_slices(monkeypatch, shape):
    monkeypatch.setattr(cutting, "_WIDE_GROUP_SAMPLES", 2000)
    array = np.cumsum(RANDOM.integers(-9, 10, np.prod(shape))).reshape(shape).astype("i4")
    data = tcodec.encode(array, lossless=True, effort=1)
    assert_same_bits(tcodec.decode(data, threads=3), array)
    for index in 0, len(array) // 2, -1:
        assert_same_bits(tcodec.decode(data, index=index), array[index])


@pytest.mark.filterwarnings("error")
def test_the_bound_may_be_a_numpy_number():
    array = KINDS["widened"].astype("f4")
    bound = np.ptp(array) / 2000
    assert_within(tcodec.decode(tcodec.encode(array, max_error=bound, effort=1)), array, bound)


def test_views_are_encoded_as_their_samples():
    array = COUNTS.astype("i2")
    for view in array.T, array[::-1, 3:, ::2], np.asfortranarray(array), array.astype(">i2")[:, 1]:
        assert_same_bits(tcodec.decode(tcodec.encode(view, lossless=True, effort=1)), view)


def test_the_bytes_do_not_depend_on_the_threads():
    array = np.tile(KINDS["scaled"], (4, 1, 1))
    assert len({tcodec.encode(array, lossless=True, threads=n, effort=1) for n in (1, 2, 5)}) == 1


def test_axes_keep_a_shape_that_would_be_a_pictures():
    array = RANDOM.integers(0, 9, (6, 5, 1), "u1")
    assert tcodec.decode(tcodec.encode(array, lossless=True)).shape == (6, 5)
    data = tcodec.encode(array, lossless=True, axes="zyx")
    assert_same_bits(tcodec.decode(data), array)
    info = tcodec.info(data)
    assert (info.shape, info.axes, info.frames, info.dtype) == ((6, 5, 1), "ZYX", 6, "uint8")


@pytest.mark.parametrize(
    ("array", "options", "error", "named"),
    [
        (WAVES, {}, errors.UnsupportedImageError, "lossless or max_error"),
        (KINDS["signed"], {"psnr": 40}, errors.UnsupportedImageError, "int16"),
        (np.array([2**32]), {"lossless": True}, errors.UnsupportedImageError, "32 bits"),
        (np.array([-(2**31) - 1]), {"max_error": 1}, errors.UnsupportedImageError, "32 bits"),
        (WAVES * 1j, {"lossless": True}, errors.UnsupportedImageError, "complex128"),
        (np.ma.masked_less(WAVES, 0), {"lossless": True}, errors.UnsupportedImageError, "mask"),
        (WAVES, {"lossless": True, "axes": "YX"}, errors.OptionError, "one letter for each"),
        (WAVES, {"lossless": True, "axes": "Z.X"}, errors.OptionError, "one letter for each"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_the_reason(array, options, error, named):
    with pytest.raises(error, match=named):
        tcodec.encode(array, **options)


@pytest.mark.parametrize(
    ("shape", "side", "expected"), [((6, 64, 80), 4, (6, 2, 2)), ((64, 64, 13), 20, (10, 10, 13))]
)
def test_a_small_region_is_reduced_along_the_axes_of_its_frames(shape, side, expected):
    data = tcodec.encode(np.zeros(shape, np.int16), lossless=True)
    assert tcodec.decode(data, region=(0, 0, side, side), reduce=2).shape == expected


@pytest.mark.parametrize(("dtype", "bound"), [("i2", 0.5), ("?", 3)])
def test_a_bound_that_can_move_no_sample_gives_a_lossless_file(dtype, bound):
    info = tcodec.info(tcodec.encode(COUNTS[:2, :8].astype(dtype), max_error=bound))
    assert (info.lossless, info.max_error) == (True, None)


@pytest.mark.parametrize("bound", [3, 127, 2**31])
@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_max_error_keeps_64_bit_integers_within_32_bits(dtype, bound):
    array = (1e6 * (2 + WAVES[:2]) + 99 * NOISE[:2]).astype(dtype)
    array[0, 3, :2] = 2**32 - 1, max(-(2**31), np.iinfo(dtype).min)
    decoded = array
    for _ in range(2):
        decoded = tcodec.decode(tcodec.encode(decoded, max_error=bound, effort=1))
        assert_within(decoded, array, bound)
    assert not np.array_equal(decoded, array)


@pytest.mark.parametrize("shape", [(12, 12, 10), (9, 30, 30), (9000,), (2, 56, 64)])
@pytest.mark.parametrize("limit", [100, 1100])
@pytest.mark.parametrize("options", [{"lossless": True}, {"quality": 50}])
def test_what_encodes_under_a_limit_on_pixels_decodes_under_it(monkeypatch, shape, limit, options):
    monkeypatch.setenv("TCODEC_MAX_PIXELS", str(limit))
    array = np.resize(COUNTS, shape).astype("i2").view("u2")
    try:
        data = tcodec.encode(array, effort=1, **options)
    except errors.LimitError:
        assert limit == 100 or ("quality" in options and np.prod(shape[-2:]) > limit)
    else:
        assert tcodec.decode(data).shape == shape


def test_frames_without_channels_have_no_region():
    data = tcodec.encode(np.zeros((2, 4, 0), "f4"), lossless=True, axes="YXS")
    with pytest.raises(errors.OptionError, match="no regions"):
        tcodec.decode(data, region=(0, 0, 1, 1))


def test_an_empty_array_whose_shape_no_file_can_state_is_refused():
    possible = np.empty((0, 2**28, 2**28), np.uint8)
    assert tcodec.decode(tcodec.encode(possible, lossless=True)).shape == possible.shape
    with pytest.raises(errors.UnsupportedImageError, match="cannot state the shape"):
        tcodec.encode(np.empty((0, 10**9, 10**9), np.uint8), lossless=True)
