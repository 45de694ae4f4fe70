"""A uniform background, such as paper or clear alpha, which a fill must not put objects on.

Blank paper matches the margin round any word, so a search would write false text into a redaction.
The objects are therefore taken out of the sources, unless there is evidence for one in the hole.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.filters import dilate
from .._kernels.memory import Bank, Floats, Indices, Mask, Planes
from .._numerics.basics import LEAST_OVERLAP, MANY, subsample
from .._numerics.pyramid import Level, make_banks
from .boundary import Samples, unshaded
from .hole import Hole

BAND_WIDTH = {1: 40, 2: 2, 3: 2}  # by number of axes
_MOSTLY, _FADED = 0.8, 1 / 3  # objects recur if that share of them keeps this of its contrast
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


@dataclass(frozen=True, eq=False)
class Background:
    """The range of each channel's background: unbounded unless it is uniform."""

    low: Planes
    high: Planes

    @property
    def in_all_channels(self) -> bool:
        """Whether every channel is uniform, and not just some."""
        return bool(np.isfinite(self.low).all())

    def objects(self, values: Planes) -> Mask:
        """Which pixels of some channels are not background."""
        return np.logical_or.reduce(
            [
                (v < a) | (v > b)
                for v, a, b in zip(values, self.low, self.high, strict=False)
                if a > -np.inf
            ]
        )

    def alone(self, hole: Hole) -> Hole:
        """A copy of a hole whose context and sources hold only background, if they have any."""
        work, sources = hole.work, []
        for banks in hole.sources:
            grid = banks[0].grid
            values = grid.inner(banks[0].features)
            weight = (_usable(banks[0]) & ~self.objects(values)).astype(np.float32)
            sources.append(make_banks(Level.of(values, weight, grid.pad), len(banks), work))
        if not any(len(banks[0].blocks) for banks in sources):
            sources = []
        objects = self.objects(hole.levels[0].values) & hole.context
        excluded = dilate(objects, 1) & ~hole.near(BAND_WIDTH[hole.ndim])
        return hole.without(excluded, sources)

    def is_lattice(self, hole: Hole, points: Samples, nnf: Samples) -> bool:
        """Whether the objects that some points copy from their own picture recur a period on."""
        assert hole.own_origin is not None
        here, bank = points + hole.own_origin, hole.banks(0)[0]
        places = np.concatenate([2 * nnf - here, 2 * here - nnf])
        return self._recur(np.tile(_values(bank, nnf), 2), bank, places)

    def is_same_place(self, hole: Hole, point: Samples, site: Samples) -> bool:
        """Whether the objects round the hole also stand round the site that a point copies."""
        planes = hole.levels[0].values[:-1]
        around = np.argwhere(self.objects(planes) & hole.context)
        bank = hole.banks(0)[site[0]]
        return self._recur(planes[:, *around.T], bank, around + site[1:] - point)

    def _recur(self, objects: Planes, bank: Bank, places: Samples) -> bool:
        """Whether a bank shows most of some objects at their places, as far as it covers those.

        The bold ones count most, since paper in another light lies outside the background too.
        """
        seen = bank.grid.holds(places)
        seen[seen] = _usable(bank)[*places[seen].T]
        before = self._contrast(objects[:, seen])
        again = self._contrast(_values(bank, places[seen]))
        weights = np.square(before, dtype=float)
        recurring = weights[again > _FADED * before].sum()
        return bool(seen.mean() > LEAST_OVERLAP and recurring >= _MOSTLY * weights.sum())

    def _contrast(self, values: Planes) -> Planes:
        """How far some pixels lie outside the background's range."""
        return np.maximum(self.low[:, None] - values, values - self.high[:, None]).max(0, initial=0)


def _usable(bank: Bank) -> Mask:
    assert bank.coverage is not None
    return bank.grid.inner(bank.coverage) > 0


def _values(bank: Bank, places: Samples) -> Planes:
    return bank.grid.inner(bank.features)[:-1, *places.T]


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
