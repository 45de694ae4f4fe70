"""Scratches that run the length of the frame, as the transport of a camera or a scanner cuts them.

Such a scratch may be fainter than the grain, but it goes on straight across whatever the picture
shows. Each band of rows is averaged, and votes for the columns where it has a thin ridge. The votes
are summed along lines of small slope, which is a Hough transform [1].

References
----------
.. [1] A. Kokaram, "Detection and removal of line scratches in degraded motion picture sequences",
       European Signal Processing Conference, 1996.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._kernels.memory import Indices, Mask, Planes
from .dust import Criteria
from .marks import quantile

_BAND, _FEWEST_BANDS = 32, 12  # rows in a band, unless that leaves fewer bands
_SHORTEST = 4 * _FEWEST_BANDS  # rows
_STEEPEST = 0.015  # columns for each row
_SURE, _TRACE = 0.82, 0.5  # the shares of the bands that vote for a scratch, and for any line
_MOST_LINES = 8  # a picture with more is made of lines
_BESIDE = 4  # times the reach: the ground on each side of a scratch that must have no other line
_WINDOW = 64  # columns that share one measure of the ridges' usual height


class _Line(NamedTuple):
    """A line from the column `top` in the first row to `top + drift` in the last."""

    top: int
    drift: int
    share: float  # of the bands, that vote for it
    reaches_ends: bool
    height: float


def find_scratches(plane: Planes, least: float, criteria: Criteria) -> Mask:
    """The scratches along the rows or columns of `plane`. A difference under `least` is none."""
    found = np.zeros(plane.shape, bool)
    for view, marked in (plane, found), (plane.T, found.T):
        if len(view) < _SHORTEST or view.shape[1] < 16:
            continue
        n_bands = max(len(view) // _BAND, _FEWEST_BANDS)
        bands = view[: len(view) // n_bands * n_bands].reshape(n_bands, -1, view.shape[1]).mean(1)
        for sign, reach in product(criteria.signs, _reaches(criteria.max_size)):
            ridges = _ridges(sign * bands, reach, least, criteria.caution)
            lines = _lines(ridges, int(_STEEPEST * len(view)), reach)
            sure = [line for line in lines if line.share >= _SURE and line.reaches_ends]
            outlines = [(line, _outline(view, line, sign, reach, least)) for line in sure]
            outlines = [(line, columns) for line, columns in outlines if columns.size]
            if not outlines or _recur(lines):
                continue
            both = np.maximum(ridges, _ridges(-sign * bands, reach, least, criteria.caution))
            for line, columns in outlines:
                # Where the picture has lines of its own that way, this may be one of them.
                if _count_tracks(both > line.height / 2) < len(outlines) + 0.5:
                    marked[np.arange(len(view))[:, None], columns] = True
    return found


def _count_tracks(votes: Mask) -> float:
    """The mean number of lines in a band of `votes` that go on for a quarter of the frame."""
    runs = np.zeros((2, *votes.shape), np.intp)
    for run, own in (runs[0], votes), (runs[1, ::-1], votes[::-1]):
        for band in range(len(own)):
            run[band] = own[band] * (1 + ndimage.maximum_filter1d(run[band - 1], 5))
    is_long = runs.sum(0) > len(votes) / 4
    return np.count_nonzero(is_long[:, 1:] & ~is_long[:, :-1]) / len(votes)


def _reaches(max_size: int) -> list[int]:
    """The distances from a scratch at which its ground is read: 2, 4 and so on."""
    return [2**power for power in range(1, max(max_size // 2, 2).bit_length())]


def _ridges(bands: Planes, reach: int, least: float, caution: float) -> Planes:
    """The height of each clear ridge in (band, column) means over the ground at `reach`, or 0."""
    padded = np.pad(bands, [(0, 0), (reach, reach)], constant_values=np.nan)
    left, right = padded[:, : -2 * reach], padded[:, 2 * reach :]
    bends = abs(bands - (left + right) / 2)
    bends = np.pad(bends, [(0, 0), (0, -bends.shape[1] % _WINDOW)], "reflect")
    usual = quantile(bends.reshape(len(bands), -1, _WINDOW), 0.5).repeat(_WINDOW, 1)
    bar = np.fmax(2.5**caution * usual[:, : bands.shape[1]], least)
    # The halo that sharpening leaves along an edge is a ridge too, but lower than the edge's step.
    height = bands - np.maximum(left, right)
    return np.where(height > np.maximum(bar, abs(left - right) / 2), height, 0)


def _lines(ridges: Planes, most_drift: int, reach: int) -> list[_Line]:
    """The distinct lines that many (band, column) `ridges` lie on, the best first."""
    n_bands, width = ridges.shape
    ridges = np.pad(ridges, [(0, 0), (most_drift + 1, most_drift + 1)])
    padded = (ridges > 0).astype(np.uint16)
    # A vote counts for the columns on both its sides, and a little more for its own.
    padded[:, 1:-1] += 8 * (padded[:, :-2] | padded[:, 1:-1] | padded[:, 2:])
    drifts = sorted(range(-most_drift, most_drift + 1), key=abs)
    offsets = np.rint(np.outer(drifts, (np.arange(n_bands) + 0.5) / n_bands)).astype(int)
    offsets += most_drift + 1
    sums = np.zeros((len(drifts), width), np.uint16)
    for total, own in zip(sums, offsets, strict=True):
        for band, offset in zip(padded, own, strict=True):
            total += band[offset : offset + width]
    lines: list[_Line] = []
    while len(lines) <= _MOST_LINES:
        best, top = divmod(int(sums.argmax()), width)
        if sums[best, top] < 9 * _TRACE * n_bands:
            break
        heights = np.take_along_axis(ridges, top + offsets[best, :, None] + [-1, 0, 1], 1).max(1)
        voted, end = heights > 0, n_bands // 8
        reaches_ends = bool(voted[:end].any() and voted[-end:].any())
        lines.append(_Line(top, drifts[best], voted.mean(), reaches_ends, np.median(heights)))
        for total, drift in zip(sums, drifts, strict=True):  # Those that cross it share its votes.
            first, last = sorted([top, top + drifts[best] - drift])
            total[max(first - reach - 1, 0) : max(last + reach + 2, 0)] = 0
    return lines


def _recur(lines: list[_Line]) -> bool:
    """Whether `lines` are many, or three of them are evenly spaced, as bars and rules are."""
    places = sorted(line.top + line.drift / 2 for line in lines)
    return len(lines) > _MOST_LINES or any(
        abs(a - 2 * b + c) < 2 + 0.02 * (c - a) for a, b, c in combinations(places, 3)
    )


def _outline(view: Planes, line: _Line, sign: int, reach: int, least: float) -> Indices:
    """The (rows, k) columns of `view` in which `line` shows; none unless it lies on the picture.

    Then it is unbroken, unlike a line of print; it runs alone, unlike a moulding; and the picture
    goes on across it, unlike a border.
    """
    side = (1 + _BESIDE) * reach
    rows, steps = np.arange(len(view))[:, None], np.arange(-side, side + 1)
    columns = np.rint(line.top + line.drift * (rows + 0.5) / len(view)).astype(np.intp) + steps
    if columns.min() < 0 or columns.max() >= view.shape[1]:
        return columns[:, :0]
    across = sign * view[rows, columns]
    span = 2 * (reach + 1)
    changes = quantile(abs(across[:, span:] - across[:, :-span]).T, 0.75)
    goes_on = changes[len(changes) // 2] < 1.5 * min(changes[0], changes[-1]) + least
    across -= across[:, abs(steps) == reach + 1].mean(1, keepdims=True)
    profile, is_own = quantile(across.T, 0.5), abs(steps) <= reach
    crest = np.argmax(profile * is_own)
    is_alone = profile[crest] > 3 * abs(np.diff(profile, 2))[abs(steps[1:-1]) > reach + 1].max()
    is_scratch = goes_on and is_alone and np.mean(across[:, crest] > 0) > 0.65
    return columns[:, is_own & (profile > 0.15 * profile[crest]) & is_scratch]
