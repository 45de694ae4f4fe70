"""Finding the warps under which a source matches a hole's rim.

The rim is matched everywhere at a coarse level, and the best shifts are fitted as homographies. If
that shows some order, it is also matched under a few mirrors, turns and scales.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._kernels.matching import Matcher
from .._kernels.memory import Floats
from .._kernels.warping import inverted, product, turned_steps
from .fitting import LEAST_COVERED, Fitter, Match, cost
from .rim import Rim, Samples
from .warps import Shifts, Warp, rescaled, translation

_MOST_MATCHED = 2**17  # pixels of the banks, for all but the first match
_SHOWN = 0.6  # shifts are matched at the coarsest level that keeps this share of the rim's variance
_N_SCANNED = 60  # samples of the rim that are tried at every place
_N_SHIFTS = 24
_N_FIRST, _N_FITTED, _N_KEPT = 2, 5, 4  # matches that are fitted: at first, roughly, and fully
_PROMISING = 0.8  # an error, as a share of what a slip by one pixel would make
_CLEAN = 0.008  # the noise of a drawing or a render, as a share of the rim's variance
_CLOSE, _HOPELESS = 0.4, 0.7  # errors, as shares of that variance
_N_POWERS = 4
_N_SECTORS, _GROWING = 7, (0.1, 0.18, 0.3, 0.45, 0.7)  # shares of the rim


def _pose(*rows: Sequence[float]) -> Floats:
    matrix = np.eye(4)
    matrix[3 - len(rows) : 3, 3 - len(rows) : 3] = rows
    return matrix


# Sides of right triangles, for turns by 19 to 90 degrees that need no sine.
_TURNS = [(35 / 37, 12 / 37), (4 / 5, 3 / 5), (3 / 5, 4 / 5), (12 / 37, 35 / 37), (0, 1)]
_POSES = {
    1: [_pose([-1])],
    2: [
        *(_pose([y, 0], [0, x]) for y, x in [(1, -1), (-1, 1), (-1, -1), (0.8, 0.8), (1.25, 1.25)]),
        *(_pose([c, sign * s], [-sign * s, c]) for c, s in _TURNS for sign in (1, -1)),
    ],
    3: [_pose(*np.diag(signs)) for signs in [(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)]],
}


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
        shifts = self._match(level, rim.all_points(level), [np.eye(4)], count)
        sites = np.array([[m.source, *m.matrix[:3, 3]] for m in shifts], np.int32)
        self.shifts = Shifts(sites.reshape(-1, 4), level)
        # Thin lines are never matched closely, but then a slip would cost more still.
        limit = np.inf if thorough else max(_CLOSE * rim.variance_at(level), _PROMISING * rim.slip)
        rough = [self.fitter.roughly(match) for match in shifts[:_N_FIRST] if match.error < limit]
        best = min((match.error for match in rough), default=np.inf)
        promise = min(_PROMISING * rim.slip, _HOPELESS * rim.variance_at(self.fitter.rough_level))
        self.promising = best < promise or clean
        if turn and shifts and not self.promising and (rim.is_even or self.survey.ndim != 2):
            mirrors = self._match(rim.level, rim.points(rim.level), _POSES[self.survey.ndim][:3], 1)
            rough += [self.fitter.roughly(match) for match in mirrors[:1]]
            self.promising = any(match.error < promise for match in rough)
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
            for match in self._match(level, parts[0], [np.eye(4)], 1):
                found.append(self.fitter.roughly(self.fitter.widened(match, parts)))
        best = sorted(found, key=lambda match: match.error)[:_N_FIRST]
        return self._ranked(self.fitter.fully(match) for match in best if match.error < np.inf)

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
            found += self._match(level - 1, rim.all_points(level - 1), [np.eye(4)], _N_FITTED)
        if turn and self._is_small(coarse):
            turned = self._match(coarse, rim.points(coarse), _POSES[self.survey.ndim], 1)
            found += turned[:_N_FITTED]
        return found

    def _is_small(self, level: int) -> bool:
        return sum(bank.grid.size for bank in self.survey.banks(level)) <= _MOST_MATCHED

    def _match(
        self, level: int, points: Samples, poses: Sequence[Floats], count: int
    ) -> list[Match]:
        """The `count` best places for each pose, best first."""
        rim, survey, n = self.rim, self.survey, len(points)
        samples = rim.values(level, points).mean(1), rim.structure(level, points)
        centre, every = (rim.centre / 2**level).astype(int), math.ceil(n / _N_SCANNED)
        arms = np.concatenate([points, rim.inside(level)[:24]]) - centre
        steps = [turned_steps(pose, arms) for pose in poses]
        reach = np.abs(np.concatenate(steps).T, order="C").max(1).tolist()
        found = []
        for source in range(len(survey.sources)):
            banks = survey.kernel_banks(level)
            matcher = Matcher(banks, source, survey.n_channels, reach, LEAST_COVERED)
            for number, posed in enumerate(steps):
                errors, places = matcher.best(posed[:n], *samples, posed[n:], count, every)
                pairs = zip(errors.tolist(), places.tolist(), strict=True)
                found += [(error, source, number, place) for error, place in pairs]
                survey.work.advance()
        # A pose turns about the centre, and a place is where the centre lands.
        bases = [product(pose, translation(-centre)) for pose in poses]
        bases, matches = [rescaled(base, -level) for base in bases], []
        for error, source, number, place in sorted(found)[: count * len(poses)]:
            matrix = bases[number].copy()
            matrix[:3, 3] += [step << level for step in place]
            matches.append(Match(error, source, matrix, level, bool(matrix[1, 2])))
        return matches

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
