"""Giving a pieced fill the local contrast that its boundary predicts.

Seams and blends leave such a fill dull in places, and a piece of some other thing is too bold in
others. The truth seldom is either: in each wavelet band, its contrast runs on from the boundary.
"""

from functools import partial
from typing import Any

import numpy as np

from .._core.threads import Work
from .._kernels.memory import Mask, Planes
from .._kernels.wavelets import smooth
from .._numerics.basics import TINY, VISIBLE
from .._numerics.pyramid import Level, interpolate, interpolated
from .hole import Hole
from .presets import THIN_DEPTH

# These come from trials on photos, margins and scratches with known truth, scored by LPIPS.
_RATE = 0.8  # the gain where the boundary has contrast and the fill has none
_LIFT = 0.17  # evening the contrast out would by itself lower its mean square
_LEAST_GAIN, _MOST_GAIN = -0.3, 0.5
_RESTORED = 1.0  # the gain for each share of the grain that was lost
_BOLD = 0.08  # by eye: an edge of more contrast stays crisp, though LPIPS would have it softened
# A squared contrast counts for little if it is too low to see, and also far below the mean.
_FAINT_SHARE = 0.1


def match_contrast(hole: Hole, values: Planes, share: Planes, lost: Planes | float) -> Planes:
    """The values of a hole, with a `share` of the change that their contrast needs.

    They have `lost` a share of their grain, which the finest bands get back.
    """
    around, work = Surroundings(hole, 0, hole.touched[0]), hole.work
    n_scales = 3 if hole.depth > THIN_DEPTH else 2  # a coarser one lies mostly outside
    details, powers = around.bands(values, n_scales)
    sizes = Level.empty(n_scales, around.known)
    for scale, (power, size) in enumerate(zip(powers, sizes.values, strict=True)):
        smoothed(power, 1 << scale, work, size)
        size += min(5 * VISIBLE * len(values), _FAINT_SHARE * float(power.mean())) + TINY
        np.sqrt(size, out=size)
    del powers
    found = around.inside(sizes.values)
    interpolate(sizes, work)
    wanted, out = around.inside(sizes.values), values.copy()
    shares, losses = (np.broadcast_to(x, values[:1].shape)[0] for x in (share, np.float32(lost)))

    def adjust(start: int, stop: int) -> None:
        part = np.s_[..., start:stop]
        has, needs = np.square(found[part]), np.square(wanted[part])
        gains = shares[part] * (_RATE * (needs - has) / (needs + has) + _LIFT)
        least = _LEAST_GAIN / (1 + np.square(has / (len(values) * _BOLD**2)))
        gains = np.minimum(np.maximum(gains, least), _MOST_GAIN) + _RESTORED * losses[part]
        for gain, detail in zip(gains, details[part], strict=True):
            out[part] += gain * detail

    work.ranges(adjust, values.shape[1], 32 * values.shape[1])
    return out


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
