"""Scanning a level: each hole pixel is searched again, in the order of the causal fill."""

from functools import partial

import numpy as np

from ..._core.target import Target
from ..._core.threads import EFFORT
from ..._kernels.fields import by_slab
from ..._kernels.memory import Order
from ..._numerics.basics import TASK
from ..field import Field
from ..presets import Scan
from .patchmatch import Searcher

_MOST_SLABS = 24  # of a large level, which threads can share


def scan_level(searcher: Searcher, field: Field, scan: Scan, count: int, share: float = 0) -> None:
    """Scan a field up to `count` times, while its energy falls. A pixel is `share` of progress."""
    target, work, make = field.target, searcher.hole.work, searcher.kernels(field, scan)

    def refill(number: int, pixels: Order) -> None:
        kernel = make(number, int(pixels[0]))
        while len(pixels):
            done = kernel.refill(pixels, EFFORT)
            work.advance(share / count * done)
            pixels = pixels[done:]

    rounds = _slabs(target, field.order, max(searcher.energy(field.preset.search, scan).pad) + 1)
    field.totals = []
    for number in range(count):
        before = target.state(work) if number else None
        for slabs in rounds:
            work.map(partial(refill, number), filter(len, slabs))
        total = float(target.energy.sum())
        if before is not None and total >= field.totals[-1]:
            target.restore(before)
            break
        field.totals.append(total)


def _slabs(target: Target, order: Order, thinnest: int) -> list[list[Order]]:
    """Cut an order into two rounds of slabs. The slabs of a round do not read one another.

    Each slab is taken a tile at a time, which keeps the sources that it reads in the cache.
    """
    if len(target) <= TASK:
        return [[order]]
    first, last = target.points[0], target.points[-1]
    axis = next(axis for axis in range(3) if axis == 2 or last[axis] - first[axis] >= 4 * thinnest)
    places = target.points[:, axis]
    low = int(places.min())
    n_slabs = min(4 * (len(target) // (2 * TASK) + 1), _MOST_SLABS)
    thickness = max((int(places.max()) - low) // n_slabs + 1, thinnest)
    order, ends = by_slab(order, target.points, axis, low, thickness, n_slabs)
    parts = np.split(order, ends[:-1])
    return [sorted(parts[parity::2], key=len, reverse=True) for parity in (0, 1)]
