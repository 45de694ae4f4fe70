"""Finding the warps under which a source matches a hole's rim.

The rim is matched everywhere at a coarse level, and the best shifts are fitted as homographies. If
that shows some order, it is also matched under a few mirrors, turns and scales.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._inputs.options import Options
from ..._kernels.matrices import inverted, normalised, product, translation
from ..analysis.boundary import Boundary
from .fitting import Fitter, cost
from .matching import SHIFT, SYMMETRIES, Match, match_boundary
from .nonrigid import with_flow
from .photometric import corrected
from .sectors import grow_warps
from .warps import Shifts, Warp

_MOST_MATCHED = 2**17  # pixels of the banks, for all but the first match
_SHOWN = 0.6  # shifts are matched at the coarsest level that keeps this share of the rim's variance
_N_SHIFTS, _FEW_SHIFTS = 12, 3  # that are matched, with and without cause to be thorough
_N_FIRST, _N_FITTED, _N_POSED = 2, 3, 3  # fitted roughly: shifts at first and in all; other poses
_PROMISING = 0.8  # an error, as a share of what a slip by one pixel would make
_ONE_SIDED = 0.4  # the same for the rim of a margin, which matches by chance more easily
_BEYOND_CHANCE = 0.35  # of that and the variance together: in grain, a slip costs as much as any
_CLOSE, _HOPELESS, _CHANCE, _UNRELATED = 0.4, 0.7, 0.8, 1.2  # errors, as shares of that variance
_SAME_SCENE = 0.5  # likewise: most places of a stereo pair match so, and few of other photos
_EXACT = 0.25  # of the error of a slip; in a drawing, a true symmetry leaves less
_N_POWERS = 4


class Effort(NamedTuple):
    """How hard to look for transforms."""

    n_kept: int
    thorough: bool
    self_similar: bool
    wide: bool
    stationary: bool
    one_sided: bool
    patterned: bool
    exact: bool


class Registration:
    """What a rim matches.

    Unless there is cause to be thorough, only a shift that matches closely is fitted: most photos
    have none. If the best warp is of another picture, it is bent and retouched.

    Attributes
    ----------
    shifts : the best plain ones
    warps : the fitted ones, best first
    orderly : whether the rim is clean or built, or matches better than by chance
    """

    def __init__(self, options: Options, boundary: Boundary, effort: Effort) -> None:
        self.boundary, self.hole, self.fitter = boundary, boundary.hole, Fitter(boundary)
        self.effort, self._n_kept, self.self_similar = effort, effort.n_kept, effort.self_similar
        thorough = effort.thorough or self.promising
        level, count = self._matching_level(), _N_SHIFTS if thorough else _FEW_SHIFTS
        shifts = match_boundary(boundary, level, boundary.all_points(level), SHIFT, count)
        origins = np.array([[m.source, *m.matrix[:3, 3]] for m in shifts], np.int32)
        self.shifts = Shifts(origins.reshape(-1, 4), level)
        warps = [self._finished(match) for match in self._roughly_fitted(shifts, thorough)]
        if not level:  # shifts that were matched at full resolution need no fitting
            warps += [self.fitter.assessed(m.source, m.matrix) for m in shifts[: self._n_kept]]
        self.warps = self._ranked(warps)
        self.warps[:1] = [self._adapted(warp, options) for warp in self.warps[:1]]
        self.warps = self._ranked(self.warps + self._steep())

    @property
    def promising(self) -> bool:
        """Whether a wider search is likely to pay. Round a large hole it costs little."""
        return self.self_similar or self.effort.wide

    def follow(self, warp: Warp) -> list[Warp]:
        """The inverse and the powers of a warp within the hole's own picture.

        They are symmetries if it is one, and reach what it does not.
        """
        own = self.hole.own_origin
        if own is None or warp.source:
            return []
        step, powers = product(translation(-own), warp.matrix), []
        for base in (step, inverted(step)):
            powers += [product(*[base] * count) for count in range(2, _N_POWERS + 1)]
        level, rotated = min(self.boundary.level, 1), abs(step[1, 2] - step[2, 1]) > 0.3
        matrices = [product(translation(own), power) for power in (inverted(step), *powers)]
        matches = [
            Match(0, 0, normalised(m, self.boundary.centre), level, rotated) for m in matrices
        ]
        return self._ranked(map(self.fitter.fully, matches))

    def _steep(self) -> list[Warp]:
        """Warps for a pattern in a steep perspective, if the rim may be one and has none yet."""
        boundary, level = self.boundary, min(self.shifts.level + 1, self.boundary.level)
        if not (self.promising and self.hole.ndim == 2 and self._is_small(level)):
            return []
        enough = (_EXACT if self.effort.exact else _PROMISING) * boundary.shift_error
        if not self.effort.patterned or any(warp.error <= enough for warp in self.warps):
            return []
        return [
            w
            for w in grow_warps(self.fitter, level)
            if w.error <= _PROMISING * boundary.shift_error
        ]

    def _roughly_fitted(self, shifts: list[Match], thorough: bool) -> list[Match]:
        """The matches that are worth a full fit. If the first are `promising`, more are tried."""
        boundary, fit = self.boundary, self.fitter.roughly
        close = self._bound(_CLOSE, self.shifts.level)
        rough = [fit(match) for match in shifts[:_N_FIRST] if thorough or match.error < close]
        hopeful = thorough and any(match.error < _HOPELESS * boundary.variance for match in rough)
        rough += map(fit, self._instead(rough))
        self.self_similar = self.self_similar or any(map(self._shows_order, rough))
        if self.promising:
            rough += map(fit, shifts[_N_FIRST:_N_FITTED] + self._turned())
        n_kept = self._n_kept if self.promising else int(hopeful)
        rough.sort(key=lambda match: match.error)
        # A chance match is still a fair piece. But turned it is wrong, which a coarse level hides.
        chance = self._bound(_CHANCE, self.fitter.rough_level)
        return [m for m in rough if m.error < (chance if m.rotated else np.inf)][:n_kept]

    def _bound(self, share: float, level: int) -> float:
        """A share of the rim's variance, or the error that thin lines leave in any match."""
        return max(share * self.boundary.variance_at(level), _PROMISING * self.boundary.shift_error)

    def _finished(self, match: Match) -> Warp:
        """A match at full resolution. A fit to what is unrelated only skews it, and is undone."""
        if match.error < self._bound(_UNRELATED, self.fitter.rough_level):
            warp = self.fitter.fully(match)
            if warp.error < self._bound(_UNRELATED, 0):
                return warp
        centre = np.append(self.boundary.centre, 1)
        landed = (match.matrix * centre).sum(1)
        shift = np.rint(landed / landed[3] - centre)[:3]
        return self.fitter.assessed(match.source, translation(shift))

    def _adapted(self, warp: Warp, options: Options) -> Warp:
        if warp.source < self.hole.n_own or warp.error > _HOPELESS * self.boundary.variance:
            return warp
        warp = with_flow(self.boundary, warp)
        return corrected(self.hole, warp, options.average) if options.blend else warp

    def _shows_order(self, match: Match) -> bool:
        """Whether a rough fit is no chance. Another view of a scene is off by its parallax."""
        boundary = self.boundary
        variance = boundary.variance_at(self.fitter.rough_level)
        if match.source >= self.hole.n_own and match.error < _SAME_SCENE * variance:
            return True
        if self.effort.stationary:
            return match.error < min(
                _PROMISING * boundary.shift_error,
                _BEYOND_CHANCE * (boundary.shift_error + variance),
            )
        return (
            match.error
            < (_ONE_SIDED if self.effort.one_sided else _PROMISING) * boundary.shift_error
        )

    def _matching_level(self) -> int:
        """The coarsest level that shows most of the rim's contrast; for a texture, the finest."""
        boundary, level = self.boundary, self.boundary.level
        while level and self._is_small(level - 1):
            if (
                not self.effort.stationary
                and boundary.variance_at(level) > _SHOWN * boundary.variance
            ):
                break
            level -= 1
        return level

    def _instead(self, rough: list[Match]) -> list[Match]:
        """What to try if the `rough` fits of shifts are poor: mirrors, where they are likely."""
        boundary, ndim = self.boundary, self.hole.ndim
        if self.promising or any(map(self._shows_order, rough)):
            return []
        if not len(self.shifts.origins) or (ndim == 2 and not self.effort.stationary):
            return []
        return match_boundary(
            boundary, boundary.level, boundary.points(boundary.level), SYMMETRIES[ndim][:3], 1
        )[:1]

    def _turned(self) -> list[Match]:
        """The best matches in the poses of symmetries."""
        boundary, level = self.boundary, min(self.boundary.level + 1, self.hole.top)
        if not self._is_small(level):
            return []
        return match_boundary(
            boundary, level, boundary.points(level), SYMMETRIES[self.hole.ndim], 1
        )[:_N_POSED]

    def _is_small(self, level: int) -> bool:
        return sum(bank.grid.size for bank in self.hole.banks(level)) <= _MOST_MATCHED

    def _ranked(self, warps: Iterable[Warp]) -> list[Warp]:
        """Warps by their cost, less those that failed and those that repeat a better one."""
        kept: list[Warp] = []
        centre = np.append(self.boundary.centre, 1)
        for warp in sorted(warps, key=lambda warp: cost(warp.error, warp.covered)):
            others = [other.matrix for other in kept if other.source == warp.source]
            gaps = [np.abs(((warp.matrix - other) * centre).sum(1)).max() for other in others]
            if cost(warp.error, warp.covered) < np.inf and min(gaps, default=2) > 1.5:
                kept.append(warp)
        return kept
