"""Boxes of pixels, with the axes (plane, row, column)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Indices

Box = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Box:
    """The box of a whole picture."""
    return tuple(slice(0, side) for side in shape[:3])


def grown(box: Box, margin: int, shape: Sequence[int]) -> Box:
    """A box with a margin, as far as a picture of `shape` goes."""
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, side))
        for part, side in zip(box, shape, strict=False)
    )


def origin(box: Box) -> Indices:
    """The first pixel of a box."""
    return np.array([part.start for part in box], np.intp)


def extent(box: Box) -> tuple[int, ...]:
    """The shape of a box."""
    return tuple(part.stop - part.start for part in box)


def neighbourhood(radii: Sequence[int]) -> Indices:
    """The steps to all other pixels within `radii`, one radius an axis, in raster order."""
    steps = np.argwhere(np.ones([2 * radius + 1 for radius in radii], bool)) - radii
    return steps[steps.any(1)]


def inside(box: Box, outer: Box) -> Box:
    """A box in the coordinates of another."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def overlap(first: Box, second: Box) -> Box:
    """What two boxes that meet have in common."""
    pairs = zip(first, second, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def hull(boxes: Sequence[Box]) -> Box:
    """The smallest box that holds some boxes."""
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*boxes, strict=True)
    )


def take_round(array: NDArray[Any], box: Box) -> NDArray[Any]:
    """A copy of a box that goes on at the other end of an axis wherever it passes one end."""
    within = [part.start >= 0 and part.stop <= n for part, n in zip(box, array.shape, strict=False)]
    array = array[tuple(part if ok else slice(None) for part, ok in zip(box, within, strict=True))]
    if all(within):
        return array.copy()
    for axis, part in enumerate(box):
        if not within[axis]:
            array = array[(*[slice(None)] * axis, np.r_[part] % array.shape[axis])]
    return np.ascontiguousarray(array)


def join_runs(pieces: Sequence[Indices]) -> Indices:
    """The runs of the union of some sets of runs, in raster order."""
    runs = np.concatenate(pieces)
    if not len(runs):
        return runs
    runs = runs[np.lexsort(runs.T[2::-1])]
    # With all rows laid end to end and apart, a run is new if it starts after all others stop.
    rows = np.cumsum(np.r_[False, (runs[1:, :2] != runs[:-1, :2]).any(1)])
    ends = runs[:, 2:] + (rows * (np.ptp(runs[:, 2:]) + 1))[:, None]
    firsts = np.flatnonzero(np.r_[True, ends[1:, 0] > np.maximum.accumulate(ends[:-1, 1])])
    return np.column_stack([runs[firsts, :3], np.maximum.reduceat(runs[:, 3], firsts)])
