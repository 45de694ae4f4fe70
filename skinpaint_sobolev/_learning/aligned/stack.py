"""Aligned training images as a matrix of (value, image), with its mean and its main modes.

Value ``pixel * n_channels + channel`` is the same place in every image. The modes span about the
leading principal components, and come from a randomised range finder [1].

References
----------
.. [1] N. Halko, P. G. Martinsson and J. A. Tropp, "Finding structure with randomness", SIAM Review,
       2011.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.boxes import whole
from ..._core.limits import require_memory
from ..._core.picture import Picture
from ..._core.scale import Scale
from ..._core.threads import Work
from ..._kernels.dense import matmul, orthonormal
from ..._kernels.memory import Indices, Mask, Planes
from ..._numerics.basics import MANY, TINY
from ..._numerics.pyramid import interpolated, scaled

_N_MODES = 96
_BLOCK = 2**20  # values that are handled at once
_LEAST_DEVIATION = 0.05  # of the typical one: a place that never varied so far still may


class Stack:
    """Every `step`-th pixel of some pictures of one shape, as kernel values.

    `summarise` sets all but the first two attributes.

    Attributes
    ----------
    values : by value and image; what an image lacks is estimated
    known : by pixel and image, or None if all are
    mean, deviation : by value
    modes : by value and mode, orthonormal
    scores : by image and mode
    channel_modes : the rows' products are the correlations of the channels' anomalies
    """

    def __init__(self, pictures: Sequence[Picture], scale: Scale, step: int, work: Work) -> None:
        every = (slice(None, None, step),) * 3
        self.shape, self.n_channels = pictures[0].holes[every].shape, pictures[0].n_channels
        self.ndim, self.n_images = pictures[0].ndim, len(pictures)
        n_pixels = math.prod(self.shape)
        require_memory(
            n_pixels * (4 * self.n_channels * (self.n_images + 4 * self._n_modes) + self.n_images),
            f"The prior of {self.n_images:,} aligned images",
            "Use fewer or smaller images, or aligned=False.",
        )
        self.values = np.empty((n_pixels * self.n_channels, self.n_images), np.float32)
        known, at_once = np.empty((n_pixels, self.n_images), bool), _BLOCK // len(self.values) + 1

        def read(start: int) -> None:
            some = pictures[start : start + at_once]
            usable = [p.usable(whole(p.holes.shape))[every].copy() for p in some]
            pairs = zip(some, usable, strict=True)
            rows = [
                self.flat(scaled(p.pixels[every], u, scale, work).values[:-1]) for p, u in pairs
            ]
            self.values[:, start : start + at_once] = np.transpose(rows)
            known[:, start : start + at_once] = np.reshape(usable, (len(some), -1)).T

        work.map(read, range(0, self.n_images, at_once))
        self.known = None if known.all() else known
        self._start_from_means(work)

    @property
    def nbytes(self) -> int:
        """The memory that the stack holds."""
        arrays = self.values, self.known, self.mean, self.deviation, self.modes, self.scores
        return sum(array.nbytes for array in arrays if array is not None)

    def flat(self, planes: Planes) -> Planes:
        """Planes of (channel, plane, row, column) in the order of the values."""
        return np.moveaxis(planes, 0, -1).ravel()

    def values_of(self, pixels: Indices) -> Indices:
        """The numbers of all the values of some flat pixels."""
        return (pixels[:, None] * self.n_channels + np.arange(self.n_channels)).ravel()

    def known_in(self, image: int) -> Mask:
        """The pixels that an image has, as a box."""
        flat = np.ones(math.prod(self.shape), bool) if self.known is None else self.known[:, image]
        return flat.reshape(self.shape)

    def coverage(self, pixels: Indices) -> Planes:
        """By image, the share that it has of some flat pixels."""
        if self.known is None:
            return np.ones(self.n_images, np.float32)
        return self.known[pixels].mean(0, dtype=np.float32)

    def summarise(self, work: Work, without: Indices | Sequence[int] = ()) -> None:
        """Find the mean, the deviations and the modes, `without` some images; and all scores."""
        images = np.setdiff1d(np.arange(self.n_images), without)
        anomalies = self.values[:, images[:: len(images) // MANY + 1]]
        self.mean = anomalies.mean(1, dtype=float).astype(np.float32)
        anomalies -= self.mean[:, None]
        variance = np.square(anomalies).mean(1)
        typical = variance.reshape(-1, self.n_channels).mean(0) + np.float32(TINY)
        floor = np.tile(_LEAST_DEVIATION**2 * typical, len(variance) // self.n_channels)
        self.deviation = np.sqrt(variance + floor)
        self.channel_modes = self._channel_modes(anomalies / self.deviation[:, None])
        self.modes = self._find_modes(anomalies, work)
        across, at_once = self.modes.T.copy(), _BLOCK // len(self.values) + 16

        def project(start: int) -> Planes:
            return matmul(across, self.values[:, start : start + at_once] - self.mean[:, None]).T

        self.scores = np.concatenate(work.map(project, range(0, self.n_images, at_once))).copy()

    @property
    def _n_modes(self) -> int:
        return min(_N_MODES, self.n_images, math.prod(self.shape) * self.n_channels)

    def _start_from_means(self, work: Work) -> None:
        """Give what an image lacks the mean of the others, or that of the places round it."""
        if self.known is None:
            return
        values = self.values.reshape(len(self.known), self.n_channels, self.n_images)
        counts = self.known.sum(1).astype(np.float32)
        means = (values.sum(2).T / np.maximum(counts, 1)).reshape(-1, *self.shape)
        means = interpolated(means, np.minimum(counts, 1).reshape(self.shape), work)
        np.copyto(
            values, self.flat(means).reshape(-1, self.n_channels, 1), where=~self.known[:, None]
        )

    def _find_modes(self, anomalies: Planes, work: Work) -> Planes:
        if anomalies.shape[1] <= self._n_modes:
            return orthonormal(anomalies.T).T.copy()
        signs = np.random.PCG64(0).random_raw((anomalies.shape[1], self._n_modes)) % 2 - 0.5
        across = orthonormal(matmul(anomalies, signs).T)
        work.advance()
        loadings = orthonormal(matmul(across, anomalies))  # one power iteration
        work.advance()
        return orthonormal(matmul(anomalies, loadings.T).T).T.copy()

    def _channel_modes(self, standard: Planes) -> Planes:
        by_channel = standard.reshape(-1, self.n_channels, standard.shape[1]).swapaxes(0, 1)
        samples = by_channel[:, :: by_channel[0].size // (8 * MANY) | 1].reshape(
            self.n_channels, -1
        )
        # A little of its own for each channel keeps the correlations from being singular.
        own = np.eye(self.n_channels) * math.sqrt(1e-3 * samples.shape[1])
        samples = np.hstack([samples, own])
        samples /= np.sqrt(np.square(samples).sum(1, keepdims=True))
        return matmul(samples, orthonormal(samples).T)
