"""Boxes of pixels, with the axes (plane, row, column)."""

from collections.abc import Sequence

import numpy as np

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
