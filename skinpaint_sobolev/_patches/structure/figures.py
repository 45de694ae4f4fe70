"""A figure: a shaded background with a step at each of some curves, fitted to a ring of pixels.

At a corner or a junction, one step ends at another. That is a joint: the product of the two.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._kernels.memory import Floats, Mask
from ..._kernels.regression import combined, least_squares
from ..._numerics.basics import TASK, WORTHWHILE
from .curves import distances

HARD = 0.01
_BLURS = (0.7, HARD, 1.1, 1.7, 2.6, 4.0)  # half widths of an edge; the most usual is first
_MOST_JOINTS, _MOST_MEETINGS = 4, 10  # with more, anything could be explained
_MOST_REFITS = 3
_CROSSING = 0.15  # of the ring's variance: a sum that overshoots by more is of two strokes


class Spots(NamedTuple):
    """Some pixels, by axis, and their distances from each curve of a figure."""

    places: Floats
    distances: Floats

    @classmethod
    def of(cls, places: Floats, curves: Sequence[Floats]) -> "Spots":
        """The spots at some places, with their distances from some curves."""
        return cls(places, np.array([distances(curve, places) for curve in curves]))


@dataclass(frozen=True, eq=False)
class Figure:
    """The figure that best fits the `tones` of a `ring`, which are by channel and pixel."""

    curves: Sequence[Floats]
    ring: Spots
    tones: Floats
    blur: float = _BLURS[0]
    joints: tuple[tuple[int, int], ...] = ()
    is_jagged: bool = False  # whether it has lines of whole pixels, whose steps are never all met

    def at(self, places: Floats) -> tuple[Floats, Mask]:
        """The channels at some places, and at which of them two strokes cross."""
        parts = np.array_split(places, places.shape[1] // TASK + 1, 1)
        sums = np.hstack([self._sums(Spots.of(part, self.curves)) for part in parts])
        return self._inked(sums), self._crossed(sums)

    @cached_property
    def rest(self) -> Floats:
        """What the figure leaves of the ring's tones."""
        return self.tones - self._drawn(self.ring)

    @property
    def error(self) -> float:
        """The mean square of what the figure leaves of the ring."""
        return float(np.square(self.rest).mean())

    @property
    def shift_error(self) -> float:
        """The mean squared change of the ring when all curves move by a pixel."""
        slipped = self.ring._replace(distances=self.ring.distances + 1)
        return float(np.square(self._drawn(slipped) - self._drawn(self.ring)).mean())

    def improved(self) -> "Figure":
        """This figure with the joints that it needs, and with the best blur."""
        sides = self.ring.distances > 0
        pairs = itertools.combinations(range(len(sides)), 2)
        meeting = [(i, j) for i, j in pairs if np.bincount(2 * sides[i] + sides[j], None, 4).all()]
        figure = trial = self
        for count in range(_MOST_JOINTS if 0 < len(meeting) <= _MOST_MEETINGS else 0):
            joined = [replace(trial, joints=(*trial.joints, pair)) for pair in meeting]
            trial = min(joined, key=attrgetter("error"))
            if trial.error < WORTHWHILE * figure.error:
                figure = trial
            elif count > len(figure.joints):  # a stroke has two sides, so one may gain nothing
                break
        blurred = [replace(figure, blur=blur) for blur in _BLURS[1:]]
        return min([figure, *blurred], key=attrgetter("error"))

    @cached_property
    def _factors(self) -> Floats:
        """Each channel's factor of each term, from the pixels where no two strokes cross."""
        terms = self._terms(self.ring)
        factors = least_squares(terms, self.tones)
        crossed = np.zeros(terms.shape[1], bool)
        for _ in range(_MOST_REFITS):
            before, crossed = crossed, crossed | self._crossed(combined(factors, terms))
            if (crossed == before).all():
                break
            factors = least_squares(terms[:, ~crossed], self.tones[:, ~crossed])
        return factors

    def _terms(self, spots: Spots) -> Floats:
        """The terms, by pixel: each curve's soft step, each joint's product, and a shading."""
        across = np.clip(spots.distances / self.blur, -1, 1)
        steps = across * (3 - across * across) / 4
        products = [steps[one] * steps[other] for one, other in self.joints]
        return np.vstack([steps, *products, np.ones_like(steps[0]), spots.places])

    def _sums(self, spots: Spots) -> Floats:
        return combined(self._factors, self._terms(spots))

    def _drawn(self, spots: Spots) -> Floats:
        return self._inked(self._sums(spots))

    def _crossed(self, sums: Floats) -> Mask:
        beyond = np.square(sums - self._inked(sums)).mean(0)
        return np.asarray(beyond > _CROSSING * self.tones.var(1).mean())

    def _inked(self, values: Floats) -> Floats:
        """Values within the ring's range: where two strokes cross, the ink is no darker."""
        return values.clip(self.tones.min(1, keepdims=True), self.tones.max(1, keepdims=True))
