"""The dense linear algebra, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._kernels import simd
from skinpaint_sobolev._kernels.dense import Cholesky, matmul, orthonormal
from skinpaint_sobolev._numerics.gaussian import Gaussian

from .test_aligned import fields

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("m", "k", "n"), [(1, 1, 1), (5, 300, 17), (16, 7, 32), (3, 0, 2), (0, 4, 2)]
)
def test_products_are_right_and_the_same_at_each_level(m, k, n):
    left, right = RNG.normal(size=(m, k)), RNG.normal(size=(n, k)).T
    want = matmul(left, right)
    assert_allclose(want, left @ right, atol=1e-4)
    for level in simd.levels():
        simd.use(level)
        assert_array_equal(matmul(left, right), want)


def test_a_basis_leaves_dependent_rows_out():
    rows = RNG.normal(size=(7, 3)) @ RNG.normal(size=(3, 21))
    basis = orthonormal(rows)
    # Not by BLAS, which under an emulator raises floating-point flags.
    assert_allclose(np.einsum("ik,jk", basis, basis), np.eye(3), atol=1e-6)
    assert_allclose(np.einsum("ik,jk,jl", rows, basis, basis), rows, atol=1e-5)


def test_cholesky_solves_also_with_a_repeated_variable():
    terms, wanted = RNG.normal(size=(9, 30)), RNG.normal(size=(9, 2))
    covariance = terms @ terms.T
    assert_allclose(Cholesky(covariance).solve(wanted), np.linalg.solve(covariance, wanted))
    twice = [*range(9), 0]
    singular = covariance[np.ix_(twice, twice)]
    assert_allclose(singular @ Cholesky(singular).solve(wanted[twice]), wanted[twice])


def test_a_fill_does_not_depend_on_the_threads_of_blas():
    stack, mask = fields(9, (30, 40)), np.pad(np.ones((14, 20), bool), ((8, 8), (10, 10)))
    fills = []
    for n_threads in 1, 3:
        with threadpool_limits(n_threads):
            fills.append(inpaint_sobolev(stack[0], mask, source=list(stack[1:]), average=True))
    assert_array_equal(*fills)


def test_a_gaussian_gives_the_conditional_variance():
    terms = RNG.normal(size=(6, 20))
    covariance = terms @ terms.T
    variance = Gaussian(covariance[:5, :5]).variance(covariance[:5, 5:], covariance[5, 5:])
    assert_allclose(variance, 1 / np.linalg.inv(covariance)[5, 5])
