"""A plain ground, such as paper or clear alpha, which a fill must not put objects on."""

from dataclasses import dataclass

import numpy as np

from .._kernels.filters import dilate
from .._kernels.memory import Bank, Floats, Indices, Mask, Planes
from .pyramid import Level, make_banks
from .rim import Samples
from .shading import unshaded
from .survey import Survey

_RIM = {1: 40, 2: 2, 3: 2}  # its width, by number of axes
_FEWEST = 12  # pixels of the rim, to tell a plain one
_MOST_SAMPLED = 4096
_DEVIATIONS = 5  # an object is this many of the rim's deviations beyond its range,
_CONTRAST = 15  # and the boldest near the hole is this many
_FAR, _MOST_DRIFT = 10, 0.9  # pixels from the hole, and deviations between there and the rim
_STRAY = 0.01  # the share of a noisy ground that may lie outside its range
_MOST_SLOPE = 0.5  # deviations a pixel, away from the hole


@dataclass(frozen=True, eq=False)
class Ground:
    """The range of each channel's ground: unbounded if it is not plain, a point if constant."""

    low: Planes
    high: Planes

    @property
    def in_all_channels(self) -> bool:
        """Whether the fill is plain, and not just some of its channels."""
        return bool(np.isfinite(self.low).all())

    def objects(self, values: Planes) -> Mask:
        """Which pixels of some channels are not ground."""
        return np.logical_or.reduce(
            [
                (v < a) | (v > b)
                for v, a, b in zip(values, self.low, self.high, strict=False)
                if a > -np.inf
            ]
        )

    def alone(self, survey: Survey) -> Survey:
        """A survey whose context and sources hold only ground, if the sources have any."""
        work, sources = survey.work, []
        for banks in survey.sources:
            grid = banks[0].grid
            values = grid.inner(banks[0].features)
            weight = (_usable(banks[0]) & ~self.objects(values)).astype(np.float32)
            sources.append(make_banks(Level.of(values, weight, grid.pad), len(banks), work))
        if not any(len(banks[0].blocks) for banks in sources):
            sources = []
        objects = self.objects(survey.levels[0].values) & survey.context
        excluded = dilate(objects, 1) & ~survey.near(_RIM[survey.ndim])
        return survey.without(excluded, sources)

    def is_lattice(self, survey: Survey, points: Samples, sites: Samples) -> bool:
        """Whether the objects that some points copy from their own picture recur a period on."""
        assert survey.own_origin is not None
        here = points + survey.own_origin
        places = np.concatenate([2 * sites - here, 2 * here - sites])
        return self._are_objects(survey.banks(0)[0], places)

    def is_same_place(self, survey: Survey, point: Samples, site: Samples) -> bool:
        """Whether the objects round the hole also stand round the site that a point copies."""
        around = np.argwhere(self.objects(survey.levels[0].values) & survey.context)
        return self._are_objects(survey.banks(0)[site[0]], around + site[1:] - point)

    def _are_objects(self, bank: Bank, places: Samples) -> bool:
        """Whether a bank has objects at most of those places that it covers."""
        places = places[((places >= 0) & (places < bank.grid.shape)).all(1)]
        places = places[_usable(bank)[*places.T]]
        again = self.objects(bank.grid.inner(bank.features)[:, *places.T])
        return bool(np.count_nonzero(again) >= 0.8 * len(places))


def find_ground(survey: Survey) -> Ground | None:
    """The ground of a hole, if all round it some channel is plain, and elsewhere it is not."""
    rim = survey.rim(_RIM[survey.ndim])
    if len(rim) < _FEWEST // 2 + 2 * survey.ndim:
        return None
    sample = slice(None, None, len(rim) // _MOST_SAMPLED | 1)
    some = survey.levels[0].at(rim[sample])
    if (_contrast(some) <= _CONTRAST / 4 * some.std(1, dtype=float)).all():
        return None
    values = survey.levels[0].at(rim)
    low, high, contrast = values.min(1), values.max(1), _contrast(values)
    rest = unshaded(some, np.column_stack(np.unravel_index(rim[sample], survey.context.shape)))
    deviation, inner = rest.std(1), survey.near(1).take(rim[sample])
    plain = contrast > _CONTRAST * deviation
    if inner.any() and not inner.all():
        plain &= np.abs(rest[:, inner].mean(1) - rest[:, ~inner].mean(1)) <= _MOST_SLOPE * deviation
    plain &= (high == low) | (high - low < contrast / 2) & _is_grain(survey, rim[sample], deviation)
    if not (plain.all() or (plain := high == low).any()) or not contrast[plain].any():
        return None
    room = np.where(plain, (_DEVIATIONS - 3) * deviation + 1e-6 * (high > low), np.inf)
    ground = Ground((low - room).astype(np.float32), (high + room).astype(np.float32))
    if _drifts(survey, ground, some, deviation):
        return None
    given = survey.target(0).given
    # Known channels inside the hole may show an object that the rim does not.
    return None if given is not None and ground.objects(given.T).mean() > _STRAY else ground


def _contrast(values: Planes) -> Planes:
    """How far beyond some values each channel's sources go, which run from 0 to 1."""
    return np.maximum(values.min(1), 1 - values.max(1))


def _drifts(survey: Survey, ground: Ground, rim: Planes, deviation: Floats) -> bool:
    """Whether a ground has another level further out, as round the top of a noisy hill."""
    ring = np.flatnonzero(survey.near(_FAR) & ~survey.near(_FAR // 2) & survey.context)
    values = survey.levels[0].at(ring[:: len(ring) // _MOST_SAMPLED | 1])
    values = values[:, ~ground.objects(values)]
    if values.shape[1] < _FEWEST:
        return False
    steps = np.abs(np.median(values, 1) - np.median(rim, 1))
    return bool((steps > _MOST_DRIFT * deviation)[np.isfinite(ground.low)].any())


def _is_grain(survey: Survey, rim: Indices, deviation: Floats) -> Mask:
    """Whether each channel varies along the rim hardly more than from one pixel to the next."""
    stride = survey.context.shape[2] if survey.ndim > 1 else 1
    values = survey.levels[0].values[:-1].reshape(survey.n_channels, -1)
    pairs = (
        rim[np.isin(rim + stride, rim)]
        if len(rim) < _MOST_SAMPLED
        else rim[rim + stride < values.shape[1]]
    )
    pairs = pairs[survey.context.take(pairs + stride)]
    if not len(pairs):
        return deviation == 0
    return deviation <= 3 * (values[:, pairs + stride] - values[:, pairs]).std(1)


def _usable(bank: Bank) -> Mask:
    assert bank.coverage is not None
    return bank.grid.inner(bank.coverage) > 0
