from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tcodec
from tcodec.errors import OptionError, TrainingError
from tcodec.tensor.algebra import block_circulant, t_product, unfold
from tcodec.training.admm import AdmmSettings, learn_atoms, sample_patches, train_admm
from tcodec.training.admm_solver import admm_iterates


def planted(rows, tube):
    """Patches that three atoms make, and a start that knows nothing of them."""
    random = np.random.default_rng(0)
    atoms = random.random((rows, 3, tube)) ** 3
    sparse = random.random((3, 80, tube)) * (random.random((3, 80, tube)) < 0.3)
    return t_product(atoms, sparse), random.random(atoms.shape)


def test_an_iteration_is_the_printed_one_on_block_circulant_matrices():
    patches, start = planted(4, 3)
    before, after = islice(admm_iterates(patches, start, 0.1, 10.0), 2, 4)
    y, _, u, lam, h, _, m = map(block_circulant, vars(before).values())
    d = np.clip(u - lam / 10, 0, 1)
    v = np.linalg.solve(u.T @ u + 10 * np.eye(9), u.T @ y + m + 10 * h)
    h = np.maximum(v - (m + 0.1) / 10, 0)
    u = (y @ v.T + lam + 10 * d) @ np.linalg.inv(v @ v.T + 10 * np.eye(9))
    expected = y, d, u, lam + 10 * (d - u), h, v, m + 10 * (h - v)
    for found, wanted in zip(vars(after).values(), expected, strict=True):
        assert_allclose(block_circulant(found), wanted, atol=1e-10)


@pytest.mark.parametrize(("rows", "tube"), [(6, 4), (12, 1)], ids=["tensor", "matrix"])
def test_it_settles_on_a_feasible_dictionary_that_fits(rows, tube):
    patches, start = planted(rows, tube)
    states = islice(admm_iterates(patches, start, 0.01, 10.0), 0, 6000, 25)
    assert not next(states).has_settled(5e-3)
    state = next(state for state in states if state.has_settled(5e-3))
    assert state.atoms.min() >= 0
    assert state.atoms.max() <= 1
    assert state.coefficients.min() >= 0
    residual = unfold(t_product(state.atoms, state.coefficients) - patches)
    assert np.linalg.norm(residual) < 0.05 * np.linalg.norm(patches)


def test_it_stops_at_the_first_of_its_limits():
    def steps(**limits):
        return learn_atoms(*planted(4, 2), AdmmSettings(**limits)).steps

    assert (steps(steps=7), steps(tolerance=1), steps(minutes=1e-12)) == (7, 25, 1)


def test_training_is_repeatable_and_its_dictionary_encodes(photograph):
    settings, calls = AdmmSettings(patch=4, steps=5), []
    dictionary = train_admm(iter([photograph]), settings, lambda: calls.append(1))
    assert (dictionary.kind, dictionary.arrays["atoms"].shape, len(calls)) == ("grid", (4, 8, 4), 5)
    assert dictionary == train_admm([photograph], settings)
    assert dictionary != train_admm([photograph], AdmmSettings(patch=4, steps=5, seed=1))
    data = tcodec.encode(photograph[:16, :16], dictionary=dictionary, embed_dictionary=True)
    assert np.abs(tcodec.decode(data) - photograph[:16, :16].astype(int)).mean() < 4


def test_patches_are_drawn_by_area_and_never_from_alpha():
    small = np.full((67, 67, 2), (100, 255), np.uint8)
    large = np.full((131, 131), 200 * 257, np.uint16)
    patches = sample_patches([small, large, small[:3]], 4, 500, seed=0)
    assert patches.shape == (4, 500, 4)
    assert set(np.unique(patches.round(3))) == {0.5, 1}
    assert 0.14 < np.mean(patches < 1) < 0.26


@pytest.mark.parametrize(
    ("images", "reason"),
    [
        ([], "0 patches"),
        ([np.ones((20, 20), "u1")], "need 64"),
        ([np.zeros((99, 99), "u1")], "black"),
    ],
)
def test_unsuitable_images_are_refused_with_the_reason(images, reason):
    with pytest.raises(TrainingError, match=reason):
        train_admm(images)


@pytest.mark.parametrize(
    "options",
    [{"patch": 65}, {"atoms": 129}, {"steps": 0}, {"minutes": 0}, {"stiffness": float("nan")}],
)
def test_settings_out_of_range_are_refused(options):
    with pytest.raises(OptionError):
        AdmmSettings(**options)
