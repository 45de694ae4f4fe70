"""Shifts of the whole hole under which its rim matches well, found by FFT.

They are the periods of a lattice. A patch sees too little to keep them across a large hole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._kernels.memory import Bank, Mask, Planes
from .pyramid import Level

# The share of the rim, and of the hole, that must land on usable pixels. It is low, as a large hole
# has no whole place to go; a little overlap matches by chance, so what is missing costs extra.
_LEAST_SHARE = 0.4
_MISSING_COST = 0.3
_PEAK_RADIUS = 2  # shifts this close to a better one are the same shift


@dataclass(frozen=True, eq=False)
class Shifts:
    """The best shifts at one level, best first."""

    level: int
    sites: NDArray[np.int32]  # where the first pixel of the target's box lands

    def at(self, level: int) -> NDArray[np.int32]:
        """The shifts at this level or a coarser one; a finer one inherits them."""
        if level < self.level:
            return self.sites[:0]
        sites = self.sites.copy()
        sites[:, 1:] = np.rint(sites[:, 1:] / 2 ** (level - self.level))
        return sites


def find_shifts(
    index: int, level: Level, hole: Mask, rim: Mask, banks: Sequence[Bank], count: int
) -> Shifts:
    """Match the mean of the channels on a rim, less its mean, against each bank of a level."""
    box = tuple(slice(i.min(), i.max() + 1) for i in np.nonzero(rim | hole))
    weight = (level.weight * rim)[box]
    grey = level.values[:-1].mean(0)[box]
    grey = grey - (weight * grey).sum() / max(weight.sum(), 1e-6)
    found = []
    for number, bank in enumerate(banks if weight.any() else ()):
        errors = _errors(grey, weight, hole[box], bank, len(level.values) - 1)
        for _ in range(count):
            peak = np.array(np.unravel_index(errors.argmin(), errors.shape))
            error = float(errors[tuple(peak)])
            if error == np.inf:
                break
            errors[tuple(slice(max(i - _PEAK_RADIUS, 0), i + _PEAK_RADIUS + 1) for i in peak)] = (
                np.inf
            )
            shift = peak - np.array(grey.shape) // 2 - [part.start for part in box]
            found.append((error, number, *shift.tolist()))
    best = sorted(found)[:count]
    sites = np.array([entry[1:] for entry in best], np.int32).reshape(-1, 4)
    return Shifts(index, sites)


def _errors(grey: Planes, weight: Planes, hole: Mask, bank: Bank, n_channels: int) -> Planes:
    """The variance of the rim's error, with the middle of its box on each pixel of a bank."""
    assert bank.coverage is not None
    usable = (bank.grid.inner(bank.coverage) > 0).astype(np.float32)
    source = bank.grid.inner(bank.features[:n_channels]).mean(0)
    source = (source - source.mean()) * usable
    axes = range(4 - bank.grid.ndim, 4)
    sides = [
        fft.next_fast_len(
            max(usable.shape[axis - 1] + grey.shape[axis - 1] // 2 + 1, grey.shape[axis - 1]),
            real=True,
        )
        for axis in axes
    ]
    rim = np.stack([weight, weight * grey, weight * grey**2, hole], dtype=np.float32)
    w, wt, wtt, h = fft.rfftn(rim[:, ::-1, ::-1, ::-1], sides, axes)
    u, s, ss = fft.rfftn(np.stack([usable, source, source**2]), sides, axes)
    products = np.stack([u * w, ss * w - 2 * s * wt + u * wtt, s * w - u * wt, u * h])
    places = (
        slice((n - 1) // 2, (n - 1) // 2 + side)
        for n, side in zip(grey.shape, usable.shape, strict=True)
    )
    overlap, squares, total, cover = fft.irfftn(products, sides, axes)[(..., *places)]
    on_rim, on_hole = overlap / weight.sum(), cover / max(np.count_nonzero(hole), 1)
    overlap = np.maximum(overlap, 1e-6)
    errors = squares / overlap - (total / overlap) ** 2
    errors *= 1 + _MISSING_COST * (2 - on_rim - on_hole)
    errors[np.minimum(on_rim, on_hole) < _LEAST_SHARE] = np.inf
    return errors
