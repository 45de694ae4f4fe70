"""Samples of the band of known pixels round a hole, at each level of its pyramid."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._core.boxes import extent
from ..._kernels import boundary as kernels
from ..._kernels.alignment import Aligner
from ..._kernels.filters import dilate
from ..._kernels.memory import Planes
from ..._numerics.basics import FEW, TINY
from ..hole import Hole
from .noise import estimate_noise

Samples = NDArray[np.int32]  # each a (plane, row, column) in the box of a level

_RADIUS = 28  # the band is sampled, and first matched, at the finest level where it is no wider
_N_INSIDE = 48  # samples of the hole
# Irrational steps spread a sequence evenly over a cube without a random generator.
_SPREAD = (
    np.outer(range(1, 5 * FEW), [0.8191725133961645, 0.6710436067037893, 0.5497004779019703]) % 1
)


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
        self._aligners: dict[int, Aligner] = {}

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

    def aligner(self, level: int, points: Samples) -> Aligner:
        """The kernel that fits warps to some points of a level."""
        usual = points is self._points.get(level)
        if usual and level in self._aligners:
            return self._aligners[level]
        place = self.centre / 2**level, self.radius / 2**level
        banks, values = self.hole.kernel_banks(level), self.values(level, points)
        aligner = Aligner(banks, points, values, self.inside(level), *place)
        return self._aligners.setdefault(level, aligner) if usual else aligner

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
