"""A look at a hole's surroundings, which decides how it is filled."""

from collections.abc import Sequence

import numpy as np

from .._data.boxes import Box, origin
from .._data.job import OWN, Job
from .._data.work import Work
from .._kernels.memory import Bank, Indices, Mask
from . import styles
from .pyramid import Pyramid, box_sum, growth, halve_mask, make_levels, make_target, scaled
from .shifts import Shifts, find_shifts
from .styles import Style

_FEWEST_BLOCKS = 8  # a level with fewer blocks of candidates is too coarse to copy from
_MOST_MATCHED = 2**17  # shifts are matched at the finest level whose banks are no larger
_MOST_BANKS = 32  # and only against so many banks
_RIM_PER_DEPTH = 0.7  # the width of the rim that they match
# The width, in coarse pixels, of the ring that tells a texture from a scene.
_RING = 8
_LOCAL = 4  # the radius, in coarse pixels, of the means that are compared along it
# On the tuning set (doc/method.rst), about 1 texture in 100 is more uneven than this, and 1 photo
# in 15 less.
_MOST_UNEVEN = 0.26
_BRIGHTNESS_SHARE = 0.4  # of the unevenness, beside that of the roughness
# On terrain and gradients `growth` exceeds this; on the tuning set's photos it stays below.
_LEAST_SURFACE = 2.7
_MOST_SAMPLED = 4096


class Survey:
    """The pyramid of the box round a region, and the banks to fill it from."""

    def __init__(self, job: Job, box: Box, work: Work) -> None:
        self.job, self.work = job, work
        first = job.sources[0]
        # Where the box begins in the first bank, if that is of the same picture.
        self.own_origin: Indices | None = None
        if first.number == OWN:
            self.own_origin = origin(box) - origin(first.box)
        self.trend = first.banks.trend if isinstance(first.banks, Pyramid) else None
        known = job.picture.known(box)
        values = scaled(job.picture.pixels[box], known, job.scale, work)
        if self.trend is not None and self.own_origin is not None:
            self.trend.subtract(values, self.own_origin)
        top = styles.top_level(job.region.depth, job.picture.ndim)
        while top and sum(len(bank.blocks) for bank in self.banks(top)) < _FEWEST_BLOCKS:
            top -= 1
        self.levels = make_levels(values, known, top + 1, work)
        self.touched = [job.region.within(0, box)]  # by level, the cells with some of the hole
        while len(self.touched) <= top:
            self.touched.append(halve_mask(self.touched[-1]))
        pad = first.banks[0].grid.pad
        self.targets = work.map(
            lambda i: make_target(self.levels[i], self.touched[i], pad), range(top + 1), known.size
        )

    def banks(self, level: int) -> Sequence[Bank]:
        """Each source's bank at a level; one that has shrunk to a pixel stays so."""
        return [source.banks[min(level, len(source.banks) - 1)] for source in self.job.sources]

    def style(self) -> Style:
        """The style that suits the hole."""
        if self.job.region.depth <= styles.THIN.depth:
            style = styles.THIN
        else:
            style = styles.TEXTURE if self._unevenness() < _MOST_UNEVEN else styles.SCENE
            style = style.in_a_volume() if self.job.picture.ndim == 3 else style
        smooth = growth(self.targets[-1], 2, 2) > _LEAST_SURFACE
        return style.on_a_surface() if smooth else style

    def shifts(self, top: int, count: int) -> Shifts | None:
        """The best shifts of the whole hole, found no higher than the level `top`."""
        if not count or len(self.job.sources) > _MOST_BANKS:
            return None
        for level in range(top + 1):
            banks = self.banks(level)
            if sum(bank.grid.size for bank in banks) <= _MOST_MATCHED:
                width = max(round(_RIM_PER_DEPTH * self.job.region.depth / 2**level), 2)
                hole, rim = self.touched[level], self._ring(level, width)
                return find_shifts(level, self.levels[level], hole, rim, banks, count)
        return None

    def _ring(self, level: int, width: int) -> Mask:
        hole = self.touched[level]
        return (box_sum(hole.astype(np.float32), width, self.work) > 0) & ~hole

    def _unevenness(self) -> float:
        """How much the local roughness and brightness change along the ring round the hole."""
        fine, coarse = self.levels[0], self.levels[-1]
        ring = self._ring(len(self.levels) - 1, _RING) & (coarse.weight > 0)
        step = int((fine.weight.size / _MOST_SAMPLED) ** (1 / self.job.picture.ndim)) + 1
        every = (slice(None, None, step),) * 3
        sample = fine.values[(slice(-1), *every)][:, fine.weight[every] > 0]
        if not ring.any() or not sample.size:
            return np.inf
        sums = [box_sum(plane * coarse.weight, _LOCAL, self.work)[ring] for plane in coarse.values]
        local = np.array(sums, float) / box_sum(coarse.weight, _LOCAL, self.work)[ring]
        variance, roughness = sample.var(1, dtype=float).sum(), local[-1].mean()
        if variance == 0 or roughness == 0:
            return np.inf
        return local[-1].std() / roughness + _BRIGHTNESS_SHARE * local[:-1].var(1).sum() / variance
