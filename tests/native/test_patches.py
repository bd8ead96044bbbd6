from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from tcodec.dictionary import Dictionary, resolve
from tcodec.image.layout import Layout
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.steps import masking_offsets
from tcodec.methods.patches.tile import Quantisation, References, encode_tile
from tcodec.methods.table import decode_payload, lossy_method
from tcodec.methods.tiles import all_tiles, join_parts
from tcodec.native import kernels, patches
from tcodec.tensor.algebra import t_product, t_transpose
from tcodec.tensor.mrnsd import mrnsd
from tcodec.training.format import SIDES, folder_of

PHOTO_1 = resolve("photo@1")
ATOM_ONE, HORIZONTAL = 1 << 10, 1


@pytest.fixture(scope="module", params=["photo@1", "photo@2"])
def dictionary(request):
    return resolve(request.param)


@pytest.fixture(scope="module")
def unfiltered(dictionary):
    arrays = {name: a for name, a in dictionary.arrays.items() if not name.startswith("filter")}
    return Dictionary(dictionary.kind, arrays)


def planes_of(pixels):
    height, width, channels = pixels.shape
    transform = Transform.fit(pixels, Layout(width, height, channels), False)
    return transform, transform.to_planes(pixels)


def decoded(dictionary, transform, shape, tiles):
    layout = Layout(shape[1], shape[0], shape[2])
    payload = transform.to_bytes() + join_parts(tiles)
    return decode_payload(lossy_method(dictionary), payload, layout, dictionary)


@settings(
    deadline=None, max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(count=st.integers(1, 32), steps=st.integers(1, 6), seed=st.integers(0, 1000))
def test_native_mrnsd_takes_the_steps_of_its_twin(every_instruction_set, count, steps, seed):
    random = np.random.default_rng(seed)
    atoms = random.normal(size=(64, count)) / 8
    gram, start = atoms.T @ atoms, random.uniform(1, 3, count)
    target, penalty = gram @ random.uniform(1, 3, count), random.uniform(0, 0.1, count)
    expected = mrnsd(lambda x: gram @ x, target, start, steps, penalty=penalty)
    inputs = [part.astype(np.float32) for part in (gram, start, gram @ start - target + penalty)]
    np.testing.assert_allclose(patches.mrnsd(*inputs, steps), expected, atol=2e-3)


@pytest.mark.parametrize("bank", [0, 1])
@pytest.mark.parametrize("side", SIDES)
def test_the_encoders_correlations_are_a_t_product(side, bank):
    arrays, folder = PHOTO_1.arrays, f"{folder_of(side)}/bank{bank}"
    atoms = arrays[f"{folder}/atoms"] / ATOM_ONE
    patch = np.random.default_rng(side).normal(size=(side, side)).astype(np.float32)
    order = (1, 0, 2) if arrays[f"{folder}/form"][0] == HORIZONTAL else (2, 0, 1)
    expected = t_product(t_transpose(atoms.transpose(order)), patch[None].transpose(order))
    found = patches.correlate(PHOTO_1.native, SIDES.index(side), bank, patch.ravel())
    np.testing.assert_allclose(found.reshape(side, -1).T, expected[:, 0], atol=1e-4)


@pytest.mark.parametrize("effort", [1, 5, 9])
@pytest.mark.parametrize("shape", [(1, 1, 1), (33, 17, 3), (96, 128, 3), (5, 70, 1)])
def test_the_decoder_gets_the_encoders_reconstruction(unfiltered, photograph, shape, effort):
    transform, sources = planes_of(photograph[: shape[0], : shape[1], : shape[2]])
    quantisation = Quantisation([235] * shape[2], masking_offsets(sources.samples))
    references, rebuilt = References(copies=unfiltered.kind == "mixtures"), sources.blank()
    tile = encode_tile(unfiltered, sources, quantisation, EFFORTS[effort], references, rebuilt)
    mixes = np.tensordot(rebuilt.samples, decoding_rows(transform)[:, : shape[2]], (0, 1))
    expected = (((mixes + 4096) >> 13) + 128).clip(0, 255)
    assert np.array_equal(decoded(unfiltered, transform, shape, [tile]), expected)
    assert abs(rebuilt.samples - sources.samples).mean() < 2 ** (235 / 32)


def test_all_kernels_decode_the_same_pixels(dictionary, photograph, every_instruction_set):
    transform, sources = planes_of(photograph)
    tile = encode_tile(dictionary, sources, Quantisation([225] * 3), EFFORTS[5])
    pictures = []
    for name in kernels.usable():
        kernels.use(name)
        pictures.append(decoded(dictionary, transform, photograph.shape, [tile]))
    assert (np.array(pictures) == pictures[0]).all()
    assert abs(pictures[0].astype(int) - photograph).mean() < 4


def filtered_tile(dictionary, sources, least_gain):
    effort = EFFORTS[5]._replace(filter_gain=least_gain)
    return encode_tile(dictionary, sources, Quantisation([250] * 3), effort)


def test_the_filter_is_used_where_it_gains_enough(dictionary, photograph):
    transform, sources = planes_of(photograph)

    def error(least_gain):
        tile = filtered_tile(dictionary, sources, least_gain)
        pixels = decoded(dictionary, transform, photograph.shape, [tile])
        return np.square(pixels - photograph.astype(int)).sum()

    gain = 1 - error(0) / error(1)
    assert gain > 0
    assert error(gain / 2) == error(0)
    assert error(gain * 2) == error(1)


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize("shape", [(24, 1030, 3), (1030, 24, 3)])
def test_a_tile_without_the_filter_leaves_the_others_as_they_were(photograph, shape, skipped):
    pixels = np.tile(photograph, (11, 9, 1))[: shape[0], : shape[1]]
    transform, boxes = planes_of(pixels)[0], all_tiles(Layout(shape[1], shape[0], 3))
    on, off = (
        [filtered_tile(PHOTO_1, transform.to_planes(pixels[box.slices]), gain) for box in boxes]
        for gain in (0, 1)
    )
    expected, without = (decoded(PHOTO_1, transform, shape, tiles) for tiles in (on, off))
    part = boxes[skipped].slices
    assert not np.array_equal(expected[part], without[part])
    on[skipped], expected[part] = off[skipped], without[part]
    assert np.array_equal(decoded(PHOTO_1, transform, shape, on), expected)


@pytest.mark.parametrize("effort", EFFORTS)
def test_every_effort_of_method_0_uses_tensor_atoms_and_mrnsd(effort):
    with Image.open(Path(__file__).parents[2] / "corpus" / "astronaut.png") as image:
        _, sources = planes_of(np.asarray(image)[256:, 256:, :1])
    changes = {}, {"bank_tries": 0}, {"mrnsd_steps": 0}
    usual, without_banks, pursued = (
        encode_tile(PHOTO_1, sources, Quantisation([250]), EFFORTS[effort]._replace(**change))
        for change in changes
    )
    assert without_banks != usual != pursued


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("8x8/scan", lambda scan: scan + 1, "not a permutation"),
        ("8x8/scan", lambda scan: scan // 2, "not a permutation"),
        ("8x8/waves", lambda waves: np.full_like(waves, -32768), "out of range"),
        ("4x4/reduce", lambda array: array[..., 1:].copy(), "wrong shape"),
        ("32x32/expand", lambda array: array.astype(np.int16), "wrong type"),
        ("levels", lambda array: -array, "out of range"),
    ],
)
def test_a_faulty_array_is_named(dictionary, name, change, fault):
    arrays = {**dictionary.arrays, name: change(dictionary.arrays[name])}
    with pytest.raises(ValueError, match=f"{name} .*{fault}"):
        patches.prepare(Dictionary(dictionary.kind, arrays).native)
