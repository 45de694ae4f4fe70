"""Predicting the frames of a still shot that are lost as a whole, by kriging in time.

The covariance of two frames is a term that decays with the time between them, a periodic one for
the season, and a nugget. Its settings are those that best predict frames which are not lost, when
these are hidden in the same pattern. Where a lost frame has other channels, what the same kriging
misses in those tells what it misses in its own (cokriging).
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.boxes import Box, extent, origin
from .._kernels.dense import matmul
from .._kernels.memory import Floats, Indices, Planes
from .._numerics.basics import MANY, TINY
from .._numerics.estimate import Estimate
from .._numerics.gaussian import Gaussian
from .._numerics.kriging import krige
from .block import Block

_N_TRIALS = 12
_N_PERIODS = 3
_DOUBT = 2  # a factor on the variance, as the kernel is fitted to the trials that measure its error
_LEVEL = 100  # the variance of the unknown mean
_NEAR = (1, 5, 5, 5)  # the box within which errors are pooled, and beyond which they are no grain
_CHOICES = {
    "season": (0, 0.3, 1, 3, 10, 30),
    "memory": (0.3, 1, 2, 4, 8, 16, 32, 64),
    "power": (1, 1.5, 2),
    "nugget": (1e-4, 0.001, 0.03, 0.3, 1),
    "sharpness": (0.3, 1, 3),
}
Trial = tuple[Indices, Indices]  # of the frames that are shown: those that stay, and the hidden


class Gaps(NamedTuple):
    """The estimates (frame, channel, n) of some pixels in the frames that are shown."""

    flat: Indices  # (n,), rising
    values: Planes


class Kernel(NamedTuple):
    """A stationary covariance of frames. Times are in median steps."""

    memory: float = 2
    power: float = 1  # 1 for a rough course, and 2 for a smooth one
    period: float = np.inf
    season: float = 3
    sharpness: float = 1  # of the season's shape
    nugget: float = 0.03

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """The covariance (n, m) of the frames at the times `first` (n,) and `second` (m,)."""
        lags = np.abs(first[:, None] - second)
        season = np.exp(self.sharpness * (np.cos(2 * np.pi * lags / self.period) - 1))
        decay = np.exp(-((lags / self.memory) ** self.power))
        return np.asarray(_LEVEL + decay + self.season * season + self.nugget * (lags == 0))


def predict_lost(
    block: Block, shown: Indices, lost: Indices, gaps: Sequence[Gaps], others: Block | None
) -> list[Estimate]:
    """The fill (channel, plane, row, column) of each `lost` frame, from those that are `shown`.

    `gaps` complete the shown frames, and `others` has the other channels, if any. The frames are
    read in strips: once to fit the kernel to a sample, and once to apply it.
    """
    strips, size = list(block.strips(len(shown) + len(lost))), int(np.prod(block.shape))
    step, every = size * block.n_planes // (4 * MANY) | 1, np.r_[shown, lost]

    def read(strip: Box) -> tuple[Planes, Planes]:
        return _completed(block, shown, strip, gaps), _anomalies(others, every, len(shown), strip)

    samples = [[x[:, :, ::step].copy() for x in read(strip)] for strip in strips]
    rows, covariates = (np.concatenate(parts, 2) for parts in zip(*samples, strict=True))
    kriging = _TimeKriging(block.times[shown], block.times[lost], _table(rows - rows.mean(0)))
    coef = _regression(*(_applied(kriging.misses, x[: len(shown)]) for x in (covariates, rows)))
    # The spread needs the errors of all trials, and the grain only one.
    misses = kriging.misses if block.options.average else kriging.misses[-1:]
    means = np.empty((len(lost), block.n_planes, *block.shape), np.float32)
    errors = np.empty_like(means[0])
    for strip in strips:
        block.work.advance()
        rows, covariates = read(strip)
        explained = np.einsum("oc,ton->tcn", coef, covariates) if others else np.zeros((1, 1, 1))
        rows -= explained[: len(shown)]
        mean = _applied(kriging.weights, rows) + explained[-len(lost) :]
        missed = _applied(misses, rows)
        missed = np.square(missed).sum(0) if block.options.average else missed[0]
        means[:, :, *strip] = mean.reshape(len(lost), -1, *extent(strip))
        errors[:, *strip] = missed.reshape(-1, *extent(strip))

    pooled = ndimage.uniform_filter(errors, _NEAR)
    for t, mean in zip(lost.tolist(), means, strict=True):
        values, known = block.read(t)
        if known.any():  # what little a lost frame shows corrects it
            weight = known.astype(np.float32)
            mean += krige((values - mean) * weight, weight, block.ndim, block.work).mean
        if block.options.blend and not block.options.average:
            mean += errors - pooled
    if not block.options.average:
        return [Estimate(mean, np.broadcast_to(np.float32(0), mean.shape)) for mean in means]
    return [Estimate(mean, own * pooled) for mean, own in zip(means, kriging.shares, strict=True)]


class _TimeKriging:
    """The kriging of frames at the times `lost` from those at `shown`, fitted to `rows` (shown, n).

    Attributes
    ----------
    weights : (lost, shown)
    misses : (k, shown): the combinations of the frames that are the errors in the trials
    shares : (lost,): each lost frame's variance, over the sum of the squares of those errors
    """

    def __init__(self, shown: Floats, lost: Floats, rows: Planes) -> None:
        self._times, self._products = shown, matmul(rows, rows.T).astype(float)
        self._trials, step = (
            _trials(shown, lost),
            np.ptp(np.r_[shown, lost]) / len(np.r_[shown, lost][1:]),
        )
        error, kernel = cache(self._error), Kernel()
        for name, values in [("period", self._periods(step)), *_CHOICES.items()] * 2:
            if self._trials:
                kernel = min((kernel._replace(**{name: value}) for value in values), key=error)
        self.weights, variances = _krige_times(kernel, shown, lost)
        if self._trials:
            self.misses = self._misses(kernel)
            tried = [_krige_times(kernel, shown[a], shown[b])[1].sum() for a, b in self._trials]
            self.shares = (_DOUBT * variances / sum(tried)).astype(np.float32)
        else:  # each frame's distance from the mean stands for the error
            self.misses = np.eye(len(shown)) - 1 / len(shown)
            self.shares = np.full(len(lost), _DOUBT / max(len(shown) - 1, 1), np.float32)

    def _misses(self, kernel: Kernel) -> Floats:
        covariance, parts = kernel(self._times, self._times), []
        for seen, hidden in self._trials:
            gaussian = Gaussian(covariance[np.ix_(seen, seen)])
            parts.append(np.zeros((len(hidden), len(covariance))))
            parts[-1][:, seen] = _weights(gaussian, covariance[np.ix_(seen, hidden)])
            parts[-1][:, hidden] = -np.eye(len(hidden))
        return np.concatenate(parts)

    def _error(self, kernel: Kernel) -> float:
        """The sum of the squared errors in all trials."""
        misses = self._misses(kernel)
        return float((matmul(misses, self._products) * misses).sum())

    def _periods(self, step: float) -> list[float]:
        """No period, and the highest peaks of the periodogram that fit into the series twice.

        Each peak comes as it is, and as a whole number of the mean `step` between frames.
        """
        length = round(np.ptp(self._times) / step) + 1
        if length < 6:
            return [np.inf]
        periods = step / np.linspace(2 / length, 0.5, 8 * min(length, 4 * len(self._times)))
        phases = 2 * np.pi * self._times / periods[:, None]
        waves = np.concatenate([np.cos(phases), np.sin(phases)])
        power = (matmul(waves, self._products) * waves).sum(1).reshape(2, -1).sum(0)
        padded = np.pad(power, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]))
        found = periods[peaks[np.argsort(-power[peaks], kind="stable")[:_N_PERIODS]]]
        return [np.inf, *found.tolist(), *(np.rint(found / step) * step).tolist()]


def _krige_times(kernel: Kernel, shown: Floats, hidden: Floats) -> tuple[Floats, Floats]:
    """The weights (hidden, shown) that predict frames at some times, and the errors' variances."""
    gaussian, cross = Gaussian(kernel(shown, shown)), kernel(shown, hidden)
    variances = gaussian.variance(cross, kernel(hidden, hidden).diagonal())
    return _weights(gaussian, cross), np.maximum(variances, TINY)


def _weights(gaussian: Gaussian, cross: Floats) -> Floats:
    """The kriging weights (m, n), of sum 1, of variables with the covariances `cross` (n, m)."""
    weights = gaussian.solve(cross).T
    return np.asarray(weights + (1 - weights.sum(1, keepdims=True)) / len(cross))


def _trials(shown: Floats, lost: Floats) -> list[Trial]:
    """The pattern of the frames at the times `lost`, moved to other places among those `shown`."""
    is_lost = np.argsort(np.r_[shown, lost]) >= len(shown)
    shifts = np.unique(np.arange(1, _N_TRIALS + 1) * len(is_lost) // (_N_TRIALS + 1))
    patterns = [np.roll(is_lost, shift)[~is_lost] for shift in shifts]
    return [(np.flatnonzero(~p), np.flatnonzero(p)) for p in patterns if p.any() and not p.all()]


def _completed(block: Block, shown: Indices, strip: Box, gaps: Sequence[Gaps]) -> Planes:
    """The values (frame, channel, n) of a `strip` of the frames `shown`, `gaps` included."""
    values = block.read_all(shown, strip)[0].reshape(len(shown), block.n_planes, -1)
    start = np.ravel_multi_index(tuple(origin(strip)), block.shape)
    for flat, estimates in gaps:
        own = slice(*np.searchsorted(flat, [start, start + values.shape[2]]))
        values[:, :, flat[own] - start] = estimates[:, :, own]
    return values


def _anomalies(block: Block | None, frames: Indices, n_shown: int, strip: Box) -> Planes:
    """A `strip` (frame, channel, n) of some `frames`, less the mean of the first `n_shown`.

    It is 0 where either is unknown, and has no channels if there is no `block`.
    """
    if block is None:
        return np.zeros((len(frames), 0, int(np.prod(extent(strip)))), np.float32)
    values, known = (x.reshape(*x.shape[:2], -1) for x in block.read_all(frames, strip))
    counts = known[:n_shown].sum(0, dtype=np.float32)
    return (values - values[:n_shown].sum(0) / np.maximum(counts, 1)) * (known & (counts > 0))


def _regression(covariates: Planes, values: Planes) -> Planes:
    """The ridge coefficients (covariate, channel) between two arrays (frame, channel, n)."""
    x, y = _table(covariates.swapaxes(0, 1)), _table(values.swapaxes(0, 1))
    if not len(x):
        return np.zeros((0, len(y)), np.float32)
    normal = matmul(x, x.T).astype(float)
    normal += np.diag(normal.diagonal() * len(x) / x.shape[1] + TINY)
    return Gaussian(normal).solve(matmul(x, y.T)).astype(np.float32)


def _applied(weights: Floats, frames: Planes) -> Planes:
    """The combinations of some `frames` (frame, channel, n) with each row of `weights`."""
    return matmul(weights, _table(frames)).reshape(len(weights), *frames.shape[1:])


def _table(array: Planes) -> Planes:
    """An array with three axes as one with two: its last two become one."""
    return array.reshape(len(array), array.shape[1] * array.shape[2])
