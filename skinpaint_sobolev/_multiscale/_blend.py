"""Solving a level's blend; `_kernels.blending` states the equations."""

import math
from functools import partial

from .._grid import Planes
from .._kernels.blending import Blender
from .._kernels.state import Banks, Canvas
from .._target import Target
from .._work import Work
from ._pyramid import growth
from ._styles import Style

_GUIDED = 0.02  # the screening of a finer level: its guide rules beyond about 7 pixels
_RIM_WEIGHT = 2.5  # of an edge to a known pixel, against one between two copies
# That weight is for an image whose pixels foretell their neighbours. In white noise, following
# the rim would add its noise to the copy's own (27% more in a scratch one pixel wide), so there
# the weight falls to this share.
_LEAST_SMOOTHNESS = 0.04
_DECAYS = 2.5  # a sweep shrinks the slowest error by exp(-2 slowness): this leaves under 1%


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
    screening = style.screening if guide is None else _GUIDED
    rim_weight = _RIM_WEIGHT * min(max(growth(target, 1, 1) - 1, _LEAST_SMOOTHNESS), 1)
    rim_depth = min(style.rim_depth, *target.grid.pad[3 - target.grid.ndim :])
    blender = Blender(
        Canvas(target),
        banks,
        guide,
        screening,
        rim_weight,
        rim_depth,
        style.contrast,
        style.tolerance / unit,
    )
    # The slowest error is half a wave across the hole; this is the best over-relaxation for it.
    slowness = math.sqrt((screening + (math.pi / (2 * depth + 2)) ** 2) / target.grid.ndim)
    overshoot = 2 / (1 + min(slowness, 1))
    n_sweeps = math.ceil(_DECAYS / slowness) + 1
    each = partial(work.ranges, n=len(target), size=16 * len(target))
    each(blender.measure)
    for colour in [0, 1] * n_sweeps:
        each(partial(blender.relax, colour, overshoot))
    each(blender.apply)
