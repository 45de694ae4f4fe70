"""The Gaussian process of one image among aligned ones, given the values round its hole.

The training images are weighted by how like those values they are. With Q the stack's modes, m and
S the weighted mean and covariance of the scores, and s a place's deviation, the image has

    mean        stack's mean + Q m
    covariance  (Q S Qᵀ) taper(d / reach)  +  local_share · s sᵀ taper(d / local_reach)  +  nugget

where d is the distance of two places in sides of the frame, and taper(x) = 1 / (1 + x)². The first
taper is covariance localisation [1]: a few images show chance correlations between far places.

References
----------
.. [1] P. L. Houtekamer and H. L. Mitchell, "A sequential ensemble Kalman filter for atmospheric
       data assimilation", Monthly Weather Review, 2001.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._kernels import aligned as kernels
from ..._kernels.dense import Cholesky, matmul
from ..._kernels.memory import Floats, Indices, Mask, Planes
from ..._numerics.basics import FEW, subsample
from .stack import Stack

_MOST_NEIGHBOURS = 512
# Irrational steps along the axes give each pixel a number from 0 to 1 that looks random.
_STEPS = np.array([0.5497004779019703, 0.7548776662466927, 0.5698402909980532])


class Settings(NamedTuple):
    """How much each part of the model counts. `calibration` fits them."""

    reach: float = 3.0
    local_share: float = 0.1
    local_reach: float = 0.3
    nugget: float = 0.003  # as a share of the mean variance
    n_neighbours: float = 15  # the weight of an image falls off beyond this rank
    pooling: float = 0.5  # the share of the covariance that all images give alike
    spread: float = 1  # the true deviation of an error over the model's


@dataclass(frozen=True, eq=False)
class Sites:
    """Some values of a stack, with their pixels' coordinates by axis, which may pass its ends."""

    index: Indices
    points: Planes

    @classmethod
    def at(cls, stack: Stack, points: Indices, channels: Indices | None = None) -> "Sites":
        """The values at some points, in one channel each or in all."""
        pixels = flat_pixels(stack, points)
        if channels is None:
            index, points = stack.values_of(pixels), points.repeat(stack.n_channels, 0)
        else:
            index = pixels * stack.n_channels + channels
        return cls(index, np.ascontiguousarray(points.T / max(stack.shape), np.float32))

    def __getitem__(self, some: slice) -> "Sites":
        return Sites(self.index[some], self.points[:, some].copy())


def flat_pixels(stack: Stack, points: Indices) -> Indices:
    """The flat pixels of some points, which go on at the other end of an axis."""
    return np.asarray(np.ravel_multi_index(tuple(points.T), stack.shape, mode="wrap"))


class Evidence:
    """At most `count` known values round a hole, and the training images by their distance.

    `values` and `known` are by (channel, plane, row, column) of a box that starts at `corner`.
    An image counts as far as it has the hole's pixels itself, so none is ever filled from itself.
    """

    def __init__(
        self, stack: Stack, values: Planes, known: Mask, hole: Mask, corner: Indices, count: int
    ) -> None:
        channels, *axes = np.nonzero(known)
        points = np.transpose(axes)
        gaps = np.square(ndimage.distance_transform_edt(~hole)[tuple(axes)]) + 1
        # Priority sampling: a value is drawn with a chance that falls as its squared distance.
        lots = ((points * _STEPS).sum(1) + channels * _STEPS[0]) % 1 + 0.01
        drawn = np.sort(np.argsort(gaps * lots, kind="stable")[:count])
        self.stack, self.seen = stack, values[known][drawn]
        self.sites = Sites.at(stack, points[drawn] + corner, channels[drawn])
        self.n_adjacent = int(np.count_nonzero(gaps[drawn] < 2.5))  # in the hole, or next to it
        weights = 1 / np.sqrt(gaps[drawn], dtype=np.float32)
        weights /= weights.sum()
        distances = kernels.distances(stack.values, self.sites.index, self.seen, weights)
        inside = flat_pixels(stack, subsample(np.argwhere(hole), FEW) + corner)
        coverage = stack.coverage(inside)
        useful = np.flatnonzero(coverage)
        self.images = useful[np.argsort(distances[useful], kind="stable")[:_MOST_NEIGHBOURS]]
        self.distances, self.coverage = distances[self.images], coverage[self.images]

    def leave_out(self, images: int | Indices) -> None:
        """Take some training images out of the neighbours."""
        kept = np.isin(self.images, images, invert=True)
        self.images, self.distances = self.images[kept], self.distances[kept]
        self.coverage = self.coverage[kept]

    def weights(self, n_neighbours: float) -> Planes:
        """The weight of each of the `images`; they add up to 1."""
        ranks = (np.cumsum(self.coverage) - self.coverage) / np.float32(n_neighbours)
        ranks *= len(self.seen) > 0
        weights = self.coverage / (1 + ranks * ranks) / np.sqrt(1 + ranks * ranks)
        return np.asarray(weights / weights.sum())


class Process:
    """The model under some settings, conditioned on some evidence."""

    def __init__(self, evidence: Evidence, settings: Settings) -> None:
        self.stack = stack = evidence.stack
        self._sites, self._settings = evidence.sites, settings
        weights, scores = evidence.weights(settings.n_neighbours), stack.scores[evidence.images]
        self._scores = matmul(weights[None], scores).T
        pooled = weights + settings.pooling * (
            evidence.coverage / evidence.coverage.sum() - weights
        )
        scores = scores - self._scores.T
        self._scatter = matmul(scores.T * pooled, scores)
        self._loadings = matmul(self._scatter, stack.modes[self._sites.index].T)
        covariance = self._covariance(self._sites)
        self._nugget = settings.nugget * float(np.square(subsample(stack.deviation)).mean())
        covariance.flat[:: len(covariance) + 1] += self._nugget
        self._factor = Cholesky(covariance)

    def coefficients(self, seen: Planes) -> Floats:
        """The dual coefficients of the evidence's values in some images, by value and image."""
        return self._factor.solve(seen - self._prior_mean(self._sites))

    def mean(self, sites: Sites, coefficients: Floats) -> Planes:
        """The conditional mean at some sites, by site and image."""
        return self._prior_mean(sites) + matmul(self._covariance(sites), coefficients)

    def deviation(self, sites: Sites) -> Planes:
        """The deviation of the conditional mean's error at some sites."""
        modes, settings = self.stack.modes[sites.index], self._settings
        prior = (matmul(modes, self._scatter) * modes).sum(1)
        prior += settings.local_share * np.square(self.stack.deviation[sites.index])
        explained = np.square(matmul(self._covariance(sites), self._whitener)).sum(1)
        return settings.spread * np.sqrt(np.maximum(prior - explained, 0) + self._nugget)

    @cached_property
    def _whitener(self) -> Floats:
        return self._factor.whiten(np.eye(len(self._sites.index))).T

    def _prior_mean(self, sites: Sites) -> Planes:
        stack = self.stack
        return stack.mean[sites.index, None] + matmul(stack.modes[sites.index], self._scores)

    def _covariance(self, sites: Sites) -> Planes:
        """The covariance of some sites with those of the evidence."""
        settings, own = self._settings, self._sites
        covariance = matmul(self.stack.modes[sites.index], self._loadings)
        local = matmul(settings.local_share * self._local(sites), self._local(own).T)
        reaches = settings.reach, settings.local_reach
        kernels.localise(covariance, sites.points, own.points, local, *reaches)
        return covariance

    def _local(self, sites: Sites) -> Planes:
        stack = self.stack
        modes = stack.channel_modes[sites.index % stack.n_channels]
        return stack.deviation[sites.index, None] * modes
