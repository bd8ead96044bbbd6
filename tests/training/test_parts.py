import runpy
from pathlib import Path

import numpy as np
import pytest

from tcodec.dictionary import resolve
from tcodec.image.layout import Layout
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.patches.effort import EFFORTS
from tcodec.native import patches
from tcodec.training.banks import Bank
from tcodec.training.format import ACTIVATION_ONE, FIRST_BANK, step_size, under
from tcodec.training.learner import Learner
from tcodec.training.predictors import Predictors
from tcodec.training.restoration import Restoration, random_filter, with_leading_plane
from tcodec.training.seed import seed_arrays
from tcodec.training.trace import Example, Records, code_example

STEP = 256


@pytest.fixture(scope="module")
def arrays():
    return dict(resolve("photo").arrays)


@pytest.fixture(scope="module")
def grey(photograph):
    pixels = np.tile(photograph[..., 1:2], (2, 2, 1))
    transform = Transform.fit(pixels, Layout(256, 192, 1), False)
    return transform, Example(transform.to_planes(pixels), STEP, None)


def test_a_learner_begins_with_the_dictionary_that_it_was_given(arrays):
    again = Learner(arrays).arrays()
    assert again.keys() == arrays.keys()
    for name in arrays:
        if not name.endswith("shifts"):  # these are smoothed
            assert abs(again[name].astype(int) - arrays[name]).max() <= 1, name


def test_the_trained_filter_is_the_one_that_the_decoder_runs(arrays, grey):
    transform, example = grey
    model = patches.Model(arrays)
    planes = code_example(model, example, EFFORTS[9]).decoded
    restoration = Restoration(under(arrays, "filter1"))
    inputs = patches.filter_inputs(planes, restoration.halo)
    cells = restoration.forward(inputs[None].astype(np.float32) / ACTIVATION_ONE)[-1]
    cells = np.resize(cells, (*inputs.shape[:2], 2, 2))[:96, :128].transpose(0, 2, 1, 3)
    strength = (planes.unit_info[0, 0, 0] >> 2 & 7) / 4
    correction = cells.reshape(192, 256) * step_size(np.array(STEP)) * strength / 16
    decoded = np.zeros((192, 256, 1), np.uint8)
    model.write(planes, decoding_rows(transform), False, 0, 0, decoded)
    assert abs(correction).max() > 2
    expected = (planes.samples[0] / 16 + 128 + correction).clip(0, 255)
    assert abs(expected - decoded[..., 0]).max() < 0.75


def test_the_filters_gradients_match_differences():
    random = np.random.default_rng(0)
    restoration = Restoration(random_filter(1, [(2, 4), (2, 4), (1, 0)], random))
    restoration.weights[-1] += random.normal(size=(4, 4)).astype(np.float32)
    inputs, wanted = (random.normal(size=(2, 6, 6, n)).astype(np.float32) for n in (8, 4))
    mask = np.zeros((2, 6, 6, 1), np.float32)
    mask[:, :4, :4] = 1

    def loss():
        out = restoration.forward(inputs)[-1]
        errors = (out - wanted.reshape(-1, 4)[: len(out)]) * mask.reshape(-1, 1)[: len(out)]
        return (errors.astype(float) ** 2).sum() / 2 / mask.sum()

    gradients = restoration.gradients(inputs, wanted, mask)
    for weights, gradient in zip(restoration.weights + restoration.biases, gradients, strict=True):
        before, direction = loss(), 1e-3 * gradient / np.linalg.norm(gradient)
        weights += direction
        assert loss() - before == pytest.approx((gradient * direction).sum(), rel=0.05)
        weights -= direction


def test_a_filter_grown_for_alpha_loads(arrays):
    grown = with_leading_plane(under(arrays, "filter3"))
    assert Restoration(grown).weights[-1].shape[1] == 16
    patches.Model(arrays | {f"filter4/{name}": array for name, array in grown.items()})


@pytest.mark.parametrize("change", ["unchanged", "with_matrix_banks"])
def test_refitting_banks_and_predictors_lowers_their_error(grey, change):
    controls = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "controls.py")
    arrays = controls[change](seed_arrays(np.random.default_rng(0)))
    records = Records([code_example(patches.Model(arrays), grey[1], EFFORTS[9])], 1)
    predictors = Predictors(under(arrays, "8x8"))
    residuals = predictors.residuals(records)
    for k in range(4):
        bank = Bank(under(arrays, f"8x8/bank{k}"), FIRST_BANK + k)
        rows = np.flatnonzero(records.kinds == bank.kind)
        errors = []
        for _ in range(2):
            errors.append((bank.misfit(records, residuals, rows)[1] ** 2).sum())
            bank.update(records, residuals, 1, 1)
        assert errors[1] < errors[0] < 0.7 * (residuals[rows] ** 2).sum()
    predictors.update(records, residuals, 1)
    assert (predictors.residuals(records) ** 2).sum() < (residuals**2).sum()


def test_pruning_clears_whole_pairs_of_inputs_and_they_can_grow_back(arrays, grey):
    random = np.random.default_rng(0)
    restoration = Restoration(under(arrays, "filter1"))
    restoration.remember(code_example(patches.Model(arrays), grey[1], EFFORTS[1]), slice(0, 1))

    def density():
        pairs = [weights.reshape(len(weights) // 2, -1) for weights in restoration.weights[:-1]]
        return np.concatenate([pair.any(1) for pair in pairs]).mean()

    restoration.update(3, 0.1, random, density=0.5)
    assert density() == pytest.approx(0.5, abs=0.03)
    restoration.update(3, 0.1, random)
    assert density() > 0.8
