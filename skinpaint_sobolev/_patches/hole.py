"""The box round a hole as a pyramid, and the banks to fill it from."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._core.boxes import Box, grown, origin
from .._core.job import OWN, Job
from .._core.target import Target
from .._core.threads import Work
from .._kernels.memory import Bank, Grid, Indices, Mask, Planes
from .._kernels.state import Banks
from .._kernels.tables import Colours
from .._numerics.basics import FEW, subsample
from .._numerics.pyramid import halve_mask, make_levels, make_target, scaled, variogram_ratio
from .._numerics.regression import principal_axis
from .guidance import Guidance, expectation, read_guide
from .presets import SELECTION_DEPTH, level_of

_FEWEST_BLOCKS = 8  # a level with fewer blocks of candidates is too coarse to copy from
_WELLS = 50  # hole pixels for each known one, from which those tell nothing of the scene
_LEAST_ALLOWED = 0.25  # of the boundary: see `_context`
_MOST_GAIN = 10.0  # in trials on photos, 5 to 30 did about equally well; more would match noise


class Hole:
    """A job's region with a `margin` round it, as a pyramid of `n_levels` levels.

    Attributes
    ----------
    context : the pixels of the box that the fill is to continue
    own_origin : where the box begins in the first bank, if that is of the same picture
    sources : the banks of each source, finest first
    top : the coarsest level that has enough to copy from
    selection_level : the level at which restarts are compared
    touched : by level, the cells that hold some of the hole
    """

    def __init__(
        self,
        job: Job,
        margin: int,
        n_levels: int,
        work: Work,
        sources: Sequence[Sequence[Bank]] | None = None,
        excluded: Mask | None = None,
    ) -> None:
        self.job, self.margin, self.work = job, margin, work
        self.ndim, self.depth = job.picture.ndim, job.region.depth
        self.n_channels = job.picture.n_channels
        self.sources = sources or [source.banks for source in job.sources]
        self.box = _aligned_box(job, margin, n_levels)
        own = job.sources[0].number == OWN
        self.own_origin = origin(self.box) - origin(job.sources[0].box) if own else None
        self._near: dict[int, Mask] = {}
        self.context = self._context()
        if excluded is not None:
            self.context &= ~excluded
        finest = scaled(job.picture.pixels[self.box], self.context, job.scale, work)
        self.levels = make_levels(finest, n_levels, work)
        self.touched = [self.near(0)]
        while len(self.touched) < n_levels:
            self.touched.append(halve_mask(self.touched[-1]))
        self.top = n_levels - 1
        while self.top and sum(len(bank.blocks) for bank in self.banks(self.top)) < _FEWEST_BLOCKS:
            self.top -= 1
        self.selection_level = self.level_of(SELECTION_DEPTH)
        self._targets: dict[int, Target] = {}
        self._kernel_banks: dict[int, Banks] = {}
        self._expected: dict[int, Target] = {}
        self._ratios: dict[int, float] = {}

    @property
    def n_own(self) -> int:
        """The number of sources that are the hole's own picture: 1 or 0, and first."""
        return int(self.own_origin is not None)

    @property
    def has_others(self) -> bool:
        """Whether any source is another picture."""
        return len(self.sources) > self.n_own

    @cached_property
    def sparseness(self) -> float:
        """0 beside a boundary of known pixels, and up to 1 among a few lone ones, such as wells."""
        return max(1 - _WELLS * int(np.count_nonzero(self.context)) / self.job.region.size, 0)

    @property
    def refinement_progress(self) -> float:
        """The progress that refining the selected fields makes; proposing them makes the rest."""
        return 0.75 * self.job.region.size if self.selection_level else 0

    @cached_property
    def flat(self) -> Indices:
        """The flat indices of the hole's pixels in the box."""
        return np.flatnonzero(self.touched[0])

    @cached_property
    def points(self) -> tuple[Indices, ...]:
        """The plane, the row and the column of each of them."""
        return np.unravel_index(self.flat, self.context.shape)

    @cached_property
    def samples(self) -> Planes:
        """The channels at some pixels of the context."""
        return self.levels[0].at(subsample(np.flatnonzero(self.context), FEW))

    @cached_property
    def colours(self) -> Colours | None:
        """The weights of the channels in a match, if there are several."""
        return find_colours(self.samples) if self.n_channels > 1 else None

    @property
    def principal(self) -> Colours:
        """The `colours`, or equal weights about the mean if the channels do not vary together."""
        return self.colours or Colours([1 / math.sqrt(self.n_channels)] * self.n_channels, 1)

    @cached_property
    def guidance(self) -> Guidance | None:
        """The user's guide, if it says anything about this hole."""
        return read_guide(self.job, self.box, self.touched[0], self.top + 1, self.work)

    def level_of(self, depth: int) -> int:
        """The finest level at which the hole is at most `depth` deep, as the sources allow."""
        return min(level_of(self.depth, self.ndim, depth), self.top)

    def level_for(self, n_pixels: int) -> int:
        """The finest level at which the hole has about `n_pixels` or fewer, as the sources allow.

        A thin hole is never taken so far that it vanishes.
        """
        sizes = (self.job.region.size >> self.ndim * level for level in range(self.level_of(2)))
        return sum(size > n_pixels for size in sizes)

    def near(self, radius: int) -> Mask:
        """The pixels of the box within `radius` of the hole."""
        if radius not in self._near:
            self._near[radius] = self.job.region.within(radius, self.box)
        return self._near[radius]

    def band(self, width: int) -> Indices:
        """The flat indices of the context within `width` of the hole."""
        return np.flatnonzero(self.near(width) & self.context)

    def banks(self, level: int) -> list[Bank]:
        """Each source's bank at a level; one that has shrunk to a pixel stays so."""
        return [banks[min(level, len(banks) - 1)] for banks in self.sources]

    def kernel_banks(self, level: int) -> Banks:
        """The sources' banks at a level, as the kernels take them."""
        if level not in self._kernel_banks:
            self._kernel_banks[level] = Banks(self.banks(level))
        return self._kernel_banks[level]

    def grid(self, level: int) -> Grid:
        """The memory layout of a level's targets."""
        return Grid(self.touched[level].shape, self.sources[0][0].grid.pad)

    def target(self, level: int) -> Target:
        """A level's empty target, which fields take copies of."""
        if level not in self._targets:
            grid = self.grid(level)
            target = make_target(self.levels[level], self.touched[level], grid, self.work)
            if self.given is not None:
                target.given = _halved(self.given, level)[:, *target.points.T].T.copy()
            self._targets[level] = target
        return self._targets[level]

    def take_target(self, level: int) -> Target:
        """A level's empty target for the last field that needs it, which saves a copy."""
        self.variogram_ratio(level)
        return self._targets.pop(level, None) or self.target(level).copy()

    def expectation(self, level: int) -> Target:
        """What the boundary leads one to expect at a level."""
        if level not in self._expected:
            found = self.levels[level], self.touched[level], self.grid(level).pad, self.n_channels
            self._expected[level] = expectation(*found, self.work)
        return self._expected[level]

    def variogram_ratio(self, level: int) -> float:
        """How much the variance of a level's typical step grows when the step doubles."""
        if level not in self._ratios:
            self._ratios[level] = variogram_ratio(self.target(level), 1, 1)
        return self._ratios[level]

    @cached_property
    def given(self) -> Planes | None:
        """All that is known in the box, and NaN; or None, if no hole pixel has any channel."""
        picture, scale = self.job.picture, self.job.scale
        if picture.missing is None or picture.missing[self.box][self.touched[0]].all():
            return None
        pixels, readable = picture.pixels[self.box], self.context | picture.holes[self.box]
        lacking = picture.missing[self.box] | ~readable[..., None]
        if pixels.dtype.kind == "f":
            lacking |= ~np.isfinite(pixels)
        values = scaled(pixels, readable, scale, self.work).values[:-1]
        values[np.moveaxis(lacking, -1, 0)] = np.nan
        return values

    def showing(self, values: Planes) -> "Hole":
        """A copy of this hole whose pixels are given some `values`, by channel."""
        other = copy.copy(self)
        other.given = np.where(self.context, self.levels[0].values[:-1], np.float32(np.nan))
        other.given[:, self.touched[0]] = values
        other._targets = {}
        return other

    def without(self, pixels: Mask, sources: Sequence[Sequence[Bank]] = ()) -> "Hole":
        """A copy of this hole with some pixels out of its context, and perhaps other sources."""
        sources, excluded = sources or self.sources, pixels | ~self.context
        return Hole(self.job, self.margin, len(self.levels), self.work, sources, excluded)

    def _context(self) -> Mask:
        """The known pixels, less those that a source mask rules out.

        If it rules out most of the boundary, it only names a place to copy from. The fill must then
        still meet the boundary, wherever that is not far beyond the range of the sources.
        """
        picture, scale = self.job.picture, self.job.scale
        known = picture.known(self.box)
        if picture.allowed is None:
            return known
        allowed, boundary = known & picture.allowed[self.box], known & self.near(1)
        if np.count_nonzero(boundary & allowed) >= _LEAST_ALLOWED * np.count_nonzero(boundary):
            return allowed
        values = scaled(picture.pixels[self.box], known, scale, self.work).values[:-1]
        return known & (np.abs(values - 0.5) < 4).all(0)


def _aligned_box(job: Job, margin: int, n_levels: int) -> Box:
    """The box round a region, trimmed so that its cells are those of its own picture's banks."""
    box = grown(job.region.box, margin, job.picture.holes.shape)
    if job.sources[0].number != OWN:
        return box
    cell = min(1 << (n_levels - 1), 1 << (margin.bit_length() - 2))
    trims = ((origin(job.sources[0].box) - origin(box)) % cell).tolist()
    return tuple(
        slice(part.start + (trim if part.start + 2 * trim < in_hole.start else 0), part.stop)
        for part, trim, in_hole in zip(box, trims, job.region.box, strict=True)
    )


def _halved(values: Planes, times: int) -> Planes:
    """The means of cells, which are NaN if any of their pixels is."""
    for axis in (1, 2, 3) * times:
        lines = values.swapaxes(0, axis)
        cells = lines[::2].copy("K")
        cells[: len(lines) // 2] = (cells[: len(lines) // 2] + lines[1::2]) / 2
        values = cells.swapaxes(0, axis)
    return values


def find_colours(values: Planes) -> Colours | None:
    """The weights of the channels, from (channels, n) `values`; None unless they vary together.

    Channels mostly rise and fall together, so a plain distance is nearly all brightness, though it
    is the hue that tells things apart. So an error across their principal axis counts for more.
    """
    if len(values) < 2 or not values.size:
        return None
    centred = np.subtract(values, values.mean(1, float, keepdims=True), order="C")
    axis, along = principal_axis(centred)
    across = (np.square(centred).sum() - along) / (len(values) - 1)
    if not along > across:
        return None
    return Colours(axis.tolist(), math.sqrt(along / max(across, along / _MOST_GAIN**2)))
