"""Joining a fill to smooth data without a crease.

Poisson blending meets the boundary's values, but not its slopes. Where neighbours foretell a pixel
well, that shows, so the hole's rim is kriged again, between the known pixels and the fill.
"""

from typing import Any

import numpy as np

from .._core.options import Options
from .._core.scale import Scale
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import TINY, ramp, span, subsample
from .._numerics.kriging import krige
from .._numerics.pyramid import interpolated
from .guidance import Guidance
from .hole import Hole

_RIM, _MARGIN = 1, 8


def without_crease(hole: Hole, values: Planes, share: float) -> Planes:
    """A hole's values by channel, with a `share` of its rim estimated from both sides."""
    points = np.argwhere(hole.touched[0])
    box: Any = tuple(map(slice, (points.min(0) - _MARGIN).clip(0), points.max(0) + _MARGIN + 1))
    inside, known = hole.touched[0][box], hole.context[box].copy()
    planes = hole.levels[0].values[:-1, *box].copy()
    planes[:, inside] = values
    weight = (known | (inside & ~dilate(known, _RIM))).astype(np.float32)
    joined = krige(planes, weight[None], hole.ndim, hole.work).mean[:, inside]
    return values + share * (joined - values)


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


_WHITE = (0.7, 0.85)  # noise takes over in this range of a step's variance over two pixels'
_NEAR_END = (1.3, 2.0)  # deviations from its mean to an end of the range; further off, no bias
_MOST_WINDOWS = 0.5  # of a batch of specks must be noise, for a look at all of them
_N_SAMPLED = 16  # windows of a batch, from which that share is estimated
_BAND = 5
_FEWEST = 16  # the mean of fewer pixels is mostly their grain, and stays


def in_noise(hole: Hole, values: Planes, rounding: bool) -> Floats | None:
    """A hole's values by pixel, without compression and at the level of any noise round it."""
    band, scale = subsample(hole.band(span(_BAND, hole.ndim)), 10**5), hole.job.scale
    band = band[hole.context.take(band - 1)]
    if len(band) < _FEWEST:
        return None
    around, beside = (scale.expanded(hole.levels[0].at(at).T) for at in (band, band - 1))
    share = _sparseness(np.square(around - beside).mean(0), around.mean(0), around.var(0))
    if not share.any():
        return None
    return _levelled(scale, scale.expanded(values.T), around.mean(0), share, rounding)


def specks_in_noise(
    scale: Scale, stack: Planes, known: Mask, windows: Indices, values: Planes, rounding: bool
) -> Floats | None:
    """Like `in_noise`, for the values of some specks that lie in some `windows` of a stack."""
    some = subsample(np.arange(len(known)), _N_SAMPLED)
    if not _window_levels(scale, stack[:, some], known[some])[1].mean() > _MOST_WINDOWS:
        return None
    wanted, share = _window_levels(scale, stack, known)
    return _levelled(scale, scale.expanded(values.T), wanted[windows], share[windows], rounding)


def whole_numbers(scale: Scale, options: Options) -> bool:
    """Whether a fill is a draw of integers."""
    return options.preserve_range and scale.dtype.kind in "iu" and not options.average


def _window_levels(scale: Scale, stack: Planes, known: Mask) -> tuple[Floats, Planes]:
    """By window and channel, the mean of the known pixels, and how like sparse noise they are."""
    values, both = (
        scale.expanded(np.moveaxis(stack, 0, -1)),
        (known[..., 1:] & known[..., :-1])[..., None],
    )
    pixels, steps = values[:, :, 1:], np.diff(values, axis=2)
    mean, square, step = (
        (x * both).sum((1, 2)) / both.sum((1, 2)).clip(1)
        for x in (pixels, pixels * pixels, steps * steps)
    )
    return mean, _sparseness(step + TINY, mean, square - mean * mean)


def _sparseness(squared_step: Floats, mean: Floats, variance: Floats) -> Planes:
    """1 where neighbours differ as much as any two pixels do, and lie near an end of the range."""
    variance = variance.clip(0) + TINY / 2
    white = ramp((squared_step / (2 * variance)).astype(np.float32), *_WHITE)
    room = np.minimum(mean, 1 - mean) / np.sqrt(variance)
    return white * (1 - ramp(room.astype(np.float32), *_NEAR_END))


def _levelled(
    scale: Scale, values: Floats, wanted: Floats, share: Planes, rounding: bool
) -> Floats:
    """Values by pixel and channel, of which a `share` is brought to a `wanted` mean.

    They are scaled about the end of the range that they must move to, so that none leaves it.
    With `rounding`, each passes its rounding error on to the next.
    """
    values, share = values.clip(0, 1), np.broadcast_to(share, values.shape)
    excess, count = (share * (values - wanted)).sum(0), share.sum(0)
    heights = share * (values - (excess < 0))
    change = excess / (heights.sum(0) + np.copysign(TINY, excess))
    values = values - heights * (change * count / (count + _FEWEST)).clip(0, 1)
    if not rounding:
        return values
    totals = np.rint(np.cumsum(values / scale.gain * (share > 0), 0))
    return np.where(share > 0, np.diff(totals, axis=0, prepend=0) * scale.gain, values)
