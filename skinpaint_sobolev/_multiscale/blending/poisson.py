"""Solving a level's blend; `_kernels.blending` states the equations."""

import math

import numpy as np

from ..._data.target import Target
from ..._data.work import EFFORT, Work
from ..._kernels.blending import PoissonSystem
from ..._kernels.memory import Planes
from ..._kernels.state import Banks
from ..presets import Preset

# The rim's weight is for an image whose pixels foretell their neighbours. In white noise, following
# the rim would add its noise to the copy's own (27% more in a scratch one pixel wide), so there
# the weight falls to this share.
_LEAST_SMOOTHNESS = 0.04
_NOISY = 0.3  # below this smoothness, blending single pixels' errors would iron the noise out
_BAND_LINES, _LEAST_BAND = 24, 4096  # see `_band`
_DECAYS = 2.0  # a sweep shrinks the slowest error by exp(-2 slowness): this leaves 2%


def blend(
    target: Target,
    banks: Banks,
    means: Planes | None,
    depth: float,
    variogram_ratio: float,
    preset: Preset,
    work: Work,
) -> None:
    """Blend a filled level that is `depth` pixels deep, in a picture of some `variogram_ratio`.

    At the first level a correction may cross the whole hole. At a finer one the `means`, which are
    the blended coarser level, already hold the broad part, so a few sweeps do at any size.
    """
    screening = preset.screening if means is None else preset.guidance
    smoothness = min(max(variogram_ratio - 1, _LEAST_SMOOTHNESS), 1)
    if target.grid.ndim == 1:  # a signal's rim is two samples, whose noise must not shift the fill
        screening /= smoothness * smoothness
    blender = PoissonSystem(
        target.canvas(),
        banks,
        means,
        screening,
        boundary_weight=preset.boundary_weight * smoothness,
        boundary_depth=preset.boundary_depth,
        tolerance=preset.tolerance,
        shrinkage=preset.offset_share * max(1 - smoothness / _NOISY, 0),
    )
    # The slowest error is half a wave across the hole; this is the best over-relaxation for it.
    slowness = math.sqrt((screening + (math.pi / (2 * depth + 2)) ** 2) / target.grid.ndim)
    overshoot = 2 / (1 + min(slowness, 1))
    n_sweeps = math.ceil(_DECAYS / slowness) + 1
    n, size = len(target), 4 * len(target) * max(target.n_channels, 4)
    work.ranges(blender.measure, n, size)
    band = n if means is None or n <= 2 * _LEAST_BAND else _band(target)
    if n <= 2 * band:
        at_once = max(EFFORT // size, 1)
        for done in range(0, n_sweeps, at_once):
            blender.relax(min(at_once, n_sweeps - done), overshoot, 0, n)
            work.advance()
    else:
        # Bands are solved on their own, in the cache and on any threads, every other one at a
        # time. A second set, half a band on, mends the cuts of the first.
        for first in (0, band, -band // 2, band // 2):
            work.map(
                lambda at: blender.relax(
                    n_sweeps * 2 // 3, overshoot, max(at, 0), min(at + band, n)
                ),
                range(first, n, 2 * band),
            )
    work.ranges(blender.apply, n, size)


def _band(target: Target) -> int:
    """A number of hole pixels that spans more rows, or planes, than a guided correction crosses."""
    lines = target.points[:, 3 - target.grid.ndim]
    return max(_BAND_LINES * int(np.bincount(lines).max()), _LEAST_BAND)
