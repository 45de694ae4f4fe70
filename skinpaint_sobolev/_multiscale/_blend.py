"""Solving a level's blend; `_kernels.blending` states the equations."""

import math
from functools import partial

from .._grid import Planes
from .._kernels.blending import Blender
from .._kernels.state import Banks, Canvas
from .._target import Target
from .._work import Work
from ._styles import Style


def blend(
    target: Target,
    banks: Banks,
    guide: Planes | None,
    depth: float,
    unit: float,
    style: Style,
    work: Work,
) -> None:
    """Blend a filled level that is `depth` pixels deep.

    At the first level a correction may cross the whole hole. At a finer one the `guide`, which is
    the blended coarser level, already holds the broad part, so a few sweeps do at any size.
    """
    screening = style.screening if guide is None else style.fine_screening
    blender = Blender(Canvas(target), banks, guide, screening, style.rim_weight, style.contrast)
    # The slowest error is half a wave across the hole; this is the best over-relaxation for it.
    slowness = math.sqrt((screening + (math.pi / (2 * depth + 2)) ** 2) / target.grid.ndim)
    overshoot = 2 / (1 + min(slowness, 1))
    n_sweeps = math.ceil(1.5 / slowness) + 1
    each = partial(work.ranges, n=len(target), size=16 * len(target))

    def solve() -> None:
        for colour in [0, 1] * n_sweeps:
            each(partial(blender.relax, colour, overshoot))

    each(blender.measure)
    solve()
    each(partial(blender.reweigh, style.tolerance / unit))
    solve()
    each(blender.apply)
