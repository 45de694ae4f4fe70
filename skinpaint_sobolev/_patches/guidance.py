"""A user's guide at a hole: its pyramid, how coarsely it is drawn, and its term of the energy.

The picture is compared with the guide at the level whose pixels are as large as the guide's own
marks: the pixels of a draft, the width of a stroke, or the patches of a flat sketch. That is the
correspondence map of texture transfer [1].

References
----------
.. [1] A. Efros and W. Freeman, "Image quilting for texture synthesis and transfer", SIGGRAPH, 2001.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.boxes import Box
from .._core.job import Job
from .._core.scale import rounded
from .._core.target import Target
from .._core.threads import Work
from .._kernels.filters import dilate
from .._kernels.memory import Bank, Grid, Mask, Planes
from .._kernels.query import GuideTerm, Query
from .._kernels.state import Banks
from .._kernels.tables import Energy, Strips
from .._numerics.basics import MANY
from .._numerics.pyramid import Level, interpolated, scaled, usable_samples
from .._paper.energy import make_energy
from .energy import make_strips

_WEIGHT = 1.2  # of the guide's whole patch, against the picture's
_DRAFT_WEIGHT = 2.5  # a draft has its own colour at each pixel, and is likely to be true
_STROKE_WEIGHT = 12  # at full resolution, where a stroke must win against all round it
_N_BINS = 10  # on each of three channels; a picture has the colours of its bins and those beside
_THIN = 0.25  # of the pixels of strokes, fewer than this lie 3 pixels inside them
_LEAST_WIDTH = 3.0  # of the marks of any other guide, as it gives no grain
_COARSEST = 2  # the level of a flat sketch, whose outlines are finer than its patches


@dataclass(frozen=True, eq=False)
class Guidance:
    """The pyramid of a guide in a hole's box. Its weight is 0 outside the hole.

    Attributes
    ----------
    width : that of its marks, in pixels
    level : the finest level at which it is compared; 0 for strokes
    is_draft : whether it is a picture of the hole's content, not strokes or flat patches
    """

    levels: Sequence[Level]
    targets: Sequence[Target]
    width: float
    level: int
    is_draft: bool

    def term(self, level: int, banks: Banks) -> GuideTerm:
        """The term for a search at some level, given the banks at that or the guide's own."""
        target = self.targets[max(level, self.level)]
        weight = _DRAFT_WEIGHT if self.is_draft else _WEIGHT
        weight = weight if self.level else max(_STROKE_WEIGHT / 4**level, _WEIGHT)
        return make_term(target, banks, max(self.level - level, 0), weight, not self.level)


def make_term(
    target: Target, banks: Banks, shift: int, weight: float, is_fine: bool = False
) -> GuideTerm:
    """The term for a picture of what is wanted, which is `shift` levels coarser than the search."""
    energy, strips = _patch(target.grid.ndim)
    query = Query(target.canvas(), energy, strips, None)
    return GuideTerm(query, banks, shift, weight / strips.counts.sum(), is_fine, weight >= _WEIGHT)


def expectation(
    level: Level, hole: Mask, pad: Sequence[int], n_channels: int, work: Work
) -> Target:
    """The guide that a hole's boundary gives: its tones and its texture, interpolated smoothly."""
    values = level.values.copy()
    # By its fourth root, so that one busy stretch of the boundary does not roughen a whole sky.
    values[-1] = np.sqrt(np.sqrt(values[-1].clip(0)))
    values = interpolated(values, level.weight, work)
    values[-1] = np.square(np.square(values[-1]))
    return _as_target(Level.of(values, hole.astype(np.float32)), pad, n_channels)


def read_guide(job: Job, box: Box, hole: Mask, n_levels: int, work: Work) -> Guidance | None:
    """The guidance in a box, unless the guide says nothing there that the sources show."""
    guide, dtype, ndim = job.picture.guide, job.picture.array.dtype, job.picture.ndim
    if guide is None:
        return None
    pixels = np.ascontiguousarray(guide.read(box))
    drawn = hole & np.isfinite(pixels).all(-1)
    if not drawn.any():
        return None
    pixels = pixels if dtype.kind == "f" else rounded(np.nan_to_num(pixels), dtype)
    values = scaled(pixels, drawn, job.scale, work).values[:-1]
    is_thin = np.count_nonzero(drawn & ~dilate(hole & ~drawn, 3)) < _THIN * np.count_nonzero(drawn)
    run = _run_length(values, drawn, ndim) if guide.zoom == 1 else 1
    drawn[drawn] = _is_shown(values[:, drawn], [source.banks[0] for source in job.sources])
    if not drawn.any():
        return None
    width = max(run, guide.zoom, 1 if is_thin else _LEAST_WIDTH)
    level = (
        0
        if is_thin
        else min(int(width).bit_length() - 1, _COARSEST + (guide.zoom > 4), n_levels - 1)
    )
    levels = [Level.of(values, drawn.astype(np.float32))]
    while len(levels) < n_levels:
        levels.append(levels[-1].halved(work))
    targets = [_as_target(one, job.sources[0].banks[0].grid.pad, len(values)) for one in levels]
    return Guidance(levels, targets, width, level, is_draft=run < _LEAST_WIDTH and not is_thin)


def _run_length(values: Planes, drawn: Mask, ndim: int) -> float:
    """The mean length of a run of one colour."""
    n_ends = 0
    for axis in range(3 - ndim, 3):
        lines, flags = values.swapaxes(1, axis + 1), drawn.swapaxes(0, axis)
        n_ends += int(
            np.count_nonzero(flags[1:] & (~flags[:-1] | (lines[:, 1:] != lines[:, :-1]).any(0)))
        )
    return ndim * np.count_nonzero(drawn) / max(n_ends, 1)


def _is_shown(colours: Planes, banks: Sequence[Bank]) -> Mask:
    """Which colours some banks come near. To follow any other would repeat their nearest pixel."""
    channels = np.unique(np.linspace(0, len(colours) - 1, 3).astype(int))

    def bins(values: Planes) -> tuple[np.ndarray, ...]:
        found = np.floor(values[channels].clip(-1, 2) * _N_BINS).astype(np.intp) + 2
        return (0,) * (3 - len(channels)) + tuple(found.clip(0, _N_BINS + 4))

    shown = np.zeros((_N_BINS + 5,) * 3, bool)
    for bank in banks:
        shown[bins(usable_samples(bank, 10 * MANY))] = True
    return np.asarray(dilate(shown, 1)[bins(colours)])


def _as_target(level: Level, pad: Sequence[int], n_channels: int) -> Target:
    """A level of a guide as a canvas with no hole."""
    grid = Grid(level.weight.shape, pad)
    target = Target(grid, np.zeros(grid.shape, bool), n_channels, len(level.values))
    grid.inner(target.planes)[...], grid.inner(target.weight)[...] = level.values, level.weight
    return target


@functools.cache
def _patch(ndim: int) -> tuple[Energy, Strips]:
    """The values of a small patch. Unlike the picture's, it includes the pixel being filled."""
    side = 5 if ndim < 3 else 3
    energy = make_energy(np.ones((side,) * ndim, bool), 0, 0, "l2")
    strips = make_strips(energy, 1.0)
    counts = strips.counts.copy()
    counts[len(counts) // 2, side // 2] = 2
    return energy, replace(strips, counts=counts)
