from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tcodec.tensor.algebra import block_circulant, fold, t_product, unfold
from tcodec.tensor.mrnsd import mrnsd, mrnsd_iterates, tensor_mrnsd

sizes = st.integers(1, 5)
generators = st.integers(0, 2**32).map(np.random.default_rng)
quick = settings(max_examples=30, deadline=None, derandomize=True)


def printed_step(matrix, data, x, penalty, threshold):
    gradient = matrix.T @ (matrix @ x - data) + penalty
    direction = -x * gradient
    if not direction.any():
        return x
    step = -(gradient @ direction) / np.sum((matrix @ direction) ** 2)
    falling = direction < 0
    step = min([step, *(-x[falling] / direction[falling])])
    moved = x + step * direction - step * threshold
    return np.where(moved > 1e-14, moved, 0)


@quick
@given(generators, st.sampled_from([0, 0.3]), st.sampled_from([0, 0.01]))
def test_the_steps_are_those_of_the_printed_algorithm(rng, weight, threshold):
    matrix, data = rng.normal(size=(14, 9)), rng.normal(size=14)
    start, penalty = rng.random(9), weight * rng.random(9)
    expected = start
    for _ in range(6):
        expected = printed_step(matrix, data, expected, penalty, threshold)
    gram, target = matrix.T @ matrix, matrix.T @ data
    found = mrnsd(gram.__matmul__, target, start, 6, penalty=penalty, threshold=threshold)
    assert_allclose(found, expected, atol=1e-8)


@quick
@given(generators)
def test_the_residual_never_rises_and_no_coefficient_turns_negative(rng):
    matrix, data = rng.normal(size=(8, 12)), rng.normal(size=8)
    steps = mrnsd_iterates((matrix.T @ matrix).__matmul__, matrix.T @ data, np.ones(12))
    iterates = list(islice(steps, 60))
    residuals = [np.linalg.norm(matrix @ x - data) for x in iterates]
    assert all(after <= before + 1e-9 for before, after in pairwise(residuals))
    assert np.min(iterates) >= 0


def test_it_finds_a_positive_solution():
    rng = np.random.default_rng(1)
    matrix, truth = rng.normal(size=(30, 5)), 1 + rng.random(5)
    gram = matrix.T @ matrix
    assert_allclose(mrnsd(gram.__matmul__, gram @ truth, np.full(5, 0.5), 200), truth, rtol=1e-6)


def test_zeros_and_solutions_stay_where_they_are():
    start = np.array([0.0, 2.0])
    assert_allclose(mrnsd(lambda x: x, np.array([5.0, 2.0]), start, 3), start)


def test_a_negative_start_is_refused():
    with pytest.raises(ValueError, match="start"):
        mrnsd(lambda x: x, np.ones(2), np.array([1.0, -1.0]), 1)


def test_the_tensor_form_is_the_matrix_form_on_the_block_circulant_matrix():
    rng = np.random.default_rng(2)
    atoms, patches, start = rng.random((3, 6, 4)), rng.random((3, 5, 4)), rng.random((6, 5, 4))
    matrix = block_circulant(atoms)
    expected = mrnsd((matrix.T @ matrix).__matmul__, matrix.T @ unfold(patches), unfold(start), 9)
    assert_allclose(unfold(tensor_mrnsd(atoms, patches, start, 9)), expected, atol=1e-9)


def test_a_step_per_patch_solves_each_patch_as_if_it_were_alone():
    rng = np.random.default_rng(3)
    atoms, patches, start = rng.random((3, 6, 4)), rng.random((3, 5, 4)), rng.random((6, 5, 4))
    together = tensor_mrnsd(atoms, patches, start, 9, per_patch=True)
    alone = tensor_mrnsd(atoms, patches[:, 2:3], start[:, 2:3], 9)
    assert_allclose(together[:, 2:3], alone, atol=1e-9)


def test_the_threshold_leaves_fewer_non_zeros():
    rng = np.random.default_rng(4)
    atoms, patches = rng.random((4, 8, 4)), rng.random((4, 20, 4))
    start = rng.random((8, 20, 4)) / 16
    plain, sparse = (tensor_mrnsd(atoms, patches, start, 50, threshold=t) for t in (0, 1e-3))
    assert np.count_nonzero(sparse) < 0.7 * np.count_nonzero(plain)


@quick
@given(sizes, sizes, sizes, sizes, generators)
def test_every_matrix_solution_is_a_tensor_solution(p, q, s, patch_count, rng):
    """Newman and Kilmer's theorem: put C in the first frontal slice, and the error is the same."""
    matrix, data = rng.random((p * q, s)), rng.random((p * q, patch_count))
    solution = tensor_mrnsd(matrix[..., None], data[..., None], np.ones((s, patch_count, 1)), 10)
    embedded = np.pad(solution, ((0, 0), (0, 0), (0, q - 1)))
    tensor_residual = fold(data, q) - t_product(fold(matrix, q), embedded)
    assert_allclose(unfold(tensor_residual), data - matrix @ solution[..., 0], atol=1e-10)
