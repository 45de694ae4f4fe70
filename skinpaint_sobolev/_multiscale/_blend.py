"""Solving a level's blend; `_kernels.blending` states the equations."""

import math
from functools import partial

import numpy as np

from .._grid import Planes
from .._kernels.blending import Blender
from .._kernels.state import Banks, Canvas
from .._target import Target
from .._work import Work
from ._styles import Style

_GUIDED = 0.02  # the screening of a finer level: its guide rules beyond about 7 pixels
_RIM_WEIGHT = 2.5  # of an edge to a known pixel, against one between two copies
_LEAST_SMOOTHNESS = 0.04
_MOST_SAMPLED = 2048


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
    rim_weight = _RIM_WEIGHT * _smoothness(target)
    blender = Blender(Canvas(target), banks, guide, screening, rim_weight, style.contrast)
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


def _smoothness(target: Target) -> float:
    """From near 0 for white noise to 1 for an image whose pixels foretell their neighbours.

    A copy's error at a noisy rim says little about its error one pixel in. Following it closely
    would add the rim's noise to the copy's own: 27% more, in a scratch one pixel wide.
    """
    grid, known = target.grid, target.weight == 1
    starts = np.flatnonzero(known)
    starts = starts[:: len(starts) // _MOST_SAMPLED + 1]
    sizes = np.zeros(2)
    for stride in grid.strides[3 - grid.ndim :]:
        at = starts[known[starts + stride] & known[starts + 2 * stride]]
        values = target.planes[:-1].take([at, at + stride, at + 2 * stride], 1)
        sizes += np.abs(values[:, 1:] - values[:, :1]).sum((0, 2), dtype=float)
    # The variance of a step of two pixels is that of one in noise, and twice it in a random walk.
    ratio = (sizes[1] / sizes[0]) ** 2 if sizes[0] else 2
    return min(max(ratio - 1, _LEAST_SMOOTHNESS), 1)
