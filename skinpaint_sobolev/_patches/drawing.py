"""A hole in a drawing, finished by the lines and arcs that enter it.

A `Figure` is a shaded background with a step at each of some curves, fitted to a ring of pixels.
At a corner or a junction, one step ends at another. That is a joint: the product of the two.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._kernels.memory import Floats, Mask, Planes
from .._numerics.basics import TASK, WORTHWHILE
from .._numerics.regression import combined, least_squares
from .boundary import Boundary, estimate_noise, reliable_error
from .bridges import RAY, Bridge, normal, unit
from .curves import distances, edges_round, pair_edges
from .hole import Hole

HARD = 0.01
_BLURS = (0.7, HARD, 1.1, 1.7, 2.6, 4.0)  # half widths of an edge; the most usual is first
_MOST_JOINTS, _MOST_MEETINGS = 4, 10  # with more, anything could be explained
_MOST_REFITS = 3
_CROSSING = 0.15  # of the ring's variance: a sum that overshoots by more is of two strokes
_SEEMING = 2.6  # the greatest width at which such a line appears
_NEAR, _PARALLEL = 3, 1.2  # within so many pixels of it, its width varies by less than this
_WIDTHS = (1.0, 1.4)  # that a soft line is tried at
_OVERLAP = 1.02  # so that a line which passes midway between two pixels holds one
_RING = 4  # the width of the ring round a hole that a figure must explain
_FAINT = 0.015  # of the range: a grain that is no bolder passes for noise
_COARSE = 2  # what a figure leaves away from its edges, against the white noise in that
_N_LAGS, _FEWEST_STEPS = 4, 30  # periods that are tried, and steps that each must be seen in
_REPEATING = 0.6  # a step over some lag, against one between neighbours
_UNSEEN = 0.002  # of the range: half a step of 8 bits
_ALONE, _CROWDED = 0.02, 0.1  # the share of the band's samples that show other things
_MOST_CROSSED = 0.15  # of the hole
_ON_CURVE = 2.5  # pixels of a bridge's level, between its end and the curve of its edge
_NOISE_RANGE = 3.5  # deviations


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


def with_hairlines(figure: Figure) -> Iterator[Figure]:
    """A figure with its thin lines narrowed, if it has any: soft ones, and then of whole pixels."""
    if lines := _thin_lines(figure):
        for width in _WIDTHS:
            yield _narrowed(figure, lines, width).improved()
        yield replace(_narrowed(figure, lines, None), blur=HARD, is_jagged=True)


def _thin_lines(figure: Figure) -> list[tuple[int, int, float]]:
    """The two curves of each thin line, and 1 if it is bright or -1 if it is dark."""
    distances, lines = figure.ring.distances, []
    for one, other in itertools.combinations(range(len(distances)), 2):
        near = np.minimum(np.abs(distances[one]), np.abs(distances[other])) < _NEAR
        widths = (distances[one] + distances[other])[near]
        if len(widths) and np.ptp(widths) < _PARALLEL and abs(widths.mean()) < _SEEMING:
            lines.append((one, other, float(np.sign(widths.mean()))))
    return lines


def _narrowed(figure: Figure, lines: list[tuple[int, int, float]], width: float | None) -> Figure:
    """A figure with its thin lines at some `width`, or else one pixel in each row or column."""
    curves: list[Floats] = list(figure.curves)
    for one, other, sign in lines:
        middle = (curves[one] - curves[other]) / 2
        pixel = 1 if middle[0] else _OVERLAP * np.abs(middle[1:3]).max()
        half = np.array([0, 0, 0, sign * (width or pixel) / 2])
        curves[one], curves[other] = half + middle, half - middle
    return replace(figure, curves=curves, ring=Spots.of(figure.ring.places, curves))


class Drawing(NamedTuple):
    """The channels of a hole's pixels, and what their figure leaves of the ring round it."""

    values: Planes
    rest: Floats
    is_alone: bool  # whether the wider band shows nothing else, which a lattice might repeat

    @property
    def deviation(self) -> Planes:
        """The deviation of each channel's noise, as a column."""
        return _noise(self.rest)

    def noisy(self, seed: int) -> Planes:
        """The values, each with the noise of some pixel of the ring that lies on no edge."""
        calm = (np.abs(self.rest) <= _NOISE_RANGE * self.deviation).all(0)
        picks = np.random.default_rng(seed).integers(calm.size, size=self.values.shape[1])
        return self.values + (self.rest * calm).astype(np.float32)[:, picks]


def trace(boundary: Boundary | None, bridges: Sequence[Bridge] = ()) -> Drawing | None:
    """What the edges that enter a hole draw in it, if they explain all that lies round it."""
    if boundary is None:
        return None
    hole = boundary.hole
    figures = [figure for figure in _figures(boundary) if _explains(figure)]
    if not figures:
        return None
    errors = [_wide_errors(figure, boundary) for figure in figures]
    best = int(np.argmin(np.mean(errors, 1)))
    figure, others = figures[best], np.mean(errors[best] > boundary.variance)
    if others > _CROWDED and any(curve[0] for curve in figure.curves):
        return None  # among many dots, the hole would hold more than those that it cuts
    values, crossed = _bridged(figure, bridges, hole).at(hole.target(0).points.T[1:].astype(float))
    if crossed.mean() > _MOST_CROSSED:
        return None  # such as a chequer, whose steps do not add up
    return Drawing(values.astype(np.float32), figure.rest, bool(others < _ALONE))


def _bridged(figure: Figure, bridges: Sequence[Bridge], hole: Hole) -> Figure:
    """A figure in which what enters a hole also leaves it, as a pole does that flares at both ends.

    Where a bridge's two ends lie on two curves that lose it, one line takes their place.
    """
    rim = np.array(np.unravel_index(hole.band(1), hole.context.shape[1:]), float)
    on_rim, loose, lines = abs(Spots.of(rim, figure.curves).distances), set[int](), []
    for bridge in bridges:
        ends = bridge.at_zoom(1).ends
        misses = abs(Spots.of(ends.T, figure.curves).distances)
        numbers, near = misses.argmin(0), _ON_CURVE * bridge.zoom
        is_split = misses.min(0).max() < near < misses.max(1).min()
        if is_split and loose.isdisjoint(numbers) and _fades(figure, bridge.at_zoom(1)):
            gaps = np.sqrt(np.square(rim - ends[..., None]).sum(1))
            first, second = rim.T[(on_rim[numbers] + gaps / RAY).argmin(1)]
            across = normal(unit(second - first))
            lines.append(np.array([0, *across, -(across * first).sum()]))
            loose.update(numbers.tolist())
    if not lines:
        return figure
    curves = [curve for k, curve in enumerate(figure.curves) if k not in loose] + lines
    tones = hole.levels[0].at(hole.band(1)).astype(float)
    joined = Figure(curves, Spots.of(rim, curves), tones).improved()
    return joined if joined.error < joined.shift_error else figure


def _fades(figure: Figure, bridge: Bridge) -> bool:
    """Whether a figure loses an edge somewhere along a full-size bridge. A corner only bends it."""
    along, reach = np.linspace(0, 1, 17), round(bridge.length / 4)
    sideways = np.arange(-reach, reach + 1)[:, None, None] * normal(bridge.tangents(along))
    tones, _ = figure.at((bridge.places(along) + sideways).reshape(-1, 2).T)
    contrasts = np.ptp(tones.reshape(len(tones), -1, len(along)), axis=1).sum(0)
    return bool(contrasts.min() < contrasts[[0, -1]].min() / 2)


def _wide_errors(figure: Figure, boundary: Boundary) -> Floats:
    """A figure's squared error at each sample of a boundary band, which is wider than its ring."""
    points = boundary.points(0)
    values, _ = figure.at(points.T[1:].astype(float))
    return np.square(values - boundary.values(0, points).T).mean(0)


def _explains(figure: Figure) -> bool:
    """Whether a figure leaves little but white noise, as a coarser grain would not survive."""
    across, down = (_step_sizes(figure, axis) for axis in (1, 0))
    if any((steps.min(0) + _UNSEEN < _REPEATING * steps[0]).any() for steps in (across, down)):
        return False  # a fine pattern, such as a sensor's mosaic, which must keep its phase
    left, white = _noise(figure.rest), np.maximum(across[0] / math.sqrt(2), _FAINT)
    if _is_shaded(left, white):
        return False
    noise = np.square(np.minimum(left, white)).mean()
    # A figure has no noise of its own, and the steps of a line of whole pixels are never all met.
    step = figure.shift_error * (1.2 if figure.is_jagged else 0.2)
    return figure.error <= reliable_error(step, math.sqrt(noise / 2))


def _is_shaded(left: Planes, white: Planes) -> bool:
    """Whether what a figure leaves away from its edges is far more than their white noise."""
    return bool((left > _COARSE * white).any())


def _step_sizes(figure: Figure, axis: int) -> Planes:
    """By lag along an axis, the typical step in each channel of what a figure leaves."""
    places, sizes = figure.ring.places, []
    width = places[1].max() + _N_LAGS + 1
    flat = places[0] * width + places[1]
    for lag in range(1, _N_LAGS + 1):
        _, here, there = np.intersect1d(flat + lag * (1 if axis else width), flat, True, True)
        if len(here) > _FEWEST_STEPS or lag == 1:
            sizes.append(_noise(figure.rest[:, there] - figure.rest[:, here]))
    return np.array(sizes)


def _noise(errors: Floats) -> Planes:
    """The deviation of each channel's errors away from edges, as a column."""
    return np.array([[estimate_noise(squares)] for squares in np.square(errors)], np.float32)


def _figures(boundary: Boundary) -> Iterator[Figure]:
    """Figures for the channel that varies most: of circles and lines, and then of lines alone."""
    hole = boundary.hole
    ring, level = hole.band(_RING), hole.levels[0]
    if len(ring) < 2:
        return
    tones = level.at(ring).astype(float)
    grey = level.values[tones.var(1).argmax()]
    edges, at_hole = edges_round(grey, hole.context, hole.touched[0], hole.depth)
    places = np.array(np.unravel_index(ring, grey.shape[1:]), float)
    for may_curve in (True, False):
        curves = pair_edges(edges, at_hole, may_curve)
        if curves:
            figure = Figure(curves, Spots.of(places, curves), tones)
            yield figure.improved()
            yield from with_hairlines(figure)
            if not any(curve[0] for curve in curves):
                return
