"""Corrections of a mixed fill: its crease at the boundary, a guide's colours, its level in noise.

Values are arrays of (channel, hole pixel), unless a function says otherwise.

References
----------
.. [1] M. Irani and S. Peleg, "Improving resolution by image registration", CVGIP: Graphical Models
       and Image Processing, 1991.
"""

from typing import Any

import numpy as np

from .._core.options import Options
from .._core.scale import Scale
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Planes
from .._numerics.basics import TINY, ramp, span, subsample
from .._numerics.kriging import krige
from .._numerics.pyramid import interpolated
from .guidance import Guidance
from .hole import Hole

_RIM = 1  # the pixels inside the boundary that are kriged again
_MARGIN = 8  # the pixels round the hole that this kriging learns from

_BLUR = 0.48  # the standard deviation of a guide's blur, in widths of its marks
_SPREAD = 0.12  # the standard deviation over which a correction spreads, in the same widths
_STROKE_BLUR, _STROKE_SPREAD = 1.5, 0.12  # both for strokes: in pixels, and in depths of the hole
_FAINT = 0.04  # a correction fades where less than this share of the pixels round it is drawn
_TOLERANCE = 0.5  # a miss above this share of the range is another object, which no tint gives

# Data become white noise over this range of a step's variance over that of any two pixels.
_WHITE = (0.7, 0.85)
# A fill ceases to be biased as the mean lies this many deviations from the nearer end of the range.
_NEAR_END = (1.3, 2.0)
_BAND = 5  # the width of the band whose mean a fill in noise is given
_FEWEST = 16  # the mean of fewer pixels is mostly their grain, and stays


def without_crease(hole: Hole, values: Planes, share: float) -> Planes:
    """A hole's `values`, with a `share` of its rim kriged between the known pixels and the fill.

    Poisson blending meets the boundary's values, but not its slopes. In smooth data that shows.
    """
    points = np.argwhere(hole.touched[0])
    box: Any = tuple(map(slice, (points.min(0) - _MARGIN).clip(0), points.max(0) + _MARGIN + 1))
    inside, known = hole.touched[0][box], hole.context[box].copy()
    planes = hole.levels[0].values[:-1, *box].copy()
    planes[:, inside] = values
    weight = (known | (inside & ~dilate(known, _RIM))).astype(np.float32)
    joined = krige(planes, weight[None], hole.ndim, hole.work).mean[:, inside]
    return values + share * (joined - values)


def follow(hole: Hole, guidance: Guidance, values: Planes) -> Planes:
    """A hole's `values` with the broad colours of its guide, by back-projection [1].

    The fill is blurred as far as the guide is, and what then still differs is added to it. So its
    grain stays that of the picture.
    """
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


def in_noise(hole: Hole, values: Planes, *, rounding: bool) -> Floats | None:
    """A hole's `values` at the mean level of the sparse counts round it, or None if there are none.

    In noise a patch says nothing of its middle, so a search settles where a rare bright pixel hides
    there. And clipping at the known range cuts off only the negative half of a blend's ripples.
    Both make a fill too bright. The result is (hole pixel, channel), without compression. With
    `rounding` it is whole numbers, each of which passes its rounding error on to the next.
    """
    band, scale = subsample(hole.band(span(_BAND, hole.ndim)), 10**5), hole.job.scale
    band = band[hole.context.take(band - 1)]
    if len(band) < _FEWEST:
        return None
    around, beside = (scale.expanded(hole.levels[0].at(at).T) for at in (band, band - 1))
    share = sparseness(np.square(around - beside).mean(0), around.mean(0), around.var(0))
    if not share.any():
        return None
    levelled = _levelled(scale.expanded(values.T).clip(0, 1), around.mean(0), share)
    if not rounding:
        return levelled
    totals = np.rint(np.cumsum(levelled / scale.gain, 0))
    return np.where(share > 0, np.diff(totals, axis=0, prepend=0) * scale.gain, levelled)


def whole_numbers(scale: Scale, options: Options) -> bool:
    """Whether a fill is a draw of integers."""
    return options.preserve_range and scale.dtype.kind in "iu" and not options.average


def sparseness(
    squared_step: Floats | Planes, mean: Floats | Planes, variance: Floats | Planes
) -> Planes:
    """How far data from 0 to 1 are sparse counts: white noise near an end of their range.

    The arguments are the mean squared step between neighbours, and the data's mean and variance.
    """
    variance = variance.clip(0) + TINY / 2
    white = ramp((squared_step / (2 * variance)).astype(np.float32), *_WHITE)
    room = np.minimum(mean, 1 - mean) / np.sqrt(variance)
    return white * (1 - ramp(room.astype(np.float32), *_NEAR_END))


def _levelled(values: Floats, wanted: Floats, share: Planes) -> Floats:
    """`values` (pixel, channel), brought to a `wanted` mean in the channels that have a `share`.

    They are scaled about the end of the range that they must move to, so that none leaves it.
    """
    excess, count = share * (values - wanted).sum(0), share * len(values)
    heights = share * (values - (excess < 0))
    change = excess / (heights.sum(0) + np.copysign(TINY, excess))
    return np.asarray(values - heights * (change * count / (count + _FEWEST)).clip(0, 1))
