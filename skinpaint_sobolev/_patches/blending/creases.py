"""Joining a fill to smooth data without a crease.

Poisson blending meets the boundary's values, but not its slopes. Where neighbours foretell a pixel
well, that shows, so the hole's rim is kriged again, between the known pixels and the fill.
"""

from typing import Any

import numpy as np

from ..._kernels.filters import dilate
from ..._kernels.memory import Planes
from ..._numerics.basics import ramp
from ..._numerics.kriging import krige
from ..hole import Hole
from ..presets import SHALLOW_DEPTH

_SMOOTH = (2.9, 3.3)  # over this range of the variogram ratio at full resolution
_RIM, _MARGIN = 1, 8


def without_crease(hole: Hole, values: Planes) -> Planes:
    """A hole's values by channel, with those of its rim estimated from both sides."""
    if hole.depth <= SHALLOW_DEPTH or hole.given is not None or hole.ndim != 2:
        return values
    if not (share := ramp(hole.variogram_ratio(0), *_SMOOTH)):
        return values
    points = np.argwhere(hole.touched[0])
    box: Any = tuple(map(slice, (points.min(0) - _MARGIN).clip(0), points.max(0) + _MARGIN + 1))
    inside, known = hole.touched[0][box], hole.context[box].copy()
    planes = hole.levels[0].values[:-1, *box].copy()
    planes[:, inside] = values
    weight = (known | (inside & ~dilate(known, _RIM))).astype(np.float32)
    joined = krige(planes, weight[None], hole.ndim, hole.work).values[:, inside]
    return values + share * (joined - values)
