"""Descriptors of tiles and of keypoints, by which the index knows a texture or a scene.

A tile's descriptor holds its mean colour, contrast and skew, and its variogram: the mean size of
its differences in each direction, over steps of 1 to 8 pixels.

Keypoints are multi-scale oriented patches [1]: at each peak of the gradient in a pyramid, a few
samples in the gradient's frame, less their mean and over their standard deviation. So neither a
rotation nor a change of exposure alters them. In a signal or a volume they are not turned.

References
----------
.. [1] M. Brown, R. Szeliski and S. Winder, "Multi-image matching using multi-scale oriented
       patches", CVPR, 2005.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import neighbourhood
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels import descriptors as kernels
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.basics import TINY, span
from .._numerics.pyramid import Level, box_sum

_SIDE = 32  # of a tile in an image
_LAGS = (1, 2, 4, 8)
_N_COLOURS = 4  # more channels are averaged in so many groups
_FAINT = 2e-3  # a difference that hardly shows, where the range is 1
_N_LEVELS = 3
_REACH = {1: 17, 2: 6, 3: 4}  # of a keypoint's descriptor with its smoothing, by number of axes
_LEAST_SLOPE = 1e-3  # where the range is 1


class Tiles(NamedTuple):
    """Some tiles, by the number of their image."""

    owners: Indices  # (n,) those numbers
    middles: Indices  # (n, 3)
    rows: Planes  # (n, term): the descriptors
    shares: Planes  # (n,) of each tile that is known


class Keypoints(NamedTuple):
    """Some keypoints, by the number of their image, and in that from the finest to the coarsest."""

    owners: Indices  # (n,) those numbers
    places: Planes  # (n, 3) at full resolution
    directions: NDArray[np.complex64]  # (n,) as row + i column; 1 unless in an image
    rows: Planes  # (n, term): the descriptors


def tile_side(ndim: int) -> int:
    """The side of a tile."""
    return span(_SIDE, ndim)


class Strip:
    """Images `pixels` (n, plane, row, column, channel) of `ndim` axes, laid end to end.

    Unknown pixels part them, so that many small images are described as fast as one large one.
    """

    def __init__(
        self, pixels: NDArray[Any], known: Mask, ndim: int, scale: Scale, work: Work
    ) -> None:
        self._n_images, self._shape, self._ndim = len(known), known.shape[1:], ndim
        self._axis, self._work, cell = 3 - ndim, work, 2 ** (_N_LEVELS - 1)
        length = self._shape[self._axis]
        self._pitch = -(-(length + span(_LAGS[-1], ndim)) // cell) * cell
        known = np.ascontiguousarray(known).reshape(len(known), length, -1)
        planes = np.zeros(
            (pixels.shape[-1] + 1, len(known), self._pitch, known.shape[2]), np.float32
        )
        scale.write(pixels.reshape(*known.shape, -1), known, 0, planes[:-1, :, :length], work)
        planes[-1, :, :length] = known
        planes = planes.reshape(
            len(planes), *self._shape[: self._axis], -1, *self._shape[4 - ndim :]
        )
        self._channels, self._weight, self._grey = planes[:-1], planes[-1], planes[:-1].mean(0)

    def tiles(self) -> Tiles:
        """The tiles that cover each image, less those with far fewer known pixels than its best."""
        grey, weight, channels = self._grey, self._weight, self._channels
        sides = np.minimum(self._shape, tile_side(self._ndim))
        lines = [np.linspace(0, n - s, -(-n // s)) for n, s in zip(self._shape, sides, strict=True)]
        within = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, 3).astype(np.intp)
        owners = np.arange(self._n_images).repeat(len(within))
        within = np.tile(within, (self._n_images, 1))
        corners = within + self._pitch * owners[:, None] * (np.arange(3) == self._axis)
        moments = kernels.tile_moments(grey, weight, corners, sides)
        most = moments[:, 0].reshape(self._n_images, -1).max(1)
        kept = moments[:, 0] >= np.maximum(most[owners] / 2, 1)
        corners, counts = corners[kept], moments[kept, 0]
        mean, second, third = moments[kept, 1:].T / counts
        std = np.sqrt(np.maximum(second - mean * mean, 0))
        skew = (third - 3 * mean * second + 2 * mean * mean * mean) / _cube(std + _FAINT)
        groups = np.array_split(channels, min(len(channels), _N_COLOURS))[1:]
        colours = [kernels.tile_moments(g.mean(0), weight, corners, sides)[:, 1] for g in groups]
        pairs, sums = kernels.tile_sums(grey, weight, corners, sides, _lags(self._ndim)).T
        # A step that has no pairs takes the size that unrelated pixels would give.
        sizes = np.vstack([(sums + TINY * std) / (pairs + TINY), std])
        tones = [mean, *(total / counts - mean for total in colours), skew / (4 + np.abs(skew))]
        rows = np.vstack([*tones, 2 * np.sqrt(np.sqrt(sizes + _FAINT))]).T.astype(np.float32)
        shares = (counts / sides.prod()).astype(np.float32)
        return Tiles(owners[kept], within[kept] + sides // 2, rows, shares)

    def keypoints(self) -> Keypoints:
        """The keypoints that read only known pixels."""
        level, found = Level.of(self._grey[None], self._weight), []
        for number in range(_N_LEVELS):
            level = level.halved(self._work) if number else level
            points, *rest = _at_level(level.values[0], level.weight, self._ndim, self._work)
            owners, points[:, self._axis] = np.divmod(points[:, self._axis], self._pitch >> number)
            found.append((owners, np.float32((points + 0.5) * 2**number - 0.5), *rest))
        owners, places, directions, samples = map(np.concatenate, zip(*found, strict=True))
        places[:, : self._axis] = 0
        samples -= samples.mean(1, keepdims=True)
        samples /= np.sqrt(np.square(samples).mean(1, keepdims=True)) + np.float32(TINY)
        order = np.argsort(owners, kind="stable")
        return Keypoints(owners[order], places[order], directions[order], samples[order])


def _cube(values: Planes) -> Planes:
    return values * values * values


@functools.cache
def _lags(ndim: int) -> Indices:
    """Each lag along the axes, and in an image along the diagonals too."""
    steps = neighbourhood((0,) * (3 - ndim) + (1,) * ndim)
    steps = steps[len(steps) // 2 :]
    steps = steps if ndim == 2 else steps[np.abs(steps).sum(1) == 1]
    return np.concatenate([span(lag, ndim) * steps for lag in _LAGS])


def _at_level(
    grey: Planes, weight: Planes, ndim: int, work: Work
) -> tuple[Indices, NDArray[np.complex64], Planes]:
    """The points of one level's keypoints, their directions, and their raw samples."""
    reach, (_, height, width) = _REACH[ndim], grey.shape
    strides = np.array([height * width, width, 1], np.intp)
    whole = np.float32(1) * (box_sum(weight, reach, work) > (2 * reach + 1) ** ndim - 0.5)
    smooth = box_sum(np.ascontiguousarray(grey), 1, work)
    slopes = kernels.slopes(smooth, whole, strides[3 - ndim :]).ravel()
    around, pattern = _steps(ndim)
    flat = kernels.peaks(slopes, around.dot(strides), (3**ndim * _LEAST_SLOPE) ** 2)
    points = np.transpose(np.unravel_index(flat, grey.shape))
    if ndim != 2:
        samples = smooth.take(flat[:, None] + pattern.dot(strides))
        return points, np.ones(len(flat), np.complex64), samples
    turned = pattern[:, 1:].astype(np.float32, order="C")
    directions, samples = kernels.oriented_patches(smooth.ravel(), width, flat, turned)
    return points, directions.view(np.complex64)[:, 0], samples


@functools.cache
def _steps(ndim: int) -> tuple[Indices, Indices]:
    """The steps to the pixels that a peak tops, nearest first; and to a descriptor's samples."""
    around = neighbourhood((0,) * (3 - ndim) + (_REACH[ndim] * 2 // 3,) * ndim)
    line = {1: np.arange(-15, 16, 2), 2: np.arange(-3, 4, 2), 3: np.arange(-3, 4, 3)}[ndim]
    pattern = np.stack(np.meshgrid(*[[0]] * (3 - ndim), *[line] * ndim, indexing="ij"), -1)
    return around[np.argsort(np.square(around).sum(1), kind="stable")], pattern.reshape(-1, 3)
