"""Giving a pieced fill the local contrast that its boundary predicts.

Seams and blends leave such a fill dull in places, and a piece of some other thing is too bold in
others. The truth seldom is either: in each band of an undecimated wavelet transform [1], its
contrast runs on from the boundary.

References
----------
.. [1] J.-L. Starck, J. Fadili and F. Murtagh, "The undecimated wavelet decomposition and its
       reconstruction", IEEE Transactions on Image Processing, 2007.
"""

from functools import partial
from typing import Any

import numpy as np

from .._core.threads import Work
from .._kernels.filters import smooth
from .._kernels.memory import Mask, Planes
from .._numerics.basics import TINY, VISIBLE
from .._numerics.pyramid import Level, interpolate, interpolated
from .hole import Hole
from .presets import THIN_DEPTH

# These come from trials on photos, margins and scratches with known truth, scored by LPIPS.
_RATE = 0.8  # a band's gain where the boundary has contrast and the fill has none
_LIFT = 0.17  # added to each gain, as evening the contrast out would lower its mean square
_LEAST_GAIN, _MOST_GAIN = -0.3, 0.5
_RESTORED = 1.0  # the gain for each share of the grain that was lost
_CRISP = 0.08  # an edge of more contrast is hardly softened; set by eye, against LPIPS
# A squared contrast counts for little if it is too low to see, and also far below the mean.
_FAINT_SHARE = 0.1
_MARGIN = 6  # pixels round the hole, about as far as the filters reach


def match_contrast(hole: Hole, values: Planes, share: Planes, lost: Planes | float) -> Planes:
    """A hole's `values` (channel, pixel), with a `share` of the change that their contrast needs.

    `lost` is the share of their grain that the mix has taken, which the finest bands get back.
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
        least = _LEAST_GAIN / (1 + np.square(has / (len(values) * _CRISP**2)))
        gains = np.minimum(np.maximum(gains, least), _MOST_GAIN) + _RESTORED * losses[part]
        for gain, detail in zip(gains, details[part], strict=True):
            out[part] += gain * detail

    work.ranges(adjust, values.shape[1], 32 * values.shape[1])
    return out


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
