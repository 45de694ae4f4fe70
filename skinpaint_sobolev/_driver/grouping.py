"""Cutting a mask into regions that are filled independently of one another.

While a region is filled, the holes of all others count as unknown. So regions can run on any
threads in any order, and each needs only its own surroundings.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._core.boxes import Box, extent, grown, origin, whole
from .._core.limits import MAX_HOLE_PIXELS
from .._core.picture import Picture
from .._core.region import Region, make_region, paint_runs
from .._kernels import runs as kernels
from .._kernels.memory import Indices
from .dust import sift

# The side, by number of axes, of the tiles in which shallow holes are batched and long ones cut.
# A tile is enough work to hide the interpreter's share, and its bank stays near the caches.
_TILE = {1: 65536, 2: 256, 3: 48}
_SHALLOW = 4  # holes no deeper than this are batched
_TILES_PER_DEPTH = 32  # a hole is cut only if it is this many times longer than deep
_MOST_MEASURED = 2**17  # the depth of a larger box is measured on a sample of its pixels


def find_regions(
    picture: Picture, gap: int, batch: bool, cut: bool, dust: bool = False
) -> list[Region]:
    """Join holes that come within `gap` pixels; maybe `batch` specks and `cut` long scratches.

    With `dust`, specks that are many and sparse are put into batches.
    """
    runs = picture.runs()
    if not len(runs):
        return []
    if (runs[:, 3] - runs[:, 2]).sum() > MAX_HOLE_PIXELS:
        raise ValueError(
            f"The mask holds more than {MAX_HOLE_PIXELS:,} pixels. Fill the image in chunks "
            "with skinpaint_sobolev.dask."
        )
    specks, runs = sift(picture, runs, gap) if dust else ([], runs)
    layout = picture.holes.shape, picture.ndim
    return (group_runs(runs, *layout, gap, batch, cut) if len(runs) else []) + specks


def group_runs(
    runs: Indices, shape: tuple[int, ...], ndim: int, gap: int, batch: bool, cut: bool
) -> list[Region]:
    """`find_regions` for one or more runs, in raster order, of a picture of `shape`."""
    numbers, lows, highs, longest, _ = kernels.measure(runs, kernels.group(runs, gap))
    runs = runs.take(np.argsort(numbers, kind="stable"), 0) if len(lows) > 1 else runs
    tile = _TILE[ndim]
    sides = (highs - lows)[:, 3 - ndim :]
    # A hole is at most half as deep as it is narrow, which spares dust a measurement.
    widths = sides.copy()
    widths[:, -1] = longest
    depths = (np.where(sides < shape[3 - ndim :], widths, 2 * _SHALLOW + 1).min(1) + 1) // 2
    bounds = [0, *np.bincount(numbers).cumsum().tolist()]
    for index in np.flatnonzero(depths > _SHALLOW).tolist():
        box = tuple(map(slice, lows[index].tolist(), highs[index].tolist()))
        depths[index] = _measure_depth(runs[bounds[index] : bounds[index + 1]], box, shape, ndim)
    regions: list[Region] = []
    lengths = sides.max(1)
    small = (depths <= _SHALLOW) & (lengths <= tile) & batch
    for index in np.flatnonzero(~small).tolist():
        region = make_region(runs[bounds[index] : bounds[index + 1]], int(depths[index]))
        side = max(tile, _TILES_PER_DEPTH * region.depth)
        regions += _cut(region, side, shape) if cut and lengths[index] > 2 * side else [region]
    if small.any():
        owners = np.repeat(np.arange(len(lows)), np.diff(bounds))
        places = np.asarray(np.ravel_multi_index((lows // tile).T, np.array(shape) // tile + 1))
        kept = small[owners]
        regions += _batches(runs[kept], places[owners[kept]], depths[owners[kept]])
    return regions


def _batches(runs: Indices, tiles: Indices, depths: Indices) -> Iterator[Region]:
    """A region for the runs of each tile, given the depth of the hole that each is part of."""
    order = np.argsort(tiles, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        yield make_region(runs.take(own, 0), int(depths[own].max()))


def _measure_depth(runs: Indices, box: Box, shape: tuple[int, ...], ndim: int) -> int:
    box = grown(box, 1, shape)
    sides = extent(box)
    step = math.ceil((math.prod(sides) / _MOST_MEASURED) ** (1 / ndim))
    # Only the sample is painted: the box of a long scratch may not fit in memory.
    runs = runs - origin(box)[[0, 1, 2, 2]]
    runs = -(-runs[(runs[:, :2] % step == 0).all(1)] // step)
    sample = paint_runs(runs, 0, whole([-(-side // step) for side in sides]))
    if sample.all():
        return max(sides)
    return max(kernels.depth(sample) * step - (step - 1) // 2, 1)


def _cut(region: Region, side: int, shape: tuple[int, ...]) -> Iterator[Region]:
    """Pieces of a long hole. They overlap, so that the part that is kept has its true context."""
    runs = region.runs
    spans = [
        [slice(start, start + side) for start in range(part.start, part.stop, side)]
        for part in region.box
    ]
    for core in itertools.product(*spans):
        if len(_clipped(runs, core)):
            piece = _clipped(runs, grown(core, 2 * region.depth + 4, shape))
            yield make_region(piece, region.depth, core)


def _clipped(runs: Indices, box: Box) -> Indices:
    low, high = origin(box), origin(box) + extent(box)
    runs = runs[((runs[:, :2] >= low[:2]) & (runs[:, :2] < high[:2])).all(1)]
    runs[:, 2:] = runs[:, 2:].clip(low[2], high[2])
    return runs[runs[:, 2] < runs[:, 3]]
