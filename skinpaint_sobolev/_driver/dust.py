"""Sorting an image's sparse specks into batches, where each costs only the few pixels round it."""

from dataclasses import replace

import numpy as np

from .._core.boxes import whole
from .._core.picture import Picture
from .._core.region import Region, SpeckBatch
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask

_LENGTHS = np.array([1, 2, 4, 7, 10, 16, 26])  # the classes of specks; a longer hole is none
# The sides of their windows, which hold a copy and patches to learn from.
_SIDES = np.maximum(3 * _LENGTHS + 6, _LENGTHS + 12)
_FEWEST = 32  # specks that repay batching
_ROOM = 40  # pixels of the picture for each run, at least: with fewer, no windows are sparse
_MOST_PIXELS = 100  # of a speck, or of a few that lie close together
_MOST_COVERED = 1.0  # of the picture, by windows
_LEAST_KNOWN = 0.75  # of a window
_BATCH_PIXELS = 100_000  # enough to hide the interpreter's share, and within the caches


def sift(picture: Picture, runs: Indices, gap: int) -> tuple[list[Region], Indices]:
    """Regions for an image's specks if they are many and sparse, and the runs that are left."""
    shape = np.array(picture.holes.shape[1:])
    if not _FEWEST <= len(runs) <= shape.prod() / _ROOM or shape.min() < _SIDES[-1]:
        return [], runs
    speck, low, high, _, sizes = kernels.measure(runs, kernels.group(runs, gap))
    if len(sizes) < _FEWEST:
        return [], runs
    low, high = low[:, 1:], high[:, 1:]
    kinds = np.searchsorted(_LENGTHS, (high - low).max(1))
    kinds[sizes > _MOST_PIXELS] = len(_SIDES)
    areas = np.square(_SIDES[kinds[kinds < len(_SIDES)]])
    if len(areas) < _FEWEST or areas.sum() > _MOST_COVERED * shape.prod():
        return [], runs
    for kind in np.unique(kinds[kinds < len(_SIDES)]):
        chosen = np.flatnonzero(kinds == kind)
        low[chosen] = ((low + high - _SIDES[kind])[chosen] // 2).clip(0, shape - _SIDES[kind])
        kinds[chosen[_crowded(picture, low[chosen], _SIDES[kind])]] = len(_SIDES)
    # Runs are sorted by class and then by speck, so that a batch takes a slice of them.
    ranks = np.argsort(kinds, kind="stable")
    rank = np.argsort(ranks)[speck]
    order = np.argsort(rank, kind="stable")
    ends, regions = np.searchsorted(kinds[ranks], range(len(_SIDES) + 1)).tolist(), []
    for kind, side in enumerate(_SIDES.tolist()):
        count = _BATCH_PIXELS // side**2
        for first in range(ends[kind], ends[kind + 1], count):
            members = ranks[first : min(first + count, ends[kind + 1])]
            own = order[slice(*np.searchsorted(rank, [first, first + len(members)], sorter=order))]
            regions.append(_region(picture, runs[own], rank[own] - first, low[members], side))
    return regions, runs[kinds[speck] == len(_SIDES)]


def _crowded(picture: Picture, corners: Indices, side: int) -> Mask:
    """Which windows lack too much to tell what their specks held."""
    if picture.array.dtype.kind != "f":  # then its pixels need no look
        picture = replace(picture, array=picture.holes[0], channel_axis=None)
    stack = SpeckBatch(side, corners, corners[:0]).cut(picture)
    known = stack.known(whole(stack.holes.shape)).reshape(len(corners), -1)
    return np.asarray(known.view(np.uint8).sum(1, np.uint16) < _LEAST_KNOWN * side * side)


def _region(
    picture: Picture, runs: Indices, windows: Indices, corners: Indices, side: int
) -> Region:
    local = np.column_stack([windows, runs[:, 1:] - corners[windows][:, [0, 1, 1]]])
    return Region(runs, whole(picture.holes.shape), 1, batch=SpeckBatch(side, corners, local))
