"""Sample sizes, small numbers and small formulas that all stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Planes

FEW, MANY = 300, 2000  # samples that are enough for a mean, and for a fit or an extreme
TINY = 1e-12  # keeps a divisor from being 0
VISIBLE = 1e-5  # the least squared contrast that can be seen, where the range is 1
# A model with more terms replaces a simpler one if it leaves less than this share of its error.
WORTHWHILE = 0.8
LEAST_OVERLAP = 0.2  # the share of a match that must land on usable pixels
TASK = 4096  # hole pixels that are worth a task of their own, and stay in the caches


def subsample(items: NDArray[Any], count: int = MANY) -> NDArray[Any]:
    """About `count` evenly spaced items, at an odd step so that both phases of a mosaic show."""
    return items[:: len(items) // count | 1]


def span(width: int, ndim: int) -> int:
    """The width in a signal or a volume that is about as informative as `width` in an image."""
    return round(width ** ((2 / ndim) ** 0.8))


def ramp(values: Planes | float, start: float, stop: float) -> Planes:
    """0 up to `start`, 1 from `stop` on, and linear between them."""
    shares = (values - np.float32(start)) / np.float32(stop - start)
    return np.minimum(np.maximum(shares, 0), 1)


def weighted_mean(arrays: Planes, shares: Planes) -> Planes:
    """A weighted mean along the first axis, which is exact where all are equal."""
    total = arrays[0].copy()
    for array, share in zip(arrays[1:], shares[1:], strict=True):
        total += share * (array - arrays[0])
    return total
