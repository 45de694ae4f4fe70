"""Screened Poisson blending [1, 2] of one level: keep the copied differences, solve for the values.

`_kernels.blending` states the equation.

References
----------
.. [1] P. Pérez, M. Gangnet and A. Blake, "Poisson image editing", SIGGRAPH, 2003.
.. [2] P. Bhat et al., "Fourier analysis of the 2D screened Poisson equation for gradient domain
       problems", ECCV, 2008.
"""

import math

import numpy as np

from .._core.target import Target
from .._core.threads import EFFORT
from .._kernels.blending import PoissonSystem
from .._kernels.memory import Planes
from .._kernels.state import Banks
from .._numerics.basics import TASK
from .field import Field

# The boundary's weight is for an image whose pixels foretell their neighbours. In white noise,
# following the boundary would add its noise to the copy's own (27% more in a scratch one pixel
# wide), so there the weight falls to this share.
_LEAST_CORRELATION = 0.04
_NOISY = 0.3  # below this correlation, blending single pixels' errors would iron the noise out
_BAND_LINES = 24  # rows or planes, more than a correction crosses at a fine level


def blend(field: Field, banks: Banks, means: Planes | None) -> None:
    """Keep a field's copied differences, and solve for its values by over-relaxation.

    At the first level a correction may cross the whole hole. At a finer one the `means`, which are
    the blended coarser level, already hold the broad part, so a few sweeps do at any size.
    """
    hole, target, settings, work = field.hole, field.target, field.preset.blend, field.hole.work
    screening = settings.screening if means is None else settings.fine_screening
    correlation = min(max(hole.variogram_ratio(field.level) - 1, _LEAST_CORRELATION), 1)
    if hole.ndim == 1:  # a signal's boundary is two samples, whose noise must not shift the fill
        screening /= correlation * correlation
    system = PoissonSystem(
        target.canvas(),
        banks,
        means,
        screening,
        boundary_weight=settings.boundary_weight * correlation,
        boundary_depth=settings.boundary_depth,
        tolerance=settings.tolerance,
        shrinkage=settings.offset_share * max(1 - correlation / _NOISY, 0),
    )
    # The slowest error is half a wave across the hole; this is the best over-relaxation for it.
    wave = math.pi / (2 * hole.depth / 2**field.level + 2)
    slowness = math.sqrt((screening + wave * wave) / hole.ndim)
    overshoot = 2 / (1 + min(slowness, 1))
    n_sweeps = math.ceil(2 / slowness) + 1  # each shrinks it by exp(-2 slowness), so 2% is left
    n, size = len(target), 4 * len(target) * max(target.n_channels, 4)
    work.ranges(system.measure, n, size)
    band = n if means is None or n <= 2 * TASK else _band(target)
    if n <= 2 * band:
        at_once = max(EFFORT // size, 1)
        for done in range(0, n_sweeps, at_once):
            system.relax(min(at_once, n_sweeps - done), overshoot, 0, n)
            work.advance()
    else:
        # Bands are solved on their own, in the cache and on any threads, every other one at a
        # time. A second set, half a band on, mends the cuts of the first.
        for first in (0, band, -band // 2, band // 2):
            work.map(
                lambda at: system.relax(
                    n_sweeps * 2 // 3, overshoot, max(at, 0), min(at + band, n)
                ),
                range(first, n, 2 * band),
            )
    work.ranges(system.apply, n, size)


def _band(target: Target) -> int:
    """The number of hole pixels in a band of a `target` that can be solved on its own."""
    lines = target.points[:, 3 - target.grid.ndim]
    return max(_BAND_LINES * int(np.bincount(lines).max()), TASK)
