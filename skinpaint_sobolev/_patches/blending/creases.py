"""Joining a fill to smooth data without a crease.

Poisson blending meets the boundary's values, but not its slopes. Where neighbours foretell a pixel
well, that shows, so the hole's rim is kriged again, between the known pixels and the fill.
"""

from typing import Any

import numpy as np

from ..._kernels.filters import dilate
from ..._kernels.memory import Planes
from ..._numerics.kriging import krige
from ..hole import Hole

_RIM, _MARGIN = 1, 8


def without_crease(hole: Hole, values: Planes, share: float) -> Planes:
    """A hole's values by channel, with a `share` of its rim estimated from both sides."""
    points = np.argwhere(hole.touched[0])
    box: Any = tuple(map(slice, (points.min(0) - _MARGIN).clip(0), points.max(0) + _MARGIN + 1))
    inside, known = hole.touched[0][box], hole.context[box].copy()
    planes = hole.levels[0].values[:-1, *box].copy()
    planes[:, inside] = values
    weight = (known | (inside & ~dilate(known, _RIM))).astype(np.float32)
    joined = krige(planes, weight[None], hole.ndim, hole.work).values[:, inside]
    return values + share * (joined - values)
