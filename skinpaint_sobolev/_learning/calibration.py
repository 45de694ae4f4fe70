"""Fitting the process by cross-validation: known pixels are hidden, and predicted from the rest."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.threads import Work
from .._kernels.memory import Floats, Mask, Planes
from .._numerics.basics import TINY, subsample
from .process import Design, Evidence, Settings, sample_near, spread_depths
from .stack import N_MODES, Stack

_N_CASES = 120  # the settings are tuned on half of them
_CASES_AN_IMAGE = 15  # at most, as more tell nothing new
_TINY_FRAME = 160  # values; the cases of such frames are one batch
_N_SEEN, _N_HIDDEN = 112, 48  # values that a case is conditioned on, and pixels that it is rated on
_GOLDEN = 0.6180339887498949  # its multiples spread evenly from 0 to 1, however many are taken
_MOST_ANALOGUES = 45
_GAIN = 0.85  # position counts if it leaves less than this share of the error
_WORTHWHILE = 0.997  # a setting changes if that leaves less than this share of the error
_FEWEST_SCORES = 30
_WITHIN_TWO = 0.97  # the share of errors that two spreads are to hold
UNORDERED = Settings(reach=648, local_share=0.02, local_reach=0.001)
# For each setting: the factor of its steps, and its bounds.
_RANGES = {
    "pooling": (3, 0.03, 1),
    "n_analogues": (3, 5, _MOST_ANALOGUES),
    "local_share": (5, 1e-4, 3),
    "reach": (3, 0.05, 700),
    "nugget": (6, 1e-5, 1),
    "n_modes": (3, 0.3, N_MODES),
    "local_reach": (4, 0.001, 10),
    "rounding": (4, 0.1, 8),
}


class Case(NamedTuple):
    """The evidence round some hidden values, and those values (n, targets)."""

    evidence: Evidence
    truth: Planes

    def errors(self, settings: Settings) -> Floats:
        """The RMS error of each row's conditional mean."""
        wanted = self.evidence.wanted
        squares = np.square(self.evidence.predict(settings)[0] - self.truth, dtype=float)
        return np.asarray(np.sqrt(squares.sum(1, where=wanted) / np.maximum(wanted.sum(1), 1)))

    def scores(self, settings: Settings) -> Planes:
        """The sizes of the errors in standard deviations, and the depths of their pixels."""
        evidence = self.evidence
        mean, std = evidence.predict(settings, with_std=True)
        depths = evidence.design.depths(~np.isnan(evidence.rows))
        return np.array([np.abs(mean - self.truth) / (std + TINY), depths])[:, evidence.wanted]


def held_out(n_images: int) -> Mask:
    """The fifth of the images that is predicted from the rest.

    They lie in blocks, as images that follow one another are often of one person or one week. The
    last block is among them, so that a drift shows.
    """
    block = max(n_images // 10, 1)
    return np.asarray((np.arange(n_images)[::-1] // block % 5 == 0) & (n_images > 1))


def hidden_masks(shape: Sequence[int], count: int) -> Iterator[Mask]:
    """Holes of the kinds that users have: boxes of three sizes, a side, and scattered pixels."""
    rng, long_axes = np.random.default_rng(0), np.flatnonzero(np.greater(shape, 1))
    for number in range(count):
        kind, hole = number % 5, np.zeros(shape, bool)
        if kind < 3:
            sides = np.maximum(np.rint(np.multiply(shape, 0.25 + 0.15 * kind)), 1).astype(int)
            corner = rng.integers(shape - sides + 1)
            hole[tuple(map(slice, corner, corner + sides))] = True
        elif kind == 3 and len(long_axes):
            lines = hole.swapaxes(0, rng.choice(long_axes))[:: rng.choice([-1, 1])]
            lines[: len(lines) // 2] = True
        else:
            hole = rng.random(shape) < rng.uniform(0.1, 0.6)
        yield hole


class Validation:
    """Held-out `images` (n, value), which are NaN where unknown, and the `stack` of the others.

    Unless their values are `ordered`, those that lie side by side may have nothing in common.
    """

    def __init__(self, stack: Stack, images: Planes, work: Work, *, ordered: bool) -> None:
        self._start = Settings() if ordered else UNORDERED
        self.stack, self._work = stack, work
        count = min(_N_CASES, _CASES_AN_IMAGE * len(images))
        chosen = (np.arange(count) * _GOLDEN % 1 * len(images)).astype(int)
        self._images = images[chosen].reshape(-1, *stack.shape, stack.n_channels)
        self._holes = np.array([*hidden_masks(stack.shape, count)], bool).reshape(-1, *stack.shape)

    def position_counts(self) -> bool:
        """Whether hidden pixels are predicted much better in their place than a way off it."""
        half, settings = slice(len(self._images) // 2), Settings()
        images, holes = self._images[half].copy(), self._holes[half]
        shifted, moved = images.copy(), holes.copy()
        for number, hole in enumerate(holes):
            steps = (np.array(hole.shape) + 1) // 4
            for axis in np.flatnonzero(steps):
                # Towards the side that has less of the hole. What would leave the frame is dropped.
                lines = hole.swapaxes(0, axis)
                sign = 1 if lines[: steps[axis]].sum() > lines[-steps[axis] :].sum() else -1
                images[number].swapaxes(0, axis)[::-sign][: steps[axis]] = np.nan
                steps[axis] *= sign
            shifted[number] = np.roll(images[number], steps, (0, 1, 2))
            moved[number] = np.roll(hole, steps, (0, 1, 2))
        # Scattered pixels follow from their neighbours, wherever they lie.
        solid = np.arange(len(holes)) % 5 < 4
        here, there = (
            self._error(self._cases(some[solid], hidden[solid], settings.depth), settings)
            for some, hidden in ((images, holes), (shifted, moved))
        )
        return here < _GAIN * there

    def tune(self) -> Settings:
        """The settings of least error, by coordinate descent on half of the cases."""
        half, best = slice(len(self._images) // 2), self._start
        depth = Settings(n_analogues=_MOST_ANALOGUES).depth
        cases = self._cases(self._images[half], self._holes[half], depth)
        least = self._error(cases, best)
        for name, (factor, low, high) in _RANGES.items():
            for step in (factor, 1 / factor):
                start = best
                while low <= (value := getattr(best, name) * step) <= high:
                    tried = best._replace(**{name: value})
                    if not (error := self._error(cases, tried)) < _WORTHWHILE * least:
                        break
                    best, least = tried, error
                if best is not start:
                    break
        return best

    def calibrate(self) -> Settings:
        """The tuned settings, with spreads of which two hold `_WITHIN_TWO` of the errors."""
        settings = self.tune()
        cases = self._cases(self._images, self._holes, settings.depth)
        found = self._work.map(lambda case: case.scores(settings), cases)
        scores, depths = np.hstack([np.empty((2, 0)), *found])
        knots, spreads = spread_depths(self.stack.shape), [1.0]
        nearest = np.abs(depths[:, None] - knots).argmin(1)
        for own in (scores[nearest == knot] for knot in range(len(knots))):
            enough = len(own) >= _FEWEST_SCORES
            spreads.append(float(np.quantile(own, _WITHIN_TWO)) / 2 if enough else spreads[-1])
        return settings._replace(spreads=tuple(spreads[1:]))

    def _error(self, cases: list[Case], settings: Settings) -> float:
        return math.fsum(self._work.map(lambda case: case.errors(settings).sum(), cases))

    def _cases(self, images: Planes, holes: Mask, depth: int) -> list[Case]:
        """The cases of `images` (n, *shape, channel) with `holes` (n, *shape)."""
        stack, hidden = self.stack, holes[..., None] & ~np.isnan(images)
        seen = np.where(holes[..., None], np.float32(np.nan), images)
        if len(images) and images[0].size <= _TINY_FRAME:
            sites = stack.sites(np.argwhere(np.ones(stack.shape, bool)))
            rows, truth = seen.reshape(len(seen), -1), images.reshape(len(seen), -1)
            wanted = hidden.reshape(rows.shape)
            evidence = Evidence(Design(stack, sites, sites), rows, wanted, self._start, depth)
            return [Case(evidence, np.nan_to_num(truth))]

        def case(number: int) -> Case:
            planes, hole = np.moveaxis(seen[number], -1, 0), hidden[number].any(-1)
            channels, points = sample_near(hole, ~np.isnan(planes), _N_SEEN)
            targets = stack.sites(subsample(np.argwhere(hole), _N_HIDDEN))
            design = Design(stack, stack.sites(points, channels), targets)
            truth = images[number].reshape(1, -1)[:, targets.rows]
            rows = planes[None, channels, *points.T]
            evidence = Evidence(design, rows, ~np.isnan(truth), self._start, depth)
            return Case(evidence, np.nan_to_num(truth))

        return self._work.map(case, [n for n in range(len(images)) if hidden[n].any()])
