"""A warp from a hole's box into a source, and the source as a bank on that box.

A warped bank is searched, upsampled and blended like any other. Only at the end are its pixels
traced back to the nearest ones of the source.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import warping as kernels
from .._kernels.filters import dilate
from .._kernels.memory import Bank, Floats, Mask, Planes
from .._kernels.warping import rescaled
from .._numerics.pyramid import noise_texture
from .hole import Hole

_RESTORED = 1.35  # deviations of the noise: see `resample`


class Shifts(NamedTuple):
    """The dominant offsets: shifts of a whole hole under which its band matches, best first."""

    origins: NDArray[np.int32]  # where the first pixel of the box lands, at full resolution
    level: int  # at which they were found; a finer one has no use for them


NO_SHIFTS = Shifts(np.empty((0, 4), np.int32), 0)


@dataclass(frozen=True, eq=False)
class Warp:
    """The hole's pixel p is ``gains * source(matrix p + flow[p]) + offsets``, at full size."""

    source: int
    matrix: Floats  # projective, on (plane, row, column, 1)
    gains: Planes
    offsets: Planes
    errors: Floats  # squared, of each sample of the band; NaN where it has no usable source
    error: float  # their mean, over the share of the band's structure that they hold
    covered: Mask  # which samples of the hole have a usable source
    noise: float = 0.0  # that of the surroundings, which resampling must keep
    flow: Planes | None = None  # by axis and pixel of the box; coarser levels do without
    banks: dict[int, Bank] = field(default_factory=dict)  # by level, as they are made


def warped_bank(hole: Hole, warp: Warp, level: int, blend: bool) -> Bank:
    """A warp's source on the grid of a level's target; without `blend`, in its own values."""
    if level not in warp.banks:
        wanted = dilate(hole.touched[level], max(hole.grid(level).pad))
        warp.banks[level] = resampled(hole, warp, level, blend, wanted)
    return warp.banks[level]


def resampled(hole: Hole, warp: Warp, level: int, blend: bool, wanted: Mask) -> Bank:
    """A warp's source on the grid of a level's target, at the `wanted` pixels."""
    grid = hole.grid(level)
    planes = np.zeros((len(warp.offsets) + 1, grid.size), np.float32)
    coverage = np.zeros(grid.size, np.float32)
    task = partial(
        kernels.resample,
        hole.kernel_banks(level),
        warp.source,
        rescaled(warp.matrix, level),
        None if level else warp.flow,
        warp.gains if blend else np.ones_like(warp.gains),
        warp.offsets if blend else np.zeros_like(warp.offsets),
        _RESTORED * warp.noise / 2**level if blend or level else np.inf,
        noise_texture(warp.noise, len(warp.offsets)),
        wanted,
        grid.inner(planes),
        grid.inner(coverage),
    )
    hole.work.ranges(task, grid.shape[1], 16 * planes.size)
    return Bank(grid, planes, np.empty(0, np.intp), coverage=coverage)
