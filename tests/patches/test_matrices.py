"""The kernels' own algebra of projective maps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skinpaint_sobolev._kernels import warping as matrices

MATRIX = np.eye(4) + np.random.default_rng(0).normal(size=(4, 4)) * [0.1, 0.1, 0.1, 5]
MATRIX[3] = 0.001, 0.002, -0.001, 1.2
POINT = np.array([2.0, 7, -3])


def mapped(matrix, point):
    *place, divisor = matrix @ [*point, 1]
    return np.array(place) / divisor


def test_products_inverses_and_shifts():
    shift = matrices.translation(POINT)
    assert_allclose(mapped(shift, POINT), 2 * POINT)
    assert_allclose(matrices.product(MATRIX, shift, MATRIX), MATRIX @ shift @ MATRIX)
    assert_allclose(matrices.inverted(MATRIX), np.linalg.inv(MATRIX))


@pytest.mark.parametrize("n_levels", [-1, 0, 3])
def test_a_rescaled_map_moves_the_middles_of_cells_alike(n_levels):
    def fine(point):
        return (point + 0.5) * 2.0**n_levels - 0.5

    coarse = matrices.rescaled(MATRIX, n_levels)
    assert_allclose(fine(mapped(coarse, POINT)), mapped(MATRIX, fine(POINT)))


def test_a_normalised_map_is_the_same_with_a_divisor_of_1():
    *place, divisor = matrices.normalised(MATRIX, POINT) @ [*POINT, 1]
    assert_allclose([*place, divisor], [*mapped(MATRIX, POINT), 1])
