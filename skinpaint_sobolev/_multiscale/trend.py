"""A slope or a vignette under a window, which is taken off before matching and put back after.

On a slope no source has the right brightness, and under a vignette none has the right tilt.
Without the trend, the rest is alike everywhere and can be copied from anywhere.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Floats, Planes

# The share of the variance between cells that a quadratic must explain. It explains up to 0.8 of
# a step edge, which must not be taken for a trend.
_LEAST_EXPLAINED = 0.9
# A quartic takes over if it leaves no more than this share of what the quadratic left,
_QUARTIC_LEAVES = 0.5
# and if no cell, in the hole either, gets more than this many times the noise of one cell.
_MOST_LEVERAGE = 4.0
_CELLS_A_TERM = 4
FULL = 0.9  # cells with less weight are left out: the mean of a part lies off the centre


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial for each channel, in coordinates that run from -1 to 1 across a window."""

    shape: tuple[int, ...]
    powers: NDArray[np.intp]  # (term, axis)
    factors: Floats  # (term, channel)

    def subtract(self, values: Planes, start: NDArray[Any]) -> None:
        """Take the trend off the channels of a box that begins at the point `start`."""
        lines = np.ogrid[tuple(map(slice, start, start + values.shape[1:]))]
        z, y, x = (2 * line / side - 1 for line, side in zip(lines, self.shape, strict=True))
        for channel, factors in zip(values, self.factors.T, strict=False):
            by_power = np.zeros((self.powers[:, 2].max() + 1, *values.shape[1:3], 1))
            for (i, j, k), factor in zip(self.powers, factors, strict=True):
                by_power[k] += factor * _power(z, i) * _power(y, j)
            for k, line_factors in enumerate(by_power.astype(np.float32)):
                channel -= line_factors * _power(x, k).astype(np.float32)

    def at(self, points: NDArray[Any]) -> Floats:
        """The values at (plane, row, column) points, by point and channel."""
        total = np.zeros((self.factors.shape[1], len(points)))
        for term, factors in zip(
            _terms(points, self.shape, self.powers), self.factors, strict=True
        ):
            total += factors[:, None] * term
        return total.T


def _power(base: Floats, exponent: int) -> Floats:
    """By multiplication, which unlike `pow` rounds alike everywhere."""
    return np.ones_like(base) if exponent == 0 else base * _power(base, exponent - 1)


def _terms(points: NDArray[Any], shape: tuple[int, ...], powers: NDArray[np.intp]) -> list[Floats]:
    scaled = (2 * points / shape - 1).T
    tables = [
        [_power(line, k) for k in range(n + 1)]
        for line, n in zip(scaled, powers.max(0), strict=True)
    ]
    return [tables[0][i] * tables[1][j] * tables[2][k] for i, j, k in powers]


def _is_bumpy(values: Planes, weight: Planes) -> bool:
    """A quick look that spares most photos the fit: whether cells differ too much from the next."""
    full = weight > FULL
    triples = full[..., :-2] & full[..., 1:-1] & full[..., 2:]
    bends = (values[..., :-2] - 2 * values[..., 1:-1] + values[..., 2:])[:, triples]
    if bends.shape[1] < 32:
        return False
    # A fit leaves at least the white part of the cells, whose bends have 6 times its variance.
    return bool(bends.var(1).sum() / 6 > (1 - _LEAST_EXPLAINED) / 2 * values[:, full].var(1).sum())


def fit_trend(values: Planes, weight: Planes, cell: int, shape: tuple[int, ...]) -> Trend | None:
    """The trend of a window of `shape`, if it has a clear one, from the means of its cells."""
    if _is_bumpy(values, weight):
        return None
    cells = np.argwhere(np.ones(weight.shape, bool))
    centres = (cells * cell + np.minimum((cells + 1) * cell, shape) - 1) / 2
    full = weight.ravel() > FULL
    if not full.any():
        return None
    means = values.reshape(len(values), -1).T[full].astype(float)
    varying = np.ptp(cells[full], axis=0) >= 3
    most_left = (1 - _LEAST_EXPLAINED) * ((means - means.mean(0)) ** 2).sum()
    trend = None
    for degree in (2, 4):
        ranges = [range(degree + 1 if axis else 1) for axis in varying]
        powers = np.array([p for p in itertools.product(*ranges) if sum(p) <= degree])
        if len(means) < _CELLS_A_TERM * len(powers):
            break
        terms = np.array(_terms(centres, shape, powers)).T
        # The ridge only keeps cells that all lie on one line from making the system singular.
        solve = np.linalg.inv(terms[full].T @ terms[full] + 1e-9 * np.eye(len(powers)))
        factors = solve @ (terms[full].T @ means)
        left = ((means - terms[full] @ factors) ** 2).sum()
        if left >= most_left or (
            trend and (terms @ solve * terms).sum(1).max() > _MOST_LEVERAGE**2
        ):
            break
        # The last bits of the solution depend on the linear algebra library's kernels.
        trend, most_left = (
            Trend(shape, powers, np.round(factors * 2**22) / 2**22),
            _QUARTIC_LEAVES * left,
        )
    return trend
