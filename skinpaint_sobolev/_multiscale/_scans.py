"""Filling one level: causally at first, and again in the same order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._kernels.sampled import SampledSearch
from .._target import Target
from .._work import EFFORT, Work

Order = NDArray[np.int32]

# A level with more hole pixels is scanned in slabs, which threads can share.
_MOST_IN_ONE = 8192
_SLABS = 16


@dataclass(frozen=True, eq=False)
class Sampling:
    """The settings of a `SampledSearch`; a `Style` describes most of them."""

    unit: float  # turns a difference of kernel values into a fraction of the training range
    home: list[int] | None  # where the canvas begins in the first bank, if that is its own picture
    radius: int  # of the probes round a pixel
    limit: float  # of the distance from a pixel to a source in its own picture
    shifts: NDArray[np.int32]
    n_near: int
    n_far: int
    n_jitters: int
    nearness: float
    coherence: float
    wariness: float
    carry: float
    filled_weight: float


def slabs(target: Target, order: Order, thinnest: int) -> list[list[Order]]:
    """Cut an order into rounds of slabs. The slabs of a round do not read one another."""
    if len(target) <= _MOST_IN_ONE:
        return [[order]]
    first, last = target.points[0], target.points[-1]
    axis = next(axis for axis in range(3) if axis == 2 or last[axis] - first[axis] >= 4 * thinnest)
    places = target.points[:, axis]
    low = int(places.min())
    thickness = max((int(places.max()) - low) // _SLABS + 1, thinnest)
    numbers = ((places - low) // thickness).astype(np.uint8)[order]
    parts = np.split(order[np.argsort(numbers, kind="stable")], np.bincount(numbers).cumsum()[:-1])
    return [sorted(parts[parity::2], key=len, reverse=True) for parity in (0, 1)]


def scan(
    rounds: list[list[Order]], make_search: Callable[[int], SampledSearch], share: float, work: Work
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
