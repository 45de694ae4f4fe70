"""What the known pixels predict of a hole, before anything is copied.

Values are arrays of (channel, hole pixel), with the pixels in raster order.
"""

import math

import numpy as np

from .._core.target import Target
from .._kernels.memory import Bank, Mask, Planes
from .._numerics.autoregression import MOST_SAMPLES, krige_signal
from .._numerics.basics import MANY, TINY, ramp, subsample
from .._numerics.estimate import Estimate
from .._numerics.kriging import Kriged, channel_covariance, krige, local_variance
from .._numerics.pyramid import box_sum, variogram_ratio
from .._numerics.regression import inverse
from .._numerics.variogram import krige_stationary
from .hole import Hole
from .presets import THIN_DEPTH

# Data become a surface over this range of the variogram ratio. Nine in ten grey photos lie below
# it, and nine in ten terrains above.
_SURFACE = (2.5, 3.0)
_LENIENCE = 0.2  # by so much may the ratio of the flat or the steep places fall short
_FLAT, _STEEP = 0.7, 0.05  # the shares of all places that count as the flattest and the steepest
# Slopes cease to count over this range of the hole's depth, in sides of its known surroundings.
_TOO_FAR = (0.8, 1.4)


def surface_share(ratio: Planes | float) -> Planes:
    """How far data of some variogram `ratio` are a surface, whose slopes run on into a hole."""
    return ramp(ratio, *_SURFACE)


def smoothness(hole: Hole) -> float:
    """The `surface_share` of a hole's surroundings, at the scale of its depth."""
    if hole.guidance and not hole.guidance.level:  # strokes name values, and not slopes
        return 0
    target = hole.target(hole.level_of(THIN_DEPTH))
    short, long = variogram_ratio(target, 1, 2), variogram_ratio(target, 2, 2)
    # Noise hides a smooth surface from short steps most, so a rise would go on.
    overall = long + max(long - short, 0)
    if not surface_share(overall):
        return 0
    # An edge between two grounds can pass for a slope, and kriging would smear it. So the
    # flat places must agree, which grain rules out, and the steep ones, which a cliff does.
    share = surface_share(min(overall, _least_ratio(target, 2) + _LENIENCE))
    measured = np.count_nonzero(hole.context) ** (1 / hole.ndim)
    return float(share * (1 - ramp(hole.depth / measured, *_TOO_FAR)))


def _least_ratio(target: Target, lag: int) -> float:
    """The lower variogram ratio at a `lag`, of a `target`'s flat and steep places."""
    starts = subsample(np.flatnonzero(target.weight == 1), MANY // 2)
    at = starts + np.multiply.outer(lag * np.arange(3), target.grid.axis_strides)[..., None]
    at = at[..., (target.weight.take(at, mode="clip") == 1).all((0, 1))]
    if at.shape[-1] * _STEEP < 1:  # a narrow ring has too few places with room along every axis
        return variogram_ratio(target, lag, 1)
    first, middle, last = target.planes[:-1].take(at, 1).swapaxes(0, 1)
    steps = np.array([middle - first, last - middle, last - first])  # by channel, axis and place
    slopes = np.sort(np.sqrt(np.square(steps).sum((1, 2))))
    n = slopes.shape[1]
    flat, steep = slopes[:, : math.ceil(_FLAT * n)], slopes[:, n - math.ceil(_STEEP * n) :]
    sums = np.array([flat.sum(1), steep.sum(1)])
    return float(np.square(2 * sums[:, 2] / (sums[:, 0] + sums[:, 1] + TINY)).min())


def is_signal(hole: Hole) -> bool:
    """Whether a hole is kriged under an autoregressive model, whose variance can be relied on."""
    return hole.ndim == 1 and hole.given is None


def krige_hole(hole: Hole) -> Kriged:
    """The kriging estimate at a hole's pixels."""
    if is_signal(hole):
        return _krige_gaps(hole)
    values, weight = hole.levels[0].values[:-1], hole.levels[0].weight[None]
    if hole.given is not None:
        values, weight = np.nan_to_num(hole.given), np.isfinite(hole.given).astype(np.float32)
    return krige(values, weight, hole.ndim, hole.work).at(hole.flat)


def krige_far(hole: Hole) -> Estimate:
    """The estimate at the pixels of a hole in an image, under the variogram of its surroundings."""
    values = np.ascontiguousarray(hole.levels[0].values[:-1, 0])
    return krige_stationary(values, hole.context[0], hole.touched[0][0], hole.depth, hole.work)


def rough_variance(hole: Hole, values: Planes) -> Planes:
    """The error variance that the roughness round a hole's filled `values` implies."""
    planes, inside = hole.levels[0].values[:-1].copy(), hole.touched[0]
    planes[:, inside] = values
    return local_variance(planes, hole.context | inside, hole.flat)


def unexplained_shares(hole: Hole) -> Planes:
    """The share of each value's variance that is left once its pixel's other channels are known."""
    given = hole.target(0).given
    if given is None:
        return np.ones((1, 1), np.float32)
    covariance = channel_covariance(hole.levels[0].values[:-1], hole.context)
    left = np.zeros(given.shape, np.float32)
    patterns, kinds = np.unique(np.isnan(given), axis=0, return_inverse=True)
    precision = inverse(covariance)
    for kind, lacks in enumerate(patterns):
        shares = np.diag(inverse(precision[lacks][:, lacks])) / np.diag(covariance)[lacks]
        left[np.ix_(kinds.ravel() == kind, lacks)] = 1 if lacks.all() else shares
    return left.T


def local_means(hole: Hole, values: Planes, radius: int, *, with_known: bool = False) -> Planes:
    """A hole's `values`, smoothed by two box filters of some `radius`.

    The means are over the hole's pixels alone, or `with_known` over known ones too, which hold 0.
    """
    shape, flat = hole.context.shape, hole.flat
    plane, once, twice = np.zeros((3, *shape), np.float32)

    def sums(line: Planes | float) -> Planes:
        plane.reshape(-1)[flat] = line
        return box_sum(box_sum(plane, radius, hole.work, once), radius, hole.work, twice).take(flat)

    return np.array([*map(sums, values)]) / (box_sizes(hole, radius, 2) if with_known else sums(1))


def box_sizes(hole: Hole, radius: int, times: int = 1) -> Planes:
    """What a box filter of some `radius`, applied so many `times`, sums to at a hole's pixels."""
    sizes = np.ones(len(hole.flat), np.float32)
    for axis in range(3 - hole.ndim, 3):
        line = np.ones((1, 1, hole.context.shape[axis]), np.float32)
        for _ in range(times):
            line = box_sum(line, radius, hole.work)
        sizes *= line.take(hole.points[axis])
    return sizes


def _krige_gaps(hole: Hole) -> Kriged:
    """The estimate of a signal's gaps, under a model of its surroundings and of its sources."""
    values, known, start = _long_stretch(hole)
    others = [_samples(bank) for bank in hole.banks(0)[hole.n_own :]]
    estimate = krige_signal(values, known, others, hole.work)
    return estimate.at(start + hole.flat)


def _long_stretch(hole: Hole) -> tuple[Planes, Mask, int]:
    """The longest stretch of a signal round a hole, its known samples, and where the box starts."""
    values, known = hole.levels[0].values[:-1, 0, 0], hole.context[0, 0]
    if hole.own_origin is None:
        return values, known, 0
    (wide, usable), start = _samples(hole.banks(0)[0]), int(hole.own_origin[2])
    first, last = max(start - MOST_SAMPLES, 0), start + len(known) + MOST_SAMPLES
    before, after = slice(first, max(start, 0)), slice(max(start + len(known), 0), last)
    if not 0 <= start + len(known) // 2 < len(usable):
        before = after = slice(0, 0)
    values = np.hstack([wide[:, before], values, wide[:, after]])
    return values, np.concatenate([usable[before], known, usable[after]]), len(usable[before])


def _samples(bank: Bank) -> tuple[Planes, Mask]:
    """The samples (channels, n) in a signal's bank, and which (n,) of them are usable."""
    coverage = bank.grid.inner(np.asarray(bank.coverage))
    return bank.grid.inner(bank.features)[:-1, 0, 0], coverage[0, 0] > 0
