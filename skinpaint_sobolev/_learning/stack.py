"""Training images of one shape as a matrix of (value, image), with its mean and covariance.

Value ``pixel * n_channels + channel`` is the same place in every image. The covariance is held as
a factor of low rank, which a randomised range finder gives [1].

References
----------
.. [1] N. Halko, P. G. Martinsson and J. A. Tropp, "Finding structure with randomness", SIAM Review,
       2011.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.threads import Work
from .._kernels.dense import matmul, orthonormal
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.basics import MANY, TINY, subsample
from .._numerics.pyramid import interpolated

RANK = 96  # of the covariance, at most
N_MODES = 3
_N_ITERATIONS = 6
BLOCK = 2**20  # values that are handled at once
_LEAST_STD = 0.05  # as a share of the typical one: a place that never varied so far still may


class Sites(NamedTuple):
    """Some values of a stack, and their pixels' coordinates (n, 3), which may pass its ends."""

    rows: Indices
    points: Indices

    def take(self, some: slice | Indices) -> "Sites":
        """Some of the sites."""
        return Sites(np.ascontiguousarray(self.rows[some]), self.points[some])


@dataclass(frozen=True, eq=False)
class Stack:
    """Images of one `shape` (plane, row, column), and what they have in common."""

    shape: tuple[int, ...]
    values: Planes  # (value, image); what an image lacks is estimated
    known: Mask | None  # (value, image), or None if all are
    mean: Planes  # (value,)
    std: Planes  # (value,)
    members: Indices  # the images that the mean and the covariance are of
    # (value, rank): the products of its rows are the covariances. None for so few members that
    # their own anomalies serve.
    factor: Planes | None
    axes: Planes  # (rank, mode): about the factor's leading right singular vectors
    channels: Planes  # (channel, channel): the correlation of the channels' anomalies

    @classmethod
    def of(cls, values: Planes, known: Mask | None, shape: tuple[int, ...], work: Work) -> "Stack":
        """The stack of `values` (value, image), none of which is NaN."""
        n_values, n_images = values.shape
        n_channels = n_values // math.prod(shape)
        mean = values.mean(1, dtype=float).astype(np.float32)
        pixels = subsample(np.arange(math.prod(shape)), max(BLOCK // (n_images * n_channels), MANY))
        some = (pixels[:, None] * n_channels + np.arange(n_channels)).ravel()
        sample = values[some] - mean[some, None]
        basis, factor, variance = None, None, np.empty_like(mean)
        if n_images > RANK:
            basis = _main_mixtures(sample) / np.float32(math.sqrt(n_images))
            factor = np.empty((n_values, basis.shape[1]), np.float32)

        def project(start: int) -> None:
            block = slice(start, start + BLOCK // n_images + 1)
            anomalies = values[block] - mean[block, None]
            variance[block] = np.square(anomalies).mean(1)
            if factor is not None and basis is not None:
                factor[block] = matmul(anomalies, basis)

        work.map(project, range(0, n_values, BLOCK // n_images + 1))
        variance = variance.reshape(-1, n_channels)
        std = np.sqrt(variance + _LEAST_STD**2 * (variance.mean(0) + np.float32(TINY))).ravel()
        channels = _correlation((sample / std[some, None]).reshape(-1, n_channels, n_images))
        axes = _leading_axes(sample if factor is None else factor[some])
        return cls(shape, values, known, mean, std, np.arange(n_images), factor, axes, channels)

    @property
    def n_channels(self) -> int:
        """The number of values in a pixel."""
        return len(self.channels)

    @property
    def n_images(self) -> int:
        """The number of images."""
        return self.values.shape[1]

    @property
    def nbytes(self) -> int:
        """The memory that the stack holds."""
        return sum(part.nbytes for part in vars(self).values() if isinstance(part, np.ndarray))

    def of_members(self) -> "Stack":
        """The stack of only the `members`."""
        known = None if self.known is None else self.known.take(self.members, 1)
        values, members = self.values.take(self.members, 1), np.arange(len(self.members))
        return replace(self, values=values, known=known, members=members)

    def factor_at(self, rows: Indices) -> Planes:
        """Some `rows` of the covariance's factor."""
        if self.factor is not None:
            return self.factor[rows]
        anomalies = self.values[rows[:, None], self.members] - self.mean[rows, None]
        return anomalies / np.float32(math.sqrt(len(self.members)))

    def sites(self, points: Indices, channels: Indices | None = None) -> Sites:
        """The values at `points` (n, 3), in one of `channels` (n,) each, or in all."""
        if channels is None:
            channels = np.tile(np.arange(self.n_channels), len(points))
            points = points.repeat(self.n_channels, 0)
        pixels = np.ravel_multi_index(tuple(points.T), self.shape, mode="wrap")
        return Sites(pixels * self.n_channels + channels, points)

    def coverage(self, sites: Sites, wanted: Mask) -> Planes:
        """The share that each image has of the `wanted` (n, sites) values, as (n or 1, image)."""
        if self.known is None:
            return np.ones((1, self.n_images), np.float32)
        counts = np.maximum(wanted.sum(1, keepdims=True), 1).astype(np.float32)
        return matmul(wanted, self.known[sites.rows]) / counts


def fill_with_means(values: Planes, shape: tuple[int, ...], work: Work) -> Mask | None:
    """Replace the NaN in `values` (value, image), in place; return what was known, unless all was.

    A value gets the mean of the images that have it, or else that of the places round it.
    """
    known = ~np.isnan(values)
    if known.all():
        return None
    counts = known.sum(1, dtype=np.float32)
    means = values.sum(1, where=known) / np.maximum(counts, 1)
    planes, weights = (np.moveaxis(a.reshape(*shape, -1), -1, 0) for a in (means, counts))
    for plane, weight in zip(planes, weights, strict=True):
        plane[:] = interpolated(plane[None], np.minimum(weight, 1), work)[0]
    np.copyto(values, means[:, None], where=~known)
    return known


def _main_mixtures(anomalies: Planes) -> Planes:
    """Orthonormal mixtures (image, rank) that span about the main right singular vectors."""
    if len(anomalies) <= RANK:
        return orthonormal(anomalies).T
    signs = np.random.PCG64(0).random_raw((anomalies.shape[1], RANK)) % 2 - 0.5
    modes = orthonormal(matmul(anomalies, signs).T)
    return orthonormal(matmul(modes, anomalies)).T


def _leading_axes(factor: Planes) -> Planes:
    """About the first right singular vectors (rank, mode) of a factor, by orthogonal iteration."""
    gram = matmul(factor.T, factor)
    axes = np.random.default_rng(0).random((N_MODES, len(gram)), np.float32) - 0.5
    for _ in range(_N_ITERATIONS):
        axes = orthonormal(matmul(axes, gram))
    return axes.T


def _correlation(standard: Planes) -> Planes:
    """The correlation of the channels of `standard` (pixel, channel, image), never singular."""
    samples = subsample(standard.swapaxes(1, 2).reshape(-1, standard.shape[1]), 8 * MANY)
    products = matmul(samples.T, samples) + np.eye(samples.shape[1]) * (1e-3 * len(samples))
    roots = np.sqrt(products.diagonal())
    return np.asarray(products / roots / roots[:, None], np.float32)
