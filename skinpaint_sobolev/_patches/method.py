"""The multiscale method as the engine sees it: how far it reads, its banks, and its fill."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._core.boxes import extent
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.region import Region
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.memory import Bank, Grid, Mask
from .._numerics.basics import span
from .._numerics.pyramid import make_banks, scaled
from . import presets
from .boundary import boundary_level
from .energy import scan_energy
from .hole import Hole
from .pipeline import fill_hole

_LEAST_MARGIN = 16  # enough to tell one period of a pattern from the next, in an image


class Multiscale:
    """The method ``"multiscale"``, set up for some options and a number of axes."""

    approximate = True
    gap = 4  # holes this close lie in one another's patches

    def __init__(self, options: Options, ndim: int) -> None:
        self.options, self.ndim = options, ndim
        # A batch of specks has no search to speak of, so the search's options rule it out.
        searching = (
            options.patch_size,
            options.footprint,
            options.structure_weight,
            options.max_iter,
        )
        self.takes_specks = ndim == 2 and options.blend and all(o is None for o in searching)
        widest = presets.TEXTURE.search
        self.pad = scan_energy(widest.first, widest.structure_weight, options, ndim).pad

    def auto_radius(self, region: Region) -> int:
        """The width of the ring that a region is filled from.

        In an image it holds a few periods of a texture round a small hole, and stays near the size
        of a large one. A signal has far fewer candidates at any distance, and a volume far more.
        """
        depth = region.depth
        widths = 256 + 8 * depth, 12 + 1.25 * depth + 18 * math.sqrt(depth), 12 + depth
        return int(widths[self.ndim - 1]) + max(self.pad)

    def margin(self, region: Region) -> int:
        """How far round a region a lattice, or the same place in another picture, is sought."""
        return max(self._near_margin(region), self.auto_radius(region) // 2)

    def measure(self, windows: Sequence[tuple[NDArray[Any], Mask]], work: Work) -> Scale:
        """The scale of some windows, with a range for each channel."""
        return Scale.measure(windows, work).by_channel(windows)

    def bank_bytes(self, shape: Sequence[int], n_channels: int) -> int:
        """The bytes of all levels of a window's banks, and of the pyramid behind them."""
        return int(4 * (2 * n_channels + 6) * Grid(shape, self.pad).size / (1 - 0.5**self.ndim))

    def build(
        self, pixels: NDArray[Any], usable: Mask, scale: Scale, region: Region | None, work: Work
    ) -> list[Bank]:
        """A window's banks down to one pixel; for one region, only those that it needs."""
        n_levels = (max(usable.shape) - 1).bit_length() + 1
        if region is not None:
            n_levels = min(n_levels, self._n_levels(region, True) + 1)
        return make_banks(scaled(pixels, usable, scale, work, self.pad), n_levels, work)

    def fill(self, job: Job, with_info: bool, work: Work) -> Fill:
        """Fill a region."""
        return fill_hole(self.make_hole(job, work), self.options, self.margin(job.region))

    def make_hole(self, job: Job, work: Work) -> Hole:
        """The pyramid round a job's region."""
        region = job.region
        with_band = region.depth > presets.SHALLOW_DEPTH or (self.options.n_trials or 1) > 1
        return Hole(job, self._near_margin(region), self._n_levels(region, with_band), work)

    def _near_margin(self, region: Region) -> int:
        """The margin of a hole's box, which has room for a patch at the coarsest level."""
        top = presets.level_of(region.depth, self.ndim, presets.THIN_DEPTH)
        return max((max(self.pad) + 1) << top, span(_LEAST_MARGIN, self.ndim))

    def _n_levels(self, region: Region, with_band: bool) -> int:
        top = presets.level_of(region.depth, self.ndim, presets.THIN_DEPTH)
        return (
            max(top, boundary_level(extent(region.box), region.depth) + 1 if with_band else 0) + 1
        )
