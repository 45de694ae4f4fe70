"""Giving a pieced fill the local contrast that its boundary predicts.

Seams and blends leave such a fill dull in places, and a piece of some other thing is too bold in
others. The truth seldom is either: in each wavelet band, its contrast runs on from the boundary.
"""

import numpy as np

from ..._kernels.memory import Planes
from ..._numerics.basics import TINY, VISIBLE
from ..._numerics.pyramid import Level, interpolate
from ..hole import Hole
from ..presets import THIN_DEPTH
from .wavelets import Surroundings, smoothed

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
