from pathlib import Path

import numpy as np
import pytest

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary, resolve
from tcodec.image.layout import Layout
from tcodec.methods.mixtures.exemplars import without_exemplars
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.model import check_model
from tcodec.methods.patches.tile import Quantisation, References, encode_tile
from tcodec.methods.table import decode_payload
from tcodec.native import patches
from tcodec.training import sizing
from tcodec.training.format import ACTIVATION_ONE, FOLDERS, step_size, under
from tcodec.training.learner import Learner, Plan, Stage
from tcodec.training.predictors import Predictors
from tcodec.training.restoration import Restoration, random_filter, with_leading_plane
from tcodec.training.seed import seed_arrays
from tcodec.training.trace import Example, Records, code_example
from tcodec.training.upgrade import widened

PHOTO, LAYOUT = resolve("photo"), Layout(256, 192, 1)
STEP = 256


@pytest.fixture(scope="module")
def arrays():
    return dict(PHOTO.arrays)


@pytest.fixture(scope="module")
def grey(photograph):
    pixels = np.tile(photograph[..., 1:2], (2, 2, 1))
    sources = Transform.fit(pixels, LAYOUT, False).to_planes(pixels)
    return Example(sources, Quantisation([STEP]), References())


def payload_of(dictionary, example):
    return encode_tile(dictionary, example.sources, example.quantisation, EFFORTS[9])


def test_a_learner_begins_with_the_dictionary_that_it_was_given(arrays):
    again = Learner(arrays, Plan()).arrays()
    assert again.keys() == arrays.keys()
    for name in arrays:
        assert abs(again[name].astype(int) - arrays[name]).max() <= 1, name


def test_the_trained_filter_is_the_one_that_the_decoder_runs(arrays, grey):
    planes = code_example(PHOTO, grey, EFFORTS[9]).decoded
    restoration = Restoration(under(arrays, "filter1"))
    inputs = patches.filter_inputs(planes, restoration.halo)
    cells = restoration.forward(inputs[None].astype(np.float32) / ACTIVATION_ONE)[-1]
    cells = np.resize(cells, (*inputs.shape[:2], 2, 2))[:96, :128].transpose(0, 2, 1, 3)
    strength = (planes.unit_info[0, 0, 0] >> 2 & 7) / 4
    correction = cells.reshape(192, 256) * step_size(np.array(STEP)) * strength / 16
    decoded = decode_payload(Method.MIXTURES, payload_of(PHOTO, grey), LAYOUT, PHOTO)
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
    arrays = arrays | {f"filter4/{name}": array for name, array in grown.items()}
    patches.prepare(Dictionary("mixtures", arrays).native)


def test_refitting_predictors_lowers_their_error(grey):
    arrays = seed_arrays(np.random.default_rng(0))
    coded = code_example(Dictionary("mixtures", arrays), grey, EFFORTS[9])
    records = Records([coded], FOLDERS.index("8x8"))
    predictors = Predictors(under(arrays, "8x8"), trust=0, mixed=False, both_factors=True)
    residuals = predictors.residuals(records)
    predictors.update(records, residuals, 1)
    assert (predictors.residuals(records) ** 2).sum() < (residuals**2).sum()


def test_a_round_makes_its_own_pictures_smaller(grey):
    random = np.random.default_rng(0)
    learner = Learner(seed_arrays(random), Plan(cautious=False))
    before = payload_of(Dictionary("mixtures", learner.arrays()), grey)
    learner.run_round([grey], Stage(0), random, 1)
    assert len(payload_of(Dictionary("mixtures", learner.arrays()), grey)) < len(before)


def test_a_widened_network_codes_as_before(arrays, grey):
    hidden = len(arrays["8x8/input"]) + 32
    wider = widened(arrays, hidden, np.random.default_rng(0))
    assert len(wider["8x8/input"]) == hidden
    assert payload_of(Dictionary("mixtures", wider), grey) == payload_of(PHOTO, grey)


def test_pruning_clears_whole_pairs_of_inputs_and_they_can_grow_back(arrays, grey):
    random = np.random.default_rng(0)
    restoration = Restoration(under(arrays, "filter1"))
    restoration.remember(code_example(PHOTO, grey, EFFORTS[1]), slice(0, 1))

    def density():
        pairs = [weights.reshape(len(weights) // 2, -1) for weights in restoration.weights[:-1]]
        return np.concatenate([pair.any(1) for pair in pairs]).mean()

    restoration.update(3, 0.1, random, density=0.5)
    assert density() == pytest.approx(0.5, abs=0.03)
    restoration.update(3, 0.1, random)
    assert density() > 0.8


@pytest.mark.parametrize("share", [0.8, 0.4])
def test_weights_of_other_shapes_than_the_bases_still_load_when_cut_to_size(share):
    start = resolve(Path(__file__).parents[2] / "formats/conformance/mixtures-mild.tpdict")
    arrays, base = without_exemplars(start.arrays), resolve("photo")
    size = int(share * sizing.file_size(sizing.fitted(arrays, base, 10**7), base))
    fitted = sizing.fitted(arrays, base, size)
    assert sizing.file_size(fitted, base) <= size
    check_model(Dictionary("mixtures", fitted))
