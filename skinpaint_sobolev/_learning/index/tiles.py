"""Describing tiles by their values and finite differences, to find a texture like a hole's.

A descriptor holds a tile's mean colour, contrast and skew, and its variogram: the mean size of its
differences in each direction, over steps of 1 to 8 pixels.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._core.boxes import neighbourhood
from ..._kernels import descriptors as kernels
from ..._kernels.memory import Indices, Planes
from ..._numerics.basics import TINY, span

_SIDE = 32  # of a tile in an image
_LAGS = (1, 2, 4, 8)
_N_COLOURS = 4  # more channels are averaged in so many groups
_FAINT = 2e-3  # a difference that hardly shows, where the range is 1


class Tiles(NamedTuple):
    """Some tiles: their middles, their descriptors, and the share of each that is known."""

    middles: Indices
    rows: Planes
    shares: Planes


def tile_side(ndim: int) -> int:
    """The side of a tile."""
    return span(_SIDE, ndim)


def describe_tiles(channels: Planes, weight: Planes, ndim: int) -> Tiles:
    """The tiles that cover a box, less those that have far fewer known pixels than the best."""
    sides = np.minimum(weight.shape, tile_side(ndim))
    lines = [np.linspace(0, n - s, -(-n // s)) for n, s in zip(weight.shape, sides, strict=True)]
    corners = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, 3).astype(np.intp)
    grey = channels.mean(0)
    moments = kernels.tile_moments(grey, weight, corners, sides)
    kept = moments[:, 0] >= max(moments[:, 0].max() / 2, 1)
    corners, counts = corners[kept], moments[kept, 0]
    mean, second, third = moments[kept, 1:].T / counts
    deviation = np.sqrt(np.maximum(second - mean * mean, 0))
    skew = (third - 3 * mean * second + 2 * mean * mean * mean) / _cube(deviation + _FAINT)
    groups = np.array_split(channels, min(len(channels), _N_COLOURS)) if len(channels) > 1 else []
    colours = [kernels.tile_moments(g.mean(0), weight, corners, sides)[:, 1] for g in groups[1:]]
    pairs, sums = kernels.tile_sums(grey, weight, corners, sides, _steps(ndim)).T
    # A step that has no pairs takes the size that unrelated pixels would give.
    sizes = np.vstack([(sums + TINY * deviation) / (pairs + TINY), deviation])
    tones = [mean, *(total / counts - mean for total in colours), skew / (4 + np.abs(skew))]
    rows = np.vstack([*tones, 2 * np.sqrt(np.sqrt(sizes + _FAINT))]).T
    return Tiles(
        corners + sides // 2, rows.astype(np.float32), (counts / sides.prod()).astype(np.float32)
    )


def _cube(values: Planes) -> Planes:
    return values * values * values


@functools.cache
def _steps(ndim: int) -> Indices:
    """Each lag along the axes, and in an image along the diagonals too."""
    steps = neighbourhood((0,) * (3 - ndim) + (1,) * ndim)
    steps = steps[len(steps) // 2 :]
    steps = steps if ndim == 2 else steps[np.abs(steps).sum(1) == 1]
    return np.concatenate([span(lag, ndim) * steps for lag in _LAGS])
