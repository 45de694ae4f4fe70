"""Feature banks: the training pixels and their finite differences, ready to be searched."""

from functools import partial

import numpy as np

from .._core.threads import Work
from .._kernels import features as kernels
from .._kernels.memory import Grid, Indices, Mask, Planes
from .._kernels.tables import Features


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
