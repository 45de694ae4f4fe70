"""The broad shape of a smooth surface across a hole, such as the top of a hill.

Copied slopes add up to heights that drift, and a hilltop has slopes that no source shows. A spline
through the surroundings knows better there, but worse at a cliff or among waves. So it is first
tried on the known cells beside the hole, and is believed only as far as it did well on those.
"""

import numpy as np
from scipy import ndimage

from .._data.target import Target
from .._data.work import Work
from .._kernels.memory import Floats, Mask, Planes
from .pyramid import Level, box_sum, halve_mask
from .trend import FULL

_DEPTH = 4  # the spline goes through the finest cells of which the hole is no more deep
_LEAST_KNOWN = 0.5  # of a cell that gets a knot
_MOST_KNOTS = 1024  # solving for them takes their number cubed
_SMOOTHING = 0.1
# The error in the hole over that of the trial. It was tried, with the kernel and its smoothing, on
# noisy hills, waves, cliffs and fractal terrain: less suits hills, and more spares short waves.
_ERROR_GROWTH = 1.7


def mend_broad_shape(target: Target, depth: float, work: Work) -> None:
    """Move the broad part of a filled level, which is `depth` pixels deep, towards a spline."""
    grid, channels = target.grid, target.planes[: target.n_channels]
    hole = grid.inner(target.slot) >= 0
    known = (grid.inner(target.weight) > FULL) & ~hole
    if not _is_enclosed(hole, known):
        return
    axes = np.flatnonzero(np.array(grid.shape) > 1)
    for axis in axes:
        known.swapaxes(0, axis)[-1] = False  # the picture may end inside these pixels
    # Coordinates are averaged along with the channels, which puts each knot where its pixels lie.
    places = np.indices(grid.shape, np.float32)[axes]
    level, cell = Level(np.concatenate([places, grid.inner(channels)]), known.astype(np.float32)), 1
    while depth > _DEPTH * cell:
        cell, level, hole = 2 * cell, level.halved(work), halve_mask(hole)
    used = level.weight >= _LEAST_KNOWN
    knots, heights = np.split(level.values[:, used].T.astype(float), [len(axes)], 1)
    beside = ndimage.binary_dilation(hole, np.ones((3, 3, 3), bool))[used]
    if not beside.any():
        return
    try:
        trial = _spline(knots[~beside] / cell, heights[~beside], knots[beside] / cell)
        shape = _spline(knots / cell, heights, target.points[:, axes] / cell)
    except (ValueError, np.linalg.LinAlgError):  # too few cells, or all of them on a few lines
        return
    gaps = _broad(shape.T - channels[:, target.flat], target, cell // 2, work)
    variance = _ERROR_GROWTH**2 * np.mean((trial - heights[beside]) ** 2)
    # Both errors add up to the gap. The copy's share of it is the best share to close.
    gap = np.mean(gaps**2)
    if gap > variance:
        steps = (1 - variance / gap) * gaps
        channels[:, target.flat] += steps
        target.correction += steps.T


def _spline(knots: Floats, heights: Floats, points: Floats) -> Floats:
    """A smoothing spline at some points, by point and channel."""
    from scipy.interpolate import RBFInterpolator  # which is slow to import, and seldom needed

    every = slice(None, None, len(knots) // _MOST_KNOTS + 1)
    spline = RBFInterpolator(
        knots[every], heights[every], kernel="cubic", smoothing=_SMOOTHING, degree=2
    )
    # The last bits depend on the linear algebra library's kernels.
    return np.round(spline(points) * 2**16) / 2**16


def _broad(values: Floats, target: Target, radius: int, work: Work) -> Planes:
    """Values of the hole pixels, less their fine detail; known pixels count as 0."""
    planes, at = np.zeros((len(values), *target.grid.shape), np.float32), tuple(target.points.T)
    planes[:, *at] = values
    sums = [box_sum(box_sum(plane, radius, work), radius, work)[at] for plane in planes]
    return np.array(sums) / (2 * radius + 1) ** (2 * target.grid.ndim)


def _is_enclosed(hole: Mask, known: Mask) -> bool:
    """Whether each hole pixel lies between known ones: a spline soon runs away beyond them."""
    between = np.zeros_like(known)
    for axis in range(3):
        before = np.cumsum(known, axis)
        between |= (before > 0) & (before < known.sum(axis, keepdims=True))
    return bool(between[hole].all())
