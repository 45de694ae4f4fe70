"""What a tight mask leaves of an object in an image. It stays, but must not spread into the hole.

A halo runs all round, so the mean of the first pixels is unlike that of the next. A scrap looks
like nothing that lies a little further out.
"""

from dataclasses import replace

import numpy as np

from ..._data.boxes import neighbourhood
from ..._kernels.filters import dilate
from ..._kernels.memory import Bank, Floats, Indices, Mask, Planes
from ..._kernels.outliers import Neighbours
from ..._kernels.tables import Colours
from ..hole import Hole
from ..presets import SHALLOW
from .background import Background
from .uniformity import find_background

WIDEST = 2  # a thicker thing is taken for a part of the scene
# A halo's squared step, over the variance and over the next steps. Few natural rims have half that.
_HALO, _UNUSUAL = 0.2, 6
_EACH_SIDE = 0.2  # of the step on its boldest side
_FADED = 1 / 8  # of the first pixel's squared step: with less, the second is no part of the halo
_SHORTEST = 60  # pixels round a hole; a smaller one may lie in the core of a star
_MOST_SAMPLED = 2000
_LEAST_GAP, _SLACK = 0.06, 0.45  # of the range and of the roughness, within which pixels are alike
_FEWEST = 6  # pixels of scraps; fewer are noise
_PURE = 0.85  # of the known pixels of a coarse cell

# Where a scrap has no like, nearest first: all steps of 2 to 8 pixels, and some of up to 16.
_SQUARE = neighbourhood((16, 16))
_STEPS = _SQUARE[np.argsort(np.square(_SQUARE).sum(1), kind="stable")[np.r_[8:200, 200:800:3]]]


def exclude_outliers(hole: Hole, background: Background | None) -> tuple[Hole, Background | None]:
    """A hole without its halo, and without the objects on its background; and that background."""
    if (clean := without_halo(hole)) is not hole:
        # The corners of a square halo lie twice as far out as its sides.
        hole, background = (
            clean,
            find_background(clean, WIDEST) or find_background(clean, 2 * WIDEST),
        )
    return background.alone(hole) if background else hole, background


def without_halo(hole: Hole) -> Hole:
    """A survey that neither continues nor copies its hole's halo; itself, if there is none."""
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


def without_scraps(hole: Hole) -> Hole:
    """The same for the scraps round its hole."""
    if not _may_have_fringe(hole) or hole.depth <= SHALLOW:
        return hole
    boundary, band, colours = hole.band(WIDEST), hole.near(WIDEST + 1), _colours(hole)
    planes, trusted = hole.levels[0].values[:, 0], (hole.context & ~band)[0]
    others = Neighbours(planes, trusted, colours, _LEAST_GAP, _SLACK)
    found = boundary[others.outliers(boundary, _STEPS)]
    if len(found) < _FEWEST:
        return hole
    scraps = np.zeros_like(band)
    scraps.flat[found] = True
    return _without(hole, dilate(scraps, 1) & band)  # with their soft edges


def _without(hole: Hole, fringe: Mask, spare: int = 0) -> Hole:
    """A survey that lacks a fringe. Its own banks withhold the cells that this taints, and so many
    `spare` ones round them, as a copy brings its steps to the next cells along."""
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
    in_hole, context = np.pad(hole.touched[0][0], 1).view(np.int8), hole.context[0]
    rows, columns = inner = np.array(np.unravel_index(hole.band(1), context.shape))
    down = in_hole[rows, columns + 1] - in_hole[rows + 2, columns + 1]
    right = in_hole[rows + 1, columns] - in_hole[rows + 1, columns + 2]
    outer = np.ravel_multi_index(inner + WIDEST * np.array([down, right]), context.shape, "clip")
    gaps = _weighed(hole, hole.levels[0].at(hole.band(1)) - hole.levels[0].at(outer))
    along = (gaps * step[:, None]).sum(0)
    sides = np.array([down < 0, down > 0, right < 0, right > 0]) & context.flat[outer]
    means = [along[side].mean() for side in sides if side.any()]
    return bool(means and min(means) > _EACH_SIDE * max(means))


def _may_have_fringe(hole: Hole) -> bool:
    """Known channels show that a hole hides no object."""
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
    values = hole.levels[0].at(ring[:: len(ring) // _MOST_SAMPLED | 1])
    return _weighed(hole, values.mean(1, float, keepdims=True))[:, 0]
