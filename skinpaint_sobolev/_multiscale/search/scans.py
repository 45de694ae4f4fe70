"""Filling one level: causally at first, and again in the same order."""

from collections.abc import Callable

import numpy as np

from ..._data.target import Target
from ..._data.work import EFFORT, Work
from ..._kernels.fields import by_slab
from ..._kernels.memory import Order
from ..._kernels.patchmatch import PatchMatch

# A level with more hole pixels is scanned in slabs, which threads can share.
_MOST_IN_ONE = 4096
_MOST_SLABS = 24


def slabs(target: Target, order: Order, thinnest: int) -> list[list[Order]]:
    """Cut an order into two rounds of slabs. The slabs of a round do not read one another.

    Each slab is taken a tile at a time, which keeps the sources that it reads in the cache.
    """
    if len(target) <= _MOST_IN_ONE:
        return [[order]]
    first, last = target.points[0], target.points[-1]
    axis = next(axis for axis in range(3) if axis == 2 or last[axis] - first[axis] >= 4 * thinnest)
    places = target.points[:, axis]
    low = int(places.min())
    n_slabs = min(4 * (len(target) // (2 * _MOST_IN_ONE) + 1), _MOST_SLABS)
    thickness = max((int(places.max()) - low) // n_slabs + 1, thinnest)
    order, ends = by_slab(order, target.points, axis, low, thickness, n_slabs)
    parts = np.split(order, ends[:-1])
    return [sorted(parts[parity::2], key=len, reverse=True) for parity in (0, 1)]


def scan(
    rounds: list[list[Order]], make_search: Callable[[int], PatchMatch], share: float, work: Work
) -> None:
    """Refill each pixel once; `make_search` takes a seed, and a pixel is `share` of progress."""

    def refill(pixels: Order) -> None:
        search = make_search(int(pixels[0]))
        while len(pixels):
            done = search.refill(pixels, EFFORT)
            work.advance(share * done)
            pixels = pixels[done:]

    for parts in rounds:
        work.map(refill, filter(len, parts))
