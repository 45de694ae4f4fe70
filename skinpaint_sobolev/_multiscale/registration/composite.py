"""Layouts that copy a hole whole, under one warp or several."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs.options import Options
from ..._kernels import fields, watershed
from ..analysis.boundary import Boundary
from ..field import Field
from ..presets import TEXTURE, TRUE_COPY, Preset
from ..search.patchmatch import Searcher
from ..search.refinement import blend_level
from .fitting import typical_error
from .transforms import Effort, Registration
from .warps import NO_SHIFTS, Shifts, Warp

# These are shares of the error that a slip by one pixel would make.
_GOOD_FIT = 0.8  # a warp that fits the rim so well may be a true symmetry
_PLAINLY_RIGHT = 0.25  # a copy that meets the rim so well, but for noise, needs no rivals
_MOST_LEFT = 0.12  # of the rim's variance
# Times the error of a warp that covers the whole hole. In a signal, two seams tell little.
_OUTCLASSED = {1: 2, 2: 20, 3: 20}
_UNCOVERED = 20  # the cost of leaving the whole hole without a source
_MOST_WARPS = 4
_MOST_POOLED = 12
# Sets of warps are compared at the finest level with no more hole pixels; and if one may be right.
_MOST_COMPARED, _MOST_PROVED = 600, 2500


class Transforms(NamedTuple):
    """What a hole's boundary matches."""

    shifts: Shifts = NO_SHIFTS
    sets: Sequence[Sequence[Warp]] = ()  # each makes a field; the best is first
    copy: Field | None = None  # the full-size field of the first, if it is reliable
    self_similar: bool = False
    least_error: float = np.inf  # of any warp, as a share of the boundary's variance


def register(boundary: Boundary | None, effort: Effort | None, options: Options) -> Transforms:
    """The transforms that fit a boundary band."""
    if boundary is None or effort is None:
        return Transforms()
    found = Registration(options, boundary, effort)
    return choose_warps(options, found, _MOST_LEFT * boundary.variance)


def choose_warps(options: Options, found: Registration, most: float) -> Transforms:
    """Sets of the warps found. None is plainly right if it errs by more than the `most`."""
    boundary = found.boundary
    searcher = Searcher(options, boundary.hole, found.shifts)
    sets, seamless = _choose(searcher, found, most)
    # A fine texture passes for noise, but then much of the rim's contrast is left unexplained.
    right = seamless and min(warp.error for warp in sets[0]) <= most
    copy = whole_copy(searcher, sets[0]) if right else None
    least = min((warp.error for warps in sets for warp in warps), default=np.inf)
    return Transforms(
        found.shifts, sets, copy, found.self_similar, least / (boundary.variance + 1e-30)
    )


def whole_copy(searcher: Searcher, warps: Sequence[Warp]) -> Field | None:
    """The blended full-size layout of some warps, if they cover the hole and all that it shows."""
    field = composite(searcher, warps, 0, TRUE_COPY)
    if (field.target.nnf[:, 0] < 0).any():
        return None
    if field.given_error(searcher.banks(field)) > 2 * max(warp.error for warp in warps):
        return None
    errors = [typical_error(warp.errors, searcher.hole.n_channels) for warp in warps]
    field.deviation = np.full((1, 1), max(errors), np.float32)
    return blend_level(searcher, field)


def composite(
    searcher: Searcher, warps: Sequence[Warp], level: int, preset: Preset, number: int = 0
) -> Field:
    """Share a level between some warps. Pixels that none of them reaches get no source."""
    hole = searcher.hole
    field = Field.empty(hole, level, preset, warps, number)
    canvas, banks = field.target.canvas(), searcher.banks(field)
    for bank in range(len(hole.sources), len(banks)):
        watershed.share(canvas, banks, bank)
        hole.work.advance()
    fields.place(canvas, banks, preset.again.filled_weight)
    return field


def _pools(found: Registration, good: list[Warp]) -> Iterator[list[Warp]]:
    """More and more warps that may share a hole, the cheapest to find first."""
    if found.promising:
        yield good
        yield found.follow(good[0]) if good else []


def _choose(searcher: Searcher, found: Registration, most: float) -> tuple[list[list[Warp]], bool]:
    """Sets of warps that each make a layout, best first, and whether the first is seamless."""
    singles = [[warp] for warp in found.warps]
    limit = _GOOD_FIT * found.boundary.shift_error
    if whole := [warp.error for warp in found.warps if warp.covered.all()]:
        # Seams cannot tell on a plain ground.
        limit = min(limit, _OUTCLASSED[searcher.hole.ndim] * min(whole))
    pool: list[Warp] = []
    best: list[Warp] = []
    good = [warp for warp in found.warps if warp.error <= limit]
    for more in _pools(found, good):
        if added := [warp for warp in more if warp.error <= limit][:_MOST_POOLED]:
            pool += added
            size = _MOST_PROVED if any(warp.error <= most for warp in pool) else _MOST_COMPARED
            best, cost = _best_set(
                searcher, pool, found.boundary.noise, searcher.hole.level_for(size)
            )
            if cost <= 0.3:
                break
    if not best:
        return singles, False
    return [best, *(single for single in singles if single != best)], cost <= 1


def _best_set(
    searcher: Searcher, pool: Sequence[Warp], noise: float, level: int
) -> tuple[list[Warp], float]:
    """Add warps to a set for as long as that lowers its seams' cost, from the two best starts."""
    hole = searcher.hole

    def cost(warps: list[Warp]) -> float:
        field = composite(searcher, warps, level, TEXTURE)
        seams, shift_error, n_edges = watershed.seam_cost(
            field.target.canvas(), searcher.banks(field)
        )
        allowed = _PLAINLY_RIGHT * shift_error + 2.5 * n_edges * hole.n_channels * noise**2 / 2 ** (
            hole.ndim * level
        )
        return seams / (allowed + 1e-12) + _UNCOVERED * np.mean(field.target.nnf[:, 0] < 0)

    results = []
    for least, first in sorted((cost([warp]), k) for k, warp in enumerate(pool))[:2]:
        chosen = [pool[first]]
        while len(chosen) < min(_MOST_WARPS, len(pool)) and least > 0:
            lower, more = min(
                (cost([*chosen, w]), k) for k, w in enumerate(pool) if w not in chosen
            )
            if lower > 0.9 * least:
                break
            chosen, least = [*chosen, pool[more]], lower
        results.append((chosen, least))
    return min(results, key=lambda result: result[1])
