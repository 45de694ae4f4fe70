"""What position tells: the Gaussian process of one image among aligned ones.

An image's *analogues* are the training images that are nearest to the values seen round its hole.
They are weighted by rank, and give it their mean. With A their covariance, P that of all images, s
the standard deviation of each place, and d the distance of two places, its covariance is

    ((1 - pooling) A + pooling P) taper(d / reach)  +  local_share s sᵀ taper(d' / local_reach)

plus a nugget, where taper(x) = 1 / (1 + x)² and d' = √(d² + rounding²) - rounding. The first taper
is covariance localisation [1]: a few images show chance correlations between far places. It spares
the leading modes of P, which even a few images show well.

References
----------
.. [1] P. L. Houtekamer and H. L. Mitchell, "A sequential ensemble Kalman filter for atmospheric
       data assimilation", Monthly Weather Review, 2001.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._kernels import analogues as kernels
from .._kernels.dense import matmul
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import TINY, subsample
from .stack import Sites, Stack

MOST_SEEN = 256  # values that an image is conditioned on
_TAIL = 3  # the analogues that count, over `n_analogues`
_PRIOR_COUNT = 8  # seen values that the training set's own variance counts for
# Irrational steps along the axes give each pixel a number from 0 to 1 that looks random.
_STEPS = np.array([0.5497004779019703, 0.7548776662466927, 0.5698402909980532])


class Settings(NamedTuple):
    """How much each term of the model counts. Reaches are in sides of the frame."""

    reach: float = 3.0
    local_share: float = 0.1
    local_reach: float = 0.3
    rounding: float = 0.5  # in pixels; the larger, the smoother is the local term
    nugget: float = 0.003  # as a share of the mean variance
    n_analogues: float = 15  # the weight of an analogue falls off beyond this rank
    pooling: float = 0.9
    n_modes: float = 3  # that are not tapered
    fade: int = 4  # the depth to which half of what is missed along the boundary is carried
    # The true standard deviation of an error over the model's, at each of `spread_depths`.
    spreads: tuple[float, ...] = (1, 1, 1)

    @property
    def depth(self) -> int:
        """The number of analogues that count."""
        return int(_TAIL * self.n_analogues)


class Position(NamedTuple):
    """The process of a stack of images."""

    stack: Stack
    settings: Settings


class Moments(NamedTuple):
    """The conditional `mean` and `variance` (n, targets) of n rows."""

    mean: Planes
    variance: Planes
    scale: Planes  # (n, 1): the variance of what each row shows, over the model's


def spread_depths(shape: Sequence[int]) -> Floats:
    """The distances from the nearest seen value, in pixels, at which spreads are calibrated."""
    return 1 + max(shape) * np.array([0, 0.1, 0.3])


class Design:
    """The `sites` that may be seen and the `targets` that may be wanted, in any number of rows."""

    def __init__(self, stack: Stack, sites: Sites, targets: Sites) -> None:
        self.stack, self.sites, self.targets = stack, sites, targets
        rows, points = map(np.concatenate, zip(sites, targets, strict=True))
        factor, std, n = stack.factor_at(rows), stack.std[rows], len(sites.rows)
        # The tables are laid out as `kernels.Conditioner` takes them.
        self._pooled = np.column_stack([matmul(factor, factor[:n].T), np.square(factor).sum(1)])
        self._local = np.column_stack([std[:, None] * std[:n], std * std])
        if stack.n_channels > 1:
            channels = rows % stack.n_channels
            self._local[:, :n] *= stack.channels[channels].take(channels[:n], 1)
        self._modes = matmul(factor, stack.axes)
        self._squares = np.zeros_like(self._local)
        for line in points.T[np.greater(stack.shape, 1)].astype(np.float32):
            self._squares[:, :n] += np.square(line[:, None] - line[:n])
        self._tables: tuple[Settings, Planes, Planes] | None = None

    @property
    def nbytes(self) -> int:
        """The memory that the design holds, with its tables."""
        return 5 * self._local.nbytes

    def tables(self, settings: Settings) -> tuple[Planes, Planes]:
        """The covariance that all rows share, and the taper of their analogues' covariance."""
        if (kept := self._tables) is None or kept[0] != settings:
            side, n, rounding = max(self.stack.shape), len(self.sites.rows), settings.rounding
            taper = _taper(np.sqrt(self._squares), settings.reach * side)
            rounded = np.sqrt(self._squares + rounding * rounding) - rounding
            shared = _taper(rounded, settings.local_reach * side) * self._local
            shared = settings.local_share * shared + settings.pooling * taper * self._pooled
            modes = self._modes[:, : int(settings.n_modes)]
            shared[:, :n] += (1 - taper[:, :n]) * matmul(settings.pooling * modes, modes[:n].T)
            nugget = settings.nugget * np.square(subsample(self.stack.std)).mean()
            shared[range(n), range(n)] += nugget
            shared[:, n] += nugget
            self._tables = kept = settings, shared, (1 - settings.pooling) * taper
        return kept[1:]

    def depths(self, seen: Mask) -> Planes:
        """The distances (n, targets) to the nearest of the `seen` (n, sites), in pixels."""
        squares = self._squares[len(self.sites.rows) :, :-1]
        return np.sqrt([squares[:, row].min(1, initial=1e9) for row in seen])

    def relevance(self, wanted: Mask, settings: Settings) -> Planes:
        """What each site tells of the `wanted` (n, targets): its summed squared correlations."""
        shared, n = self.tables(settings)[0], len(self.sites.rows)
        return matmul(wanted, np.square(shared[n:, :n]) / shared[n:, n:] / shared[:n, n])


def _taper(distances: Planes | Floats, reach: float) -> Planes:
    return np.asarray(1 / np.square(1 + distances / reach))


class Evidence:
    """What some images show at the sites of a `design`, and their `depth` nearest analogues.

    `rows` (n, sites) is NaN where nothing is seen, and `wanted` is (n, targets). An analogue counts
    as far as it has the wanted values itself, so no training image is ever filled from itself.

    Attributes
    ----------
    images, distances, coverage : (n, depth)
        The analogues from the nearest on, their mean squared differences from the rows, and the
        shares that they have of the wanted values.
    donors : (n,) or empty
        The training images that are the last rows, after `of_donors`.
    """

    def __init__(
        self, design: Design, rows: Planes, wanted: Mask, settings: Settings, depth: int
    ) -> None:
        stack, weights = design.stack, design.relevance(wanted, settings)
        weights = np.where(np.isnan(rows), 0, np.sqrt(weights) + np.float32(TINY))
        if rows.shape[1] > MOST_SEEN:
            least = np.argsort(-weights, 1, kind="stable")[:, MOST_SEEN:]
            np.put_along_axis(weights, least, 0, 1)
        self.design, self.wanted = design, np.ascontiguousarray(wanted)
        self.donors = np.empty(0, np.intp)
        self.rows = np.ascontiguousarray(np.where(weights > 0, rows, np.float32(np.nan)))
        weights /= np.maximum(weights.sum(1, keepdims=True), np.float32(TINY))
        coverage = stack.coverage(design.targets, wanted)
        found = stack.values, design.sites.rows, self.rows, np.ascontiguousarray(weights), coverage
        self.images, self.distances = kernels.nearest(*found, min(depth, stack.n_images))
        self.coverage = np.take_along_axis(coverage, self.images, 1) * (self.distances < np.inf)

    @property
    def is_covered(self) -> Mask:
        """By row, whether its analogues show a fair part of what is wanted."""
        return np.asarray(self.coverage.sum(1) >= 0.5)

    def of_donors(self, ranks: Indices) -> "Evidence":
        """The same sites in the analogue of each row that has one of `ranks` (n,).

        Such a donor is no analogue of itself, so its own estimate errs as much as a new image's.
        """
        other, n = copy.copy(self), np.arange(len(ranks))
        other.donors, other.coverage = self.images[n, ranks], self.coverage.copy()
        values = self.design.stack.values[self.design.sites.rows, other.donors[:, None]]
        other.rows = np.where(np.isnan(self.rows), self.rows, values)
        other.coverage[n, ranks] = 0
        return other

    def joined(self, other: "Evidence") -> "Evidence":
        """These rows and then those of the `other`, which are of donors."""
        both = copy.copy(other)
        for name in "rows", "wanted", "images", "coverage":
            setattr(both, name, np.vstack([getattr(self, name), getattr(other, name)]))
        return both

    def moments(
        self, settings: Settings, design: Design | None = None, *, with_variance: bool = False
    ) -> Moments:
        """The moments of the targets under the model.

        They are of the wanted targets, or of all those of another `design` with the same sites.
        """
        wanted = (
            np.ones((len(self.rows), len(design.targets.rows)), bool) if design else self.wanted
        )
        design, n_seen = design or self.design, np.count_nonzero(~np.isnan(self.rows), axis=1)
        coverage = self.coverage[:, : settings.depth] + np.float32(TINY)
        falling = 1 + np.square((np.cumsum(coverage, 1) - coverage) / settings.n_analogues)
        weights = coverage / falling / np.sqrt(falling)
        weights /= weights.sum(1, keepdims=True)
        sites = design.sites.rows, design.targets.rows
        conditioner = kernels.Conditioner(design.stack.values, *sites, *design.tables(settings))
        images = np.ascontiguousarray(self.images[:, : settings.depth])
        mean, variance, misfit = conditioner.run(
            self.rows, wanted, images, weights, with_variance=with_variance
        )
        mean[n_seen == 0] = design.stack.mean[design.targets.rows]
        # An image that is unlike the model where it is seen is so in its hole too, as under a
        # Student-t process.
        scale = ((_PRIOR_COUNT + misfit) / (_PRIOR_COUNT + n_seen))[:, None].astype(np.float32)
        return Moments(mean, variance * scale, scale)

    def predict(
        self, settings: Settings, design: Design | None = None, *, with_std: bool = False
    ) -> tuple[Planes, Planes]:
        """The means of `moments`, and calibrated standard deviations, which are 0 unless asked."""
        mean, variance, _ = self.moments(settings, design, with_variance=with_std)
        if with_std:
            depths = (design or self.design).depths(~np.isnan(self.rows))
            knots = spread_depths(self.design.stack.shape)
            variance *= np.square(np.interp(depths, knots, settings.spreads))
        return mean, np.sqrt(variance)


def sample_near(hole: Mask, known: Mask, count: int) -> tuple[Indices, Indices]:
    """At most `count` of the `known` (channel, *box) values, most of them near a `hole` (*box).

    Returns their channels and their points (n, 3). This is priority sampling: a value is drawn with
    a chance that falls as its squared distance from the hole.
    """
    channels, *axes = np.nonzero(known)
    points, distances = np.transpose(axes), ndimage.distance_transform_edt(~hole)[tuple(axes)]
    lots = ((points * _STEPS).sum(1) + channels * _STEPS[0]) % 1 + 0.01
    drawn = np.sort(np.argsort((distances * distances + 1) * lots, kind="stable")[:count])
    return channels[drawn], points[drawn]
