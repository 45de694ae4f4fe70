"""Fitting the aligned prior by hiding known training pixels, and predicting them from the rest."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.boxes import Box, origin
from ..._core.threads import Work
from ..._kernels.memory import Floats, Indices, Mask, Planes
from ..._numerics.basics import TINY, subsample
from .process import Evidence, Process, Settings, Sites
from .stack import Stack

_N_CASES = 64
_N_SEEN, _N_HIDDEN = 160, 64  # values of a case's evidence, and pixels that it is rated on
_SIDES = (0.25, 0.4, 0.55)  # of the hidden boxes, as shares of the frame's
_GAIN = 0.85  # position counts if it leaves less than this share of the error
_WITHIN_TWO = 0.955  # the share of errors that two spreads are to hold
# For each setting: the factor of its first steps, and its bounds.
_RANGES = {
    "local_share": (5, 1e-4, 3),
    "reach": (5, 0.1, 400),
    "nugget": (6, 1e-5, 0.5),
    "n_neighbours": (3, 1, 400),
    "pooling": (2, 0.03, 1),
    "local_reach": (3, 0.01, 10),
}
_STEPS = np.array([0.8191725133961645, 0.6710436067037893, 0.5497004779019703])


class Case(NamedTuple):
    """Some hidden values of a training image, and the evidence round them."""

    evidence: Evidence
    sites: Sites
    truth: Planes

    def errors(self, process: Process) -> Planes:
        """The errors of a process's mean."""
        coefficients = process.coefficients(self.evidence.seen[:, None])
        return process.mean(self.sites, coefficients)[:, 0] - self.truth


def held_out(n_images: int) -> Indices:
    """The fifth of the images that is predicted from the rest.

    They lie in blocks, as images that follow one another are often of one person or one week.
    """
    block = max(n_images // 20, 1)
    return np.flatnonzero(np.arange(n_images) // block % 5 == 1)


def hidden_boxes(shape: Sequence[int], n_images: int) -> Iterator[tuple[int, Box]]:
    """Training images and boxes to hide in them, spread evenly over the set and the frame."""
    images = held_out(n_images)
    for number, share in zip(range(_N_CASES * bool(len(images))), itertools.cycle(_SIDES)):
        sides = np.maximum(np.rint(np.multiply(shape, share)), 1).astype(int)
        corner = ((number + 1) * _STEPS % 1 * (shape - sides + 1)).astype(int)
        image = int(images[int(number * 0.6180339887498949 % 1 * len(images))])
        yield image, tuple(map(slice, corner.tolist(), (corner + sides).tolist()))


def position_counts(stack: Stack, work: Work) -> bool:
    """Whether hidden pixels are predicted much better in their place than a way off it."""

    def errors(hidden: tuple[int, Box]) -> list[float]:
        image, box = hidden
        middles = origin(box) * 2 + [part.stop - part.start for part in box]
        shift = np.where(middles < stack.shape, 1, -1) * ((np.array(stack.shape) + 1) // 4)
        landed = np.moveaxis(np.indices(stack.shape), 0, -1) + shift
        overlap = ((landed >= 0) & (landed < stack.shape)).all(-1)
        cases = [_case(stack, image, box, overlap, step) for step in (0 * shift, shift)]
        return [_error(case, Settings()) for case in cases if case]

    found = work.map(errors, hidden_boxes(stack.shape, stack.n_images))
    pairs = np.reshape([pair for pair in found if len(pair) == 2], (-1, 2))
    return bool(pairs[:, 0].sum() < _GAIN * pairs[:, 1].sum())


def calibrate(stack: Stack, work: Work) -> Settings:
    """The settings of least error, by coordinate descent, with the spread that is then true."""
    whole, still = np.ones(stack.shape, bool), np.zeros(3, np.intp)
    boxes = hidden_boxes(stack.shape, stack.n_images)
    cases = [case for image, box in boxes if (case := _case(stack, image, box, whole, still))]
    if not cases:
        return Settings()

    def error(settings: Settings) -> float:
        return math.fsum(work.map(lambda case: _error(case, settings), cases))

    best = Settings()
    least = error(best)
    for name, (factor, low, high) in _RANGES.items():
        for step in (factor, 1 / factor):
            start = best
            while low <= (value := getattr(best, name) * step) <= high:
                tried = best._replace(**{name: value})
                if not (lower := error(tried)) < 0.998 * least:
                    break
                best, least = tried, lower
            if best is not start:
                break
    ratios = np.concatenate(work.map(lambda case: _in_deviations(case, best), cases))
    return best._replace(spread=float(np.quantile(ratios, _WITHIN_TWO)) / 2)


def _case(stack: Stack, image: int, box: Box, within: Mask, shift: Indices) -> Case | None:
    """The case of a box, as far as it lies `within` a mask, as if it lay at a `shift`."""
    known, hole = stack.known_in(image) & within, np.zeros(stack.shape, bool)
    hole[box] = known[box]
    if not hole.any() or not (known & ~hole).any():
        return None
    values = np.moveaxis(stack.values[:, image].reshape(*stack.shape, -1), -1, 0)
    seen = np.broadcast_to(known & ~hole, values.shape)
    evidence = Evidence(stack, values, seen, hole, shift, _N_SEEN)
    evidence.leave_out(held_out(stack.n_images))
    if not len(evidence.images):
        return None
    points = subsample(np.argwhere(hole), _N_HIDDEN)
    return Case(evidence, Sites.at(stack, points + shift), values[:, *points.T].T.ravel())


def _error(case: Case, settings: Settings) -> float:
    return math.sqrt(np.square(case.errors(Process(case.evidence, settings))).mean())


def _in_deviations(case: Case, settings: Settings) -> Floats:
    process = Process(case.evidence, settings)
    return np.abs(case.errors(process)) / (process.deviation(case.sites) + np.float64(TINY))
