"""Merging the best layouts into one fill that has their common shapes and all their contrast.

A plain mean is nearer to the truth than any one layout, but blurred. So the mean is taken in each
octave of detail, and then scaled back to the local contrast that the layouts have in that octave.
Where the layouts have nothing in common their mean is a mush, and the winner stays as it is.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels.filters import smooth
from .._kernels.memory import Floats, Indices, Planes
from .layout import Layout
from .survey import Survey

_N_OCTAVES = 3
_MARGIN = 6  # about as far as their filters reach
_MOST_GAIN = 3  # where the layouts cancel out, what is left of them means little
_AMPLE = 1.3  # of the power that the mean loses: layouts are a little flatter than the truth
_ALIKE = 0.3  # the correlation from which layouts are merged in full
_TONE = 0.2  # of the range: a larger difference is another object, which would leave a smudge
_MASKED = 2.0  # times the roughness, which hides a smaller one: on a plain ground any is a ghost
_FAINT = np.float32(1e-6)  # a squared contrast too low to see


def merge(survey: Survey, layouts: Sequence[Layout], weights: Floats) -> None:
    """Give the first of some layouts at one level the merged values. Where they agree, it stays."""
    first, level = layouts[0].target, layouts[0].level
    fills = np.array([layout.target.values() for layout in layouts])
    boxes, hole = _in_context(survey, level, fills)
    shares, change = weights.astype(np.float32), np.zeros_like(fills[0])
    by_chance = np.square(shares).sum()  # the share of their power that the mean of strangers has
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
        share = np.clip((left / wanted - by_chance) / (_ALIKE * (1 - by_chance)), 0, 1)
        change += share * (gain * inside(mean) - inside(detail[0]))
        survey.work.advance()
    hidden = np.minimum(_MASKED * first.planes[-1].take(first.flat), _TONE)
    change /= 1 + np.square(np.square(change).mean(0) / (hidden * hidden + _FAINT))
    first.planes[: first.n_channels, first.flat] += change
    first.correction += change.T


def _in_context(survey: Survey, level: int, fills: Planes) -> tuple[Planes, Indices]:
    """Each fill in a tight box round the hole, and where the hole lies in that."""
    points, pixels = survey.target(level).points, survey.levels[level]
    low, high = np.maximum(points.min(0) - _MARGIN, 0), points.max(0) + _MARGIN + 1
    box: Any = (..., *map(slice, low.tolist(), high.tolist()))
    blank = fills[0].mean(1)[:, None, None, None]
    around = np.where(pixels.weight[box] > 0, pixels.values[:-1][box], blank)
    boxes = np.repeat(around[None], len(fills), 0)
    hole = np.ravel_multi_index(tuple((points - low).T), around.shape[1:])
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
