"""Marks that belong to the picture, though they may stand alone: print, rows, parallels and stars.

Each function judges the rows of a table of `candidates` by the company that they keep.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._kernels.memory import Floats, Indices, Mask, Planes
from .candidates import Table

_AT_ONCE = 1024  # marks that are judged together, which bounds the memory
_N_NEAREST = 16
_N_STROKES = 256  # that stand for all of a picture's
_PAGE = 0.15  # the share of a picture's strokes that must have one ink and paper to be its print
_N_STARS = 10
_SHARPEST_STAR = 1.35  # pixels wide, at the finest scale


def is_print(marks: Table, strokes: Table, lone: Table) -> Mask:
    """Whether `marks` have the ink, paper and pen of some `strokes` near by, or of many anywhere.

    That keeps full stops, accents and page numbers, which nothing else tells from dust. Far strokes
    do not count if twice as many like marks are `lone`, as fibres would be.
    """
    every, every_lone = (len(table) // _N_STROKES + 1 for table in (strokes, lone))
    some, some_lone = strokes[::every], lone[::every_lone]

    def judge(own: Table, near: Table, distances: Floats) -> Mask:
        is_other = np.hypot(some.row - own.row, some.column - own.column) > own.length / 2
        n_alike = np.count_nonzero(_same_ink(own, some) & is_other, axis=1)
        is_beside = (distances > own.length / 2) & (distances < 10 * own.width + near.length / 2)
        is_short = own.length < 25 * own.width
        n_beside = np.count_nonzero(_same_ink(own, near) & is_beside & is_short, axis=1)
        n_lone = every_lone * np.count_nonzero(_same_ink(own, some_lone), axis=1)
        is_page = (n_alike > max(3, _PAGE * len(some))) & (2 * every * n_alike > n_lone)
        return np.asarray(is_page | (n_beside >= 2))

    return _Neighbours(strokes).judged(marks, judge)


def is_in_a_row(marks: Table, others: Table) -> Mask:
    """Whether each of `marks` is one of four like `others` that follow closely at even steps."""
    neighbours = _Neighbours(others)

    def judge(own: Table, near: Table, distances: Floats) -> Mask:
        is_close = (distances > 0) & (distances < 8 * (own.length + 1))
        which, rank = np.nonzero(is_close & _same_size(own, near))
        start = _places(own[which])
        steps = _places(near[which, rank, None]) - start
        # Any four in a row that hold these two also hold the one before them, or the one after.
        expected = start + np.c_[[-1, 2, -2, 3]] * steps
        slack = 1 + 0.1 * distances[which, rank, None]
        n_met = np.zeros(len(which), np.intp)
        for needed, places in enumerate(np.split(expected, 2, axis=1)):
            live = n_met >= needed
            misses, met = neighbours.tree.query(places[live])
            is_met = (misses < slack[live]) & _same_size(own[which[live]], others[met])
            n_met[live] += np.count_nonzero(is_met, axis=1)
        return np.isin(np.arange(len(own)), which[n_met >= 2])

    return neighbours.judged(marks, judge)


def count_parallels(marks: Table, others: Table) -> Indices:
    """For each straight one of `marks`, how many like `others` run beside it; 0 for the rest."""

    def judge(own: Table, near: Table, distances: Floats) -> Indices:
        is_beside = (distances > 0) & (distances < 3 * own.length)
        is_parallel = abs(np.sin(near.angle - own.angle)) < 0.15
        return np.asarray(np.count_nonzero(is_beside & is_parallel & _same_size(own, near), axis=1))

    counts, lines = np.zeros(len(marks), np.intp), _Neighbours(others[others.is_straight])
    counts[marks.is_straight] = lines.judged(marks[marks.is_straight], judge)
    return counts


def count_company(marks: Table, others: Table) -> Indices:
    """For each of `marks`, how many `others` near by are half as bold and long, and no lone specks.

    Dust falls evenly, so a place that has many is one of glints, stitches or twigs.
    """

    def judge(own: Table, near: Table, distances: Floats) -> Indices:
        is_near = (distances > 0) & (distances < 32 + own.length + 8 * own.width)
        is_as_long = near.length > np.minimum(own.length / 2, 12 * own.width)
        is_as_bold = near.contrast > own.contrast / 2
        return np.asarray(np.count_nonzero(is_near & is_as_long & is_as_bold, axis=1))

    detail = others[others.is_long | (others.over_detail < 2)]
    return _Neighbours(detail).judged(marks, judge, 2 * _N_NEAREST)


def is_star(marks: Table, others: Table, plane: Planes) -> Mask:
    """Whether each of `marks` could be a star, as the light `others` make `plane` a night sky.

    Stars are round, wider than a hot pixel and of many magnitudes, and nearly all lie on black.
    """
    wide = others[others.width > _SHARPEST_STAR]
    points = wide[~wide.is_long]
    if len(points) < max(_N_STARS, len(wide) / 2):
        return np.zeros(len(marks), bool)
    faint, bright = np.quantile(points.contrast, [0.05, 0.95])
    black = np.nanquantile(plane[:: len(plane) // 64 + 1], 0.05)
    is_night = np.quantile(points.ground, 0.8) - black < 0.15 * bright
    is_soft = marks.width > _SHARPEST_STAR * np.where(marks.is_long, 1.5, 1)  # unlike a cosmic ray
    return np.asarray(is_soft & is_night & (bright > 4 * faint))


class _Neighbours:
    """The marks of a `table`, by place."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.tree = KDTree(_places(table), compact_nodes=False, balanced_tree=False)

    def judged(
        self, marks: Table, judge: Callable[[Table, Table, Floats], Any], k: int = _N_NEAREST
    ) -> NDArray[Any]:
        """What `judge` says of (n, 1) `marks`, from their (n, k) nearest and their distances."""
        k, parts = min(k, len(self.table)), []
        for start in range(0, max(len(marks), 1), _AT_ONCE):
            own = marks[start : start + _AT_ONCE]
            distances, indices = self.tree.query(_places(own), list(range(1, k + 2)))
            parts.append(judge(own[:, None], self.table.take(indices[:, :k]), distances[:, :k]))
        return np.concatenate(parts)


def _places(marks: Table) -> Floats:
    return np.stack([marks.row, marks.column], axis=-1, dtype=float)


def _within(first: Planes, second: Planes, factor: float) -> Mask:
    return (first < factor * second) & (second < factor * first)


def _same_size(mark: Table, other: Table) -> Mask:
    return _within(mark.contrast, other.contrast, 1.65) & _within(mark.length, other.length, 2)


def _same_ink(mark: Table, other: Table) -> Mask:
    """Whether a `mark` has the ink, paper and pen of an `other`. A dot or a dash may be heavier."""
    slack = 0.2 * mark.contrast
    is_same_tone = (abs(other.peak - mark.peak) < slack) & (abs(other.ground - mark.ground) < slack)
    return np.asarray(
        is_same_tone & (mark.width > other.width / 2) & (mark.width < 4 * other.width)
    )
