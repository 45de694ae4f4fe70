"""A hole in a drawing, finished by the lines and arcs that enter it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._kernels.filters import dilate
from .._kernels.memory import Floats, Planes
from .curves import find_edges, pair_edges
from .figures import Figure, Spots
from .rim import Rim

_RING = 4  # the width of the ring round a hole that a figure must explain
_LEAST_TRACED = 16  # and of the one in which edges are followed
_MOST_LEFT = 0.05  # of the error that a slip by one pixel would make
_NOISE_LEFT = 1.3  # of the noise's variance
_FAINT = 0.015  # of the range: a grain that is no bolder passes for noise
_SMALLER, _THEIR_VARIANCE = 0.8, 0.438  # a share of normal errors, and of their variance
_GRAIN_RANGE, _MOST_GAIN = 3, 4  # a close match has less than its share of the grain


class Drawing(NamedTuple):
    """The channels of a hole's pixels, and the deviation of the grain that they lack."""

    values: Planes
    grain: Planes  # by channel, as a column
    is_alone: bool  # whether the wider rim shows nothing else, which a lattice might repeat

    def grained(self, copy: Planes) -> Planes:
        """The values with the grain of a copy of them, but not with its misplaced edges."""
        rest = copy - self.values
        rest *= (np.abs(rest) <= _GRAIN_RANGE * self.grain).all(0)
        sizes = np.sqrt(np.square(rest).mean(1, keepdims=True))
        return self.values + rest * np.minimum(self.grain / (sizes + np.float32(1e-12)), _MOST_GAIN)


def trace(rim: Rim) -> Drawing | None:
    """What the edges that enter a hole draw in it, if they explain all that lies round it."""
    survey = rim.survey
    if survey.ndim != 2 or survey.given is not None or not rim.has_few_tones:
        return None
    figures = [figure for figure in _figures(rim) if _explains(figure)]
    if not figures:
        return None
    wide = rim.points(0)
    errors = [np.square(one.at(wide.T[1:]) - rim.values(0, wide).T).mean(0) for one in figures]
    best = int(np.argmin(np.mean(errors, 1)))
    values = figures[best].at(survey.target(0).points.T[1:]).astype(np.float32)
    return Drawing(values, _typical(figures[best].rest), bool(errors[best].max() < rim.variance))


def _explains(figure: Figure) -> bool:
    """Whether a figure leaves little but white noise. A coarser grain would not survive."""
    white = _typical(np.diff(figure.rest)) / math.sqrt(2)
    noise = np.square(np.minimum(_typical(figure.rest), np.maximum(white, _FAINT))).mean()
    return bool(figure.error <= _MOST_LEFT * figure.slip + _NOISE_LEFT * noise)


def _typical(errors: Floats) -> Planes:
    """The deviation of each channel's errors, from the smaller ones: those away from edges."""
    squares = np.sort(np.square(errors))[:, : math.ceil(_SMALLER * errors.shape[1])]
    return np.sqrt(squares.mean(1, keepdims=True) / _THEIR_VARIANCE).astype(np.float32)


def _figures(rim: Rim) -> Iterator[Figure]:
    """From the channel that varies most: a figure of circles and lines, and then of lines alone."""
    survey = rim.survey
    ring, level = survey.rim(_RING), survey.levels[0]
    if len(ring) < 2:
        return
    tones = level.at(ring).astype(float)
    usable = ~dilate(~survey.context, 2)[0] & survey.near(max(survey.depth, _LEAST_TRACED))[0]
    usable[[0, -1]] = usable[:, [0, -1]] = False
    edges = find_edges(level.values[tones.var(1).argmax(), 0], usable)
    at_rim = survey.near(_RING + 1)[0][*np.rint(edges.T[:2]).astype(int)]
    places = np.array(np.unravel_index(ring, usable.shape), float)
    for may_bend in (True, False):
        curves = pair_edges(edges, at_rim, may_bend)
        if curves:
            yield Figure(curves, Spots.of(places, curves), tones).improved()
        if not any(curve[0] for curve in curves):
            return
