"""Template matching of a boundary band against the sources, and fitting of the best matches."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.matching import Matcher
from .._kernels.memory import Floats, Mask, Planes
from .._kernels.warping import mapped_steps, product, rescaled, translation
from .._numerics.alignment import Alignment, Motion, Samples
from .._numerics.basics import LEAST_OVERLAP, TINY, WORTHWHILE
from .boundary import Boundary, estimate_noise, reliable_error
from .hole import Hole
from .warps import Warp

# Samples of the band that are tried at every place: the fewest, and for each pixel of its radius.
_N_SCANNED, _SCANNED_PER_PIXEL = 60, 3
_MOST_MATCHED = 2**17  # pixels
# Rotations are made from the sides of right triangles, since sines round differently on each CPU.
_ROTATIONS = [(35 / 37, 12 / 37), (4 / 5, 3 / 5), (3 / 5, 4 / 5), (12 / 37, 35 / 37), (0, 1)]
_MOST_VIEWED, _FEWEST_VIEWS = 2**21, 7  # pixels of the banks times views; and views
_N_KEPT = 5
_OUTLIER = 15  # a squared error of this many times the median weighs a half
_MISSING_COST = 0.5  # of covering none of the hole, against the error
_N_SECTORS, _N_FITTED = 7, 2
_GROWING = (0.1, 0.22, 0.5)  # shares of the band


class Match(NamedTuple):
    """A place where the band matches, with its matrix at full resolution."""

    error: float
    source: int
    matrix: Floats
    level: int  # at which it was found
    rotated: bool = False  # then it stays rigid until full resolution, lest it deform to fit


def _linear(*rows: Sequence[float]) -> Floats:
    matrix = np.eye(4)
    matrix[3 - len(rows) : 3, 3 - len(rows) : 3] = rows
    return matrix


def _rotation(cosine: float, sine: float, zoom: float = 1) -> Floats:
    return _linear([zoom * cosine, zoom * sine], [-zoom * sine, zoom * cosine])


def _views() -> list[Floats]:
    """Rotations all the way round, in steps of 7 degrees; the slightest also at other scales."""
    initials, cosine, sine = [], 1.0, 0.0
    for step in range(26):
        zooms = (1, 8 / 9, 9 / 8, 0.8, 1.25) if step < 2 else (1,)
        initials += [
            _rotation(cosine, side, zoom) for zoom in zooms for side in sorted({sine, -sine})
        ]
        cosine, sine = (255 * cosine - 32 * sine) / 257, (255 * sine + 32 * cosine) / 257
    return initials


SHIFT = [np.eye(4)]
# By number of axes, the linear maps under which a picture may repeat itself.
SYMMETRIES = {
    1: [_linear([-1])],
    2: [
        *(
            _linear([y, 0], [0, x])
            for y, x in [(1, -1), (-1, 1), (-1, -1), (0.8, 0.8), (1.25, 1.25)]
        ),
        *(_rotation(cosine, sign * sine) for cosine, sine in _ROTATIONS for sign in (1, -1)),
    ],
    3: [_linear(*np.diag(signs)) for signs in [(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)]],
}
VIEWS = _views()  # in which another image may show the same place, the likeliest first


def is_small(hole: Hole, level: int) -> bool:
    """Whether a level's banks are small enough to be matched more than once."""
    return sum(bank.grid.size for bank in hole.banks(level)) <= _MOST_MATCHED


def match_boundary(
    boundary: Boundary,
    level: int,
    points: Samples,
    initials: Sequence[Floats],
    count: int,
    other: bool = False,
) -> list[Match]:
    """The `count` best places for each of some `initials`, which are linear maps; best first.

    With `other`, only other pictures are searched, and they may have any gain.
    """
    hole, n, grey = boundary.hole, len(points), boundary.values(level, points).mean(1)
    if other:  # as much contrast as a source has, which keeps the sums' rounding small
        grey = 0.5 + (grey - grey.mean()) / (4 * grey.std() + np.float32(TINY))
    samples = grey, boundary.structure(level, points)
    centre = (boundary.centre / 2**level).astype(int)
    every = math.ceil(n / max(_N_SCANNED, _SCANNED_PER_PIXEL * boundary.radius / 2**level))
    arms = np.concatenate([points, boundary.inside(level)[::2]]) - centre
    steps = [mapped_steps(initial, arms) for initial in initials]
    reach = np.abs(np.concatenate(steps).T, order="C").max(1).tolist()
    found = []
    for source in range(other * hole.n_own, len(hole.sources)):
        banks = hole.kernel_banks(level)
        matcher = Matcher(banks, source, hole.n_channels, reach, LEAST_OVERLAP, other)
        for number, mapped in enumerate(steps):
            errors, places = matcher.best(mapped[:n], *samples, mapped[n:], count, every)
            pairs = zip(errors.tolist(), places.tolist(), strict=True)
            found += [(error, source, number, place) for error, place in pairs]
            hole.work.advance()
    # An initial transform turns about the centre, and a place is where the centre lands.
    matches, to_centre = [], translation(-centre)
    for error, source, number, place in sorted(found)[: count * len(initials)]:
        matrix = rescaled(product(initials[number], to_centre), -level)
        matrix[:3, 3] += [step << level for step in place]
        matches.append(Match(error, source, matrix, level, bool(matrix[1, 2])))
    return matches


def match_views(boundary: Boundary, level: int, shifts: Sequence[Match]) -> list[Match]:
    """The best matches under any rotation and gain, unless one of some `shifts` is reliable.

    Signals and volumes are only shifted, at the finest cheap level up to `level`.
    """
    hole = boundary.hole
    enough = reliable_error(boundary.shift_error, boundary.noise, boundary.variance / 4)
    if not hole.has_others or any(match.error <= enough for match in shifts):
        return []
    if hole.ndim != 2:
        level = next((finer for finer in range(level) if is_small(hole, finer)), level)
        return match_boundary(boundary, level, boundary.all_points(level), SHIFT, 2, other=True)
    level = min(boundary.level + 1, hole.top)
    size = sum(bank.grid.size for bank in hole.banks(level)[hole.n_own :])
    views = VIEWS[: max(_MOST_VIEWED // size, _FEWEST_VIEWS)]
    found = match_boundary(boundary, level, boundary.points(level), views, 1, other=True)
    return [match._replace(rotated=False) for match in found[:_N_KEPT]]


def cost(error: float, covered: Mask) -> float:
    """A warp's error, and more for each sample of the hole that it has no source for."""
    share = np.count_nonzero(covered) / len(covered)
    return (error + TINY) * (1 + _MISSING_COST * (1 - share)) if share > LEAST_OVERLAP else np.inf


class Fitter:
    """Fits matches to the samples of a boundary band."""

    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.ndim = boundary, boundary.hole.ndim
        self.alignment = Alignment(boundary.template, boundary.centre, boundary.radius)
        self.rough_level = max(boundary.level - 1, 0)  # at which rough fits are rated

    def roughly(self, match: Match) -> Match:
        """A match that is fitted as far as the band's level, and rated one level finer."""
        finer, matrix = self.rough_level, match.matrix
        motion = Motion.RIGID if match.rotated else Motion.PROJECTIVE
        for level in range(match.level, finer, -1) or [min(match.level + 1, finer)]:
            matrix = self._refined(match.source, matrix, level, 8, motion)
        warp = self.assessed(match.source, matrix, finer)
        error = cost(warp.error, warp.covered)
        return Match(error, match.source, matrix, min(match.level, finer), match.rotated)

    def widened(self, match: Match, parts: Sequence[Samples]) -> Match:
        """A match that is fitted to some parts of the band at its level, one after another."""
        boundary, matrix = self.boundary, match.matrix
        for points in parts:
            template = partial(boundary.template, points=points)
            matrix = Alignment(template, boundary.centre, boundary.radius).refine(
                match.source, matrix, [match.level], Motion.PROJECTIVE, 5, fit_gain=False
            )
        return match._replace(matrix=matrix)

    def fully(self, match: Match) -> Warp:
        """A match at full resolution, as the simplest warp that fits about as well as any."""
        matrix, source = match.matrix, match.source
        for level in range(match.level, -1, -1):
            motion = Motion.RIGID if level and match.rotated else Motion.PROJECTIVE
            matrix = self._refined(source, matrix, level, 5, motion)
        free = self.assessed(source, matrix)
        simpler = (self.assessed(source, choice) for choice in self._simpler(free))
        return next((warp for warp in simpler if WORTHWHILE * warp.error <= free.error), free)

    def assessed(self, source: int, matrix: Floats, level: int = 0) -> Warp:
        """The warp that a matrix makes, with its tone and its errors at a level."""
        boundary, points = self.boundary, self.boundary.points(level)
        gains, offsets, errors, error, covered = self.alignment.assess(source, matrix, level)
        seen = float(boundary.structure(level, points)[errors == errors].sum())
        error = error / seen if seen > LEAST_OVERLAP else np.inf
        noise = shared_noise(errors, len(offsets), boundary.noise)
        return Warp(source, matrix, gains, offsets, errors, error, covered, noise)

    def _simpler(self, free: Warp) -> list[Floats]:
        """The simpler transforms near a warp: by whole pixels, by a fraction, and rigid."""
        points = self.boundary.points(0)
        weights = (self.boundary.structure(0, points) * (free.errors == free.errors))[
            :, None
        ] + TINY
        pivot = (points * weights).sum(0) / weights.sum()
        rigid, place = self._rigid(free.matrix, pivot)
        whole, close = np.rint(rigid), free.error < self.boundary.shift_error and self.ndim == 2
        choices = []
        if (np.abs(whole).sum(0) == 1).all() and (np.abs(whole).sum(1) == 1).all():
            shifted = _through(whole, pivot, place)
            choices.append(np.rint(shifted))
            if close:
                choices.append(self._refined(free.source, shifted, 0, 5, Motion.SHIFT))
        if close:
            rotated = _through(rigid, pivot, place)
            choices.append(self._refined(free.source, rotated, 0, 5, Motion.RIGID))
        return choices

    def _refined(
        self, source: int, matrix: Floats, level: int, n_steps: int, motion: Motion
    ) -> Floats:
        own = source < self.boundary.hole.n_own
        # In a signal, only another recording is worth a fraction of a sample.
        if self.ndim == 3 or (self.ndim == 1 and own):
            return self._stepped(source, matrix, level)
        motion = motion if self.ndim == 2 else Motion.SHIFT
        return self.alignment.refine(source, matrix, [level], motion, n_steps, fit_gain=not own)

    def _stepped(self, source: int, matrix: Floats, level: int) -> Floats:
        """The best of a matrix and its shifts by a pixel of a level, an axis at a time."""
        for axis in np.eye(3)[3 - self.ndim :] * 2**level:
            choices = [product(translation(sign * axis), matrix) for sign in (0, 1, -1)]
            matrix = min(choices, key=lambda m: self.alignment.assess(source, m, level).error)
        return matrix

    def _rigid(self, matrix: Floats, pivot: Floats) -> tuple[Floats, Floats]:
        """The rotation or mirror that is nearest to a map at a point, and where that lands."""
        landed = (matrix * np.append(pivot, [1])).sum(1)
        divisor, rigid = landed[3] or 1, np.eye(4)
        place = landed[:3] / divisor
        rigid[:3, :3] = (matrix[:3, :3] - place[:, None] * matrix[3, :3]) / divisor
        if self.ndim == 2:
            (a, b), (c, d) = rigid[1:3, 1:3]
            sign = 1 if a * d > b * c else -1
            cosine, sine = a + sign * d, b - sign * c
            rigid[1:3, 1:3] = [[cosine, sine], [-sign * sine, sign * cosine]]
            rigid[1:3, 1:3] /= math.sqrt(cosine * cosine + sine * sine) or 1
        return rigid, place


def shared_noise(squares: Floats, n_channels: int, most: float) -> float:
    """The noise of either picture, from a warp's squared errors, up to the `most`.

    A fine texture passes for noise in one picture, but cancels out between the two.
    """
    return min(most, estimate_noise(squares, n_channels) / math.sqrt(2))


def robust_roots(errors: Floats | Planes) -> tuple[Floats, float]:
    """The square roots of weights that discount outliers, and the errors' median square."""
    squares = np.square(errors, dtype=float)
    median = float(np.sort(squares)[len(squares) // 2]) + TINY
    return 1 / np.sqrt(1 + squares / (_OUTLIER * median)), median


def _through(linear: Floats, pivot: Floats, place: Floats) -> Floats:
    """A linear map, shifted so that it takes a point to a place."""
    return product(translation(place), linear, translation(-pivot))


def grow_warps(fitter: Fitter, level: int) -> list[Warp]:
    """The best warps that grow from the sectors' matches at a level."""
    boundary, found = fitter.boundary, []
    points = boundary.all_points(0)
    for start in points[:: len(points) // _N_SECTORS + 1]:
        near = points[np.argsort(np.square(points - start).sum(1), kind="stable")] >> level
        parts = [near[: int(share * len(near)) : 2].copy() for share in _GROWING]
        for match in match_boundary(boundary, level, parts[0], SHIFT, 1):
            found.append(fitter.roughly(fitter.widened(match, parts)))
    best = sorted(found, key=lambda match: match.error)[:_N_FITTED]
    return [fitter.fully(match) for match in best if match.error < np.inf]
