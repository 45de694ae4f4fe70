"""Predicting frames that are lost as a whole, by kriging in time.

The covariance of two frames is a term that decays with their distance, a periodic one for the
season, and a nugget. Its settings are those that best predict frames which are not lost, when
these are hidden in the same pattern.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.dense import matmul
from .._kernels.memory import Floats, Indices, Planes
from .._numerics.basics import MANY, TINY
from .._numerics.gaussian import Gaussian

_N_TRIALS = 12
_N_PERIODS = 3
_DOUBT = 2  # the kernel is fitted to the very trials that measure its error
_LEVEL = 100  # the variance of the unknown mean


class Kernel(NamedTuple):
    """A stationary covariance of frames."""

    memory: float = 2
    power: float = 1  # 1 for a rough course, and 2 for a smooth one
    period: float = 1
    season: float = 3
    sharpness: float = 1  # of the season's shape
    nugget: float = 0.03

    def __call__(self, first: Indices, second: Indices) -> Floats:
        lags = np.abs(first[:, None] - second)
        season = np.exp(self.sharpness * (np.cos(2 * np.pi * lags / self.period) - 1))
        decay = np.exp(-((lags / self.memory) ** self.power))
        return np.asarray(_LEVEL + decay + self.season * season + self.nugget * (lags == 0))

    def weights(self, shown: Indices, hidden: Indices) -> Floats:
        """By hidden frame, the weights of those that are shown."""
        weights = Gaussian(self(shown, shown)).solve(self(shown, hidden)).T
        return np.asarray(weights + (1 - weights.sum(1, keepdims=True)) / len(shown))


_CHOICES = {
    "season": (0.3, 1, 3, 10, 30),
    "memory": (0.3, 1, 2, 4, 8, 16),
    "power": (1, 1.5, 2),
    "nugget": (0.001, 0.03, 0.3, 1),
    "sharpness": (0.3, 1, 3),
}
Trial = tuple[Indices, Indices]  # the frames that are shown, and the hidden ones


def predict_lost(rows: Planes, shown: Indices, lost: Indices) -> tuple[Planes, Planes, Planes]:
    """The `lost` rows, the variances of their errors, and the error of one row in a trial."""
    mean = rows[shown].mean(0)
    some = rows[:, :: rows.shape[1] // (4 * MANY) | 1] - mean[:: rows.shape[1] // (4 * MANY) | 1]
    products = matmul(some, some.T).astype(float)
    trials = _trials(shown, lost, len(rows))
    kernel = _fit(products, shown, trials)
    means = matmul(kernel.weights(shown, lost), rows[shown])
    squares, total, errors = np.zeros_like(mean), TINY, np.zeros_like(means)
    for seen, hidden in trials:
        errors = matmul(kernel.weights(seen, hidden), rows[seen]) - rows[hidden]
        squares += np.square(errors).sum(0)
        total += _variances(kernel, seen, hidden).sum()
    if not trials:
        return means, np.full_like(means, mean.var()), errors[0]
    return means, np.outer(_DOUBT * _variances(kernel, shown, lost) / total, squares), errors[0]


def _variances(kernel: Kernel, shown: Indices, hidden: Indices) -> Floats:
    gaussian, prior = Gaussian(kernel(shown, shown)), kernel(hidden, hidden).diagonal()
    return np.maximum(gaussian.variance(kernel(shown, hidden), prior), TINY)


def _trials(shown: Indices, lost: Indices, length: int) -> list[Trial]:
    """The pattern of the lost frames at some other places."""
    shifts = np.unique(np.arange(1, _N_TRIALS + 1) * length // (_N_TRIALS + 1))
    hidden = [np.intersect1d((lost + shift) % length, shown) for shift in shifts]
    return [(np.setdiff1d(shown, own), own) for own in hidden if 0 < len(own) < len(shown)]


def _fit(products: Floats, shown: Indices, trials: list[Trial]) -> Kernel:
    """The kernel of least error, by coordinate descent."""

    def error(kernel: Kernel) -> float:
        total = 0.0
        for seen, hidden in trials:
            both = np.concatenate([seen, hidden])
            misses = np.hstack([kernel.weights(seen, hidden), -np.eye(len(hidden))])
            total += (matmul(misses, products[np.ix_(both, both)]) * misses).sum()
        return total

    best = Kernel()
    for name, values in [("period", _periods(products, shown)), *_CHOICES.items()] * 2:
        best = min((best._replace(**{name: value}) for value in values), key=error)
    return best


def _periods(products: Floats, shown: Indices) -> list[float]:
    """No period, and the highest peaks of the periodogram that fit into the series twice."""
    length = int(np.ptp(shown)) + 1
    if length < 6:
        return [1]
    periods = 1 / np.linspace(2 / length, 0.5, 8 * length)
    lags = np.abs(shown[:, None] - shown).ravel()
    by_lag = np.bincount(lags, products[np.ix_(shown, shown)].ravel())
    power = (by_lag * np.cos(2 * np.pi * np.arange(len(by_lag)) / periods[:, None])).sum(1)
    padded = np.pad(power, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]))
    found = periods[peaks[np.argsort(-power[peaks], kind="stable")[:_N_PERIODS]]]
    return [1, *found.tolist(), *np.rint(found).tolist()]
