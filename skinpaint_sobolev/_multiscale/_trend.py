"""A slope or a vignette under a window, which is taken off before matching and put back after.

On a slope no source has the right brightness, and under a vignette none has the right tilt.
Without the trend, the rest is alike everywhere and can be copied from anywhere.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._grid import Planes
from ._pyramid import Level

# The share of the variance between cells that a trend must explain. A quadratic explains up to
# 0.8 of a step edge, which must not be taken for one.
_LEAST_EXPLAINED = 0.93
_CELLS_A_TERM = 4


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial of degree 2 for each channel, over the points of a window."""

    shape: tuple[int, ...]
    powers: list[tuple[int, ...]]  # the axes that each term multiplies
    factors: NDArray[np.float64]  # (term, channel)

    def at(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """The values at (plane, row, column) points, by point and channel."""
        return np.einsum("pt,tc->pc", _terms(points, self.shape, self.powers), self.factors)

    def subtract(self, values: Planes, start: NDArray[Any]) -> None:
        """Take the trend off the channels of a box that begins at the point `start`."""
        lines = np.ogrid[tuple(map(slice, start, start + values.shape[1:]))]
        scaled = [2 * line / side - 1 for line, side in zip(lines, self.shape, strict=True)]
        for channel, factors in zip(values, self.factors.T, strict=False):
            for axes, factor in zip(self.powers, factors, strict=True):
                for axis in axes:
                    factor = factor * scaled[axis]
                channel -= np.float32(factor)


def _terms(
    points: NDArray[Any], shape: tuple[int, ...], powers: list[tuple[int, ...]]
) -> NDArray[np.float64]:
    scaled = 2 * points / shape - 1
    return np.stack([scaled[:, list(axes)].prod(1) for axes in powers], 1)


def fit_trend(level: Level, cell: int, shape: tuple[int, ...]) -> Trend | None:
    """The trend of a window of `shape`, from a level with cells so wide, if it has a clear one."""
    cells = np.argwhere(level.weight > 0.9)  # the mean of a part of a cell lies off its centre
    axes = [axis for axis in range(3) if len(cells) and np.ptp(cells[:, axis]) >= 3]
    powers = [p for k in range(3) for p in itertools.combinations_with_replacement(axes, k)]
    if not axes or len(cells) < _CELLS_A_TERM * len(powers):
        return None
    centres = (cells * cell + np.minimum((cells + 1) * cell, shape) - 1) / 2
    terms = _terms(centres, shape, powers)
    values = level.values[(slice(-1), *cells.T)].T.astype(float)
    factors = np.linalg.lstsq(terms, values, rcond=1e-6)[0]
    left = ((values - terms @ factors) ** 2).sum()
    if left >= (1 - _LEAST_EXPLAINED) * ((values - values.mean(0)) ** 2).sum():
        return None
    # The last bits of a least-squares solution depend on the linear algebra library's kernels.
    return Trend(shape, powers, np.round(factors * 2**24) / 2**24)
