"""The first pass: which holes can be filled within their chunks, and the crops of all others."""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from .._core.boxes import Box, extent, grown, hull, join_runs, origin
from .._core.guide import Guide
from .._core.guides import check_units, guide_peaks
from .._core.notices import warn_of_infinities
from .._core.options import Options
from .._core.picture import Picture, four_axes
from .._core.reading import NOTHING_KNOWN, can_mark_holes, check_picture
from .._core.region import Region
from .._core.shapes import NO_MARKS
from .._driver.bands import Census, Group
from .._driver.running import make_method
from .._driver.torus import Torus, Unrolled
from .._driver.training import SPLIT_GAP, split_runs
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .blueprint import Blueprint
from .chunks import Chunks, Index, region_inside, runs_from

# Crossing regions that start in one cell of this side, by number of axes, share a crop. Specks
# then do not each carry a copy of the same surroundings.
_CELL = {1: 4096, 2: 128, 3: 24}

Block = Sequence[Any]  # a chunk of the image, mask, ignore mask, source mask and guide, or None
Guided = tuple[float, Any]  # the zoom and the dtype that a guide was given with


class Findings(NamedTuple):
    """What the survey of a chunk found."""

    census: Census
    # The runs that are in no inner region, by group of channels. None is for any other group.
    crossing: dict[Group | None, Indices]
    marked: bool  # whether it has a mask, or could mark its own holes
    infinite: bool  # whether infinite values stay in it
    peaks: tuple[float, float]  # of its guide and its known pixels, if it has a guide


class Crop(NamedTuple):
    """A box, which may go round, that holds all that some crossing regions read."""

    box: Box
    regions: dict[Group, list[Region]]
    at_seam: dict[Group, Unrolled]  # in place of regions


class Plan(NamedTuple):
    """The crops of each team, and for each chunk the (team, crop) numbers that need it."""

    groups: list[Group]
    teams: list[list[Crop]]
    needs: dict[Index, list[tuple[int, int]]]


@dataclass(frozen=True, eq=False)
class Planner:
    """The geometry of the fill of one image."""

    options: Options
    chunking: Chunks
    like: Picture
    has_source: bool
    n_teams: int
    guided: Guided | None

    def picture(self, block: Block) -> Picture:
        """A chunk with its masks."""
        image, mask, ignored, allowed, guide = block
        axis = self.options.channel_axis
        picture = check_picture(image, mask, axis, allowed, ignore_mask=ignored)
        return self.with_guide(picture, guide if guide is None else four_axes(guide, axis))

    def with_guide(self, picture: Picture, pixels: Any) -> Picture:
        """A part of the image with the same part of the enlarged guide, if there is one."""
        if self.guided is None:
            return picture
        return replace(picture, guide=Guide(pixels, picture.holes.shape, self.guided[0]))

    def check_units(self, peaks: Sequence[tuple[float, float]], dtype: Any) -> None:
        """Raise if the `guide_peaks` of all chunks show a guide in other units than the image."""
        if self.guided is not None:
            guide, image = map(max, zip(*peaks, strict=True))
            check_units(guide, image, self.guided[1], dtype)

    def survey(self, index: Index, block: Block) -> Findings:
        """Survey a chunk for each group that its channels may turn out to be in."""
        picture, chunk = self.picture(block), self.chunking.box(index)
        census = Census.of(picture)
        holes: dict[Group | None, Mask] = {None: picture.holes}
        if picture.missing is not None:
            # Any other group has a channel that this chunk lacks altogether, and so all its holes.
            groups = census.possible_groups(self.options)
            holes |= {group: picture.holes_of(group) for group in groups}
        crossing = {group: self._crossing(mask, chunk) for group, mask in holes.items()}
        marked = block[1] is not None or can_mark_holes(block[0])
        return Findings(census, crossing, marked, picture.keeps_infinities(), guide_peaks(picture))

    def plan(self, surveys: Sequence[Findings], blueprint: Blueprint, dtype: Any) -> Plan:
        """Deal out the crops of the crossing regions, the largest first."""
        census = functools.reduce(operator.add, (found.census for found in surveys))
        if not any(found.marked for found in surveys):
            raise ValueError(NO_MARKS.format(dtype))
        if any(found.infinite for found in surveys):
            warn_of_infinities()
        self.check_units([found.peaks for found in surveys], dtype)
        groups = blueprint.engine().groups(census)
        runs = {
            group: join_runs([f.crossing.get(group, f.crossing[None]) for f in surveys])
            for group in groups
        }
        if len(runs[groups[0]]) and not any(map(census.n_known, groups[0])):
            raise ValueError(NOTHING_KNOWN)
        plan = Plan(groups, [[] for _ in range(self.n_teams)], defaultdict(list))
        crops = sorted(self._crops(runs), key=lambda crop: -math.prod(extent(crop.box)))
        for count, crop in enumerate(crops):
            number, team = divmod(count, self.n_teams)
            plan.teams[team].append(crop)
            for index in dict(self.chunking.chunks_in(crop.box)):
                plan.needs[index].append((team, number))
        return plan

    def inner_regions(self, holes: Mask, chunk: Box) -> list[Region]:
        """The inner regions of a chunk, in its coordinates.

        A piece of a long hole never is one, as the cuts depend on the whole hole.
        """
        return [
            region_inside(region, chunk)
            for region in self._regions(runs_from(kernels.find(holes), chunk))
            if region.core is None
            and not self._torus.meets_seam(region.box, self._torus.reach(region))
            and hull([self._window(region), chunk]) == chunk
        ]

    @cached_property
    def _torus(self) -> Torus:
        method, shape = make_method(self.options, self.like.ndim), self.chunking.shape
        axes = self.options.wrapped(self.like.array.shape)
        return Torus(
            self.options, method, shape, self.like.ndim, axes, SPLIT_GAP, not self.has_source
        )

    def _regions(self, runs: Indices) -> list[Region]:
        return split_runs(self._torus.method, runs, self.chunking.shape, self.chunking.ndim)

    def _window(self, region: Region) -> Box:
        """The box that decides a region's fill, and where any more of its hole would show."""
        return grown(region.box, self._torus.reach(region), self.chunking.shape)

    def _crossing(self, holes: Mask, chunk: Box) -> Indices:
        rest = holes.copy()
        for region in self.inner_regions(rest, chunk):
            rest[region.box] &= ~region.within(0, region.box)
        return runs_from(kernels.find(rest), chunk)

    def _crops(self, runs_by_group: dict[Group, Indices]) -> Iterator[Crop]:
        cells: dict[Index, dict[Group, list[Region]]] = defaultdict(dict)
        for group, runs in runs_by_group.items():
            plain, at_seams = self._torus.divide(runs)
            yield from (Crop(holes.box, {}, {group: holes}) for holes in at_seams)
            for region in self._regions(plain):
                cell = tuple(origin(region.box) // _CELL[self.chunking.ndim])
                cells[cell].setdefault(group, []).append(region)
        for regions in cells.values():
            windows = [self._window(region) for part in regions.values() for region in part]
            yield Crop(hull(windows), regions, {})
