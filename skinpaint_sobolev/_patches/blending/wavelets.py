"""A fill in its surroundings, split into the bands of an undecimated wavelet transform."""

from functools import partial
from typing import Any

import numpy as np

from ..._core.threads import Work
from ..._kernels.memory import Mask, Planes
from ..._kernels.wavelets import smooth
from ..._numerics.pyramid import interpolated
from ..hole import Hole

_MARGIN = 6  # about as far as the filters reach


class Surroundings:
    """A tight box round a hole at one level, where it has the pixels `inside`.

    Attributes
    ----------
    flat : the flat indices of the hole's pixels in the box
    known : the weight of each other pixel, and 0 in the hole
    """

    def __init__(self, hole: Hole, level: int, inside: Mask) -> None:
        pixels, self._work = hole.levels[level], hole.work
        parts = zip(hole.job.region.box, hole.box, strict=True)
        ends = [
            (own.start - whole.start >> level, own.stop - 1 - whole.start >> level)
            for own, whole in parts
        ]
        box: Any = (..., *(slice(max(low - _MARGIN, 0), high + _MARGIN + 1) for low, high in ends))
        self.known, self._values = pixels.weight[box].copy(), pixels.values[:-1][box]
        self.flat = np.flatnonzero(inside[box])
        if np.count_nonzero(self.known == 0) > len(self.flat):  # other holes must not be edges
            self._values = interpolated(self._values, self.known, hole.work)
        self.known.reshape(-1)[self.flat] = 0

    def bands(self, fill: Planes, count: int = 3) -> tuple[Planes, Planes]:
        """The wavelet bands of the box with a fill pasted into it, finest first.

        They come as details by band, channel and hole pixel, and as the power of each band all
        over the box, summed over the channels.
        """
        details = np.empty((count, *fill.shape), np.float32)
        powers = np.zeros((count, *self.known.shape), np.float32)
        box, broad = np.empty((2, *self.known.shape), np.float32)
        for channel, finer in enumerate(fill):
            box[...] = self._values[channel]
            box.reshape(-1)[self.flat] = finer
            for scale, power in enumerate(powers):
                coarser = smoothed(box, 1 << scale, self._work, broad, power).take(self.flat)
                np.subtract(finer, coarser, out=details[scale, channel])
                box, broad, finer = broad, box, coarser
        return details, powers

    def inside(self, boxes: Planes) -> Planes:
        """The hole's pixels of some boxes."""
        return boxes.reshape(*boxes.shape[:-3], -1).take(self.flat, -1)


def smoothed(
    box: Planes, step: int, work: Work, out: Planes | None = None, power: Planes | None = None
) -> Planes:
    """The filter 1 2 1 along each axis, with its taps `step` pixels apart.

    The squares of the detail that it removes are added to any `power`.
    """
    out = np.empty_like(box) if out is None else out
    work.ranges(partial(smooth, box, step, out, power), box.shape[1], box.size)
    return out
