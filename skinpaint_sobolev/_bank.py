"""Feature banks: the training pixels and their finite differences, ready to be searched."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ._arrays import Mask
from ._energy import Features
from ._grid import Grid, Indices, Planes
from ._kernels import features as kernels
from ._work import Work


@dataclass(frozen=True, eq=False)
class Bank:
    """One training window at one resolution.

    Plane ``f * n_channels + c`` of `features` holds feature f of channel c at every pixel, so a
    patch is a fixed set of offsets and is never stored.
    """

    grid: Grid
    features: Planes
    blocks: Indices  # where the blocks of candidates start, from the first pixel
    n_usable: int = 0  # exact only: how many pixels are usable,
    n_ragged: int = 0  # and how many of them have an unusable one next to them along an axis
    # Multiscale only: the share of usable pixels round each usable pixel, and 0 elsewhere.
    solidity: Planes | None = None

    @property
    def nbytes(self) -> int:
        """The memory that the bank holds."""
        extra = 0 if self.solidity is None else self.solidity.nbytes
        return self.features.nbytes + self.blocks.nbytes + extra


def add_differences(
    grid: Grid, values: Planes, features: Features, out: Planes, work: Work
) -> None:
    """Write each finite difference of each plane of `values`. NaN spreads to all that read it."""
    taps = features.first_taps, grid.offsets(features.taps), features.factors
    work.ranges(partial(kernels.differences, values, *taps, out), len(out), out.size // 4)


def candidate_blocks(grid: Grid, usable: Mask) -> Indices:
    """Cover the usable pixels with blocks for the SIMD search."""
    flat = np.zeros(grid.size, bool)
    grid.inner(flat)[...] = usable
    return kernels.cover(flat) - grid.first
