"""Lines that are too thin for their two edges to be found: those seem about two pixels apart."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._kernels.memory import Floats
from .figures import HARD, Figure, Spots

_SEEMING = 2.6  # the greatest width at which such a line appears
_NEAR, _PARALLEL = 3, 1.2  # within so many pixels of it, its width varies by less than this
_WIDTHS = (1.0, 1.4)  # that a soft line is tried at
_OVERLAP = 1.02  # so that a line which passes midway between two pixels holds one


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
