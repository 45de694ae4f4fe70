"""The multiscale method's steps: build a window's banks; survey a region, and fill it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.boxes import Box, extent, grown
from .._data.job import Fill, Job
from .._data.region import Region
from .._data.scale import Scale
from .._data.work import Work
from .._inputs.options import Options
from .._kernels.memory import Grid, Mask
from .._kernels.state import Banks
from . import styles
from .descent import Descent
from .exact_copies import RIM, copy_repeat
from .pyramid import Pyramid, make_banks, make_levels, scaled
from .searches import Searches
from .survey import Survey
from .trend import fit_trend

# By number of axes: the automatic search radius is a + b depth + c √depth. In an image, that
# holds a few periods of a texture round a small hole, and stays near the size of a large one.
_RADIUS = {1: (256, 8, 0), 2: (12, 1.25, 18), 3: (12, 1, 0)}
_LEAST_MARGIN = {1: 128, 2: 16, 3: 6}  # enough to tell one period of a pattern from the next
_LEAST_REACH = {1: 200, 2: 16, 3: 6}  # of a style's search, however shallow the hole
_TREND_CELLS = 16  # a trend is fitted at the level where a window has about so many cells a side


class Multiscale:
    """``method="multiscale"``."""

    approximate = True
    gap = 4  # holes this close lie in one another's patches

    def __init__(self, options: Options, ndim: int) -> None:
        self.options, self.ndim = options, ndim
        energies = [
            style.energy(settings, options, ndim)
            for style in (styles.THIN, styles.SCENE, styles.TEXTURE)
            for settings in (style.first, style.again, style.finer)
        ]
        self.features, self.pad = energies[0].features, max(energy.pad for energy in energies)

    def auto_radius(self, region: Region) -> int:
        """The widest that any style searches round a region."""
        a, b, c = _RADIUS[self.ndim]
        return int(a + b * region.depth + c * math.sqrt(region.depth)) + max(self.pad)

    def margin(self, region: Region) -> int:
        """Room for a patch at the coarsest level."""
        top = styles.top_level(region.depth, self.ndim)
        return max((max(self.pad) + 1) << top, _LEAST_MARGIN[self.ndim])

    def bank_bytes(self, shape: Sequence[int], n_channels: int) -> int:
        """All levels of the features, roughness and coverage, and of the pyramid behind them."""
        n_planes = n_channels * (len(self.features) + 1) + 5
        return int(4 * n_planes * Grid(shape, self.pad).size / (1 - 0.5**self.ndim))

    def build(
        self, pixels: NDArray[Any], usable: Mask, scale: Scale, region: Region | None, work: Work
    ) -> Pyramid:
        """Banks down to one pixel; for one region, only those it needs, and less their trend."""
        n_banks = (max(usable.shape) - 1).bit_length() + 1
        trend_level = (max(usable.shape) // (_TREND_CELLS + 1)).bit_length()
        if region is not None:
            n_banks = styles.top_level(region.depth, self.ndim) + 1
        n_levels = max(n_banks, trend_level + 1)
        values = scaled(pixels, usable, scale, work)
        levels = make_levels(values, usable, n_levels, work)
        trend = None
        if region is not None and self.options.blend:
            coarse = levels[trend_level]
            trend = fit_trend(coarse.values[:-1], coarse.weight, 1 << trend_level, usable.shape)
        if trend is not None:
            trend.subtract(values, np.zeros(3, int))
            levels = make_levels(values, usable, n_levels, work)
        return Pyramid(make_banks(levels, n_banks, self.features, self.pad, work), trend)

    def fill(self, job: Job, with_info: bool, work: Work) -> Fill:
        """Copy an exact repeat if there is one, and else fill from coarse to fine."""
        box = grown(job.region.box, self.margin(job.region), job.picture.holes.shape)
        survey = Survey(job, box, work)
        target, banks = survey.targets[0], Banks(survey.banks(0))
        near = job.region.within(RIM, box)
        if survey.trend is None and copy_repeat(target, near, banks, survey.own_origin, work):
            work.advance(len(target))
            order, sides = np.arange(len(target), dtype=np.int32), (2 * RIM + 1,) * self.ndim
            return Fill.of(target, box, np.ones(len(target)), order, [0.0], sides)
        fill = self._descend(survey, box, with_info)
        if survey.trend is not None and survey.own_origin is not None:
            here = survey.trend.at(target.points + survey.own_origin)
            fill.correction = fill.correction + (here - survey.trend.at(fill.sites[:, 1:]))
        return fill

    def _descend(self, survey: Survey, box: Box, with_info: bool) -> Fill:
        job, style, depth = survey.job, survey.style(), survey.job.region.depth
        top = min(style.first_level(depth), len(survey.levels) - 1)
        widest = job.radius or max(survey.banks(0)[0].grid.shape)
        reach = max(style.reach * depth, style.reach_along * max(extent(job.region.box)))
        radius = int(min(_LEAST_REACH[self.ndim] + max(self.pad) + reach, widest))
        narrowed = self.options.search_radius == "auto" and radius < (job.radius or 0)
        searches = Searches(
            self.options,
            style,
            self.ndim,
            [Banks(survey.banks(level)) for level in range(top + 1)],
            survey.shifts(top, style.n_shifts),
            job.scale.unit,
            survey.own_origin,
            radius,
            narrowed,
        )
        sloping = style.surface or survey.trend is not None
        filled = Descent(survey.targets[: top + 1], searches, depth, survey.work).run(sloping)
        target, sides = filled.target, searches.energy(style.finer if top else style.again).sides
        fill = Fill.of(target, box, filled.trust, filled.order, filled.totals, sides)
        fill.sloping = sloping
        if with_info and narrowed and survey.own_origin is not None:
            steps = (target.sites[:, 1:] - target.points - survey.own_origin)[
                target.sites[:, 0] == 0
            ]
            # A pixel with nothing usable so near has gone farther.
            fill.radius = radius if ((steps**2).sum(1) <= radius**2).all() else None
        return fill
