"""Layouts that copy a hole whole, under one warp or several."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs.options import Options
from ..._kernels import levels, sharing
from ..descent import blend_level
from ..layout import Layout
from ..recipes import TEXTURE, TRUE_COPY, Recipe
from ..registration import Registration
from ..rim import Rim
from ..searches import Searches
from ..warps import Shifts, Warp

# These are shares of the error that a slip by one pixel would make.
_GOOD_FIT = 0.8  # a warp that fits the rim so well may be a true symmetry
_PLAINLY_RIGHT = 0.25  # a copy that meets the rim so well, but for noise, needs no rivals
_MOST_LEFT, _LOOSE_FIT = 0.12, 0.7  # of the rim's variance
# Times the error of a warp that covers the whole hole. In a signal, two seams tell little.
_OUTCLASSED = {1: 2, 2: 20, 3: 20}
_UNCOVERED = 20  # the cost of leaving the whole hole without a source
_MOST_WARPS = 4
_MOST_POOLED = 12
# Sets of warps are compared at the finest level with no more hole pixels; and if one may be right.
_MOST_COMPARED, _MOST_PROVED = 600, 2500


class FoundWarps(NamedTuple):
    """What a hole's rim matches."""

    shifts: Shifts
    sets: Sequence[Sequence[Warp]]  # each makes a layout; the best is first
    plainly_right: bool  # whether that one needs no rivals
    orderly: bool  # see `Registration`
    rim: Rim | None

    @property
    def even(self) -> bool:
        """Whether the rim is a texture: evenly rough, and not shaded unless it repeats.

        A shaded margin counts too, as whole pieces suit it better than the nearest pixels do.
        """
        if not (self.rim and self.rim.is_even):
            return False
        return self.orderly or self.rim.survey.is_open or not self.rim.is_shaded

    @property
    def is_pattern(self) -> bool:
        """Whether it is a texture, or something built that repeats under a warp."""
        most = _LOOSE_FIT * self.rim.variance if self.rim and self.rim.is_built else 0
        return self.even or any(warp.error < most for warps in self.sets for warp in warps)

    @property
    def drawn(self) -> bool:
        """Whether it is a drawing, and no texture."""
        return bool(self.rim and self.orderly and not self.even and self.rim.has_few_tones)


NO_WARPS = FoundWarps(Shifts(np.empty((0, 4), np.int32), 0), (), False, False, None)


def find_warps(options: Options, rim: Rim | None) -> FoundWarps:
    """The warps that fit a rim."""
    if rim is None:
        return NO_WARPS
    return choose_warps(options, Registration(options, rim), _MOST_LEFT * rim.variance)


def choose_warps(options: Options, found: Registration, most: float) -> FoundWarps:
    """Sets of the warps found. None is plainly right if it errs by more than the `most`."""
    rim = found.rim
    sets, seamless = _choose(Searches(options, rim.survey, found.shifts), found, most)
    # A fine texture passes for noise, but then much of the rim's contrast is left unexplained.
    right = seamless and min(warp.error for warp in sets[0]) <= most
    return FoundWarps(found.shifts, sets, right, found.orderly, rim)


def whole_copy(searches: Searches, warps: Sequence[Warp]) -> Layout | None:
    """The blended full-size layout of some warps, if they cover the hole and all that it shows."""
    layout = share_level(searches, warps, 0, TRUE_COPY)
    if (layout.target.sites[:, 0] < 0).any():
        return None
    if layout.given_error(searches.banks(layout)) > 2 * max(warp.error for warp in warps):
        return None
    return blend_level(searches, layout)


def share_level(
    searches: Searches, warps: Sequence[Warp], level: int, recipe: Recipe, number: int = 0
) -> Layout:
    """Share a level between some warps. Pixels that none of them reaches get no source."""
    survey = searches.survey
    layout = Layout.whole(survey.target(level).copy(), level, recipe, tuple(warps), number)
    canvas, banks = layout.target.canvas(), searches.banks(layout)
    for bank in range(len(survey.sources), len(banks)):
        sharing.share(canvas, banks, bank)
        survey.work.advance()
    levels.place(canvas, banks, recipe.again.filled_weight)
    return layout


def _pools(found: Registration, good: list[Warp]) -> Iterator[list[Warp]]:
    """More and more warps that may share a hole, the cheapest to find first."""
    if found.promising:
        yield good
        yield found.follow(good[0]) if good else []


def _choose(searches: Searches, found: Registration, most: float) -> tuple[list[list[Warp]], bool]:
    """Sets of warps that each make a layout, best first, and whether the first is seamless."""
    singles = [[warp] for warp in found.warps]
    limit = _GOOD_FIT * found.rim.slip
    if whole := [warp.error for warp in found.warps if warp.covered.all()]:
        # Seams cannot tell on a plain ground.
        limit = min(limit, _OUTCLASSED[searches.survey.ndim] * min(whole))
    pool: list[Warp] = []
    best: list[Warp] = []
    good = [warp for warp in found.warps if warp.error <= limit]
    for more in _pools(found, good):
        if added := [warp for warp in more if warp.error <= limit][:_MOST_POOLED]:
            pool += added
            size = _MOST_PROVED if any(warp.error <= most for warp in pool) else _MOST_COMPARED
            best, cost = _best_set(searches, pool, found.rim.noise, searches.survey.level_for(size))
            if cost <= 0.3:
                break
    if not best:
        return singles, False
    return [best, *(single for single in singles if single != best)], cost <= 1


def _best_set(
    searches: Searches, pool: Sequence[Warp], noise: float, level: int
) -> tuple[list[Warp], float]:
    """Add warps to a set for as long as that lowers its seams' cost, from the two best starts."""
    survey = searches.survey

    def cost(warps: list[Warp]) -> float:
        layout = share_level(searches, warps, level, TEXTURE)
        seams, slip, n_edges = sharing.seam_cost(layout.target.canvas(), searches.banks(layout))
        allowed = _PLAINLY_RIGHT * slip + 2.5 * n_edges * survey.n_channels * noise**2 / 2 ** (
            survey.ndim * level
        )
        return seams / (allowed + 1e-12) + _UNCOVERED * np.mean(layout.target.sites[:, 0] < 0)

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
