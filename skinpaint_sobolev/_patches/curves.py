"""Structure: continue the edges that enter a hole in an image.

Edge points near the hole, an array of (m, 4) places and normals, are paired across it by fitting
algebraic circles and lines [1]. In a drawing, those curves and their tones give the whole fill. In
a photo, they are laid down before the texture, as in structure propagation [2].

References
----------
.. [1] V. Pratt, "Direct least-squares fitting of algebraic surfaces", SIGGRAPH, 1987.
.. [2] J. Sun et al., "Image completion with structure propagation", SIGGRAPH, 2005.
"""

from typing import NamedTuple

import numpy as np

from .._core.target import Target
from .._kernels.edges import end_at, grow, ridges, steepness
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.pyramid import Level
from .hole import Hole

_BOLD, _ABOVE_GRAIN = 0.12, 6  # an edge's least slope, over the steepest and the lower quartile
_WIDTHS = (20, 36)  # the least and the most of the band in which edges are followed
_AT_HOLE = 5  # and that of the one in which they end
_END, _END_WIDTH = 7, 2  # half the sides of the piece of an edge that is paired
_ALIGNED = 0.9  # the cosine between normals that agree
_TWIST = 0.3  # the most by which two ends' normals may miss those of a common circle
_MOST_POINTS, _MOST_ENDS, _MOST_CURVES = 4000, 48, 20
_LEAST_SUPPORT = 10  # points of a bridge on either side of the hole
_MOST_STRAYS = 0.2  # the share of an edge's points, or of those at the hole, that curves may miss
_FINER = 2  # edges are sought so many levels below the one at which restarts are compared
_MOST_PIXELS = 10_000  # unless the hole has more there
_HALF_WIDTH = 1.2  # of a line, in pixels of the level of the restarts
_N_PROFILES = 8  # that are averaged at each end
_UNLIKE = 0.35  # the variance of the gap between the two ends' profiles, over the sum of theirs
_WEIGHT = 0.2  # of a line's pixel in its neighbours' patches


class Bridge(NamedTuple):
    """A straight edge that runs up to a hole and on beyond it, and the places where it does."""

    line: Floats
    ends: Floats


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


def find_bridges(points: Floats, at_hole: Mask) -> list[Bridge]:
    """The straight edges that are well attested on both sides of a hole, the best first."""
    ends = [end for end in _ends(points, at_hole, _MOST_ENDS) if np.count_nonzero(end) > 3]
    middles = np.array([points[end].mean(0) for end in ends]).reshape(-1, 4)
    found = []
    for one, other in _may_join(middles):
        first, chord = middles[one], middles[other, :2] - middles[one, :2]
        squared = np.square(chord).sum()
        if squared < (3 * _END) ** 2 or (chord * first[2:]).sum() ** 2 > _TWIST**2 / 4 * squared:
            continue
        line, held = grow(points, ends[one] | ends[other], _ALIGNED, False)
        along = ((points[held, :2] - first[:2]) * chord).sum(1) / squared
        support = min(np.count_nonzero(along < 0.3), np.count_nonzero(along > 0.7))
        if support >= _LEAST_SUPPORT and min(held[ends[k]].mean() for k in (one, other)) > 0.6:
            found.append((support, held, Bridge(line, middles[[one, other], :2])))
    found.sort(key=lambda each: -each[0])
    return [found[number][2] for number in _claim([held for _, held, _ in found], at_hole)[0]]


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


class StructureLines:
    """A hole's straight edges, at the level where they are found and at all coarser ones."""

    def __init__(self, hole: Hole) -> None:
        self._levels: dict[int, Level] = {}
        first = max(
            hole.selection_level - _FINER, min(hole.level_for(_MOST_PIXELS), hole.selection_level)
        )
        level, touched = hole.levels[first], hole.touched[first]
        grey, width = _boldest(hole, level), hole.depth >> first
        bridges = find_bridges(*edges_round(grey, level.weight == 1, touched, width))
        if not bridges:
            return
        drawn = Level.of(np.zeros_like(level.values), np.zeros_like(level.weight))
        half_width = round(_HALF_WIDTH * 2 ** (hole.selection_level - first)) + 1
        places = np.array(np.nonzero(touched[0]))
        for bridge in reversed(bridges):
            pixels, values = _stroke(level, bridge, places.astype(float), half_width)
            rows, columns = places[:, pixels]
            drawn.values[:, 0, rows, columns], drawn.weight[0, rows, columns] = values, 1
        for number in range(first, hole.top + 1):
            self._levels[number], drawn = drawn, drawn.halved(hole.work)

    def draw(self, target: Target, level: int) -> None:
        """Give a level's empty pixels along the edges a first guess."""
        if drawn := self._levels.get(level):
            some = (drawn.weight[*target.points.T] > 0.5) & (target.nnf[:, 0] < 0)
            target.planes[:, target.flat[some]] = drawn.values[:, *target.points[some].T]
            target.weight[target.flat[some]] = _WEIGHT


def _boldest(hole: Hole, level: Level) -> Planes:
    """The mix of channels that varies most, since a shore may be an edge in hue alone."""
    axis = hole.colours.axis if hole.colours else [1] * hole.n_channels
    return (level.values[:-1] * np.array(axis, np.float32)[:, None, None, None]).sum(0)


def _stroke(
    level: Level, bridge: Bridge, places: Floats, half_width: int
) -> tuple[Indices, Floats]:
    """Which places lie along a bridge, and their planes; none, unless its two ends look alike."""
    start, chord = bridge.ends[0], bridge.ends[1] - bridge.ends[0]
    length = np.sqrt(np.square(chord).sum())
    near, far = (
        _profile(level, bridge.line, end, sign * chord / length, half_width)
        for end, sign in zip(bridge.ends, (-1, 1), strict=True)
    )
    alike = (near - far)[:-1].var(1).sum() < _UNLIKE * (near[:-1].var(1) + far[:-1].var(1)).sum()
    across = distances(bridge.line, places) + half_width
    along = ((places - start[:, None]) * chord[:, None]).sum(0) / (length * length)
    pixels = np.flatnonzero(
        alike & (across > 0) & (across < 2 * half_width) & (abs(along - 0.5) < 0.5)
    )
    at = np.rint(across[pixels]).astype(int)
    return pixels, near[:, at] + along[pixels] * (far - near)[:, at]


def _profile(level: Level, line: Floats, end: Floats, outwards: Floats, half_width: int) -> Planes:
    """The mean of the known planes across a line, from one of its ends outwards."""
    normal = line[1:3]
    start = end - distances(line, end[:, None]) * normal
    across = np.arange(-half_width, half_width + 1)[:, None, None] * normal
    places = np.rint(start + across + np.arange(_N_PROFILES)[:, None] * outwards).astype(int)
    rows, columns = np.moveaxis(places.clip(0, np.subtract(level.weight.shape[1:], 1)), -1, 0)
    weight = level.weight[0, rows, columns]
    return (level.values[:, 0, rows, columns] * weight).sum(2) / (weight.sum(1) + 1e-9)
