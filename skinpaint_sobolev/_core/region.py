"""Hole pixels that are filled together, stored as runs along rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .boxes import Box, extent, whole
from .picture import Picture


@dataclass(frozen=True, eq=False)
class Region:
    """Hole pixels that are filled together."""

    runs: Indices  # (plane, row, start, stop) in the picture
    box: Box
    depth: int  # about the largest distance from one of its pixels to a known one
    core: Box | None = None  # for a piece of a long hole: the part that is kept
    batch: SpeckBatch | None = None  # for specks that are filled each from its own window

    @property
    def size(self) -> int:
        """The number of pixels."""
        return int((self.runs[:, 3] - self.runs[:, 2]).sum())

    def within(self, radius: int, box: Box) -> Mask:
        """The pixels of a box that are within `radius` of the region."""
        return paint_runs(self.runs, radius, box)


def make_region(runs: Indices, depth: int, core: Box | None = None) -> Region:
    """The region of some runs, in their tightest box."""
    columns = runs.T.copy()
    low, high = columns.min(1).tolist(), columns.max(1).tolist()
    box = (slice(low[0], high[0] + 1), slice(low[1], high[1] + 1), slice(low[2], high[3]))
    return Region(runs, box, depth, core)


def paint_runs(runs: Indices, radius: float, box: Box) -> Mask:
    """The pixels of a box that are within `radius` of some runs."""
    out = np.zeros(extent(box), bool)
    kernels.paint(runs, [part.start for part in box], radius, out)
    return out


@dataclass(frozen=True, eq=False)
class SpeckBatch:
    """Square windows of one `side`, a speck in each."""

    side: int
    corners: Indices  # the (row, column) of each window in the picture
    runs: Indices  # (window, row, start, stop) of the specks, within their windows

    def cut(self, picture: Picture) -> Picture:
        """The windows as the planes of a picture."""
        stack = partial(stack_windows, corners=self.corners, side=self.side)
        ignored = None if picture.ignored is None else stack(picture.ignored)
        holes = np.ascontiguousarray(stack(picture.holes))
        return Picture(stack(picture.pixels), -1, holes, ignored=ignored)

    def placed(self, points: Indices) -> NDArray[np.int32]:
        """Points of the stack as points of the picture."""
        out = np.zeros(points.shape, np.int32)
        out[:, 1:] = points[:, 1:] + self.corners[points[:, 0]]
        return out


def stack_windows(array: NDArray[Any], corners: Indices, side: int) -> NDArray[Any]:
    """Copies of the squares of a `side` at some `corners` (n, 2) in an array of one plane."""
    height, width, *channels = (image := array[0]).shape
    shape = (height - side + 1, width - side + 1, side, side, *channels)
    return np.asarray(as_strided(image, shape, image.strides[:2] + image.strides)[*corners.T])


def grow(mask: Mask, radius: int, wrap_axes: Sequence[int] = ()) -> Mask:
    """A mask of up to three axes, grown by a ball of `radius` pixels, and across any seams.

    The ball reaches half a pixel further, so that a radius of 1 takes the diagonal neighbours.
    """
    volume = np.ascontiguousarray(mask[(None,) * (3 - mask.ndim)], bool)
    runs = kernels.find(volume)
    for axis in {axis % mask.ndim + 3 - mask.ndim for axis in wrap_axes}:
        period = volume.shape[axis] * (np.array([0, 1, 2, 2]) == axis)
        runs = np.concatenate([runs - period, runs, runs + period])
    return paint_runs(runs, radius + 0.5, whole(volume.shape)).reshape(mask.shape)
