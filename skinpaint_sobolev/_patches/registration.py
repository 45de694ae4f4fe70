"""Registration: find the transforms under which a source matches a hole's boundary band.

A transform is a 4 x 4 projective matrix on (plane, row, column, 1), with a gain and an offset for
each channel. Template matching gives initial transforms, and Lucas-Kanade alignment [1] fits them
from coarse to fine. A source that is resampled under a transform is searched like any other, so
patches may be rotated, scaled and mirrored, as in [2]. Several whole copies share a hole along a
watershed cut [3]. A second exposure also gets a non-rigid flow and a photometric correction.

References
----------
.. [1] S. Baker and I. Matthews, "Lucas-Kanade 20 years on: a unifying framework", IJCV, 2004.
.. [2] S. Darabi et al., "Image melding: combining inconsistent images using patch-based
       synthesis", ACM Transactions on Graphics, 2012.
.. [3] J. Cousty et al., "Watershed cuts: minimum spanning forests and the drop of water
       principle", IEEE TPAMI, 2009.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.options import Options
from .._kernels import watershed
from .._kernels.fields import place
from .._kernels.warping import inverted, normalised, product, translation
from .._numerics.basics import MANY, TINY, WORTHWHILE
from .boundary import Boundary, beats_chance, estimate_noise, reliable_error
from .exposures import corrected, with_flow
from .field import Field
from .matching import (
    SHIFT,
    SYMMETRIES,
    Fitter,
    Match,
    cost,
    grow_warps,
    is_small,
    match_boundary,
    match_views,
)
from .presets import TEXTURE, TRUE_COPY, Preset
from .search import Searcher, blend_level
from .warps import NO_SHIFTS, Shifts, Warp

_SHOWN = 0.6  # shifts are matched at the coarsest level that keeps this share of the variance
_N_SHIFTS, _N_FITTED = 12, 3  # that are matched; and that are fitted, of shifts and of symmetries
_FLIP_GAIN = 2  # a flipped warp must have so many times less error than a shift to its place
GOOD_FIT = 0.8  # a warp with less than this share of the error of a one-pixel shift may be true
CLOSE, CHANCE = 0.5, 0.8  # errors, as shares of the band's variance
_UNCOVERED = 20  # the cost of leaving the whole hole without a source
_MOST_WARPS = 4
# A composite has no warp with more than so many times the error of one that covers the whole hole,
# since seams cannot tell them apart on a plain background.
_OUTCLASSED = 20
# A warp within a signal errs so much more in a gap than at the two ends that it is fitted to.
_OVERFIT = 5


class Effort(NamedTuple):
    """How hard to look for warps. The planner chooses it."""

    n_kept: int = 2  # that are fitted in full
    thorough: bool = True  # whether loose matches are fitted too
    symmetries: bool = True  # whether they are tried even if no shift fits well
    stationary: bool = False  # whether the band is a texture, which only a fine level shows
    steep: bool = False  # whether it may be a pattern in a steep perspective
    views: bool = False  # whether other pictures are tried in all views, in place of symmetries


class WarpSearch:
    """The warps under which the sources match a boundary band.

    Attributes
    ----------
    shifts : the dominant offsets
    warps : the fitted warps, best first
    self_similar : whether any of them matches better than by chance
    """

    def __init__(self, boundary: Boundary, effort: Effort) -> None:
        self.boundary, self.hole, self.effort = boundary, boundary.hole, effort
        self.fitter, self.self_similar = Fitter(boundary), False
        level, count = self._matching_level(), _N_SHIFTS if effort.thorough else _N_FITTED
        shifts = match_boundary(boundary, level, boundary.all_points(level), SHIFT, count)
        origins = np.array([[m.source, *m.matrix[:3, 3]] for m in shifts], np.int32)
        self.shifts = Shifts(origins.reshape(-1, 4), level)
        warps = [self._fitted(match) for match in self._shortlist(shifts)]
        if not level:  # shifts that were matched at full resolution need no fitting
            warps += [self.fitter.assessed(m.source, m.matrix) for m in shifts[: effort.n_kept]]
        self.warps = self.ranked(warps + self._steep(warps))

    @property
    def promising(self) -> bool:
        """Whether the dearer parts of the search are likely to pay."""
        return self.self_similar or self.effort.symmetries

    def powers(self, warp: Warp) -> list[Warp]:
        """The inverse and the next powers of a warp within the hole's own picture.

        They are symmetries if it is one, and reach what it does not.
        """
        own, centre = self.hole.own_origin, self.boundary.centre
        if own is None or warp.source:
            return []
        step = product(translation(-own), warp.matrix)
        powers = [product(*[base] * n) for base in (step, inverted(step)) for n in (2, 3, 4)]
        level, rotated = min(self.boundary.level, 1), abs(step[1, 2] - step[2, 1]) > 0.3
        matrices = [product(translation(own), power) for power in (inverted(step), *powers)]
        matches = [Match(0, 0, normalised(m, centre), level, rotated) for m in matrices]
        return self.ranked(map(self.fitter.fully, matches))

    def ranked(self, warps: Iterable[Warp]) -> list[Warp]:
        """Warps by their cost, less those that failed and those that repeat a better one."""
        kept: list[Warp] = []
        centre = np.append(self.boundary.centre, [1])
        for warp in sorted(warps, key=lambda warp: cost(warp.error, warp.covered)):
            others = [other.matrix for other in kept if other.source == warp.source]
            gaps = [np.abs(((warp.matrix - other) * centre).sum(1)).max() for other in others]
            if cost(warp.error, warp.covered) < np.inf and min(gaps, default=2) > 1.5:
                kept.append(warp)
        return kept

    def _matching_level(self) -> int:
        """The coarsest level that shows most of the band's contrast; for a texture, the finest."""
        boundary, level = self.boundary, self.boundary.level
        while level and is_small(self.hole, level - 1):
            shown = boundary.variance_at(level) > _SHOWN * boundary.variance
            if shown and not self.effort.stationary:
                break
            level -= 1
        return level

    def _shortlist(self, shifts: list[Match]) -> list[Match]:
        """The roughly fitted matches that are worth a full fit, best first."""
        fit, effort = self.fitter.roughly, self.effort
        close = self._bound(CLOSE, self.shifts.level)
        rough = [fit(m) for m in shifts[: _N_FITTED - 1] if effort.thorough or m.error < close]
        chance = self._bound(CHANCE, self.fitter.rough_level)
        hopeful = effort.thorough and any(match.error < chance for match in rough)
        if effort.views:
            rough += map(fit, match_views(self.boundary, self.shifts.level, rough))
        self.self_similar = any(map(self._beats_chance, rough))
        if self.promising and not effort.views:
            rough += map(fit, shifts[_N_FITTED - 1 : _N_FITTED] + self._symmetries())
        # A chance match is still a fair piece. But rotated it is wrong, which a coarse level hides.
        kept = [match for match in rough if match.error < (chance if match.rotated else np.inf)]
        return sorted(kept, key=lambda m: m.error)[: effort.n_kept if self.promising else hopeful]

    def _symmetries(self) -> list[Match]:
        """The best matches under mirrors, rotations and scales."""
        boundary, level = self.boundary, min(self.boundary.level + 1, self.hole.top)
        if not is_small(self.hole, level):
            return []
        initials = SYMMETRIES[self.hole.ndim]
        return match_boundary(boundary, level, boundary.points(level), initials, 1)[:_N_FITTED]

    def _steep(self, found: list[Warp]) -> list[Warp]:
        """Warps for a pattern in a steep perspective, unless one of those `found` is reliable."""
        boundary, level = self.boundary, min(self.shifts.level + 1, self.boundary.level)
        enough = reliable_error(boundary.shift_error, boundary.noise)
        if not (self.effort.steep and self.promising and is_small(self.hole, level)):
            return []
        if any(warp.error <= enough for warp in found):
            return []
        good = GOOD_FIT * boundary.shift_error
        return [warp for warp in grow_warps(self.fitter, level) if warp.error <= good]

    def _fitted(self, match: Match) -> Warp:
        """A match at full resolution. One that is mere chance stays a shift, as a fit skews it."""
        centre = np.append(self.boundary.centre, [1])
        landed = (match.matrix * centre).sum(1)
        shift = translation(np.rint(landed / landed[3] - centre)[:3])
        if match.error < self._bound(CHANCE, self.fitter.rough_level):
            warp = self.fitter.fully(match)
            if warp.error < self._bound(CHANCE, 0):
                return self._upright(warp, match._replace(matrix=shift, rotated=False))
        return self.fitter.assessed(match.source, shift)

    def _upright(self, warp: Warp, shift: Match) -> Warp:
        """`warp`; or if it flips an axis, a `shift` to the same place that fits about as well.

        A band that is symmetric, such as the frame of a sign, is no evidence that what it holds is.
        """
        if warp.matrix.diagonal().min() > 0:
            return warp
        plain = self.fitter.fully(self.fitter.roughly(shift._replace(level=self.boundary.level)))
        return plain if plain.error <= _FLIP_GAIN * warp.error else warp

    def _bound(self, share: float, level: int) -> float:
        """A share of the band's variance, or the error that thin lines leave in any match."""
        return max(share * self.boundary.variance_at(level), GOOD_FIT * self.boundary.shift_error)

    def _beats_chance(self, match: Match) -> bool:
        """Whether a rough fit shows that the content recurs.

        Another view of a scene is off by its parallax. In a fine grain, even a chance match costs
        no more than a one-pixel shift does.
        """
        variance = self.boundary.variance_at(self.fitter.rough_level)
        if match.source >= self.hole.n_own and match.error < CLOSE * variance:
            return True
        shift_error = self.boundary.shift_error
        return match.error < min(GOOD_FIT * shift_error, CLOSE * (shift_error + variance))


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
    place(canvas, banks, preset.search.filled_weight)
    return field


def best_composite(
    searcher: Searcher, pool: Sequence[Warp], noise: float, level: int
) -> tuple[list[Warp], float]:
    """The warps whose composite has the best seams, and their error over that of a reliable copy.

    Warps are added for as long as that pays, starting from each of the two best.
    """
    hole = searcher.hole
    noise /= math.sqrt(2 ** (hole.ndim * level))

    def cost(warps: list[Warp]) -> float:
        field = composite(searcher, warps, level, TEXTURE)
        errors, steps, n_edges = watershed.seam_cost(field.target.canvas(), searcher.banks(field))
        count = max(n_edges * hole.n_channels, 1)
        share = errors / count / (reliable_error(steps / count, noise) + TINY)
        return share + _UNCOVERED * float(np.mean(field.target.nnf[:, 0] < 0))

    results = []
    for least, first in sorted((cost([warp]), k) for k, warp in enumerate(pool))[:2]:
        chosen = [pool[first]]
        while len(chosen) < min(_MOST_WARPS, len(pool)) and least > 0:
            others = (k for k, warp in enumerate(pool) if warp not in chosen)
            lower, more = min((cost([*chosen, pool[k]]), k) for k in others)
            if lower > WORTHWHILE * least:
                break
            chosen, least = [*chosen, pool[more]], lower
        results.append((chosen, least))
    return min(results, key=lambda result: result[1])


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
    field = composite(searcher, warps, 0, replace(TEXTURE, blend=TRUE_COPY))
    if (field.target.nnf[:, 0] < 0).any():
        return None
    if field.given_error(searcher.banks(field)) > 2 * max(warp.error for warp in warps):
        return None
    errors = [estimate_noise(warp.errors, searcher.hole.n_channels) for warp in warps]
    overfit = _OVERFIT if searcher.hole.ndim == 1 and warps[0].source < searcher.hole.n_own else 1
    field.deviation = np.full((1, 1), overfit * max(errors), np.float32)
    return blend_level(searcher, field)
