"""The one estimator of noise, and the one rule for when a copy is reliable."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_QUANTILE, _NORMAL_SCORE = 0.4, -0.2533  # below the median, as samples favour edges
_OF_STEP, _OF_NOISE, _OF_VARIANCE = 0.25, 2.5, 0.3  # the errors that a reliable copy may have


def estimate_noise(squares: NDArray[Any], n_averaged: int = 1) -> float:
    """The deviation of normal errors, from a quantile of their squares, so that edges do not count.

    It is the scale estimate of Donoho and Johnstone (Biometrika, 1994) at a lower quantile. Each
    square may be the mean over `n_averaged` channels. NaN is left out.
    """
    if not (count := np.count_nonzero(squares >= 0)):
        return 0
    variance = 2 / (9 * n_averaged)  # of the cube root of such a mean, which is nearly normal
    root = 1 - variance + _NORMAL_SCORE * math.sqrt(variance)
    return math.sqrt(np.sort(squares)[int(_QUANTILE * count)] / (root * root * root))


def reliable_error(step: float, noise: float, variance: float = math.inf) -> float:
    """The greatest mean squared error at which a copy is taken for the true content of a hole.

    Such a copy fits much better than it would one pixel off, which costs a mean squared `step`,
    once the `noise` of both pictures is allowed for. A fine texture passes for noise too, so the
    copy must also explain most of the `variance` round the hole.
    """
    return min(_OF_STEP * step + _OF_NOISE * noise * noise, _OF_VARIANCE * variance)
