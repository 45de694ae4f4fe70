"""What the tasks of the graph do, in plain NumPy."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.boxes import Box, extent, grown, hull, inside, join_runs, origin, overlap
from .._data.limits import require_memory
from .._data.picture import Picture, four_axes
from .._data.region import Region
from .._data.work import Work
from .._engine.bands import usual_groups
from .._engine.running import Engine
from .._engine.training import SPLIT_GAP, ring_radius, split_runs
from .._inputs.arrays import NOTHING_KNOWN, check_picture
from .._inputs.options import Options
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .chunks import Chunks, Index, region_inside, runs_from
from .recipe import Recipe, bare_engine

# Crossing regions that start in one cell of this side, by number of axes, share a crop. Specks
# then do not each carry a copy of the same surroundings.
_CELL = {1: 4096, 2: 128, 3: 24}

Regions = list[list[Region]]  # for each group of channels that is matched jointly


class Crop(NamedTuple):
    """Crossing regions, and a box that holds all that they read."""

    box: Box
    regions: Regions


class Plan(NamedTuple):
    """The crops of each group, and for each chunk the (group, crop) numbers that need it."""

    groups: list[list[Crop]]
    needs: dict[Index, list[tuple[int, int]]]


class Piece(NamedTuple):
    """The part of a crop that lies in one chunk."""

    crop: int
    box: Box
    pixels: NDArray[Any]
    missing: Mask  # with one channel, unless the channels' holes differ
    allowed: Mask | None


class Paste(NamedTuple):
    """Filled pixels for one chunk."""

    box: Box
    channels: slice
    where: Mask
    values: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Tasks:
    """The steps for one image. A `block` is a chunk of the image, mask and source mask."""

    options: Options
    chunking: Chunks
    like: Picture
    has_source: bool
    n_groups: int
    n_threads: int

    def survey(self, index: Index, block: Sequence[Any]) -> list[Indices]:
        """The runs of a chunk that are in no inner region, for each group of channels."""
        engine, box = self._bare_engine(), self.chunking.box(index)
        image, mask, _ = block
        if image is None:  # it cannot mark holes, so it is not read
            parts = [check_picture(mask, mask, None)] * self._n_parts
        else:
            parts = self._parts(check_picture(image, mask, self.options.channel_axis))
        crossing = []
        for part in parts:
            rest = part.holes.copy()
            for region in self._inner_regions(engine, part, box):
                rest[region.box] &= ~region.within(0, region.box)
            crossing.append(runs_from(kernels.find(rest), box))
        return crossing

    def plan(self, surveys: Sequence[Sequence[Indices]]) -> Plan:
        """Deal out the crops of the crossing regions, the largest first."""
        plan = Plan([[] for _ in range(self.n_groups)], defaultdict(list))
        crops = self._crops([join_runs(pieces) for pieces in zip(*surveys, strict=True)])
        crops.sort(key=lambda crop: -math.prod(extent(crop.box)))
        for count, crop in enumerate(crops):
            number, group = divmod(count, self.n_groups)
            plan.groups[group].append(crop)
            for index in self.chunking.chunks_in(crop.box):
                plan.needs[index].append((group, number))
        return plan

    def cut(self, index: Index, block: Sequence[Any], plan: Plan) -> list[list[Piece]]:
        """A chunk's pieces for each group: copies, which do not keep the chunk in memory."""
        pieces: list[list[Piece]] = [[] for _ in plan.groups]
        if index not in plan.needs:
            return pieces
        picture, chunk = self._picture(block), self.chunking.box(index)
        missing = picture.holes[..., None] if picture.missing is None else picture.missing
        for group, number in plan.needs[index]:
            box = overlap(plan.groups[group][number].box, chunk)
            at = inside(box, chunk)
            allowed = None if picture.allowed is None else picture.allowed[at].copy()
            piece = Piece(number, box, picture.pixels[at].copy(), missing[at].copy(), allowed)
            pieces[group].append(piece)
        return pieces

    def fill_group(
        self, group: int, plan: Plan, recipe: Recipe, pieces: Sequence[Sequence[Piece]]
    ) -> list[tuple[Index, Paste]]:
        """Fill the crops of a group, one at a time, from the pieces that the chunks sent."""
        by_crop = defaultdict(list)
        for piece in itertools.chain(*pieces):
            by_crop[piece.crop].append(piece)
        pastes: list[tuple[Index, Paste]] = []
        for number, crop in enumerate(plan.groups[group]):
            picture = self._assemble(crop.box, by_crop[number])
            regions = [[region_inside(r, crop.box) for r in part] for part in crop.regions]
            out = self._fill(recipe.engine(), picture, regions)
            pastes.extend(self._pastes(crop, four_axes(out, -1)))
        return pastes

    def finish(
        self, index: Index, block: Sequence[Any], recipe: Recipe, pastes: dict[Index, list[Paste]]
    ) -> NDArray[Any]:
        """A chunk of the result."""
        engine, picture, box = recipe.engine(), self._picture(block), self.chunking.box(index)
        regions = [self._inner_regions(engine, part, box) for part in self._parts(picture)]
        out = self._fill(engine, picture, regions)
        pixels = four_axes(out, picture.channel_axis)
        for paste in pastes.get(index, ()):
            pixels[(*inside(paste.box, box), paste.channels)][paste.where] = paste.values
        return out

    def fill_whole(self, block: Sequence[Any], recipe: Recipe) -> NDArray[Any]:
        """The result for an image of one chunk."""
        picture = self._picture(block)
        if picture.holes.all():
            raise ValueError(NOTHING_KNOWN)
        return self._fill(recipe.engine(), picture, None)

    @property
    def _n_parts(self) -> int:
        return 1 if self.options.joint_channels else self.like.n_channels

    def _parts(self, picture: Picture) -> list[Picture]:
        return [picture.channels(group) for group in usual_groups(self.options, picture)]

    def _bare_engine(self) -> Engine:
        return bare_engine(self.options, self.like)

    def _picture(self, block: Sequence[Any]) -> Picture:
        image, mask, source_mask = block
        return check_picture(image, mask, self.options.channel_axis, source_mask)

    def _fill(self, engine: Engine, picture: Picture, regions: Regions | None) -> NDArray[Any]:
        with Work(self.n_threads) as work:
            if regions is None:
                return engine.fill(picture, work, split=True)[0]
            groups = usual_groups(self.options, picture)
            return engine.fill_regions(picture, dict(zip(groups, regions, strict=True)), work)

    def _regions(self, engine: Engine, runs: Indices) -> list[Region]:
        return split_runs(engine.method, runs, self.chunking.shape, self.chunking.ndim)

    def _reach(self, engine: Engine, region: Region) -> Box:
        """The box that decides a region's fill, and where any more of its hole would show."""
        radius = 0 if self.has_source else ring_radius(self.options, engine.method, region)
        margin = max(radius, engine.method.margin(region), SPLIT_GAP)
        return grown(region.box, margin, self.chunking.shape)

    def _inner_regions(self, engine: Engine, part: Picture, chunk: Box) -> list[Region]:
        """The inner regions of a chunk, in its coordinates.

        A piece of a long hole never is one, as the cuts depend on the whole hole.
        """
        return [
            region_inside(region, chunk)
            for region in self._regions(engine, runs_from(kernels.find(part.holes), chunk))
            if region.core is None and hull([self._reach(engine, region), chunk]) == chunk
        ]

    def _crops(self, runs_by_part: Sequence[Indices]) -> list[Crop]:
        engine, size = self._bare_engine(), math.prod(self.chunking.shape)
        if any((runs[:, 3] - runs[:, 2]).sum() == size for runs in runs_by_part):
            raise ValueError(NOTHING_KNOWN)
        cells: dict[Index, Regions] = defaultdict(lambda: [[] for _ in runs_by_part])
        for part, runs in enumerate(runs_by_part):
            for region in self._regions(engine, runs):
                cells[tuple(origin(region.box) // _CELL[self.chunking.ndim])][part].append(region)
        return [
            Crop(hull([self._reach(engine, r) for r in itertools.chain(*regions)]), regions)
            for regions in cells.values()
        ]

    def _assemble(self, box: Box, pieces: Sequence[Piece]) -> Picture:
        """A crop as a picture, with its channels last."""
        shape, dtype = (*extent(box), self.like.n_channels), pieces[0].pixels.dtype
        require_memory(
            math.prod(shape) * (dtype.itemsize + 1),
            f"The crop round one hole, of shape {shape[3 - self.chunking.ndim : 3]},",
            "Lower search_radius, or give the workers more memory.",
        )
        pixels, missing = np.empty(shape, dtype), np.empty(shape, bool)
        allowed = None if pieces[0].allowed is None else np.empty(shape[:3], bool)
        for piece in pieces:
            at = inside(piece.box, box)
            pixels[at], missing[at] = piece.pixels, piece.missing
            if allowed is not None:
                allowed[at] = piece.allowed
        array = pixels.reshape(shape[3 - self.chunking.ndim :])
        return Picture(array, -1, np.asarray(missing.any(-1)), allowed, missing)

    def _pastes(self, crop: Crop, out: NDArray[Any]) -> Iterator[tuple[Index, Paste]]:
        for part, regions in enumerate(crop.regions):
            channels = slice(None) if self.options.joint_channels else slice(part, part + 1)
            for region in regions:
                kept = overlap(region.box, region.core or region.box)
                for index in self.chunking.chunks_in(kept):
                    box = overlap(kept, self.chunking.box(index))
                    where = region.within(0, box)
                    values = out[(*inside(box, crop.box), channels)][where]
                    yield index, Paste(box, channels, where, values)


def sort_pastes(groups: Sequence[Sequence[tuple[Index, Paste]]]) -> dict[Index, list[Paste]]:
    """The pastes of all groups, by chunk."""
    by_chunk = defaultdict(list)
    for index, paste in itertools.chain(*groups):
        by_chunk[index].append(paste)
    return dict(by_chunk)
