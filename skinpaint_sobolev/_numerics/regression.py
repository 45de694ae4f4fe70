"""Small linear problems.

Products are `numpy.einsum`'s and systems are `Gaussian`'s, because those of BLAS and LAPACK round
differently with each number of threads.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Floats
from .gaussian import Gaussian

_N_POWERS = (
    12  # most steps of power iteration: ample, unless the second variance is nearly as large
)


def inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric positive definite `matrix`."""
    return Gaussian(matrix).solve(np.eye(len(matrix)))


def least_squares(terms: NDArray[Any], values: NDArray[Any], ridge: Floats | float = 0) -> Floats:
    """The coefficients (k, m) that bring `terms` (m, n) nearest to `values` (k, n).

    Each coefficient's square costs its term's `ridge`. A term that earlier ones explain gets none.
    """
    terms, values = np.ascontiguousarray(terms, float), np.ascontiguousarray(values, float)
    normal = np.einsum("in,jn->ij", terms, terms) + np.eye(len(terms)) * (ridge + 1e-12)
    return Gaussian(normal).solve(np.einsum("in,kn->ik", terms, values)).T


def combined(coef: NDArray[Any], terms: NDArray[Any]) -> Floats:
    """The matrix product of `coef` (k, m) and `terms` (m, n)."""
    coef, terms = np.ascontiguousarray(coef, float), np.ascontiguousarray(terms, float)
    return np.asarray(np.einsum("km,mn->kn", coef, terms))


def principal_axis(samples: Floats) -> tuple[Floats, float]:
    """The unit vector along which centred `samples` (channel, n) vary most, and its sum of squares.

    Power iteration needs no covariance, which would be dear for many channels.
    """
    axis, size = np.zeros(len(samples)), 0.0
    axis[np.square(samples).sum(1).argmax()] = 1
    for _ in range(_N_POWERS):
        axis = np.einsum("cn,n->c", samples, np.einsum("c,cn->n", axis, samples))
        before, size = size, math.hypot(*axis.tolist())
        axis /= size or 1
        if size - before <= 1e-7 * size:
            break
    return axis, size
