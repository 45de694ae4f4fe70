"""The search for warps: match a hole's boundary band at a coarse level, and fit the best matches.

Shifts are tried first. Mirrors, rotations and scales cost far more, and are tried only where the
picture shows that it repeats itself.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._kernels.matrices import inverted, normalised, product, translation
from ..analysis.boundary import Boundary
from ..analysis.noise import reliable_error
from .exposures import match_views
from .fitting import Fitter, cost
from .matching import SHIFT, SYMMETRIES, Match, is_small, match_boundary
from .sectors import grow_warps
from .warps import Shifts, Warp

_SHOWN = 0.6  # shifts are matched at the coarsest level that keeps this share of the variance
_N_SHIFTS, _N_FITTED = 12, 3  # that are matched; and that are fitted, of shifts and of symmetries
GOOD_FIT = 0.8  # a warp with less than this share of the error of a one-pixel shift may be true
CLOSE, CHANCE = 0.5, 0.8  # errors, as shares of the band's variance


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
        if match.error < self._bound(CHANCE, self.fitter.rough_level):
            warp = self.fitter.fully(match)
            if warp.error < self._bound(CHANCE, 0):
                return warp
        centre = np.append(self.boundary.centre, [1])
        landed = (match.matrix * centre).sum(1)
        shift = np.rint(landed / landed[3] - centre)[:3]
        return self.fitter.assessed(match.source, translation(shift))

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
