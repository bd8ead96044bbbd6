import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tcodec.tensor.algebra import (
    block_circulant,
    fold,
    t_identity,
    t_pinv,
    t_product,
    t_solve,
    t_transpose,
    unfold,
)

sizes = st.integers(1, 6)
generators = st.integers(0, 2**32).map(np.random.default_rng)
quick = settings(max_examples=30, deadline=None)


def circ(tensor):
    """The definition, block by block."""
    n = tensor.shape[2]
    return np.block([[tensor[:, :, (i - j) % n] for j in range(n)] for i in range(n)])


def stack(tensor):
    return np.vstack([tensor[:, :, k] for k in range(tensor.shape[2])])


@quick
@given(sizes, sizes, sizes, sizes, generators)
def test_the_product_is_the_block_circulant_one(rows, inner, columns, n, rng):
    a, b = rng.normal(size=(rows, inner, n)), rng.normal(size=(inner, columns, n))
    assert_allclose(stack(t_product(a, b)), circ(a) @ stack(b), atol=1e-12)


@quick
@given(sizes, sizes, sizes, generators)
def test_circ_unfold_and_transpose_follow_their_definitions(rows, columns, n, rng):
    a = rng.integers(-9, 9, (rows, columns, n))
    assert_array_equal(block_circulant(a), circ(a))
    assert_array_equal(unfold(a), stack(a))
    assert_array_equal(fold(stack(a), n), a)
    assert_array_equal(circ(t_transpose(a)), circ(a).T)
    assert_array_equal(circ(t_identity(rows, n)), np.eye(rows * n))


@quick
@given(sizes, sizes, sizes, generators)
def test_the_pseudo_inverse_is_that_of_the_block_circulant_matrix(rows, columns, n, rng):
    a = rng.normal(size=(rows, columns, n))
    assert_allclose(circ(t_pinv(a)), np.linalg.pinv(circ(a)), rtol=1e-6, atol=1e-8)


def test_the_pseudo_inverse_ignores_slices_that_are_only_rounding_error():
    constant_tubes = np.random.default_rng(0).random((3, 4, 1)).repeat(7, axis=2)
    expected = np.linalg.pinv(circ(constant_tubes), rcond=1e-10)
    assert_allclose(circ(t_pinv(constant_tubes)), expected, atol=1e-9)


@quick
@given(sizes, sizes, sizes, st.floats(0.01, 100), generators)
def test_the_regularised_solve_inverts_gram_plus_ridge(size, columns, n, ridge, rng):
    a, b = rng.normal(size=(3, size, n)), rng.normal(size=(size, columns, n))
    gram = t_product(t_transpose(a), a)
    solution = stack(t_solve(gram, b, ridge))
    assert_allclose((circ(gram) + ridge * np.eye(size * n)) @ solution, stack(b), atol=1e-9)


@pytest.mark.parametrize("n", [1, 4])
def test_single_precision_stays_single(n):
    a = np.random.default_rng(0).random((3, 3, n), np.float32)
    assert {t_product(a, a).dtype, t_pinv(a).dtype, t_solve(a, a, 1.0).dtype} == {a.dtype}


def test_tubes_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="Shapes"):
        t_product(np.ones((2, 2, 4)), np.ones((2, 2, 5)))
