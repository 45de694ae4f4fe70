"""Boundary outliers: what a tight mask leaves of an object, which must not spread into the hole.

A halo runs all round, so the mean of the first pixels is unlike that of the next. A remnant is a
few pixels that look like nothing a little further out. Both stay in the picture, but are neither
matched nor copied.
"""

import functools
from dataclasses import replace

import numpy as np

from .._core.boxes import neighbourhood
from .._kernels.boundary import Neighbours
from .._kernels.filters import dilate
from .._kernels.memory import Bank, Floats, Indices, Mask, Planes
from .._kernels.tables import Colours
from .._numerics.basics import subsample
from .background import Background, find_background
from .hole import Hole
from .mixing import Mixer
from .presets import SHALLOW_DEPTH

WIDEST = 2  # a thicker thing is taken for a part of the scene
# A halo's squared step, over the variance and over the next steps. Few scenes have half that.
_HALO, _UNUSUAL = 0.2, 6
_EACH_SIDE = 0.2  # of the step on its boldest side
_FADED = 1 / 8  # of the first pixel's squared step: with less, the second is no part of the halo
_SHORTEST = 60  # pixels round a hole; a smaller one may lie in the core of a star
# Pixels are alike within these shares of the range and of the texture feature.
_LEAST_GAP, _SLACK = 0.12, 2.0
_FEWEST = 6  # pixels of remnants; fewer are noise
_PURE = 0.85  # of the known pixels of a coarse cell


def exclude_outliers(hole: Hole, background: Background | None) -> tuple[Hole, Background | None]:
    """A hole without its outliers or the objects on its background, and that background."""
    if (clean := without_halo(hole)) is not hole:
        # The corners of a square halo lie twice as far out as its sides.
        hole, background = (
            clean,
            find_background(clean, WIDEST) or find_background(clean, 2 * WIDEST),
        )
    return background.alone(hole) if background else without_remnants(hole), background


def without_halo(hole: Hole) -> Hole:
    """A hole that neither continues nor copies its halo; the same one, if it has none."""
    if not _may_have_fringe(hole) or len(hole.band(1)) < _SHORTEST:
        return hole
    means = [_ring_mean(hole, ring) for ring in (1, 1 + WIDEST)]
    first = np.square(means[0] - means[1]).sum()
    if not first > _HALO * _weighed(hole, hole.samples).var(1).sum():
        return hole
    rings = np.array([_ring_mean(hole, ring) for ring in range(2, 3 * WIDEST + 2)])
    second, *further = np.square(rings[WIDEST:] - rings[:-WIDEST]).sum(1)
    if not (first > _UNUSUAL * np.max(further) and _runs_all_round(hole, means[0] - means[1])):
        return hole
    return _without(hole, hole.near(WIDEST if second > _FADED * first else 1), spare=1)


def without_remnants(hole: Hole) -> Hole:
    """A hole that neither continues nor copies its remnants; the same one, if it has none."""
    if not _may_have_fringe(hole) or hole.depth <= SHALLOW_DEPTH:
        return hole
    band, near, colours = hole.band(WIDEST), hole.near(WIDEST + 1), _colours(hole)
    planes, trusted = hole.levels[0].values[:, 0], (hole.context & ~near)[0]
    others = Neighbours(planes, trusted, colours, _LEAST_GAP, _SLACK)
    found = band[others.outliers(band, _steps())]
    # On a smooth surface, or all along the boundary, such pixels are the flank of a peak.
    if not _FEWEST <= len(found) <= len(band) / 3 or Mixer(hole).smoothness:
        return hole
    remnants = np.zeros_like(near)
    remnants.flat[found] = True
    return _without(hole, dilate(remnants, 1) & near)  # with their soft edges


@functools.cache
def _steps() -> Indices:
    """Where a pixel's like is sought, nearest first: at 2 to 8 pixels, and sparsely up to 16."""
    steps = neighbourhood((16, 16))
    return steps[np.argsort(np.square(steps).sum(1), kind="stable")[np.r_[8:200, 200:800:3]]]


def _without(hole: Hole, fringe: Mask, spare: int = 0) -> Hole:
    """A hole that lacks a fringe, and whose own banks withhold the cells that it taints.

    They also withhold so many `spare` cells round those, as a copy brings its steps along.
    """
    clean = hole.without(fringe)
    if hole.own_origin is not None:
        banks = list(hole.sources[0])
        for k, (old, new, bank) in enumerate(zip(hole.levels, clean.levels, banks, strict=False)):
            tainted = dilate(new.weight < _PURE * old.weight, spare)
            banks[k] = _withheld(bank, np.argwhere(tainted) + (hole.own_origin >> k))
        clean.sources = [banks, *hole.sources[1:]]
    return clean


def _withheld(bank: Bank, cells: Indices) -> Bank:
    """A bank that does not offer some cells, unless it has nothing else."""
    coverage = np.array(bank.coverage)
    cells = cells[bank.grid.holds(cells)]
    bank.grid.inner(coverage)[*cells.T] = 0
    return replace(bank, coverage=coverage) if coverage.any() else bank


def _runs_all_round(hole: Hole, step: Floats) -> bool:
    """Whether each side of a hole has some of a mean `step`, unlike an edge that runs along one."""
    inside, context = np.pad(hole.touched[0][0], 1).view(np.int8), hole.context[0]
    rows, columns = inner = np.array(np.unravel_index(hole.band(1), context.shape))
    down = inside[rows, columns + 1] - inside[rows + 2, columns + 1]
    right = inside[rows + 1, columns] - inside[rows + 1, columns + 2]
    outer = np.ravel_multi_index(inner + WIDEST * np.array([down, right]), context.shape, "clip")
    gaps = _weighed(hole, hole.levels[0].at(hole.band(1)) - hole.levels[0].at(outer))
    along = (gaps * step[:, None]).sum(0)
    sides = np.array([down < 0, down > 0, right < 0, right > 0]) & context.flat[outer]
    means = [along[side].mean() for side in sides if side.any()]
    return bool(means and min(means) > _EACH_SIDE * max(means))


def _may_have_fringe(hole: Hole) -> bool:
    """Whether a hole lies in an image, and has no known channel to show that it hides no object."""
    return hole.ndim == 2 and hole.given is None


def _colours(hole: Hole) -> Colours:
    return hole.colours or Colours([0] * hole.n_channels, 1)


def _weighed(hole: Hole, values: Planes | Floats) -> Floats:
    """Samples by channel, shrunk along their principal axis so that hue counts for more."""
    colours = _colours(hole)
    axis = np.array(colours.axis, float)[:, None]
    return values - (1 - 1 / np.sqrt(colours.gain)) * axis * (axis * values).sum(0)


def _ring_mean(hole: Hole, distance: int) -> Floats:
    """The weighed mean of the context at some distance from the hole, or NaN."""
    ring = np.flatnonzero(hole.near(distance) & ~hole.near(distance - 1) & hole.context)
    if 2 * len(ring) < _SHORTEST:
        return np.full(hole.n_channels, np.nan)
    values = hole.levels[0].at(subsample(ring))
    return _weighed(hole, values.mean(1, float, keepdims=True))[:, 0]
