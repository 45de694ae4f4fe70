"""A fill in its surroundings, split into the bands of an undecimated wavelet transform."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._kernels.filters import smooth
from ..._kernels.memory import Planes
from ..analysis.boundary import Samples
from ..hole import Hole
from ..pyramid import interpolated

_MARGIN = 6  # about as far as the filters reach


class Surroundings:
    """A tight box round a hole, at one level.

    Attributes
    ----------
    flat : the flat indices of the hole's pixels in the box
    known : the weight of each other pixel, and 0 in the hole
    """

    def __init__(self, hole: Hole, level: int, points: Samples) -> None:
        pixels = hole.levels[level]
        axes = points.T.copy()
        low, high = np.maximum(axes.min(1) - _MARGIN, 0), axes.max(1) + _MARGIN + 1
        box: Any = (..., *map(slice, low.tolist(), high.tolist()))
        self.known, self._values = pixels.weight[box].copy(), pixels.values[:-1][box]
        planes, rows, columns = axes - low[:, None].astype(np.intp)
        self.flat = (planes * self.known.shape[1] + rows) * self.known.shape[2] + columns
        if np.count_nonzero(self.known == 0) > len(self.flat):  # other holes must not be edges
            self._values = interpolated(self._values, self.known, hole.work)
        self.known.flat[self.flat] = 0

    def bands(self, fills: Planes, count: int = 3) -> Iterator[Planes]:
        """The box's wavelet bands, finest first, with each of some fills pasted into it."""
        boxes = np.empty((*fills.shape[:-1], *self.known.shape), np.float32)
        boxes[...] = self._values
        boxes.reshape(*fills.shape[:-1], -1)[..., self.flat] = fills
        for scale in range(count):
            broad = smoothed(boxes, 1 << scale)
            yield np.subtract(boxes, broad, out=boxes)
            boxes = broad

    def inside(self, boxes: Planes) -> Planes:
        """The hole's pixels of some boxes."""
        return boxes.reshape(*boxes.shape[:-3], -1).take(self.flat, -1)


def smoothed(boxes: Planes, step: int) -> Planes:
    """The filter 1 2 1 along the last three axes, with its taps `step` pixels apart."""
    shape, out = boxes.shape, boxes
    for axis in (-3, -2, -1):
        if shape[axis] > step:
            out = smooth(out.reshape(math.prod(shape[:axis]), shape[axis], -1), step)
    return boxes.copy() if out is boxes else out.reshape(shape)
