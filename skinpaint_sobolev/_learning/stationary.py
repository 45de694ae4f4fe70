"""The training set's long-range covariance, which is the same in every place.

The variogram of the training windows is fitted by a sum of rational quadratic covariances with
weights that are not negative, so the result is positive definite [1]. All channels share it.

References
----------
.. [1] J.-P. Chilès and P. Delfiner, "Geostatistics: Modeling Spatial Uncertainty", 1999.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .._kernels.analogues import convolve
from .._kernels.memory import Floats, Indices, Planes
from .._numerics.basics import MANY, TINY
from .._numerics.gaussian import Gaussian

_STRETCH = 4  # each term is also tried so many times as long along each axis
_N_PAIRS = 16 * MANY  # that are compared at each step
_LEAST_NUGGET = 1e-6  # as a share of the variance


@dataclass(frozen=True, eq=False)
class StationaryField:
    """A stationary Gaussian field: a `mean` by channel, and a sum of covariances."""

    mean: Planes
    ranges: Floats  # (term, axis), in pixels
    sills: Floats  # (term,)
    nugget: float

    @classmethod
    def fit(cls, windows: Planes) -> "StationaryField":
        """The field of some `windows` (n, channel, plane, row, column), NaN where unknown."""
        shape = np.array(windows.shape[2:])
        lags = [[0, *(2**k for k in range(int(side - 1).bit_length()))] for side in shape]
        steps = np.array([*itertools.product(*lags)][1:]).reshape(-1, 3)
        halves = np.array([_semivariance(windows, step) for step in steps])
        steps, halves = steps[np.isfinite(halves)], halves[np.isfinite(halves)]
        stretches = np.vstack([np.ones(3), 1 + (_STRETCH - 1) * np.eye(3)[shape > 1]])
        octaves = np.ldexp(1.0, np.arange(-1, int(shape.max()).bit_length() + 1))
        ranges = np.vstack([*(octave * stretches for octave in octaves), np.full(3, TINY)])
        terms = 1 - 1 / (1 + np.square(steps[:, None] / ranges).sum(2))
        # Each step is fitted to the same relative error.
        sills = np.zeros(len(ranges))
        if len(steps):
            relative = terms / (halves[:, None] + TINY)
            sills = nnls(relative, np.ones(len(steps)), maxiter=100 * len(ranges))[0]
        mean = np.nanmean(windows, (0, 2, 3, 4), float).astype(np.float32)
        variance = float(np.nanmean(np.square(windows - mean[:, None, None, None])))
        # What the steps within a window leave of the variance is the level of a whole image.
        ranges[-1], nugget, sills[-1] = np.inf, sills[-1], max(variance - sills.sum(), 0)
        return cls(mean, ranges[sills > 0], sills[sills > 0], nugget + _LEAST_NUGGET * variance)

    def predict(self, points: Indices, values: Planes, targets: Indices) -> Planes:
        """The conditional mean (channel, m) at `targets` (m, 3), given `values` at `points`."""
        table = self._table(np.ptp(np.vstack([points, targets]), axis=0) + 1)
        covariance = table[tuple(np.abs(line[:, None] - line) for line in points.T)]
        gaussian = Gaussian(covariance + self.nugget * np.eye(len(points)))
        coefficients = np.ascontiguousarray(gaussian.solve(values.T - self.mean).T)
        targets, points = np.ascontiguousarray(targets), np.ascontiguousarray(points)
        return self.mean[:, None] + convolve(table, targets, points, coefficients)

    def _table(self, shape: Indices) -> Planes:
        """The covariance at each step within a box of some `shape`."""
        steps, table = np.ogrid[tuple(map(slice, shape))], np.zeros(shape)
        for sill, ranges in zip(self.sills, self.ranges, strict=True):
            squares = [np.square(step / reach) for step, reach in zip(steps, ranges, strict=True)]
            table += sill / (1 + squares[0] + squares[1] + squares[2])
        return table.astype(np.float32)


def _semivariance(windows: Planes, step: Indices) -> float:
    """Half the mean squared difference over a `step`, or NaN if no pair is known."""
    room = np.array(windows.shape[2:]) - step
    stride = round((len(windows) * room.prod() / _N_PAIRS) ** (1 / max(np.sum(room > 1), 1))) or 1
    first = windows[:, :, *(slice(0, n, stride) for n in room)]
    second = windows[:, :, *(slice(start, None, stride) for start in step)]
    squares = np.square(first - second)
    count = np.count_nonzero(~np.isnan(squares))
    return float(np.nansum(squares, dtype=float)) / (2 * count) if count else np.nan
