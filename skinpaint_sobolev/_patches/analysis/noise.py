"""The one estimator of noise, and the one rule for when a copy is reliable."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The normal scores of the middles of the six lowest tenths. The rest of a sample may show edges.
_SCORES = np.array([-1.645, -1.036, -0.674, -0.385, -0.126, 0.126])
_OF_STEP, _OF_NOISE, _OF_VARIANCE = 0.25, 2.5, 0.3  # the errors that a reliable copy may have


def estimate_noise(squares: NDArray[Any], n_averaged: int = 1) -> float:
    """The deviation of normal errors, from a trimmed mean of their squares.

    Edges do not count, and unlike a median it does not jump with the steps of integer data. Each
    square may be the mean over `n_averaged` channels. NaN is left out.
    """
    if not (count := math.ceil(np.count_nonzero(squares >= 0) * len(_SCORES) / 10)):
        return 0
    variance = 2 / (9 * n_averaged)  # of the cube root of such a mean, which is nearly normal
    roots = 1 - variance + _SCORES * math.sqrt(variance)
    return math.sqrt(np.sort(squares)[:count].mean(dtype=float) / (roots * roots * roots).mean())


def reliable_error(step: float, noise: float, variance: float = math.inf) -> float:
    """The greatest mean squared error at which a copy is taken for the true content of a hole.

    Such a copy fits much better than it would one pixel off, which costs a mean squared `step`,
    once the `noise` of both pictures is allowed for. A fine texture passes for noise too, so the
    copy must also explain most of the `variance` round the hole.
    """
    return min(_OF_STEP * step + _OF_NOISE * noise * noise, _OF_VARIANCE * variance)
