"""Samples of the band of known pixels round a hole, its noise, and when a match of it is true."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import extent
from .._kernels import boundary as kernels
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Planes
from .._kernels.simd import N_LANES
from .._numerics.alignment import Samples, Template
from .._numerics.basics import FEW, TINY
from .._numerics.pyramid import usable_samples
from .._numerics.regression import combined, least_squares
from .hole import Hole

_RADIUS = 28  # the band is sampled, and first matched, at the finest level where it is no wider
_N_INSIDE = 48  # samples of the hole
# Irrational steps spread a sequence evenly over a cube without a random generator.
_SPREAD = (
    np.outer(range(1, 5 * FEW), [0.8191725133961645, 0.6710436067037893, 0.5497004779019703]) % 1
)
_OF_STEP, _OF_NOISE, _OF_VARIANCE = 0.25, 2.5, 0.3  # the errors that a reliable copy may have
_FALSE_ALARMS = 0.01  # the most matches that chance may be expected to give
_MOST_ALIKE = 0.75  # even on a plain background, each sample that matches is some evidence


def boundary_level(sides: Sequence[int], width: int) -> int:
    """The level at which a band of some `width` round a box of some `sides` is sampled."""
    return ((max(sides) // 2 + width - 1) // _RADIUS).bit_length()


class Boundary:
    """The known pixels within `width` of a hole. Edges and near pixels are sampled most."""

    def __init__(self, hole: Hole, level: int, width: int) -> None:
        self.hole, self.level = hole, level
        touched, cells = hole.touched[level], max(round(width / 2**level), 2)
        weight = dilate(touched, cells) * hole.levels[level].weight
        weight *= 1 + dilate(touched, (cells + 2) // 3)
        self.is_empty = not weight.any()
        pool = np.array(np.unravel_index(kernels.draw(weight.ravel(), len(_SPREAD)), touched.shape))
        self._places = _SPREAD + pool.T
        points = hole.target(0).points
        self._inside = points[(_SPREAD[:_N_INSIDE, 0] * len(points)).astype(int)]
        self.centre = (self._inside.min(0) + self._inside.max(0)) / 2
        self.radius = float(np.abs((pool << level) - self.centre[:, None]).max()) + 1
        self._points: dict[int, Samples] = {}
        self._all_points: dict[int, Samples] = {}
        self._structures: dict[int, NDArray[np.float32]] = {}

    def points(self, level: int) -> Samples:
        """A quarter of a level's samples, which warps are fitted to."""
        if level not in self._points:
            self._points[level] = self.all_points(level)[::4].copy()
        return self._points[level]

    def all_points(self, level: int) -> Samples:
        """All the samples of a level."""
        if level not in self._all_points:
            pixels, zoom = self.hole.levels[level], 2.0 ** (self.level - level)
            self._all_points[level] = kernels.at_level(
                self._places, zoom, pixels.weight, pixels.values[-1], 4 * FEW
            )
        return self._all_points[level]

    def values(self, level: int, points: Samples) -> NDArray[np.float32]:
        """The channels at some points, by point."""
        return kernels.pick(self.hole.levels[level].values[:-1], points)

    def texture(self, level: int, points: Samples) -> Planes:
        """The texture feature at some points."""
        return kernels.pick(self.hole.levels[level].values[-1:], points)[:, 0]

    def inside(self, level: int) -> Samples:
        """Samples of the hole itself."""
        return self._inside >> level

    def template(self, level: int, points: Samples | None = None) -> Template:
        """What warps are fitted to at `level`: the usual samples, or some other `points`."""
        points = self.points(level) if points is None else points
        banks = self.hole.kernel_banks(level)
        return Template(banks, points, self.values(level, points), self.inside(level))

    def structure(self, level: int, points: Samples) -> NDArray[np.float32]:
        """The share that each of some points has in their squared texture feature."""
        usual = points is self._points.get(level)
        if usual and level in self._structures:
            return self._structures[level]
        shares = np.square(self.texture(level, points)) + np.float32(TINY)
        shares /= shares.sum()
        return self._structures.setdefault(level, shares) if usual else shares

    def variance_at(self, level: int) -> float:
        """The variance of a level's samples, as a mean over the channels."""
        return kernels.variance(self.values(level, self.points(level)))

    @cached_property
    def variance(self) -> float:
        """The variance of the samples at full resolution."""
        return self.variance_at(0)

    @property
    def shift_error(self) -> float:
        """The squared error of a shift by a pixel, or a mosaic's period, summed over the axes."""
        return self._steps[1]

    @cached_property
    def noise(self) -> float:
        """The deviation of the noise, from the steps between neighbours."""
        return estimate_noise(np.square(self._steps[0]) / 2)

    @cached_property
    def _steps(self) -> tuple[Planes, float]:
        pixels = self.hole.levels[0]
        return kernels.steps(pixels.values[:-1], pixels.weight, self.points(0), self.hole.ndim)


def sample_boundary(hole: Hole, width: int | None) -> Boundary | None:
    """A hole's boundary band, unless its `width` is None or it has no known pixel."""
    if width is None:
        return None
    level = min(boundary_level(extent(hole.job.region.box), width), hole.top)
    if not hole.context.any() or (boundary := Boundary(hole, level, width)).is_empty:
        return None
    return boundary


# The normal scores of the middles of the six lowest tenths. The rest of a sample may show edges.
_SCORES = np.array([-1.645, -1.036, -0.674, -0.385, -0.126, 0.126])


def estimate_noise(squares: NDArray[Any], n_averaged: int = 1) -> float:
    """The deviation of normal errors, from a trimmed mean of their squares.

    Edges do not count, and unlike a median it does not jump with the steps of integer data. Each
    square may be the mean over `n_averaged` channels. NaN is left out.
    """
    if not (count := math.ceil(np.count_nonzero(squares >= 0) * len(_SCORES) / 10)):
        return 0
    variance = 2 / (9 * n_averaged)  # of the cube root of such a mean, which is nearly normal
    roots = 1 - variance + _SCORES * math.sqrt(variance)
    return math.sqrt(np.sort(squares)[:count].mean(dtype=float) / (roots * roots * roots).mean())


def reliable_error(step: float, noise: float, variance: float = math.inf) -> float:
    """The greatest mean squared error at which a copy is taken for the true content of a hole.

    Such a copy fits much better than it would one pixel off, which costs a mean squared `step`,
    once the `noise` of both pictures is allowed for. A fine texture passes for noise too, so the
    copy must also explain most of the `variance` round the hole.
    """
    return min(_OF_STEP * step + _OF_NOISE * noise * noise, _OF_VARIANCE * variance)


def beats_chance(hole: Hole, n_samples: float, error: float) -> bool:
    """Whether no source is likely to match `n_samples` by chance, with a mean squared `error`.

    This is an a contrario test (Desolneux, Moisan and Morel, "Meaningful alignments", IJCV, 2000).
    """
    banks = hole.banks(0)
    n_places = N_LANES * sum(len(bank.blocks) for bank in banks)
    if n_places * _MOST_ALIKE ** max(n_samples, 0) < _FALSE_ALARMS:
        return True
    bank = max(banks, key=lambda bank: len(bank.blocks))
    some = usable_samples(bank, FEW // 3)
    close = np.square(some[:, None] - some[..., None]).mean(0) <= 4 * error + TINY
    share = (np.count_nonzero(close) - len(close) + 1) / close.size
    return bool(n_places * min(share, _MOST_ALIKE) ** max(n_samples, 0) < _FALSE_ALARMS)


def unshaded(values: Planes, points: Indices) -> Floats:
    """Channels at some points, less the planes that fit them."""
    terms = (points - points.mean(0)).T
    centred = values - values.mean(1, float, keepdims=True)
    return centred - combined(least_squares(terms, centred), terms)
