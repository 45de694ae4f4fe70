"""Merging the best layouts into one fill that has their common shapes and all their contrast.

A plain mean is nearer to the truth than any one layout, but blurred. So the mean is taken in each
octave of detail, and then scaled back to the local contrast that the layouts have in that octave.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.target import Target
from .._kernels.filters import smooth
from .._kernels.memory import Floats, Indices, Planes
from .survey import Survey

_N_OCTAVES = 3
_MARGIN = 6  # about as far as their filters reach
_MOST_GAIN = 3  # where the layouts cancel out, what is left of them means little
_AMPLE = 1.1  # of the power that the mean loses: layouts are a little flatter than the truth
_TONE = 0.2  # of the range: a larger difference is another object, which would leave a smudge
_FAINT = np.float32(1e-6)  # a squared contrast too low to see


def merge(survey: Survey, fills: Planes, weights: Floats) -> Planes:
    """One fill from several, each by channel and hole pixel. Where they agree it is the first."""
    if len(fills) == 1:
        return fills[0]
    boxes, hole = _in_context(survey, fills)
    shares, out = weights.astype(np.float32), fills[0].copy()

    within = np.zeros(boxes.shape[2:], np.float32)
    within.flat[hole] = 1

    def inside(planes: Planes) -> Planes:
        return planes.reshape(*planes.shape[:-3], -1).take(hole, -1)

    for octave in range(_N_OCTAVES):
        broad = _smoothed(boxes, 1 << octave)
        detail, boxes = boxes - broad, broad
        mean = weighted_mean(detail, shares)
        powers = np.stack([weighted_mean(np.square(detail).sum(1), shares), np.square(mean).sum(0)])
        powers *= within
        for step in range(max(octave - 1, 0), octave + 1):
            powers = _smoothed(powers, 1 << step)
        wanted, left = inside(powers) + _FAINT
        gain = np.minimum(np.sqrt(1 + _AMPLE * np.maximum(wanted / left - 1, 0)), _MOST_GAIN)
        out += gain * inside(mean) - inside(detail[0])
        survey.work.advance()
    rest = inside(boxes)
    return out + (weighted_mean(rest, shares) - rest[0])


def lean(targets: Sequence[Target], weights: Floats) -> None:
    """Give the first of some coarse fills the broad tones of their mean, and leave its detail."""
    first = targets[0]
    values = np.array([target.values() for target in targets])
    steps = np.zeros((first.n_channels, first.grid.size), np.float32)
    steps[:, first.flat] = weighted_mean(values, weights.astype(np.float32)) - values[0]
    steps /= 1 + np.square(np.square(steps).mean(0) / np.float32(_TONE * _TONE))
    boxes = first.grid.boxed(steps)
    for octave in range(_N_OCTAVES - 1):
        boxes[...] = _smoothed(np.ascontiguousarray(boxes), 1 << octave)
    first.planes[: first.n_channels, first.flat] += steps[:, first.flat]
    first.correction += steps[:, first.flat].T


def _in_context(survey: Survey, fills: Planes) -> tuple[Planes, Indices]:
    """Each fill in a tight box round the hole, and where the hole lies in that."""
    points = survey.target(0).points
    low, high = points.min(0) - _MARGIN, points.max(0) + _MARGIN + 1
    box: Any = (..., *map(slice, np.maximum(low, 0).tolist(), high.tolist()))
    blank = fills[0].mean(1)[:, None, None, None]
    around = np.where(survey.context[box], survey.levels[0].values[:-1][box], blank)
    boxes, hole = np.repeat(around[None], len(fills), 0), np.flatnonzero(survey.touched[0][box])
    boxes.reshape(*fills.shape[:2], -1)[..., hole] = fills
    return boxes, hole


def weighted_mean(arrays: Planes, shares: Planes) -> Planes:
    """A weighted mean along the first axis, which is exact where all are equal."""
    total = arrays[0].copy()
    for array, share in zip(arrays[1:], shares[1:], strict=True):
        total += share * (array - arrays[0])
    return total


def _smoothed(boxes: Planes, step: int) -> Planes:
    """The filter 1 2 1 along the last three axes, with its taps `step` pixels apart."""
    shape = boxes.shape
    for axis in (-3, -2, -1):
        if shape[axis] > step:
            boxes = smooth(boxes.reshape(math.prod(shape[:axis]), shape[axis], -1), step)
    return boxes.reshape(shape)
