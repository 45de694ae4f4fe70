"""The lines and circles that continue the edges of a drawing through a hole.

Edge points near the hole, an array of (m, 4) places and normals, are paired across it by fitting
algebraic circles and lines [1]. `drawing` finds the tones between them.

References
----------
.. [1] V. Pratt, "Direct least-squares fitting of algebraic surfaces", SIGGRAPH, 1987.
"""

import numpy as np

from .._kernels.edges import end_at, grow, ridges, steepness
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Mask, Planes

_BOLD, _ABOVE_GRAIN = 0.12, 6  # an edge's least slope, over the steepest and the lower quartile
_WIDTHS = (20, 36)  # the least and the most of the band in which edges are followed
_AT_HOLE = 5  # and that of the one in which they end
_END, _END_WIDTH = 7, 2  # half the sides of the piece of an edge that is paired
_ALIGNED = 0.9  # the cosine between normals that agree
_TWIST = 0.3  # the most by which two ends' normals may miss those of a common circle
_MOST_POINTS, _MOST_ENDS, _MOST_CURVES = 4000, 48, 20
_MOST_STRAYS = 0.2  # the share of an edge's points, or of those at the hole, that curves may miss


def edges_round(grey: Planes, known: Mask, hole: Mask, width: int) -> tuple[Floats, Mask]:
    """The points on a plane's edges up to about `width` from a hole, and which are next to it."""
    width = min(max(width, _WIDTHS[0]), _WIDTHS[1])
    usable = (~dilate(~known, 2) & dilate(hole, width))[0]
    usable[:2] = usable[-2:] = usable[:, :2] = usable[:, -2:] = False
    points = _ridges(grey[0], usable)
    return points, dilate(hole, _AT_HOLE)[0][*np.rint(points.T[:2]).astype(int)]


def _ridges(grey: Planes, usable: Mask) -> Floats:
    """The points where a plane is steepest, to a fraction of a pixel; the steepest first."""
    plane, flat = np.ascontiguousarray(grey, np.float32), np.flatnonzero(usable)
    sizes = steepness(plane, flat)
    quartile = np.partition(np.append(sizes, [0]), (len(sizes) + 1) // 4)[(len(sizes) + 1) // 4]
    points = ridges(plane, flat[sizes > max(_BOLD * sizes.max(initial=0), _ABOVE_GRAIN * quartile)])
    return points[np.argsort(-points[:, 4], kind="stable"), :4].copy()


def pair_edges(points: Floats, at_hole: Mask, may_curve: bool) -> list[Floats]:
    """Curves through the points `at_hole`, the best supported first; or none, if no few will do."""
    if len(points) > _MOST_POINTS:
        return []
    ends = _ends(points, at_hole, _MOST_ENDS + 1)
    if not 0 < len(ends) <= _MOST_ENDS:
        return []
    alone = [grow(points, end, _ALIGNED, may_curve) for end in ends]
    found = list(alone)
    for one, other in _may_join(np.array([points[end].mean(0) for end in ends])):
        curve, held = grow(points, ends[one] | ends[other], _ALIGNED, may_curve)
        # An arc can touch any two edges, but it is theirs only if it runs along both.
        own = alone[one][1], alone[other][1]
        if all((each & ~held).sum() <= _MOST_STRAYS * each.sum() for each in own):
            found.append((curve, held))
    found.sort(key=lambda pair: -np.count_nonzero(pair[1]))
    kept, left = _claim([held for _, held in found], at_hole)
    few = len(kept) <= _MOST_CURVES and left[at_hole].mean() <= _MOST_STRAYS
    return [found[number][0] for number in kept] if few else []


def _claim(supports: list[Mask], at_hole: Mask) -> tuple[list[int], Mask]:
    """Which curves in turn hold mostly points that no earlier one has, and the points left over."""
    kept, left = [], np.ones_like(at_hole)
    for number, held in enumerate(supports):
        fresh = held & left
        if 2 * np.count_nonzero(fresh) > np.count_nonzero(held) and fresh[at_hole].any():
            kept.append(number)
            left &= ~held
    return kept, left


def distances(curve: Floats, places: Floats) -> Floats:
    """The signed distances from a curve of some places, which are by axis."""
    values = curve[0] * np.square(places).sum(0) + (curve[1:3, None] * places).sum(0) + curve[3]
    return 2 * values / (1 + np.sqrt(np.maximum(1 + 4 * curve[0] * values, 0)))


def _ends(points: Floats, at_hole: Mask, most: int) -> list[Mask]:
    """The points of each edge where it meets the hole, for at `most` so many edges."""
    ends: list[Mask] = []
    left = at_hole.copy()
    while left.any() and len(ends) < most:
        end = end_at(points, int(left.argmax()), _END, _END_WIDTH, _ALIGNED)
        left &= ~end
        if np.count_nonzero(end) > 2:
            ends.append(end)
    return ends


def _may_join(middles: Floats) -> list[list[int]]:
    """The pairs of ends that mirror one another, as those of one circle do."""
    places, normals = middles[:, None, :2], middles[:, None, 2:]
    chords = places - places[:, 0]
    along = (normals * chords).sum(2) / (np.square(chords).sum(2) + 1e-9)
    twists = np.square(normals - 2 * along[..., None] * chords - normals[:, 0]).sum(2)
    return np.argwhere(np.triu(twists < _TWIST**2, 1)).tolist()
