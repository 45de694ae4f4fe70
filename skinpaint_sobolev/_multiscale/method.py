"""The multiscale method as the engine sees it: how far it reads, its banks, and its fill."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._data.boxes import extent
from .._data.job import Fill, Job
from .._data.region import Region
from .._data.scale import Scale
from .._data.work import Work
from .._inputs.options import Options
from .._kernels.memory import Bank, Grid, Mask
from . import presets
from .analysis.boundary import boundary_level
from .hole import Hole
from .pipeline import fill_hole
from .plan import may_have_several
from .pyramid import make_banks, scaled
from .registration.repeats import repeated
from .specks import fill_sheet

# By number of axes: the automatic search radius is a + b depth + c √depth. In an image, that
# holds a few periods of a texture round a small hole, and stays near the size of a large one.
_RADIUS = {1: (256, 8, 0), 2: (12, 1.25, 18), 3: (12, 1, 0)}
_LEAST_MARGIN = {1: 128, 2: 16, 3: 6}  # enough to tell one period of a pattern from the next


class Multiscale:
    """``method="multiscale"``."""

    approximate = True
    gap = 4  # holes this close lie in one another's patches

    def __init__(self, options: Options, ndim: int) -> None:
        self.options, self.ndim = options, ndim
        # A sheet has no search to speak of, so the search's options rule it out.
        searching = (
            options.patch_size,
            options.footprint,
            options.structure_weight,
            options.max_iter,
        )
        self.takes_sheets = ndim == 2 and options.blend and all(o is None for o in searching)
        self.pad = max(
            preset.energy(preset.first, options, ndim).pad
            for preset in (presets.THIN, presets.SCENE, presets.TEXTURE)
        )

    def auto_radius(self, region: Region) -> int:
        """The widest that any recipe searches round a region."""
        a, b, c = _RADIUS[self.ndim]
        if self.options.n_trials == 1:  # which looks only close by
            c = 0
        return int(a + b * region.depth + c * math.sqrt(region.depth)) + max(self.pad)

    def margin(self, region: Region) -> int:
        """How far evidence of what a hole held is sought: a lattice, or the same place."""
        return max(self._near_margin(region), self.auto_radius(region) // 2)

    def measure(self, windows: Sequence[tuple[NDArray[Any], Mask]], work: Work) -> Scale:
        """A range for each channel."""
        return Scale.measure(windows, work).by_channel(windows)

    def bank_bytes(self, shape: Sequence[int], n_channels: int) -> int:
        """All levels of the values, roughness and coverage, and of the pyramid behind them."""
        return int(4 * (2 * n_channels + 6) * Grid(shape, self.pad).size / (1 - 0.5**self.ndim))

    def build(
        self, pixels: NDArray[Any], usable: Mask, scale: Scale, region: Region | None, work: Work
    ) -> list[Bank]:
        """Banks down to one pixel; for one region, only those that it needs."""
        n_levels = (max(usable.shape) - 1).bit_length() + 1
        if region is not None:
            n_levels = min(n_levels, self._n_levels(region, True) + 1)
        return make_banks(scaled(pixels, usable, scale, work, self.pad), n_levels, work)

    def repeats(self, job: Job, work: Work) -> bool:
        """Whether a region has an exact repeat."""
        return repeated(self.make_hole(job, work)) is not None

    def fill(self, job: Job, with_info: bool, work: Work) -> Fill:
        """Fill a region."""
        if job.region.sheet:
            return fill_sheet(job, self.options.average, work)
        return fill_hole(self.make_hole(job, work), self.options, self.margin(job.region))

    def make_hole(self, job: Job, work: Work) -> Hole:
        """The pyramid round a job's region."""
        region = job.region
        with_rim = may_have_several(self.options, region.depth)
        return Hole(job, self._near_margin(region), self._n_levels(region, with_rim), work)

    def _near_margin(self, region: Region) -> int:
        """Room for a patch at the coarsest level."""
        top = presets.level_of(region.depth, self.ndim, presets.THIN_DEPTH)
        return max((max(self.pad) + 1) << top, _LEAST_MARGIN[self.ndim])

    def _n_levels(self, region: Region, with_rim: bool) -> int:
        top = presets.level_of(region.depth, self.ndim, presets.THIN_DEPTH)
        return max(top, boundary_level(extent(region.box), region.depth) + 1 if with_rim else 0) + 1
