"""Finding the warps under which a source matches a hole's rim.

The rim is matched everywhere at a coarse level, and the best shifts are fitted as homographies. If
that shows some order, it is also matched under a few mirrors, turns and scales. Another picture
may be a second exposure, so it is also tried all the way round, and in any light.
"""

from collections.abc import Iterable

import numpy as np

from .._kernels.warping import inverted, product
from .fitting import Fitter, cost
from .poses import SHIFT, SYMMETRIES, VIEWS, Match, match_rim
from .rim import Rim
from .warps import Shifts, Warp, translation

_MOST_MATCHED = 2**17  # pixels of the banks, for all but the first match
_SHOWN = 0.6  # shifts are matched at the coarsest level that keeps this share of the rim's variance
_N_SHIFTS = 24
_N_FIRST, _N_FITTED, _N_KEPT = 2, 5, 4  # matches that are fitted: at first, roughly, and fully
_PROMISING = 0.8  # an error, as a share of what a slip by one pixel would make
_BEYOND_CHANCE = 0.35  # of that and the variance together: in grain, a slip costs as much as any
_CLEAN = 0.008  # the noise of a drawing or a render, as a share of the rim's variance
_CLOSE, _HOPELESS = 0.4, 0.7  # errors, as shares of that variance
_SURE = 0.08  # likewise: with a worse match, other pictures are tried in other views
_MOST_VIEWED, _FEWEST_VIEWS = 2**21, 7  # pixels of the banks times views; and views
_N_POWERS = 4
_N_SECTORS, _GROWING = 7, (0.1, 0.18, 0.3, 0.45, 0.7)  # shares of the rim


def _least(matches: Iterable[Match]) -> float:
    return min((match.error for match in matches), default=np.inf)


class Registration:
    """What a rim matches; with `turn`, also in poses that are far from a plain shift.

    Unless it is `thorough`, only a shift that matches closely is fitted: most photos have none.

    Attributes
    ----------
    shifts : the best plain ones
    warps : the fitted ones, best first
    promising : whether the rim is clean, or matches well, so that more search may pay
    """

    def __init__(self, rim: Rim, turn: bool, thorough: bool) -> None:
        self.rim, self.survey, self.fitter = rim, rim.survey, Fitter(rim)
        level, clean = self._matching_level(), rim.noise**2 < _CLEAN * rim.variance
        clean = clean and (thorough or rim.has_few_tones)
        thorough = thorough or clean or rim.is_even
        count = _N_SHIFTS if thorough else _N_FITTED
        shifts = match_rim(rim, level, rim.all_points(level), SHIFT, count)
        sites = np.array([[m.source, *m.matrix[:3, 3]] for m in shifts], np.int32)
        self.shifts = Shifts(sites.reshape(-1, 4), level)
        # Thin lines are never matched closely, but then a slip would cost more still.
        limit = np.inf if thorough else max(_CLOSE * rim.variance_at(level), _PROMISING * rim.slip)
        rough = [self.fitter.roughly(match) for match in shifts[:_N_FIRST] if match.error < limit]
        if not turn and _least(rough) > _SURE * rim.variance:
            rough += map(self.fitter.roughly, self._views())
        best, promise = _least(rough), self._promising_error()
        self.promising = best < promise or clean
        if turn and shifts and not self.promising and (rim.is_even or self.survey.ndim != 2):
            poses = SYMMETRIES[self.survey.ndim][:3]
            mirrors = match_rim(rim, rim.level, rim.points(rim.level), poses, 1)
            rough += map(self.fitter.roughly, mirrors[:1])
            self.promising = _least(rough) < promise
        if self.promising:
            rough += map(self.fitter.roughly, shifts[_N_FIRST:_N_FITTED] + self._more(level, turn))
        rough.sort(key=lambda match: match.error)
        n_kept = _N_KEPT if self.promising else int(thorough and best < _HOPELESS * rim.variance)
        warps = [self.fitter.fully(match) for match in rough[:n_kept] if match.error < np.inf]
        if not level:  # shifts that were matched at full resolution need no fitting
            warps += [self.fitter.assessed(m.source, m.matrix) for m in shifts[:_N_KEPT]]
        self.warps = self._ranked(warps)

    def follow(self, warp: Warp) -> list[Warp]:
        """The inverse and the powers of a warp within the hole's own picture.

        They are symmetries if it is one, and reach what it does not.
        """
        own = self.survey.own_origin
        if own is None or warp.source:
            return []
        step, powers = product(translation(-own), warp.matrix), []
        for base in (step, inverted(step)):
            powers += [product(*[base] * count) for count in range(2, _N_POWERS + 1)]
        level, turned = min(self.rim.level, 1), abs(step[1, 2] - step[2, 1]) > 0.3
        matrices = [product(translation(own), power) for power in (inverted(step), *powers)]
        matches = [Match(0, 0, self.fitter.normalised(m), level, turned) for m in matrices]
        return self._ranked(map(self.fitter.fully, matches))

    def from_sectors(self) -> list[Warp]:
        """Warps of a pattern whose period changes so fast that only a part of it matches a shift.

        Each is fitted to that part, and then to more and more of the rim.
        """
        rim, found = self.rim, []
        level = min(self.shifts.level + 1, rim.level)
        if not (rim.is_even and self.survey.ndim == 2 and self._is_small(level)):
            return []
        points = rim.all_points(0)
        for start in points[:: len(points) // _N_SECTORS + 1]:
            near = points[np.argsort(np.square(points - start).sum(1), kind="stable")] >> level
            parts = [near[: int(share * len(near)) : 2].copy() for share in _GROWING]
            for match in match_rim(rim, level, parts[0], SHIFT, 1):
                found.append(self.fitter.roughly(self.fitter.widened(match, parts)))
        best = sorted(found, key=lambda match: match.error)[:_N_FIRST]
        return self._ranked(self.fitter.fully(match) for match in best if match.error < np.inf)

    def _promising_error(self) -> float:
        """The error of a rough fit below which it is no chance."""
        rim, most = self.rim, _PROMISING * self.rim.slip
        if not rim.is_even:
            return most
        return min(most, _BEYOND_CHANCE * (rim.slip + rim.variance_at(self.fitter.rough_level)))

    def _matching_level(self) -> int:
        """The coarsest level that shows most of the rim's contrast; for a texture, the finest."""
        rim, level = self.rim, self.rim.level
        while level and self._is_small(level - 1):
            if not rim.is_even and rim.variance_at(level) > _SHOWN * rim.variance:
                break
            level -= 1
        return level

    def _more(self, level: int, turn: bool) -> list[Match]:
        """Shifts from a level finer than `level`, and with `turn` the best of other poses."""
        rim, coarse, found = self.rim, min(self.rim.level + 1, self.survey.top), []
        if level and self._is_small(level - 1):
            found += match_rim(rim, level - 1, rim.all_points(level - 1), SHIFT, _N_FITTED)
        if turn and self._is_small(coarse):
            turned = match_rim(rim, coarse, rim.points(coarse), SYMMETRIES[self.survey.ndim], 1)
            found += turned[:_N_FITTED]
        return found

    def _is_small(self, level: int) -> bool:
        return sum(bank.grid.size for bank in self.survey.banks(level)) <= _MOST_MATCHED

    def _views(self) -> list[Match]:
        """The best matches in other pictures, in any light and in as many views as are cheap."""
        rim, level = self.rim, self.shifts.level
        if len(self.survey.sources) == self.survey.n_own:
            return []
        if self.survey.ndim != 2:
            level = next((k for k in range(level) if self._is_small(k)), level)
            return match_rim(rim, level, rim.all_points(level), SHIFT, _N_FIRST, other=True)
        level = min(rim.level + 1, self.survey.top)
        size = sum(bank.grid.size for bank in self.survey.banks(level)[self.survey.n_own :])
        poses = VIEWS[: max(_MOST_VIEWED // size, _FEWEST_VIEWS)]
        found = match_rim(rim, level, rim.points(level), poses, 1, other=True)
        return [match._replace(turned=False) for match in found[:_N_FITTED]]

    def _ranked(self, warps: Iterable[Warp]) -> list[Warp]:
        """Warps by their cost, less those that failed and those that repeat a better one."""
        kept: list[Warp] = []
        centre = np.append(self.rim.centre, 1)
        for warp in sorted(warps, key=lambda warp: cost(warp.error, warp.covered)):
            others = [other.matrix for other in kept if other.source == warp.source]
            gaps = [np.abs(((warp.matrix - other) * centre).sum(1)).max() for other in others]
            if cost(warp.error, warp.covered) < np.inf and min(gaps, default=2) > 1.5:
                kept.append(warp)
        return kept
