from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from tcodec.dictionary import resolve
from tcodec.image.layout import Layout
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.steps import masking_offsets
from tcodec.native import kernels, patches
from tcodec.tensor.algebra import t_product, t_transpose
from tcodec.tensor.mrnsd import mrnsd
from tcodec.training.format import ATOM_ONE, FIRST_BANK, HORIZONTAL, SIDES, folder_of
from tcodec.training.trace import Example, Records, code_example


@pytest.fixture(scope="module")
def arrays():
    return dict(resolve("photo").arrays)


@pytest.fixture(scope="module")
def model(arrays):
    return patches.Model(arrays)


def planes_of(pixels):
    height, width, channels = pixels.shape
    transform = Transform.fit(pixels, Layout(width, height, channels), False)
    return transform, transform.to_planes(pixels)


def visible_unit_info(planes):
    return planes.unit_info[:, : -(-planes.height // 4), : -(-planes.width // 4)]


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
def test_the_encoders_correlations_are_a_t_product(arrays, model, side, bank):
    folder = f"{folder_of(side)}/bank{bank}"
    atoms = arrays[f"{folder}/atoms"] / ATOM_ONE
    patch = np.random.default_rng(side).normal(size=(side, side)).astype(np.float32)
    order = (1, 0, 2) if arrays[f"{folder}/form"][0] == HORIZONTAL else (2, 0, 1)
    expected = t_product(t_transpose(atoms.transpose(order)), patch[None].transpose(order))
    found = model.correlate(SIDES.index(side), bank, patch.ravel())
    np.testing.assert_allclose(found.reshape(side, -1).T, expected[:, 0], atol=1e-4)


@pytest.mark.parametrize("effort", [1, 5, 9])
@pytest.mark.parametrize("shape", [(1, 1, 1), (33, 17, 3), (96, 128, 3), (5, 70, 1)])
def test_the_decoder_gets_the_encoders_reconstruction(model, photograph, shape, effort):
    _, sources = planes_of(photograph[: shape[0], : shape[1], : shape[2]])
    encoded, decoded = sources.blank(), sources.blank()
    offsets = masking_offsets(sources.samples)
    payload = model.encode(sources, [235] * shape[2], offsets, EFFORTS[effort], encoded, None)
    model.decode(payload, decoded)
    assert np.array_equal(decoded.samples, encoded.samples)
    assert np.array_equal(visible_unit_info(decoded), visible_unit_info(encoded))
    assert abs(decoded.samples - sources.samples).mean() < 2 ** (235 / 32)


def test_all_kernels_decode_the_same_pixels(model, photograph, every_instruction_set):
    transform, sources = planes_of(photograph)
    payload = model.encode(sources, [225] * 3, None, EFFORTS[5], sources.blank(), None)
    pictures = []
    for name in kernels.usable():
        kernels.use(name)
        model.decode(payload, planes := sources.blank())
        pictures.append(written(model, transform, planes))
    assert (np.array(pictures) == pictures[0]).all()
    assert abs(pictures[0].astype(int) - photograph).mean() < 4


def filtered(model, sources, least_gain):
    effort = EFFORTS[5]._replace(filter_gain=least_gain)
    model.encode(sources, [250] * 3, None, effort, planes := sources.blank(), None)
    return planes


def written(model, transform, planes):
    pixels = np.zeros((planes.height, planes.width, 3), np.uint8)
    model.write(planes, decoding_rows(transform), False, 0, 0, pixels)
    return pixels


def test_the_filter_is_used_where_it_gains_enough(model, photograph):
    transform, sources = planes_of(photograph)

    def error(least_gain):
        pixels = written(model, transform, filtered(model, sources, least_gain))
        return np.square(pixels - photograph.astype(int)).sum()

    gain = 1 - error(0) / error(1)
    assert gain > 0
    assert error(gain / 2) == error(0)
    assert error(gain * 2) == error(1)


@pytest.mark.parametrize("blocks", [np.s_[8:16], np.s_[:8], np.s_[:, :24], np.s_[16:, 8:]])
def test_blocks_without_the_filter_leave_the_others_as_they_were(model, photograph, blocks):
    transform, sources = planes_of(photograph)
    on, off = (filtered(model, sources, least_gain) for least_gain in (0, 1))
    with_filter, without = written(model, transform, on), written(model, transform, off)
    assert not np.array_equal(with_filter, without)
    units = np.zeros(on.unit_info.shape[1:], bool)
    units[blocks] = True
    on.unit_info[:, units] = off.unit_info[:, units]
    skipped = units.repeat(4, 0).repeat(4, 1)[..., None]
    assert np.array_equal(written(model, transform, on), np.where(skipped, without, with_filter))


@pytest.mark.parametrize("effort", EFFORTS)
def test_every_effort_uses_tensor_atoms_and_mrnsd(model, effort):
    with Image.open(Path(__file__).parents[2] / "corpus" / "astronaut.png") as image:
        example = Example(planes_of(np.asarray(image)[256:, 256:, :1])[1], 250, None)
    coded = code_example(model, example, EFFORTS[effort])
    assert any((Records([coded], size).kinds >= FIRST_BANK).any() for size in range(len(SIDES)))
    pursued = code_example(model, example, EFFORTS[effort]._replace(mrnsd_steps=0))
    assert not np.array_equal(pursued.decoded.samples, coded.decoded.samples)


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
def test_a_faulty_array_is_named(arrays, name, change, fault):
    with pytest.raises(ValueError, match=f"{name} .*{fault}"):
        patches.Model(arrays | {name: change(arrays[name])})
