"""Describing keypoints, to find the very place of a hole in another picture.

These are multi-scale oriented patches [1]: at each peak of the gradient in a pyramid, a few samples
in the gradient's frame, less their mean and over their deviation. So neither a rotation nor a
change of exposure alters them. In a signal or a volume they are not turned.

References
----------
.. [1] M. Brown, R. Szeliski and S. Winder, "Multi-image matching using multi-scale oriented
       patches", CVPR, 2005.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._core.boxes import neighbourhood
from ..._core.threads import Work
from ..._kernels import descriptors as kernels
from ..._kernels.memory import Indices, Planes
from ..._numerics.basics import TINY
from ..._numerics.pyramid import Level, box_sum

_N_LEVELS = 3
_REACH = {1: 17, 2: 6, 3: 4}  # of a descriptor with its smoothing, by number of axes
_LEAST_SLOPE = 1e-3  # where the range is 1


class Keypoints(NamedTuple):
    """Some keypoints: their places at full resolution, their directions, and their descriptors."""

    places: Planes
    directions: np.typing.NDArray[np.complex64]  # as row + i column; 1 unless in an image
    rows: Planes


def describe_keypoints(channels: Planes, weight: Planes, ndim: int, work: Work) -> Keypoints:
    """The keypoints of a box that read only known pixels, from the finest to the coarsest."""
    level, found = Level.of(channels.mean(0, keepdims=True), weight), []
    for number in range(_N_LEVELS):
        points, directions, samples = _at_level(level.values[0], level.weight, ndim, work)
        found.append((np.float32((points + 0.5) * 2**number - 0.5), directions, samples))
        level = level.halved(work)
    places, directions, samples = map(np.concatenate, zip(*found, strict=True))
    places[:, : 3 - ndim] = 0
    samples -= samples.mean(1, keepdims=True)
    sizes = np.sqrt(np.square(samples).mean(1, keepdims=True)) + np.float32(TINY)
    return Keypoints(places, directions, samples / sizes)


def _at_level(
    grey: Planes, weight: Planes, ndim: int, work: Work
) -> tuple[Indices, np.typing.NDArray[np.complex64], Planes]:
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
