"""Structure propagation: straight edges that cross a hole are laid down before its causal fill.

Such an edge lines up on both sides of the hole, and looks alike at both ends. Its pixels start with
that look as a weak guess, which the causal fill then follows.
"""

import numpy as np

from ..._core.target import Target
from ..._kernels.memory import Floats, Indices, Planes
from ..._numerics.pyramid import Level
from ..hole import Hole
from .curves import Bridge, distances, edges_round, find_bridges

_FINER = 2  # edges are sought so many levels below the one at which restarts are compared
_MOST_PIXELS = 10_000  # unless the hole has more there
_HALF_WIDTH = 1.2  # of a line, in pixels of the level of the restarts
_N_PROFILES = 8  # that are averaged at each end
_UNLIKE = 0.35  # the variance of the gap between the two ends' profiles, over the sum of theirs
_WEIGHT = 0.2  # of a line's pixel in its neighbours' patches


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
