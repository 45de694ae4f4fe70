"""The mix: a fill is the kriging estimate, plus the part of the copy that kriging cannot give.

The estimate has a small error but no grain, and the copy has grain, so

    fill = estimate + grain * (copy - estimate)

where the share `grain` is 1 in a thick hole or in noise, and 0 in a speck of a smooth picture.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._kernels.memory import Floats, Planes
from ..._kernels.regression import inverse
from ..._numerics.basics import TINY, ramp, weighted_mean
from ..._numerics.kriging import Estimate, channel_covariance, krige
from ..._numerics.pyramid import box_sum, usable_samples, variogram_ratio
from ..hole import Hole
from ..presets import SHALLOW_DEPTH, THIN_DEPTH
from .autoregression import krige_signal
from .contrast import match_contrast

# Over this range of the variogram ratio, the broad shape passes from the copy to the estimate.
_SMOOTH = (2.5, 3.0)
_LENIENCE = 0.7
# Slopes are not carried much further than they were measured: the depth over the context's side.
_TOO_FAR = (0.8, 1.4)
# Over this range of the hole's share of 5 x 5 pixels, the detail passes to the copy.
_THICK = (0.25, 0.8)
# Likewise as the share of the contrast that neighbours cannot predict grows, as in white noise.
_NOISY = (0.6, 0.95)
# Scattered samples show no grain to copy. It comes in over this range of their density.
_SPARSE = (0.2, 0.5)
# And as the share of a value's variance that its pixel's known channels leave.
_UNEXPLAINED = (0.3, 0.9)
LEAST_COPY_SHARE = 0.2  # with less of the copy's detail in the fill, a careful search does not pay
# Over these ranges of its misfit, a copy ceases to be a true one, and becomes one that is pieced.
_TRUE, _PIECED = (0.15, 0.3), (0.6, 1.3)
_YIELD = 0.3  # the share of a thin hole that a pieced copy leaves to the estimate
_ROOM = 1.5  # the true variance of an autoregression's error, over that which it claims
_BROAD = 4  # the broad shape is the mean over this share of the depth
# These are fitted to the errors of means, on photos and textures.
_CAUTION, _BELIEF = 0.8, (0.5, 0.9)  # the most, in a shallow hole and in a deep one
_SPREAD = (1.8, 1.0, 0.05)  # weights of the copies' scatter, their gap and the kriging variance


def grain_share(gaps: Planes, unpredictable: Planes | float) -> Planes:
    """The share of a copy's detail to keep: much where a hole is thick, or the picture noisy."""
    return np.maximum(ramp(gaps, *_THICK), ramp(unpredictable, *_NOISY))


def true_share(misfit: Planes | float) -> Planes:
    """The share of its detail that a copy keeps by its fit alone, as that of a dither must."""
    return 1 - ramp(misfit, *_TRUE)


@dataclass(eq=False)
class Mixer:
    """Mixes copies of a hole, as arrays of (channel, hole pixel), with its kriging estimate."""

    hole: Hole

    @cached_property
    def smoothness(self) -> float:
        """How smooth the data are: 0 where steps grow as across edges, and 1 on a surface."""
        hole = self.hole
        if hole.guidance and not hole.guidance.level:  # strokes name values, and not slopes
            return 0
        target = hole.target(hole.level_of(THIN_DEPTH))
        short, long = variogram_ratio(target, 1, 2), variogram_ratio(target, 2, 2)
        # Noise hides a smooth surface from short steps most, so a rise would go on.
        overall = long + max(long - short, 0)
        if overall <= _SMOOTH[0]:
            return 0
        # A few strong edges can pass for slopes, so the typical pixel must agree.
        share = ramp(min(overall, variogram_ratio(target, 2, 1) + _LENIENCE), *_SMOOTH)
        measured = np.count_nonzero(hole.context) ** (1 / hole.ndim)
        return float(share * (1 - ramp(hole.depth / measured, *_TOO_FAR)))

    @cached_property
    def estimate(self) -> Estimate:
        """The kriging estimate at the hole's pixels."""
        hole = self.hole
        if self._is_autoregressive:
            return krige_signal(hole)
        values, weight = hole.levels[0].values[:-1], hole.levels[0].weight[None]
        if hole.given is not None:
            values, weight = (
                np.nan_to_num(hole.given),
                np.isfinite(hole.given).astype(np.float32),
            )
        box = krige(values, weight, hole.ndim, hole.work)
        inside = np.flatnonzero(hole.touched[0])
        values = box.values.reshape(len(values), -1).take(inside, 1)
        return Estimate(values, box.variance.take(inside), box.unpredictable.take(inside))

    @cached_property
    def grain(self) -> Planes:
        """The share of the copy's detail that each value keeps."""
        hole = self.hole
        most = ramp(self._unexplained, *_UNEXPLAINED) * ramp(self._density(), *_SPARSE)
        if self._is_deep:
            return most
        gaps = box_sum(1 - hole.levels[0].weight, 2, hole.work)[hole.touched[0]]
        return grain_share(gaps / 5**hole.ndim, self.estimate.unpredictable) * most

    @cached_property
    def copy_share(self) -> float:
        """The mean share of the copy's detail, in the channel that keeps most."""
        return float(self.grain.max(0).mean()) if self.hole.context.any() else 1

    def predicts_within(self, deviation: Planes) -> bool:
        """Whether the estimate is known to err less than a copy whose error has some deviation."""
        return (
            self._is_autoregressive and self.estimate.variance.mean() < np.square(deviation).mean()
        )

    def mix(self, copy: Planes, misfit: float | None, matched: bool) -> Planes:
        """A fill with the grain of a copy, which is believed less as its `misfit` grows.

        The contrast of a doubtful copy may be `matched` to that of the boundary.
        """
        if not self.hole.context.any():
            return copy
        doubt = ramp(misfit or 0, *_PIECED)
        yielded = 0 if self._is_deep else _YIELD * doubt * self.grain
        grain = self.grain - yielded
        if misfit is not None:
            grain = np.maximum(grain, true_share(misfit))
        if self._is_autoregressive:
            rest = copy - self.estimate.values
            return self.estimate.values + grain * np.sqrt(self._credible(rest)) * rest
        if self.smoothness or (grain < 1).any():
            rest = copy - self.estimate.values
            if self.smoothness:
                rest -= self.smoothness * self._broad(rest)
            copy = self.estimate.values + grain * rest
        if not (doubt and matched):
            return copy
        return match_contrast(self.hole, copy, doubt * self.grain, yielded)

    def average(self, copies: Planes, weights: Floats) -> tuple[Planes, Planes]:
        """The best estimate from several copies, and the deviation of its error."""
        shares = weights.astype(np.float32)
        mean = weighted_mean(copies, shares)
        scatter = self._blurred(weighted_mean(np.square(copies - mean), shares))
        if not self.hole.context.any():
            return mean, np.sqrt(scatter)
        predicted, left = self.estimate, self._unexplained
        rest = mean - predicted.values
        gap = self._blurred(np.square(rest))
        # The copies are believed as far as they agree on leaving the estimate.
        apart, unsure = self._blurred(np.array([gap.mean(0), scatter.mean(0)]))
        belief = apart / (apart + _CAUTION * unsure + np.float32(TINY)) * (1 - self.smoothness)
        belief *= np.float32(np.interp(self.hole.depth, (SHALLOW_DEPTH, THIN_DEPTH), _BELIEF))
        variance = left * predicted.variance
        if self._is_autoregressive:
            credible = self._credible(rest)
            return predicted.values + credible * belief * rest, np.sqrt(
                _ROOM * np.maximum(variance, credible * gap)
            )
        if self.copy_share > LEAST_COPY_SHARE:
            variance = _SPREAD[0] * scatter + left * _SPREAD[1] * gap + _SPREAD[2] * variance
        variance = variance + self._unseen_variance()
        return predicted.values + self.grain * belief * rest, np.sqrt(np.maximum(variance, 0))

    @property
    def _is_autoregressive(self) -> bool:
        """Whether the prior is that of a signal, whose variance is then to be relied on."""
        return self.hole.ndim == 1 and self.hole.given is None

    def _credible(self, rest: Planes) -> Planes:
        """The share of a departure from a signal's estimate that its variance leaves room for."""
        radius, whole = max(self.hole.depth, 2), np.ones(self.hole.context.shape, np.float32)
        powers = np.array([self.estimate.variance, np.square(rest).mean(0)])
        room, power = self.means(powers, radius, whole)
        return np.minimum(_ROOM * room / (power + np.float32(TINY)), 1).clip(0)

    @property
    def _is_deep(self) -> bool:
        """Whether the hole is so deep that its boundary is left to the Poisson blend."""
        return self.hole.depth > (SHALLOW_DEPTH if self.hole.ndim == 3 else THIN_DEPTH)

    def _broad(self, values: Planes) -> Planes:
        """The hole's values less their fine detail, where known pixels count as 0."""
        radius = max(round(self.hole.depth / _BROAD), 1)
        whole, work = np.ones(self.hole.context.shape, np.float32), self.hole.work
        broad = self.means(values, radius, whole)
        # At the picture's edge a wide mean lags behind a slope, so a narrow one takes over.
        inside = box_sum(whole, 2 * radius, work)[self.hole.touched[0]]
        lag = ramp(1 - inside / (4 * radius + 1) ** self.hole.ndim, 0, 0.25)
        return (
            broad + lag * self.means(values - broad, min(radius, 2), whole) if lag.any() else broad
        )

    def _blurred(self, values: Planes) -> Planes:
        """The hole's values, each averaged with those of its nearest hole pixels."""
        return self.means(values, 1, self.hole.touched[0].astype(np.float32))

    def means(self, values: Planes, radius: int, counted: Planes) -> Planes:
        """The hole's values, smoothed over the `counted` pixels of its box; known ones hold 0."""
        inside, work = self.hole.touched[0], self.hole.work
        plane, out = np.zeros(inside.shape, np.float32), np.empty_like(values)

        def sums(plane: Planes) -> Planes:
            return box_sum(box_sum(plane, radius, work), radius, work)[inside]

        for channel, line in enumerate(values):
            plane[inside] = line
            out[channel] = sums(plane)
        return out / sums(counted)

    def _unseen_variance(self) -> Planes | float:
        """The variance that a few samples cannot show: a share of the sources' own."""
        hole = self.hole
        if not (hole.has_others and hole.sparseness):
            return 0
        bank = max(hole.banks(0), key=lambda bank: len(bank.blocks))
        return usable_samples(bank).var(1, keepdims=True) * hole.sparseness

    def _density(self) -> float:
        """The share of usable pixels round a typical source pixel."""
        planes = [np.asarray(bank.coverage) for bank in self.hole.banks(0)]
        shares = [plane[:: len(plane) // 4096 | 1] for plane in planes]
        return float(sum(map(np.sum, shares)) / max(sum(map(np.count_nonzero, shares)), 1))

    @cached_property
    def _unexplained(self) -> Planes:
        """The share of each value's variance that its pixel's known channels leave."""
        hole = self.hole
        given = hole.target(0).given
        if given is None:
            return np.ones((1, 1), np.float32)
        covariance = channel_covariance(hole.levels[0].values[:-1], hole.context)
        left = np.zeros(given.shape, np.float32)
        patterns, kinds = np.unique(np.isnan(given), axis=0, return_inverse=True)
        precision = inverse(covariance)
        for kind, lacks in enumerate(patterns):
            shares = np.diag(inverse(precision[lacks][:, lacks])) / np.diag(covariance)[lacks]
            left[np.ix_(kinds.ravel() == kind, lacks)] = 1 if lacks.all() else shares
        return left.T
