"""Lucas-Kanade fitting of a rough match of a boundary band, from coarse to fine."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..._kernels.matrices import normalised, product, rescaled, translation
from ..._kernels.memory import Floats, Mask, Planes
from ..._numerics.basics import LEAST_OVERLAP, TINY, WORTHWHILE
from ..analysis.boundary import Boundary, Samples
from ..analysis.noise import estimate_noise
from .matching import Match
from .warps import Warp

_OUTLIER = 15  # a squared error of this many times the median weighs a half
_MISSING_COST = 0.5  # of covering none of the hole, against the error


class Motion(IntEnum):
    """A family of transforms of an image, by its number of free terms."""

    SHIFT = 2
    RIGID = 3
    PROJECTIVE = 8


def cost(error: float, covered: Mask) -> float:
    """A warp's error, and more for each sample of the hole that it has no source for."""
    share = np.count_nonzero(covered) / len(covered)
    return (error + TINY) * (1 + _MISSING_COST * (1 - share)) if share > LEAST_OVERLAP else np.inf


class Fitter:
    """Fits matches to the samples of a boundary band."""

    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.ndim = boundary, boundary.hole.ndim
        self.rough_level = max(boundary.level - 1, 0)  # at which rough fits are rated

    def roughly(self, match: Match) -> Match:
        """A match that is fitted as far as the band's level, and rated one level finer."""
        finer, matrix = self.rough_level, match.matrix
        n_free = Motion.RIGID if match.rotated else Motion.PROJECTIVE
        for level in range(match.level, finer, -1) or [min(match.level + 1, finer)]:
            matrix = self._refined(match.source, matrix, level, 8, n_free)
        warp = self.assessed(match.source, matrix, finer)
        error = cost(warp.error, warp.covered)
        return Match(error, match.source, matrix, min(match.level, finer), match.rotated)

    def widened(self, match: Match, parts: Sequence[Samples]) -> Match:
        """A match that is fitted to some parts of the band at its level, one after another."""
        matrix = rescaled(match.matrix, match.level)
        for points in parts:
            aligner = self.boundary.aligner(match.level, points)
            matrix = aligner.refine(match.source, matrix, 5, Motion.PROJECTIVE, 1)
        return match._replace(matrix=self._full_size(matrix, match.level))

    def fully(self, match: Match) -> Warp:
        """A match at full resolution, as the simplest warp that fits about as well as any."""
        matrix, source = match.matrix, match.source
        for level in range(match.level, -1, -1):
            n_free = Motion.RIGID if level and match.rotated else Motion.PROJECTIVE
            matrix = self._refined(source, matrix, level, 5, n_free)
        free = self.assessed(source, matrix)
        simpler = (self.assessed(source, choice) for choice in self._simpler(free))
        return next((warp for warp in simpler if WORTHWHILE * warp.error <= free.error), free)

    def assessed(self, source: int, matrix: Floats, level: int = 0) -> Warp:
        """The warp that a matrix makes, with its tone and its errors at a level."""
        boundary, points = self.boundary, self.boundary.points(level)
        aligner = boundary.aligner(level, points)
        gains, offsets, errors, error, covered = aligner.assess(source, rescaled(matrix, level))
        seen = float(boundary.structure(level, points)[errors == errors].sum())
        error = error / seen if seen > LEAST_OVERLAP else np.inf
        noise = shared_noise(errors, len(offsets), boundary.noise)
        return Warp(source, matrix, gains, offsets, errors, error, covered, noise)

    def _full_size(self, matrix: Floats, level: int) -> Floats:
        return normalised(rescaled(matrix, -level), self.boundary.centre)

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
        self, source: int, matrix: Floats, level: int, n_steps: int, n_free: int
    ) -> Floats:
        own = source < self.boundary.hole.n_own
        # In a signal, only another recording is worth a fraction of a sample.
        if self.ndim == 3 or (self.ndim == 1 and own):
            return self._stepped(source, matrix, level)
        n_free = n_free if self.ndim == 2 else Motion.SHIFT
        aligner = self.boundary.aligner(level, self.boundary.points(level))
        matrix = rescaled(matrix, level)
        gain = 1 if own else float(aligner.assess(source, matrix)[0].mean())
        refined = aligner.refine(source, matrix, n_steps, n_free, gain)
        return self._full_size(refined, level)

    def _stepped(self, source: int, matrix: Floats, level: int) -> Floats:
        """The best of a matrix and its shifts by a pixel of a level, an axis at a time."""
        aligner = self.boundary.aligner(level, self.boundary.points(level))
        for axis in np.eye(3)[3 - self.ndim :] * 2**level:
            choices = [product(translation(sign * axis), matrix) for sign in (0, 1, -1)]
            matrix = min(choices, key=lambda m: aligner.assess(source, rescaled(m, level))[3])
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
