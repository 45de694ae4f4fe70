"""A hole in a drawing, finished by the lines and arcs that enter it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.memory import Floats, Planes
from ..analysis.boundary import Boundary
from ..analysis.noise import estimate_noise, reliable_error
from .curves import edges_round, pair_edges
from .figures import Figure, Spots
from .hairlines import with_hairlines

_RING = 4  # the width of the ring round a hole that a figure must explain
_FAINT = 0.015  # of the range: a grain that is no bolder passes for noise
_COARSE = 2  # what a figure leaves away from its edges, against the white noise in that
_N_LAGS, _FEWEST_STEPS = 4, 30  # periods that are tried, and steps that each must be seen in
_REPEATING = 0.6  # a step over some lag, against one between neighbours
_UNSEEN = 0.002  # of the range: half a step of 8 bits
_ALONE, _CROWDED = 0.02, 0.1  # the share of the band's samples that show other things
_MOST_CROSSED = 0.15  # of the hole
_NOISE_RANGE = 3.5  # deviations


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


def trace(boundary: Boundary | None) -> Drawing | None:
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
    values, crossed = figure.at(hole.target(0).points.T[1:].astype(float))
    if crossed.mean() > _MOST_CROSSED:
        return None  # such as a chequer, whose steps do not add up
    return Drawing(values.astype(np.float32), figure.rest, bool(others < _ALONE))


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
