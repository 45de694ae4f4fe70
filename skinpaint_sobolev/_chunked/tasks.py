"""The second and third passes: cutting crops out of chunks, and filling both."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, inside, origin, overlap
from .._core.guides import guide_peaks
from .._core.limits import require_memory
from .._core.picture import Picture, four_axes, split_missing
from .._core.reading import check_target
from .._core.region import paint_runs
from .._core.threads import Work
from .._driver.bands import Group
from .._driver.outcome import Outcome
from .._driver.running import Engine
from .._kernels.memory import Indices, Mask
from .blueprint import Blueprint
from .chunks import Index, region_inside
from .planning import Block, Crop, Plan, Planner


class Piece(NamedTuple):
    """The part of a crop that lies in one chunk."""

    crop: int
    box: Box  # in the crop
    pixels: NDArray[Any]
    missing: Mask  # with one channel, unless the channels' holes differ
    allowed: Mask | None
    ignored: Mask | None
    guide: NDArray[Any] | None


class Paste(NamedTuple):
    """Filled pixels for one chunk."""

    flat: Indices  # in the chunk
    group: Group
    values: list[NDArray[Any]]  # of the result, and of any spread


Pieces = dict[int, list[Piece]]  # by team


@dataclass(frozen=True, eq=False)
class Tasks:
    """The steps for one image that follow its plan."""

    planner: Planner
    n_threads: int
    with_spread: bool  # then each chunk of the result is a pair, with its spread

    def cut(self, index: Index, block: Block, plan: Plan) -> Pieces:
        """A chunk's pieces: copies, which do not keep the chunk in memory."""
        if index not in plan.needs:
            return {}
        picture, pieces = self.planner.picture(block), defaultdict(list)
        missing = picture.holes[..., None] if picture.missing is None else picture.missing
        arrays = (
            picture.pixels,
            missing,
            picture.allowed,
            picture.ignored,
            None if picture.guide is None else picture.guide.pixels,
        )
        for team, number in plan.needs[index]:
            crop = plan.teams[team][number].box
            for chunk in self.planner.chunking.places_in(crop, index):
                box = overlap(crop, chunk)
                parts: Any = (a if a is None else a[inside(box, chunk)].copy() for a in arrays)
                pieces[team].append(Piece(number, inside(box, crop), *parts))
        return dict(pieces)

    def fill_crops(
        self, team: int, plan: Plan, blueprint: Blueprint, pieces: Sequence[Sequence[Piece]]
    ) -> list[tuple[Index, Paste]]:
        """Fill the crops of a team, one at a time, from the pieces that the chunks sent."""
        by_crop = defaultdict(list)
        for piece in itertools.chain(*pieces):
            by_crop[piece.crop].append(piece)
        pastes: list[tuple[Index, Paste]] = []
        for number, crop in enumerate(plan.teams[team]):
            picture = self._assemble(crop.box, by_crop[number])
            outs = [
                four_axes(a, -1)
                for a in _arrays(self._fill_crop(blueprint.engine(), crop, picture))
            ]
            for group, where in _filled(crop):
                pastes.extend(self._pastes(crop.box, outs, group, where))
        return pastes

    def finish(
        self,
        index: Index,
        block: Block,
        plan: Plan,
        blueprint: Blueprint,
        pastes: dict[Index, list[Paste]],
    ) -> Any:
        """A chunk of the result."""
        picture, chunk = self.planner.picture(block), self.planner.chunking.box(index)
        regions = {
            group: self.planner.inner_regions(picture.holes_of(group), chunk)
            for group in plan.groups
        }
        with Work(self.n_threads) as work:
            outs = _arrays(
                blueprint.engine().fill_regions(picture, regions, work, self.with_spread)
            )
        for paste in pastes.get(index, ()):
            at: Any = (*np.unravel_index(paste.flat[:, None], extent(chunk)), list(paste.group))
            for out, values in zip(outs, paste.values, strict=True):
                four_axes(out, picture.channel_axis)[at] = values
        return tuple(outs) if self.with_spread else outs[0]

    def fill_whole(self, block: Block, blueprint: Blueprint) -> Any:
        """The result for an image of one chunk."""
        (image, mask, ignored, allowed, guide), axis = block, self.planner.options.channel_axis
        picture = check_target(image, mask, axis, allowed, ignored)
        picture = self.planner.with_guide(
            picture, guide if guide is None else four_axes(guide, axis)
        )
        self.planner.check_units([guide_peaks(picture)], image.dtype)
        with Work(self.n_threads) as work:
            out, info = blueprint.engine().fill(
                picture, work, split=True, with_info=self.with_spread
            )
        return out if info is None else (out, info.spread)

    def _assemble(self, box: Box, pieces: Sequence[Piece]) -> Picture:
        """A crop as a picture, with its channels last."""
        like, first = self.planner.like, pieces[0]
        shape = (*extent(box), like.n_channels)
        require_memory(
            math.prod(shape) * (first.pixels.itemsize + 1),
            f"The crop round one hole, of shape {shape[3 - like.ndim : 3]},",
            "Lower search_radius, or give the workers more memory.",
        )
        pixels, lacking = np.empty(shape, first.pixels.dtype), np.empty(shape, bool)
        allowed, ignored = (
            m if m is None else np.empty(shape[:3], bool) for m in (first.allowed, first.ignored)
        )
        guide = first.guide if first.guide is None else np.empty(shape, first.guide.dtype)
        for piece in pieces:
            for array, part in zip(
                (pixels, lacking, allowed, ignored, guide), piece[2:], strict=True
            ):
                if array is not None:
                    array[piece.box] = part
        holes, missing = split_missing(lacking)
        picture = Picture(
            pixels.reshape(shape[3 - like.ndim :]), -1, holes, allowed, missing, ignored
        )
        return self.planner.with_guide(picture, guide)

    def _fill_crop(self, engine: Engine, crop: Crop, picture: Picture) -> Outcome:
        with Work(self.n_threads) as work:
            if crop.at_seam:
                return engine.fill_at_seam(picture, crop.at_seam, work, self.with_spread)
            regions = {
                group: [region_inside(region, crop.box) for region in part]
                for group, part in crop.regions.items()
            }
            return engine.fill_regions(picture, regions, work, self.with_spread)

    def _pastes(
        self, crop: Box, outs: list[NDArray[Any]], group: Group, where: Mask
    ) -> Iterator[tuple[Index, Paste]]:
        for index, chunk in self.planner.chunking.chunks_in(crop):
            box = overlap(crop, chunk)
            here = where[inside(box, crop)]
            if here.any():
                points = np.argwhere(here) + origin(inside(box, chunk))
                flat = np.ravel_multi_index(tuple(points.T), extent(chunk))
                yield (
                    index,
                    Paste(flat, group, [out[inside(box, crop)][here][:, group] for out in outs]),
                )


def _arrays(outcome: Outcome) -> list[NDArray[Any]]:
    """The pixels of an outcome, and any spread."""
    return [array for array in (outcome.array, outcome.spread) if array is not None]


def _filled(crop: Crop) -> Iterator[tuple[Group, Mask]]:
    """For each group, the pixels of a crop whose fill is kept."""
    for group, holes in crop.at_seam.items():
        yield group, paint_runs(holes.runs, 0, crop.box)
    for group, regions in crop.regions.items():
        where = np.zeros(extent(crop.box), bool)
        for region in regions:
            kept = overlap(region.box, region.core or region.box)
            where[inside(kept, crop.box)] |= region.within(0, kept)
        yield group, where


def bundle(cuts: Sequence[Pieces]) -> Pieces:
    """The pieces of some chunks, together."""
    pieces = defaultdict(list)
    for team, own in itertools.chain(*(cut.items() for cut in cuts)):
        pieces[team].extend(own)
    return dict(pieces)


def send(team: int, pieces: Pieces) -> list[Piece]:
    """A team's share of a bundle."""
    return pieces.get(team, [])


def sort_pastes(teams: Sequence[Sequence[tuple[Index, Paste]]]) -> dict[Index, list[Paste]]:
    """The pastes of all teams, by chunk."""
    by_chunk = defaultdict(list)
    for index, paste in itertools.chain(*teams):
        by_chunk[index].append(paste)
    return dict(by_chunk)
