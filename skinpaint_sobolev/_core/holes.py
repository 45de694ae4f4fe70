"""Cutting a mask into regions that are filled independently of one another.

While a region is filled, the holes of all others count as unknown. So regions can run on any
threads in any order, and each needs only its own surroundings.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .boxes import Box, extent, grown, whole
from .limits import MAX_HOLE_PIXELS
from .picture import Picture
from .region import Region, SpeckBatch, make_region, stack_windows

# The side, by number of axes, of the tiles in which shallow holes are batched and long ones cut.
# A tile is enough work to hide the interpreter's share, and its bank stays near the caches.
_TILE = {1: 65536, 2: 320, 3: 48}
_SHALLOW = 4  # holes no deeper than this are batched
_TILES_PER_DEPTH = 32  # a hole is cut only if it is this many times longer than deep
_MOST_MEASURED = 2**17  # the depth of a larger box is measured on a sample of its pixels
_REMEASURED = range(_SHALLOW, 33)  # the depths at which a region may in truth be shallow

_SPECK_LENGTHS = np.array([1, 2, 3, 5, 7, 10, 16, 26])  # of each class; a longer hole is no speck
# The side of each class's windows, which hold a copy and patches to learn from; 0 is for no speck.
_SPECK_SIDES = np.r_[np.maximum(3 * _SPECK_LENGTHS + 6, _SPECK_LENGTHS + 12), 0]
_SPECK_PIXELS = 100  # the most in a speck, or in a few that lie close together
_LONGEST_CHAIN, _LONGEST_LINK = 64, 7  # a chain of specks that is taken apart, and each speck in it
_FEWEST_SPECKS = 32  # that repay batching
# The windows of specks may cover the picture so many times: where a fill is quick anyway or is a
# best estimate, and else. Denser specks share a search, which errs less and takes twice as long.
_MOST_COVERED, _MANY_SPECKS = (1, 4), 2000
_ROOM = 40  # pixels for each run: with fewer, most specks join holes that cover the picture
_LEAST_KNOWN = 0.75  # of a speck's window
_BATCH_PIXELS = 100_000  # in a batch's windows: hides the interpreter's share, within the caches


@dataclass(frozen=True, eq=False)
class Holes:
    """A table of the holes in a picture of some `shape` (plane, row, column) with `ndim` axes."""

    runs: Indices  # (n_runs, 4), hole after hole
    owners: Indices  # (n_runs,): the hole of each run
    lows: Indices  # (n, 3): the first corner of each hole's box
    highs: Indices  # (n, 3): and the corner beyond its last pixel
    longest: Indices  # (n,): the length of each hole's longest run
    sizes: Indices  # (n,): in pixels
    shape: tuple[int, ...]
    ndim: int

    @classmethod
    def of(cls, runs: Indices, gap: int, shape: tuple[int, ...], ndim: int) -> "Holes":
        """The holes of some `runs` in raster order, joined where they come within `gap` pixels."""
        if not len(runs):
            none = runs[:, 0]
            return cls(runs, none, runs[:, :3], runs[:, :3], none, none, shape, ndim)
        return cls.labelled(runs, kernels.group(runs, gap), shape, ndim)

    @classmethod
    def labelled(cls, runs: Indices, labels: Indices, shape: tuple[int, ...], ndim: int) -> "Holes":
        """The holes of some `runs`, each of which has the first run of its hole as its label."""
        owners, lows, highs, longest, sizes = kernels.measure(runs, labels)
        if sizes.sum() > MAX_HOLE_PIXELS:
            raise ValueError(
                f"The mask holds more than {MAX_HOLE_PIXELS:,} pixels. Fill the image in chunks "
                "with skinpaint_sobolev.dask."
            )
        if len(sizes) > 1:
            order = np.argsort(owners, kind="stable")
            runs, owners = runs.take(order, 0), owners[order]
        return cls(runs, owners, lows, highs, longest, sizes, shape, ndim)

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, which: Mask) -> "Holes":
        """Some of the holes."""
        if which.all():
            return self
        kept = which[self.owners]
        owners = (np.cumsum(which) - 1)[self.owners[kept]]
        names = "lows", "highs", "longest", "sizes"
        columns = {name: getattr(self, name).compress(which, 0) for name in names}
        return replace(self, runs=self.runs.compress(kept, 0), owners=owners, **columns)

    def region(self, index: int) -> Region:
        """One hole as a region."""
        return Region(self._runs_of(index), self._box_of(index), int(self.depths[index]))

    @cached_property
    def lengths(self) -> Indices:
        """The longest side of each hole's box."""
        return np.asarray(np.maximum.reduce((self.highs - self.lows).T.copy()))

    @cached_property
    def depths(self) -> Indices:
        """For each hole, about the largest distance from one of its pixels to a known one."""
        # A hole is at most half as deep as it is narrow, which spares dust a measurement.
        sides = (self.highs - self.lows)[:, 3 - self.ndim :]
        widths = np.array([*sides.T[:-1], self.longest])
        is_bounded = (sides < self.shape[3 - self.ndim :]).T
        depths = (np.where(is_bounded, widths, 2 * _SHALLOW + 1).min(0) + 1) // 2
        for index in np.flatnonzero(depths > _SHALLOW).tolist():
            depths[index] = self._measure_depth(index)
        return np.asarray(depths)

    @cached_property
    def is_long(self) -> Mask:
        """Which holes are scratches that are worth cutting into pieces."""
        return np.asarray(self.lengths > 2 * self._piece_sides)

    @cached_property
    def speck_sides(self) -> Indices:
        """The side of each hole's window if it is a speck in an image, and else 0."""
        sides = _SPECK_SIDES[np.searchsorted(_SPECK_LENGTHS, self.lengths)]
        fits = (self.sizes <= _SPECK_PIXELS) & (sides <= min(self.shape[1:])) & (self.ndim == 2)
        return np.where(fits, sides, 0)

    def pieces(self, index: int) -> Iterator[Region]:
        """A long hole in pieces. They overlap, so that each one's core has its true context."""
        region, side = self.region(index), int(self._piece_sides[index])
        for core, runs in _tiles(region.runs, region.box, side, 2 * region.depth + 4):
            if len(_clipped(runs, core)):
                yield self.remeasured(make_region(runs, region.depth, core))

    def remeasured(self, region: Region) -> Region:
        """A thin `region` with its own true depth, in place of a sample's or its whole hole's.

        A sample takes a sieve of small holes for a thick one, and wires are deep where they cross.
        """
        if region.depth not in _REMEASURED or math.prod(extent(region.box)) > 8 * _MOST_MEASURED:
            return region
        depth = kernels.depth(region.runs, grown(region.box, 1, self.shape), 1)
        return replace(region, depth=depth) if 0 < depth < region.depth else region

    def loosened(self) -> "Holes":
        """These holes, with each short chain of tiny specks taken apart."""
        is_chain = (self.lengths > _LONGEST_LINK // 2) & (self.lengths <= _LONGEST_CHAIN)
        rows = np.flatnonzero((is_chain & (self.longest <= _LONGEST_LINK))[self.owners])
        if not len(rows) or self.ndim != 2:
            return self
        rows = rows[np.lexsort(self.runs[rows].T[2::-1])]
        runs, owners = self.runs[rows], self.owners[rows]
        parts, lows, highs, *_ = kernels.measure(runs, kernels.group(runs, 1))
        is_long = ((highs - lows).max(1) > _LONGEST_LINK)[parts]
        is_loose = np.bincount(owners, is_long, len(self))[owners] == 0
        labels = self.owners.copy()
        labels[rows[is_loose]] = len(self) + parts[is_loose]
        _, firsts, labels = np.unique(labels, return_index=True, return_inverse=True)
        return Holes.labelled(self.runs, firsts[labels], self.shape, self.ndim)

    @cached_property
    def _piece_sides(self) -> Indices:
        return np.asarray(np.maximum(_TILE[self.ndim], _TILES_PER_DEPTH * self.depths))

    def _runs_of(self, index: int) -> Indices:
        return self.runs[slice(*np.searchsorted(self.owners, [index, index + 1]))]

    def _box_of(self, index: int) -> Box:
        return tuple(map(slice, self.lows[index].tolist(), self.highs[index].tolist()))

    def _measure_depth(self, index: int) -> int:
        box = grown(self._box_of(index), 1, self.shape)
        sides = extent(box)
        step = math.ceil((math.prod(sides) / _MOST_MEASURED) ** (1 / self.ndim))
        # Only the sample is painted: the box of a long scratch may not fit in memory.
        depth = kernels.depth(self._runs_of(index), box, step)
        return max(depth * step - (step - 1) // 2, 1) if depth >= 0 else max(sides)


def make_regions(picture: Picture, holes: Holes, *, batch: bool, cut: bool) -> list[Region]:
    """A region for each of a picture's `holes`; maybe `batch` shallow ones, and `cut` long ones.

    A hole that touches no known pixel is in no batch, whose surroundings would decide its outcome.
    """
    tile, small = _TILE[holes.ndim], np.zeros(len(holes), bool)
    if batch:
        small = (holes.depths <= _SHALLOW) & (holes.lengths <= tile)
        if picture.ignored is not None or picture.has_infinities:
            small &= _touch_known(picture, holes)
    regions: list[Region] = []
    for index in np.flatnonzero(~small).tolist():
        if cut and holes.is_long[index]:
            regions += holes.pieces(index)
        else:
            region = holes.region(index)
            is_sampled = math.prod(extent(region.box)) > _MOST_MEASURED
            regions.append(holes.remeasured(region) if cut and is_sampled else region)
    if small.any():
        tiles = np.ravel_multi_index((holes.lows // tile).T, np.array(holes.shape) // tile + 1)
        rows = np.flatnonzero(small[holes.owners])
        places = np.asarray(tiles)[holes.owners[rows]]
        order = np.argsort(places, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(places[order])) + 1):
            depth = int(holes.depths[holes.owners[own]].max())
            regions.append(make_region(holes.runs.take(own, 0), depth))
    return regions


def separate_regions(picture: Picture, gap: int, *, batch: bool = False) -> list[Region]:
    """The regions of all holes of a picture, which are joined within `gap` pixels, and uncut."""
    holes = Holes.of(picture.runs(), gap, picture.holes.shape, picture.ndim)
    return make_regions(picture, holes, batch=batch, cut=False)


def find_dust(holes: Holes, *, average: bool) -> Holes | None:
    """The loosened `holes`, if their specks are many, and sparse enough to have a window each."""
    if len(holes) < _FEWEST_SPECKS or len(holes.runs) * _ROOM > math.prod(holes.shape):
        return None
    holes = holes.loosened()
    sides = holes.speck_sides
    most = _MOST_COVERED[0] if average or len(holes) < _MANY_SPECKS else _MOST_COVERED[1]
    is_sparse = np.square(sides).sum() <= most * math.prod(holes.shape)
    return holes if np.count_nonzero(sides) >= _FEWEST_SPECKS and is_sparse else None


def batch_specks(picture: Picture, holes: Holes) -> tuple[list[Region], Holes]:
    """Regions that are batches of the specks among a picture's `holes`, and the other holes.

    Whether a hole is in a batch depends on its own window alone.
    """
    sides, regions = holes.speck_sides.copy(), []
    for side in np.unique(sides[sides > 0]).tolist():
        members = np.flatnonzero(sides == side)
        corners = (holes.lows + holes.highs - side)[members, 1:] // 2
        corners = corners.clip(0, np.subtract(holes.shape[1:], side))
        crowded = _are_crowded(picture, corners, side)
        sides[members[crowded]] = 0
        specks, corners = holes.take(sides == side), corners[~crowded]
        count = _BATCH_PIXELS // side**2
        for first in range(0, len(specks), count):
            rows = slice(*np.searchsorted(specks.owners, [first, first + count]))
            runs, windows, own = specks.runs[rows], specks.owners[rows] - first, corners[first:]
            local = np.column_stack([windows, runs[:, 1:] - own[windows][:, [0, 1, 1]]])
            batch = SpeckBatch(side, own[:count], local)
            regions.append(Region(runs, whole(holes.shape), 1, batch=batch))
    return regions, holes.take(sides == 0)


def _are_crowded(picture: Picture, corners: Indices, side: int) -> Mask:
    """Which windows of a `side` at some `corners` (n, 2) lack too much to tell what they held."""
    if picture.has_infinities or picture.ignored is not None:
        lacking = ~SpeckBatch(side, corners, corners[:0]).cut(picture).known()
    else:
        lacking = stack_windows(picture.holes, corners, side)
    counts = np.einsum("nij->n", lacking.view(np.uint8), dtype=np.uint16)
    return np.asarray(counts > (1 - _LEAST_KNOWN) * side * side)


def _touch_known(picture: Picture, holes: Holes) -> Mask:
    """Which holes have a known pixel at an end of one of their runs."""
    plane, row, start, stop = holes.runs.T
    ends = np.array([start - 1, stop]).clip(0, holes.shape[2] - 1)
    touches = picture.known((plane, row, ends)).any(0)
    return np.bincount(holes.owners[touches], minlength=len(holes)) > 0


def _tiles(runs: Indices, box: Box, side: int, margin: int) -> Iterator[tuple[Box, Indices]]:
    """The tiles of a `side` in a `box`, each with the `runs` within a `margin` of it, if any."""
    if not box:
        yield (), runs
        return
    for outer, some in _tiles(runs, box[:-1], side, margin):
        for start in range(box[-1].start, box[-1].stop, side):
            if len(own := _along(some, len(outer), start - margin, start + side + margin)):
                yield (*outer, slice(start, start + side)), own


def _clipped(runs: Indices, box: Box) -> Indices:
    for axis, part in enumerate(box):
        runs = _along(runs, axis, part.start, part.stop)
    return runs


def _along(runs: Indices, axis: int, start: int, stop: int) -> Indices:
    """What some `runs` have from `start` to `stop` along an `axis`."""
    ends = runs[:, 3] if axis == 2 else runs[:, axis] + 1
    runs = runs.compress((ends > start) & (runs[:, axis] < stop), 0)
    if axis == 2:
        runs[:, 2:] = runs[:, 2:].clip(start, stop)
    return runs
