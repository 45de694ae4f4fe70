"""Registering a hole: the transforms that it may be copied under, and whether one is reliable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.options import Options
from ..._numerics.basics import MANY
from ..analysis.boundary import Boundary
from ..analysis.noise import estimate_noise, reliable_error
from ..field import Field
from ..presets import EXACTING, TEXTURE
from ..search.patchmatch import Searcher
from ..search.refinement import blend_level
from .candidates import CHANCE, GOOD_FIT, Effort, WarpSearch
from .chance import beats_chance
from .composite import best_composite, composite
from .nonrigid import with_flow
from .photometric import corrected
from .warps import NO_SHIFTS, Shifts, Warp

# A composite has no warp with more than so many times the error of one that covers the whole hole,
# since seams cannot tell them apart on a plain background.
_OUTCLASSED = 20
# A warp within a signal errs so much more in a gap than at the two ends that it is fitted to.
_OVERFIT = 5


class Transforms(NamedTuple):
    """What a hole's boundary band matches."""

    shifts: Shifts = NO_SHIFTS  # the dominant offsets
    composites: Sequence[Sequence[Warp]] = ()  # warps that can share the hole, best first
    copy: Field | None = None  # the full-size field of the first, if it is reliable
    self_similar: bool = False  # whether any warp matches better than by chance


def register(boundary: Boundary | None, effort: Effort | None, options: Options) -> Transforms:
    """The transforms that fit a boundary band, if there is one and it is worth some effort."""
    if boundary is None or effort is None:
        return Transforms()
    found = WarpSearch(boundary, effort)
    warps = found.ranked(
        [_adapted(boundary, w, options) for w in found.warps[:1]] + found.warps[1:]
    )
    searcher = Searcher(options, boundary.hole, found.shifts)
    best, is_reliable = _best_warps(searcher, found, warps)
    composites = [best] * bool(best) + [[warp] for warp in warps if [warp] != best]
    is_reliable = is_reliable and _is_meaningful(boundary, best)
    copy = _whole_copy(searcher, best) if is_reliable else None
    return Transforms(found.shifts, composites, copy, found.self_similar)


def _is_meaningful(boundary: Boundary, warps: Sequence[Warp]) -> bool:
    """Whether some warps match more samples than their free parameters and chance account for."""
    n_samples = max(int(np.count_nonzero(warp.errors == warp.errors)) for warp in warps)
    n_samples = min(n_samples, int(np.count_nonzero(boundary.hole.context)))  # some repeat
    n_free = boundary.hole.ndim * (boundary.hole.ndim + 2)
    return beats_chance(boundary.hole, n_samples - n_free, min(warp.error for warp in warps))


def _adapted(boundary: Boundary, warp: Warp, options: Options) -> Warp:
    """A close match in another picture, with the flow, focus and tones that fit it best."""
    if warp.source < boundary.hole.n_own or warp.error > CHANCE * boundary.variance:
        return warp
    warp = with_flow(boundary, warp)
    return corrected(boundary.hole, warp, options.average) if options.blend else warp


def _best_warps(
    searcher: Searcher, found: WarpSearch, warps: list[Warp]
) -> tuple[list[Warp], bool]:
    """The warps that share the hole best, if any fit well, and whether their copy is reliable.

    That needs a small error along the seams, or on all the band if one warp covers the hole.
    """
    boundary, hole = found.boundary, searcher.hole
    covering = [warp for warp in warps if warp.covered.all()]
    if found.effort.views and covering:
        first = covering[0]
        if first.error <= reliable_error(
            boundary.shift_error / hole.ndim, first.noise, boundary.variance
        ):
            return [first], True
    factor = _OUTCLASSED if hole.ndim > 1 else 2  # the two seams of a signal tell even less
    limit = min([GOOD_FIT * boundary.shift_error, *(factor * warp.error for warp in covering)])
    pool = [warp for warp in warps if warp.error <= limit]
    if not pool or not found.promising:
        return [], False
    # A pattern's next period is only like the hole's content, so it must explain more.
    most = reliable_error(np.inf, 0, boundary.variance * (1 if found.effort.views else 0.45))

    def best_of(pool: list[Warp]) -> tuple[list[Warp], float]:
        hopeful = any(warp.error <= most for warp in pool)  # and so worth a finer look
        level = hole.level_for(MANY if hopeful else MANY // 4)
        return best_composite(searcher, pool, boundary.noise, level)

    best, error = best_of(pool)
    if error > 2 / 3 and (more := [w for w in found.powers(pool[0]) if w.error <= limit]):
        best, error = best_of(pool + more)
    return best, error <= 1 and min(warp.error for warp in best) <= most


def _whole_copy(searcher: Searcher, warps: Sequence[Warp]) -> Field | None:
    """The blended full-size field of some warps, if they cover the hole and all that it shows."""
    field = composite(searcher, warps, 0, replace(TEXTURE, blend=EXACTING))
    if (field.target.nnf[:, 0] < 0).any():
        return None
    if field.given_error(searcher.banks(field)) > 2 * max(warp.error for warp in warps):
        return None
    errors = [estimate_noise(warp.errors, searcher.hole.n_channels) for warp in warps]
    overfit = _OVERFIT if searcher.hole.ndim == 1 and warps[0].source < searcher.hole.n_own else 1
    field.deviation = np.full((1, 1), overfit * max(errors), np.float32)
    return blend_level(searcher, field)
