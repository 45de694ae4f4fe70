"""Samples of a hole's surroundings, at each level, for matching and fitting warps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._data.boxes import extent
from .._kernels import rims as kernels
from .._kernels.alignment import Aligner
from .._kernels.filters import dilate
from .._kernels.memory import Bank, Planes
from .pyramid import box_sum
from .recipes import level_of
from .survey import Survey

Samples = NDArray[np.int32]  # each a (plane, row, column) in the box of a level

_RADIUS = 28  # the rim is drawn, and first matched, at the finest level where it is no wider
_N_POOLED, _N_SAMPLES, _N_FITTED, _N_INSIDE = 1400, 1120, 280, 64
# Irrational steps spread a sequence evenly without a random generator.
_STEPS = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])
_SPREAD = np.arange(1, _N_POOLED + 1)[:, None] * _STEPS % 1
_UNEVEN = 0.38  # textures vary less than this in roughness, and 9 in 10 photos more
_UNEVEN_WIDE = 0.2  # likewise over five cells, which hold a brick and its mortar
_SHADED = 0.6  # of the variance: textures have less in broad cells, and most grainy photos more
_CELLS = 3  # that span the hole's depth, at most
_TONES = (0.02, 0.25, 0.5, 0.75, 0.98)  # as quantiles
_SAME_TONE, _NOISY_TONE = 0.01, 0.04  # a squared gap over the variance; under noise, up to this
_PEAKED = 0.3  # 6 in 10 places on buildings have more, and 1 in 10 in other photos
_MOSTLY = 0.7  # of the samples


def rim_level(sides: Sequence[int], width: int) -> int:
    """The level at which the rim of a box is drawn."""
    return ((max(sides) // 2 + width - 1) // _RADIUS).bit_length()


def _varies_less(values: Planes, share: float) -> bool:
    """Whether the deviation of some values is below a share of their mean."""
    return len(values) > 0 and kernels.variance(values[:, None]) < (share * values.mean()) ** 2


def _variance(bank: Bank) -> float:
    """That of some usable pixels of a bank, as a mean over the channels."""
    some = np.flatnonzero(np.asarray(bank.coverage))
    return kernels.variance(
        bank.features[:-1].take(some[:: len(some) // _N_POOLED | 1], 1).T.copy()
    )


class Rim:
    """The known pixels within `width` of a hole. Edges and near pixels are sampled most."""

    def __init__(self, survey: Survey, level: int, width: int) -> None:
        self.survey, self.level = survey, level
        hole, cells = survey.touched[level], max(round(width / 2**level), 2)
        weight = dilate(hole, cells) * survey.levels[level].weight
        weight *= 1 + dilate(hole, (cells + 2) // 3)
        self.is_empty = not weight.any()
        pool = np.array(np.unravel_index(kernels.draw(weight.ravel(), _N_POOLED), hole.shape))
        self._places = _SPREAD + pool.T
        points = survey.target(0).points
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
            pixels, zoom = self.survey.levels[level], 2.0 ** (self.level - level)
            self._all_points[level] = kernels.at_level(
                self._places, zoom, pixels.weight, pixels.values[-1], _N_SAMPLES
            )
        return self._all_points[level]

    def values(self, level: int, points: Samples) -> NDArray[np.float32]:
        """The channels at some points, by point."""
        return kernels.pick(self.survey.levels[level].values[:-1], points)

    def roughness(self, level: int, points: Samples) -> Planes:
        """That at some points."""
        return kernels.pick(self.survey.levels[level].values[-1:], points)[:, 0]

    def inside(self, level: int) -> Samples:
        """Samples of the hole."""
        return self._inside >> level

    def aligner(self, level: int, points: Samples) -> Aligner:
        """The kernel that fits warps to some points of a level."""
        usual = points is self._points.get(level)
        if usual and level in self._aligners:
            return self._aligners[level]
        place = self.centre / 2**level, self.radius / 2**level
        banks, values = self.survey.kernel_banks(level), self.values(level, points)
        aligner = Aligner(banks, points, values, self.inside(level), *place)
        return self._aligners.setdefault(level, aligner) if usual else aligner

    def structure(self, level: int, points: Samples) -> NDArray[np.float32]:
        """The share that each of some points has in their roughness."""
        usual = points is self._points.get(level)
        if usual and level in self._structures:
            return self._structures[level]
        shares = np.square(self.roughness(level, points)) + np.float32(1e-12)
        shares /= shares.sum()
        return self._structures.setdefault(level, shares) if usual else shares

    def variance_at(self, level: int) -> float:
        """Of a level's samples, as a mean over the channels."""
        return kernels.variance(self.values(level, self.points(level)))

    @cached_property
    def variance(self) -> float:
        """That at full resolution."""
        return self.variance_at(0)

    @cached_property
    def is_even(self) -> bool:
        """Whether the roughness is about the same all round, as in a texture.

        That of a coarse texture is so only in the wide cells of its own ring.
        """
        survey = self.survey
        if _varies_less(self.roughness(0, self.points(0)), _UNEVEN):
            return True
        if survey.own_origin is None:
            return False
        bank = survey.banks(max(level_of(survey.depth, survey.ndim, _CELLS), 2))[0]
        usable = bank.grid.inner(np.asarray(bank.coverage)) > 0
        cells = bank.grid.inner(bank.features[-1]) * usable
        total, count = (box_sum(x, 2, survey.work)[usable] for x in (cells, np.float32(1) * usable))
        return _varies_less(cells[usable], _UNEVEN) or _varies_less(total / count, _UNEVEN_WIDE)

    @cached_property
    def is_shaded(self) -> bool:
        """Whether most of the ring's contrast is broad, as in a scene."""
        survey = self.survey
        if survey.own_origin is None:
            return False
        level = max(level_of(survey.depth, survey.ndim, 2 * _CELLS), 3)
        fine, broad = (_variance(survey.banks(k)[0]) for k in (0, level))
        return broad > _SHADED * fine

    @cached_property
    def has_few_tones(self) -> bool:
        """Whether most samples lie close to one of a few tones, as in a drawing."""
        channels = self.values(0, self.points(0)).T.copy()
        tones = np.sort(channels[np.argmax([kernels.variance(c[:, None]) for c in channels])])
        few = tones[[int(share * len(tones)) for share in _TONES]]
        gaps = np.square(tones - few[:, None]).min(0)
        same = np.clip(self.noise**2, _SAME_TONE * self.variance, _NOISY_TONE * self.variance)
        return bool(np.mean(gaps < same) > _MOSTLY)

    @cached_property
    def is_built(self) -> bool:
        """Whether its edges keep to a few directions, as those of things that are built do."""
        if self.survey.ndim != 2:
            return False
        pixels = self.survey.levels[0]
        return kernels.peakedness(pixels.values[:-1], pixels.weight, self.all_points(0)) > _PEAKED

    @property
    def slip(self) -> float:
        """The squared error of a slip by a pixel, or a mosaic's period, summed over the axes."""
        return self._steps[1]

    @cached_property
    def noise(self) -> float:
        """The deviation of white noise whose smaller steps would be those of the samples."""
        sizes = np.sort(self._steps[0])
        return float(sizes[len(sizes) * 2 // 5]) / 0.74 if len(sizes) else 0.0

    @cached_property
    def _steps(self) -> tuple[Planes, float]:
        pixels = self.survey.levels[0]
        return kernels.steps(pixels.values[:-1], pixels.weight, self.points(0), self.survey.ndim)


def find_rim(survey: Survey, width: int) -> Rim | None:
    """A hole's rim of some `width`, if it has any known pixel."""
    level = min(rim_level(extent(survey.job.region.box), width), survey.top)
    if not survey.context.any() or (rim := Rim(survey, level, width)).is_empty:
        return None
    return rim
