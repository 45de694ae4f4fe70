"""Telling whether all round a hole is a uniform background."""

import math

import numpy as np

from ..._kernels.memory import Floats, Indices, Mask, Planes
from ..._numerics.basics import MANY, subsample
from ..hole import Hole
from .background import BAND_WIDTH, Background
from .shading import unshaded

_FEWEST = 12  # pixels of the band, to tell a uniform one
_DEVIATIONS = 5  # an object is this many of the band's deviations beyond its range,
_CONTRAST = 15  # and the boldest near the hole is this many
_FAR, _MOST_DRIFT = 10, 0.9  # pixels from the hole, and deviations between there and the band
_STRAY = 0.01  # the share of a noisy background that may lie outside its range
_MOST_SLOPE = 0.5  # deviations a pixel, away from the hole
_BY_CHANCE = 4  # standard errors of that slope, which are large where a signal has two ends
# Uneven light may bend a background by this share of the greatest texture feature near it. Ink has
# sharp edges, and the foot of a hill has none.
_SHADING = 0.15


def find_background(hole: Hole, fringe: int = 0) -> Background | None:
    """A hole's background, if all round it some channel is uniform, and elsewhere it is not.

    The band that is tested begins beyond a `fringe` of so many pixels.
    """
    band = hole.band(BAND_WIDTH[hole.ndim] + fringe)
    if fringe:
        band = band[~hole.near(fringe).take(band)]
    if len(band) < _FEWEST // 2 + 2 * hole.ndim:
        return None
    some = subsample(band)
    samples = hole.levels[0].at(some)
    if (_contrast(samples) <= _CONTRAST / 4 * samples.std(1, dtype=float)).all():
        return None
    values, shading = hole.levels[0].at(band), _SHADING * _greatest_texture(hole)
    low, high = values.min(1), values.max(1)
    uniform, deviation = _uniform_channels(hole, values, some, fringe, shading)
    if not (uniform.all() or (uniform := high == low).any()):
        return None
    room = np.where(uniform, (_DEVIATIONS - 3) * deviation + 1e-6 * (high > low), np.inf)
    background = Background((low - room).astype(np.float32), (high + room).astype(np.float32))
    most = np.maximum(_MOST_DRIFT * deviation, shading)
    if (uniform & (_drift(hole, background, some, fringe) > most)).any():
        return None
    given = hole.target(0).given
    # Known channels inside the hole may show an object that the band does not.
    return None if given is not None and background.objects(given.T).mean() > _STRAY else background


def _uniform_channels(
    hole: Hole, values: Planes, some: Indices, fringe: int, shading: float
) -> tuple[Mask, Floats]:
    """Which channels of a band are uniform, and their deviations at `some` of its pixels."""
    rest, contrast, span = _unshaded(hole, some), _contrast(values), np.ptp(values, 1)
    deviation, inner = rest.std(1), hole.near(1 + fringe).take(some)
    faint = contrast > _CONTRAST * deviation
    most = max(_MOST_SLOPE, _BY_CHANCE / math.sqrt(inner.sum() or 1))
    level = _step(rest, inner) <= np.maximum(most * deviation, shading / _FAR)
    even = (deviation < shading) | _is_grain(hole, some, deviation)
    tilt = np.minimum(np.ptp(hole.levels[0].at(some) - rest, 1), _FAR * shading)
    uncrossed = span - tilt < contrast / 2
    return faint & level & ((span == 0) | even & uncrossed), deviation


def _contrast(values: Planes) -> Planes:
    """How far beyond some values each channel's sources go, which run from 0 to 1."""
    return np.maximum(values.min(1), 1 - values.max(1))


def _greatest_texture(hole: Hole) -> float:
    """The greatest texture feature in the context, and in a sample of the first source."""
    bank = hole.banks(0)[0]
    some = slice(None, None, bank.grid.size // MANY | 1)
    sampled = bank.features[-1, some][np.asarray(bank.coverage)[some] == 1]
    return float(sampled.max(initial=hole.levels[0].values[-1].max()))


def _unshaded(hole: Hole, flat: Indices) -> Floats:
    points = np.column_stack(np.unravel_index(flat, hole.context.shape))
    return unshaded(hole.levels[0].at(flat), points)


def _step(values: Floats, inner: Mask) -> Floats:
    """By channel, the gap between the means of the `inner` pixels and of the others."""
    if inner.all() or not inner.any():
        return np.zeros(len(values))
    return np.abs(values[:, inner].mean(1) - values[:, ~inner].mean(1))


def _drift(hole: Hole, background: Background, band: Indices, fringe: int) -> Floats:
    """How far a background has another level further out, as round the top of a noisy hill."""
    outer, inner = (hole.near(distance + fringe) for distance in (_FAR, _FAR // 2))
    ring = np.flatnonzero(outer & ~inner & hole.context)
    ring = subsample(ring)
    ring = ring[~background.objects(hole.levels[0].at(ring))]
    if len(ring) < _FEWEST:
        return np.zeros(hole.n_channels)
    near, far = np.split(_unshaded(hole, np.append(band, ring)), [len(band)], 1)
    return np.abs(np.median(far, 1) - np.median(near, 1))


def _is_grain(hole: Hole, band: Indices, deviation: Floats) -> Mask:
    """Whether each channel varies along a band hardly more than from one pixel to the next."""
    stride = hole.context.shape[2] if hole.ndim > 1 else 1
    values = hole.levels[0].values[:-1].reshape(hole.n_channels, -1)
    pairs = (
        band[np.isin(band + stride, band)]
        if len(band) < MANY
        else band[band + stride < values.shape[1]]
    )
    pairs = pairs[hole.context.take(pairs + stride)]
    if not len(pairs):
        return deviation == 0
    return deviation <= 3 * (values[:, pairs + stride] - values[:, pairs]).std(1)
