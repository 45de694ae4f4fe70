"""Samples of a hole's surroundings, at each level, for matching and fitting warps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._data.boxes import extent
from ..._kernels import boundary as kernels
from ..._kernels.alignment import Aligner
from ..._kernels.filters import dilate
from ..._kernels.memory import Planes
from ..hole import Hole

Samples = NDArray[np.int32]  # each a (plane, row, column) in the box of a level

_RADIUS = 28  # the rim is drawn, and first matched, at the finest level where it is no wider
_N_POOLED, _N_SAMPLES, _N_FITTED, _N_INSIDE = 1400, 1120, 280, 64
# Irrational steps spread a sequence evenly without a random generator.
_STEPS = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])
_SPREAD = np.arange(1, _N_POOLED + 1)[:, None] * _STEPS % 1


def boundary_level(sides: Sequence[int], width: int) -> int:
    """The level at which the rim of a box is drawn."""
    return ((max(sides) // 2 + width - 1) // _RADIUS).bit_length()


class Boundary:
    """The known pixels within `width` of a hole. Edges and near pixels are sampled most."""

    def __init__(self, hole: Hole, level: int, width: int) -> None:
        self.hole, self.level = hole, level
        in_hole, cells = hole.touched[level], max(round(width / 2**level), 2)
        weight = dilate(in_hole, cells) * hole.levels[level].weight
        weight *= 1 + dilate(in_hole, (cells + 2) // 3)
        self.is_empty = not weight.any()
        pool = np.array(np.unravel_index(kernels.draw(weight.ravel(), _N_POOLED), in_hole.shape))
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
        """The samples of a level that warps are fitted to."""
        if level not in self._points:
            self._points[level] = self.all_points(level)[:: _N_SAMPLES // _N_FITTED].copy()
        return self._points[level]

    def all_points(self, level: int) -> Samples:
        """The samples of a level."""
        if level not in self._all_points:
            pixels, zoom = self.hole.levels[level], 2.0 ** (self.level - level)
            self._all_points[level] = kernels.at_level(
                self._places, zoom, pixels.weight, pixels.values[-1], _N_SAMPLES
            )
        return self._all_points[level]

    def values(self, level: int, points: Samples) -> NDArray[np.float32]:
        """The channels at some points, by point."""
        return kernels.pick(self.hole.levels[level].values[:-1], points)

    def texture(self, level: int, points: Samples) -> Planes:
        """That at some points."""
        return kernels.pick(self.hole.levels[level].values[-1:], points)[:, 0]

    def inside(self, level: int) -> Samples:
        """Samples of the hole."""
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
        """The share that each of some points has in their roughness."""
        usual = points is self._points.get(level)
        if usual and level in self._structures:
            return self._structures[level]
        shares = np.square(self.texture(level, points)) + np.float32(1e-12)
        shares /= shares.sum()
        return self._structures.setdefault(level, shares) if usual else shares

    def variance_at(self, level: int) -> float:
        """Of a level's samples, as a mean over the channels."""
        return kernels.variance(self.values(level, self.points(level)))

    @cached_property
    def variance(self) -> float:
        """That at full resolution."""
        return self.variance_at(0)

    @property
    def shift_error(self) -> float:
        """The squared error of a slip by a pixel, or a mosaic's period, summed over the axes."""
        return self._steps[1]

    @cached_property
    def noise(self) -> float:
        """The deviation of white noise whose smaller steps would be those of the samples."""
        sizes = np.sort(self._steps[0])
        return float(sizes[len(sizes) * 2 // 5]) / 0.74 if len(sizes) else 0.0

    @cached_property
    def _steps(self) -> tuple[Planes, float]:
        pixels = self.hole.levels[0]
        return kernels.steps(pixels.values[:-1], pixels.weight, self.points(0), self.hole.ndim)


def sample_boundary(hole: Hole, width: int | None) -> Boundary | None:
    """A hole's rim of some `width`, if it has any known pixel."""
    if width is None:
        return None
    level = min(boundary_level(extent(hole.job.region.box), width), hole.top)
    if not hole.context.any() or (boundary := Boundary(hole, level, width)).is_empty:
        return None
    return boundary
