"""The mix: a fill is the kriging estimate, plus the part of the copy that kriging cannot give.

The estimate has a small error but no grain, and the copy has grain, so

    fill = estimate + grain * (copy - estimate)

where the share `grain` is 1 in a thick hole or in noise, and 0 in a speck of a smooth picture.
Values are arrays of (channel, hole pixel).
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.memory import Floats, Planes
from .._numerics.basics import TINY, ramp, weighted_mean
from .._numerics.estimate import Estimate, grain_share
from .._numerics.kriging import Kriged
from .._numerics.pyramid import box_sum, usable_samples
from .contrast import match_contrast
from .estimates import (
    box_sizes,
    is_signal,
    krige_far,
    krige_hole,
    local_means,
    rough_variance,
    smoothness,
    unexplained_shares,
)
from .hole import Hole
from .presets import SHALLOW_DEPTH, THIN_DEPTH

# Scattered samples show no grain to copy. It comes in over this range of their density.
_SPARSE = (0.2, 0.5)
# Grain comes in over this range of the share of a value's variance that other channels leave.
_UNEXPLAINED = (0.3, 0.9)
LEAST_COPY_SHARE = 0.2  # with less of the copy's detail in the fill, a careful search does not pay
# Over these ranges of its misfit, a copy ceases to be a true one, and becomes one that is pieced.
TRUE_MISFIT, _PIECED = (0.15, 0.3), (0.6, 1.3)
_YIELD = 0.3  # the share of a thin hole that a pieced copy leaves to the estimate
_BROAD_YIELD = 0.25  # the share of its broad shape that it leaves there
_ROOM = 1.5  # the true variance of an autoregression's error, over that which it claims
_BROAD = 4  # the broad shape of a fill is its mean over the hole's depth divided by this
_BROAD_ERROR = 1.45  # the size of that shape's error, over a copy's departure from the estimate
# These are fitted to the errors of means, on photos and textures.
_CAUTION = 0.8  # the weight of the copies' scatter against their departure from the estimate
_BELIEF = (0.5, 0.9)  # the greatest weight of the copies, in a shallow hole and in a deep one
_SPREAD = (1.8, 1.1, 0.05)  # weights of the copies' scatter, their gap and the kriging variance
# These are fitted to the errors of means, on terrain, photos and textures.
_NEAR = 0.9  # the greatest weight of the copies and the Markov field, against the variogram
_STRAY = 7.0  # that weight halves where their squared departure is this many of its variances
_EDGE = 0.5  # the share of that departure that adds to the variance


def true_share(misfit: Planes | float) -> Planes:
    """The share of its detail that a copy keeps by its `misfit` alone, as that of a dither must."""
    return 1 - ramp(misfit, *TRUE_MISFIT)


def yielded_share(misfit: Planes | float) -> Planes:
    """The share of its detail that a thin copy leaves to the estimate, as its `misfit` grows."""
    return _YIELD * ramp(misfit, *_PIECED)


def broad_share(surface: Planes | float, misfit: Planes | float) -> Planes:
    """The share of a thin copy's broad shape that is left to the estimate.

    It is all of it on a `surface`, and otherwise grows with the copy's `misfit`.
    """
    return np.maximum(surface, _BROAD_YIELD * ramp(misfit, *_PIECED), dtype=np.float32)


def is_measured(n_channels: int) -> bool:
    """Whether data may be heights. In a colour picture, a guess at a hill shows as a blotch."""
    return n_channels < 3


@dataclass(eq=False)
class Mixer:
    """Mixes copies of a hole with its kriging estimate, which it works out when first needed."""

    hole: Hole

    @cached_property
    def smoothness(self) -> float:
        """How smooth the data are: 0 where steps grow as across edges, and 1 on a surface."""
        return smoothness(self.hole)

    @cached_property
    def estimate(self) -> Kriged:
        """The kriging estimate at the hole's pixels."""
        return krige_hole(self.hole)

    @cached_property
    def grain(self) -> Planes:
        """The share of the copy's detail that each value keeps."""
        hole = self.hole
        most = ramp(self._unexplained, *_UNEXPLAINED) * ramp(self._density(), *_SPARSE)
        if self._is_deep:
            return most
        gaps = box_sum(1 - hole.levels[0].weight, 2, hole.work).take(hole.flat)
        return grain_share(gaps / 5**hole.ndim, self.estimate.noise_share) * most

    @cached_property
    def copy_share(self) -> float:
        """The mean share of the copy's detail, in the channel that keeps most."""
        return float(self.grain.max(0).mean()) if self.hole.context.any() else 1

    def predicts_within(self, std: Planes) -> bool:
        """Whether the estimate is known to err less than a copy whose error has some `std`."""
        return is_signal(self.hole) and self.estimate.variance.mean() < np.square(std).mean()

    def mix(self, copy: Planes, misfit: float | None, *, with_contrast: bool) -> Planes:
        """A fill with the grain of a `copy`, which is believed less as its `misfit` grows.

        `with_contrast`, the contrast of a doubtful copy is matched to that of the boundary.
        """
        if not self.hole.context.any():
            return copy
        doubt = ramp(misfit or 0, *_PIECED)
        yielded = 0 if self._is_deep else yielded_share(misfit or 0) * self.grain
        grain = self.grain - yielded
        if misfit is not None:
            grain = np.maximum(grain, true_share(misfit))
        if is_signal(self.hole):
            residual = copy - self.estimate.mean
            return self.estimate.with_detail(residual, grain * np.sqrt(self._credible(residual)))
        if self.smoothness or (grain < 1).any():
            residual = copy - self.estimate.mean
            is_pieced = not self._is_deep and self.copy_share > LEAST_COPY_SHARE
            if broad := broad_share(self.smoothness, (misfit or 0) if is_pieced else 0):
                residual -= broad * self._broad(residual)
            copy = self.estimate.with_detail(residual, grain)
        if not (doubt and with_contrast):
            return copy
        return match_contrast(self.hole, copy, doubt * self.grain, yielded)

    def broad_error(self, copy: Planes, seed: int) -> Planes | float:
        """A draw of the error in a surface's broad shape, which fades out at the known pixels.

        Every fill of a surface has the shape that kriging gives, so without this all seeds would
        err alike. The draw depends on the `seed` and on the `copy`, and so not on the hole's place.
        """
        hole = self.hole
        if not (is_measured(hole.n_channels) and self.smoothness):
            return 0
        radius = max(hole.depth // 2, 1)
        rng = np.random.default_rng([seed, zlib.crc32(copy.tobytes())])
        field = local_means(hole, rng.standard_normal((1, copy.shape[1]), np.float32), radius)
        field /= np.sqrt(np.square(field).mean()) + TINY
        std = np.sqrt(local_means(hole, np.square(copy - self.estimate.mean), 2 * radius).clip(0))
        fade = ramp(local_means(hole, np.ones_like(field), radius, with_known=True), 0.4, 0.9)
        # The draw makes up for the variance that `mix` takes from the copy's broad shape.
        lost = np.sqrt(1 - np.square(1 - self.smoothness), dtype=np.float32)
        return lost * _BROAD_ERROR * std * fade * field

    def average(self, copies: Planes, weights: Floats, surface: float) -> Estimate:
        """The best estimate, given several `copies` (copy, channel, pixel) and their `weights`.

        They count for less as the share `surface` of the hole's shape is left to kriging.
        """
        hole, shares = self.hole, weights.astype(np.float32)
        mean = weighted_mean(copies, shares)
        scatter = local_means(hole, weighted_mean(np.square(copies - mean), shares), 1)
        if not hole.context.any():
            return Estimate(mean, scatter.clip(0))
        kriged, left = self.estimate, self._unexplained
        residual = mean - kriged.mean
        gap = local_means(hole, np.square(residual), 1)
        # The copies are believed as far as they agree on leaving the estimate.
        apart, unsure = local_means(hole, np.array([gap.mean(0), scatter.mean(0)]), 1)
        belief = apart / (apart + _CAUTION * unsure + np.float32(TINY)) * (1 - surface)
        belief *= np.float32(np.interp(hole.depth, (SHALLOW_DEPTH, THIN_DEPTH), _BELIEF))
        variance = left * kriged.variance
        if is_signal(hole):
            credible = self._credible(residual)
            variance = _ROOM * np.maximum(variance, credible * gap)
            return Estimate(kriged.with_detail(residual, credible * belief), variance)
        best = kriged.with_detail(residual, self.grain * belief)
        rough = left * rough_variance(hole, best)
        if self.copy_share > LEAST_COPY_SHARE:
            variance = (
                _SPREAD[0] * scatter + left * _SPREAD[1] * gap + _SPREAD[2] * variance + rough
            )
        return Estimate(best, np.maximum(variance, rough) + self._unseen_variance())

    def weigh_far(self, near: Estimate, surface: float) -> Estimate:
        """The best estimate, from a `near` one that `average` gave and the variogram's.

        Copies and the Markov field know edges and textures. The variogram takes over on a
        `surface`, and wherever they stray further from it than its variance allows.
        """
        hole, far = self.hole, krige_far(self.hole)
        told = np.isfinite(far.variance)
        residual, variance = near.mean - far.mean, np.where(told, far.variance, 0)
        powers = np.array([np.square(residual).mean(0) * told, variance])
        gap, room = local_means(hole, powers, hole.depth).clip(0)
        strayed = np.square(np.minimum(gap / (_STRAY * room + np.float32(TINY)), 1e3))
        share = np.where(told, _NEAR * (1 - _NEAR * surface) / (1 + strayed), 1)
        # Stationary as it is, its variance would miss an edge, where the two estimates differ.
        variance = (
            variance + local_means(hole, np.square(residual), 1).clip(0) / (1 + strayed) * _EDGE
        )
        return Estimate(
            far.with_detail(residual, share), share * near.variance + (1 - share) * variance
        )

    def _credible(self, residual: Planes) -> Planes:
        """The share of a `residual`'s power that the variance of a signal leaves room for."""
        powers = np.array([self.estimate.variance, np.square(residual).mean(0)])
        room, power = local_means(self.hole, powers, max(self.hole.depth, 2), with_known=True)
        return np.minimum(_ROOM * room / (power + np.float32(TINY)), 1).clip(0)

    @property
    def _is_deep(self) -> bool:
        """Whether the hole is so deep that its boundary is left to the Poisson blend."""
        return self.hole.depth > (SHALLOW_DEPTH if self.hole.ndim == 3 else THIN_DEPTH)

    def _broad(self, values: Planes) -> Planes:
        """The hole's `values` less their fine detail, where known pixels count as 0."""
        hole, radius = self.hole, max(round(self.hole.depth / _BROAD), 1)
        broad = local_means(hole, values, radius, with_known=True)
        # At the picture's edge a wide mean lags behind a slope, so a narrow one takes over.
        lag = ramp(1 - box_sizes(hole, 2 * radius) / (4 * radius + 1) ** hole.ndim, 0, 0.25)
        if not lag.any():
            return broad
        return broad + lag * local_means(hole, values - broad, min(radius, 2), with_known=True)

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
        return unexplained_shares(self.hole)
