"""Giving a fill the broad colours of its guide, by back-projection [1].

The fill is blurred as far as the guide is, and what then still differs is added to it. So its grain
stays that of the picture.

References
----------
.. [1] M. Irani and S. Peleg, "Improving resolution by image registration", CVGIP: Graphical Models
       and Image Processing, 1991.
"""

import numpy as np

from ..._kernels.memory import Planes
from ..._numerics.pyramid import interpolated
from ..guidance import Guidance
from ..hole import Hole

_BLUR = 0.48  # the deviation of a guide's blur, in widths of its marks
_SPREAD = 0.12  # and that over which a correction spreads
_STROKE_BLUR, _STROKE_SPREAD = 1.5, 0.12  # for strokes: in pixels, and in depths of the hole
_FAINT = 0.04  # a correction fades where less than this share of the pixels round it is drawn
_TOLERANCE = 0.5  # of the range: a larger miss is another object, which a tint would not give


def follow(hole: Hole, guidance: Guidance, values: Planes) -> Planes:
    """A hole's values by channel, moved towards its guide."""
    from scipy import ndimage

    def blurred(planes: Planes, sigma: float) -> Planes:
        return ndimage.gaussian_filter(
            planes, sigma, truncate=3, mode="nearest", axes=range(-hole.ndim, 0)
        )

    (box,) = ndimage.find_objects(hole.near(int(2 * guidance.width)).view(np.uint8))
    inside, guide, drawn = (
        hole.touched[0][box],
        guidance.levels[0].values[:, *box],
        guidance.levels[0].weight[box],
    )
    planes, known = hole.levels[0].values[:-1, *box].copy(), hole.levels[0].weight[box]
    planes[:, inside] = values
    planes = interpolated(planes, np.maximum(known, inside), hole.work)
    blur, sigma = _BLUR * guidance.width, _SPREAD * guidance.width
    if not guidance.level:
        blur, sigma = _STROKE_BLUR, _STROKE_SPREAD * hole.depth
    miss = (guide - blurred(planes, blur)) * drawn
    miss /= 1 + np.square(miss).mean(0) / _TOLERANCE**2
    change = blurred(miss, sigma) / (blurred(drawn + known, sigma) * (1 - _FAINT) + _FAINT)
    return np.asarray(values + change[:, inside], np.float32)
