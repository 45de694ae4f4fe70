"""The small solvers, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skinpaint_sobolev._numerics.regression import combined, inverse, least_squares, principal_axis


@pytest.mark.parametrize("n_samples", [6, 7, 101])
@pytest.mark.parametrize("ridge", [0, np.arange(5.0)])
def test_least_squares_solves_the_normal_equations(n_samples, ridge):
    terms, values = np.split(np.random.default_rng(0).normal(size=(7, n_samples)), [5])
    normal = terms @ terms.T + np.eye(5) * ridge
    wanted = np.linalg.solve(normal, terms @ values.T).T
    assert_allclose(least_squares(terms, values, ridge), wanted, atol=1e-5)


def test_a_repeated_or_empty_term_has_no_coefficient():
    terms = np.array([[1, 2, 3], [1, 2, 3], [0, 0, 0]])
    assert_allclose(least_squares(terms, 4 * terms[:1]), [[4, 0, 0]], atol=1e-4)


def test_combined_terms_are_a_matrix_product():
    factors, terms = np.split(np.random.default_rng(0).normal(size=(4, 9)), [3], 1)
    assert_allclose(combined(factors.T, terms), factors.T @ terms)


def test_the_principal_axis_is_the_first_eigenvector():
    samples = np.random.default_rng(0).normal(size=(4, 50)).cumsum(0)
    axis, squares = principal_axis(samples)
    values, vectors = np.linalg.eigh(samples @ samples.T)
    assert_allclose([squares, abs(axis @ vectors[:, -1])], [values[-1], 1])


def test_a_positive_definite_matrix_is_inverted():
    matrix = np.array([[2.0, 1], [1, 3]])
    assert_allclose(inverse(matrix), np.linalg.inv(matrix))
