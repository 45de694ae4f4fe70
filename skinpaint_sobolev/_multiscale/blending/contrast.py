"""Giving a pieced fill the local contrast that its boundary predicts.

Seams and blends leave such a fill dull in places, and a piece of some other thing is too bold in
others. The truth seldom is either: in each wavelet band, its contrast runs on from the boundary.
"""

import numpy as np

from ..._kernels.memory import Planes
from ..analysis.boundary import Samples
from ..hole import Hole
from ..numerics import TINY, VISIBLE
from ..presets import THIN_DEPTH
from ..pyramid import interpolated
from .wavelets import Surroundings, smoothed

# These come from trials on photos, margins and scratches with known truth, scored by LPIPS.
_RATE = 0.8  # the gain where the boundary has contrast and the fill has none
_LIFT = 0.13  # evening the contrast out would by itself lower its mean square
_LEAST_GAIN, _MOST_GAIN = -0.3, 0.5
_RESTORED = 1.0  # the gain for each share of the grain that was lost
_BOLD = 0.08  # by eye: an edge of more contrast stays crisp, though LPIPS would have it softened
# A squared contrast counts for little if it is too low to see, and also far below the mean.
_FAINT_SHARE = 0.1


def match_contrast(
    hole: Hole, points: Samples, values: Planes, share: Planes, lost: Planes | float
) -> Planes:
    """The values of a hole's `points`, with a `share` of the change that their contrast needs.

    They have `lost` a share of their grain, which the finest bands get back.
    """
    around = Surroundings(hole, 0, points)
    n_scales = 3 if hole.depth > THIN_DEPTH else 2  # a coarser one lies mostly outside
    details, sizes = [], []
    for scale, detail in enumerate(around.bands(values, n_scales)):
        details.append(around.inside(detail))
        power = np.square(detail, out=detail).mean(0)
        faint = min(5 * VISIBLE, _FAINT_SHARE * float(power.mean())) + TINY
        sizes.append(np.sqrt(smoothed(power, 1 << scale) + faint))
        hole.work.advance()
    found = np.array(sizes)
    wanted = interpolated(found, around.known, hole.work)
    has, needs = np.square(around.inside(found)), np.square(around.inside(wanted))
    gains = share * (_RATE * (needs - has) / (needs + has) + _LIFT)
    gains = gains.clip(_LEAST_GAIN / (1 + np.square(has / _BOLD**2)), _MOST_GAIN) + _RESTORED * lost
    for gain, detail in zip(gains, details, strict=True):
        values = values + gain * detail
    return values
