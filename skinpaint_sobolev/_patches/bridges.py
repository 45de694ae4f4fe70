"""Bridges: the edges that run up to a hole in an image, and go on beyond it.

An edge ends at the hole where the slopes agree along a short ray that points away from it. Two ends
are of one edge if a gentle arc joins them, and one profile explains the strips at both.
The two sides of a pole or a wire are two bridges. `propagation` makes a fill keep them.

Places are (row, column) in a hole's box, and the normal of a direction (y, x) is (x, -y).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._kernels.sections import best_rays, cross_sections, distinct_edges
from .._numerics.basics import TINY
from .hole import Hole

_DEPTH = 56  # bridges are sought at the finest level where the hole is no deeper
RAY, HALF_WIDTH = 10, 3  # of the strip at an end, in the pixels of that level
STEP = 6  # the length of a stretch of a bridge, in the same pixels
_MOST_ENDS = 40
_FAINT = 0.01  # of the range: a profile that is no bolder passes for noise
_TWIST = 0.2  # the sine by which two ends may miss the directions of a common arc
_BEND = 0.45  # the greatest sine between an arc and its chord
_STRAIGHT = 0.06  # a smaller one is mostly the error of the ends' directions
_FLARE = (0.5, 0.995)  # the cosines between the axis of a flared stroke and its sides
_ALIKE = 0.7  # the least cosine between the changes of colour across two ends
_TONE_WEIGHT = 0.25  # of the gap in tone between two ends, against their gap in shape
_CLUTTER = 3  # so many crossings by edges as bold as itself halve a bridge's score
_MOST_ALIKE = 8.5  # ends as bold as a bridge's, if it stands out; a pair of rails has 8
_LEAST_SCORE = 0.28
_BOLD = 0.25  # the least variance of a bridge's profile, over that of the boldest


class Bridge(NamedTuple):
    """A parabola between the middles of two strips, in pixels that are `zoom` true ones wide."""

    ends: Floats  # (2, 2)
    bend: float  # its slope against the chord at the first end
    zoom: int

    def at_zoom(self, zoom: int) -> "Bridge":
        """The same curve in the pixels of another level."""
        return Bridge((self.ends + 0.5) * (self.zoom / zoom) - 0.5, self.bend, zoom)

    @property
    def length(self) -> float:
        """That of the chord."""
        return math.sqrt(np.square(self.ends[1] - self.ends[0]).sum())

    def places(self, along: Floats) -> Floats:
        """The (k, 2) places at some shares of the way `along`."""
        chord, along = self.ends[1] - self.ends[0], along[:, None]
        return self.ends[0] + along * chord + self.bend * along * (1 - along) * normal(chord)

    def tangents(self, along: Floats) -> Floats:
        """The (k, 2) directions at some shares of the way `along`."""
        chord = self.ends[1] - self.ends[0]
        return unit(chord + self.bend * (1 - 2 * along[:, None]) * normal(chord))

    def coordinates(self, places: Floats | Indices) -> tuple[Floats, Floats]:
        """For (n, 2) `places`, their shares of the way along, and their pixels to the side."""
        chord, offsets = (self.ends[1] - self.ends[0]) / self.length, places - self.ends[0]
        along = (offsets * chord).sum(1) / self.length
        height = self.bend * self.length * along * (1 - along)
        return along, (offsets * normal(chord)).sum(1) - height


class Ends(NamedTuple):
    """Some k edges where they meet a hole."""

    places: Floats  # (k, 2): the middles of their rays
    directions: Floats  # (k, 2): away from the hole
    rises: Floats  # (k, channels): the slopes along their normals
    headings: Floats  # (k, 2): the directions from which they are taken to come out of the hole

    @property
    def feet(self) -> Floats:
        """The (k, 2) places where they are last seen whole."""
        return self.places - (RAY - STEP) / 2 * self.directions


def unit(vectors: Floats) -> Floats:
    """Vectors on the last axis, scaled to a length of 1."""
    return vectors / np.sqrt(np.square(vectors).sum(-1, keepdims=True) + TINY)


def normal(vectors: Floats) -> Floats:
    """The normals of (..., 2) vectors."""
    return np.multiply(vectors[..., ::-1], (1, -1), order="C")


def finest_level(hole: Hole) -> int:
    """The first of the two levels at which a hole's bridges are sought."""
    return hole.level_of(_DEPTH)


def find_bridges(hole: Hole, in_texture: bool = False) -> list[Bridge]:
    """The bold edges that are likely to cross a hole unbroken, the boldest first.

    For a hole `in_texture` they must stand out from it, as the search knows its own edges better.
    """
    level = finest_level(hole)
    fine = _bridges_at(hole, level, in_texture)
    # Soft and rough edges show better at the next level.
    coarse = _bridges_at(hole, level + 1, in_texture) if level < hole.top else []
    found = fine + [pair for pair in coarse if not any(_is_on(pair[1], other) for _, other in fine)]
    found.sort(key=lambda pair: -pair[0])
    return [bridge for variance, bridge in found if variance >= _BOLD * found[0][0]]


def _is_on(bridge: Bridge, other: Bridge) -> bool:
    """Whether the middle half of a bridge runs along another."""
    across = other.at_zoom(bridge.zoom).coordinates(bridge.places(np.array([0.25, 0.75])))[1]
    return bool(abs(across).max() < HALF_WIDTH)


def _bridges_at(hole: Hole, level: int, in_texture: bool) -> list[tuple[float, Bridge]]:
    """The bridges that a level shows, each after the variance of its profile."""
    weight, inside = hole.levels[level].weight[0], hole.touched[level][0]
    planes = _hue_weighted(hole, hole.levels[level].values[:-1, 0])
    edges = _find_ends(planes, weight, inside)
    ends, owners = _with_strokes(edges)
    pairs, bends = _relatable(ends)
    scores, variances = _likeness(planes, weight, ends, pairs, bends)
    n_alike, crossings = _rivals(edges, owners[pairs])
    scores /= 1 + crossings / math.sqrt(np.count_nonzero(inside)) / _CLUTTER
    scores[in_texture & (n_alike > _MOST_ALIKE)] = 0
    found, is_free = [], np.ones(len(edges.places), bool)
    for k in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > _LEAST_SCORE)]:
        if is_free[owners[pairs[k]]].all():
            bridge = Bridge(ends.feet[pairs[k]], float(bends[k]), 1 << level)
            middle = np.rint(bridge.places(np.linspace(0.2, 0.8, 7))).astype(np.intp)
            if inside.take(np.ravel_multi_index(middle.T, inside.shape, "clip")).mean() > 0.5:
                is_free[owners[pairs[k]]] = False
                found.append((variances[k], bridge))
    return found


def _hue_weighted(hole: Hole, channels: Planes) -> Planes:
    """(channels, rows, columns) in which hue counts as it does in a match, as at a shore."""
    axis = np.array(hole.principal.axis, np.float32)[:, None, None]
    gain = np.float32(math.sqrt(hole.principal.gain))
    return np.asarray(gain * channels + (1 - gain) * axis * (axis * channels).sum(0))


@functools.cache
def _directions() -> Floats:
    """Some 32 directions round the compass."""
    side = np.array([(row, 4) for row in range(-4, 4)], float)
    return unit(np.vstack([side, normal(side), -side, -normal(side)]))


def _find_ends(planes: Planes, weight: Planes, inside: Mask) -> Ends:
    """The most distinct edges that run up to the pixels `inside` a hole."""
    usable = (dilate(inside[None], RAY + 1) & ~dilate(weight[None] < 1, 1))[0]
    usable[[0, -1]] = usable[:, [0, -1]] = False
    slots = np.where(inside, np.int32(-2), np.int32(-1))
    slots[usable] = np.arange(np.count_nonzero(usable))
    starts = np.argwhere(usable & dilate(inside[None], 2)[0])
    strides = np.array([inside.shape[1] + 2 * RAY, 1])
    rays = np.rint(_directions()[:, None] * np.arange(RAY)[:, None]).astype(np.intp) @ strides
    image = _slopes(planes, np.flatnonzero(usable)), np.pad(slots, RAY, constant_values=-1).ravel()
    scores, ways, means = best_rays(*image, (starts + RAY) @ strides, rays, _directions())

    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > _FAINT * _FAINT)]
    directions, slopes = _directions()[ways[order]], means[order].reshape(-1, 2, len(planes))
    places = starts[order] + directions * (RAY - 1) / 2
    rises = (slopes * normal(directions)[..., None]).sum(1)
    kept = distinct_edges(places, normal(directions), rises, _MOST_ENDS)
    steepest = unit((slopes[kept] * rises[kept, None]).sum(2))
    directions = unit(directions[kept] - normal(steepest))
    return _centred(Ends(places[kept], directions, rises[kept], directions), planes, weight)


def _slopes(planes: Planes, flat: Indices) -> Planes:
    """Scharr's gradient at m pixels, as (m, 2 channels): all slopes down, then all to the right."""
    values, width = planes.reshape(len(planes), -1), planes.shape[2]
    slopes = []
    for step, side in (width, 1), (1, width):
        before, here, after = (
            values.take(at + step, 1) - values.take(at - step, 1)
            for at in (flat - side, flat, flat + side)
        )
        slopes.append((3 * (before + after) + 10 * here) / 32)
    return np.vstack(slopes).T.copy()


def _centred(ends: Ends, planes: Planes, weight: Planes) -> Ends:
    """Ends that are moved sideways to where they are steepest, to a fraction of a pixel."""
    across = normal(ends.directions)
    profiles, _ = cross_sections(planes, weight, ends.places, ends.directions, across, RAY, 2)
    tones = (profiles * ends.rises[..., None]).sum(1).T
    before, here, after = tones[2:] - tones[:-2]
    shifts = np.nan_to_num((after - before) / (2 * np.maximum(2 * here - before - after, TINY)))
    return ends._replace(places=ends.places + shifts.clip(-1, 1)[:, None] * across)


def _with_strokes(edges: Ends) -> tuple[Ends, Indices]:
    """Some ends, and again those that are the sides of a flared stroke; and which edge each is.

    Such a side heads along the axis of its stroke, as a trunk does between its roots and its crown.
    """
    gaps = np.square(edges.feet[:, None] - edges.feet).sum(2)
    misfits = np.square(edges.rises[:, None] + edges.rises).sum(2)
    gaps[misfits > (1 - _ALIKE) * np.square(edges.rises).sum(1)] = np.inf
    others = gaps.argmin(1) if len(gaps) else np.empty(0, np.intp)
    axes = unit(edges.directions + edges.directions[others])
    cosines, is_near = (axes * edges.directions).sum(1), gaps.min(1, initial=np.inf) < 4 * RAY * RAY
    sides = np.flatnonzero(is_near & (_FLARE[0] < cosines) & (cosines < _FLARE[1]))
    owners = np.concatenate([np.arange(len(gaps)), sides])
    ends = Ends._make(each[owners] for each in edges)
    return ends._replace(headings=np.vstack([edges.directions, axes[sides]])), owners


def _relatable(ends: Ends) -> tuple[Indices, Floats]:
    """The (p, 2) pairs of like ends that a gentle arc may join, and the bends of those arcs."""
    pairs = np.transpose(np.triu_indices(len(ends.places), 1))
    chords = np.diff(ends.feet[pairs], axis=1)
    headings, rises = ends.headings[pairs], unit(ends.rises)[pairs]
    ahead = (headings * chords).sum(2)
    first, second = (headings * normal(unit(chords))).sum(2).T
    bends, twists = -(first + second) / 2, (first - second) / 2
    kept = (ahead[:, 0] < -RAY) & (ahead[:, 1] > RAY) & (rises.prod(1).sum(1) < -_ALIKE)
    kept &= (abs(twists) < _TWIST) & (abs(bends) < _BEND)
    bends *= bends * bends / (bends * bends + _STRAIGHT**2)
    return pairs[kept], bends[kept]


def _likeness(
    planes: Planes, weight: Planes, ends: Ends, pairs: Indices, bends: Floats
) -> tuple[Floats, Floats]:
    """For (p, 2) `pairs` of ends with some `bends`, how well one profile explains both strips.

    Returns the share of their variance that is common to them, and that common variance.
    """
    chords, inwards = unit(np.diff(ends.feet[pairs], axis=1)), np.array([[1], [-1]])
    tangents = unit(chords + inwards * bends[:, None, None] * normal(chords))
    tangents = unit(tangents + inwards * (ends.headings - ends.directions)[pairs])
    steps = tangents.reshape(-1, 2), normal(tangents).reshape(-1, 2)
    places = ends.places[pairs].reshape(-1, 2)
    profiles, rest = cross_sections(planes, weight, places, *steps, RAY, HALF_WIDTH)
    profiles = profiles.reshape(-1, 2, *profiles.shape[1:])
    gap = np.square(profiles[:, 0] - profiles[:, 1]).sum(1).min(1)
    profiles -= profiles.mean(3, keepdims=True)
    common, own = profiles.prod(1).sum(1).mean(1), np.square(profiles).sum(2).mean(2)
    total = (own + rest.reshape(-1, 2)).mean(1) + _TONE_WEIGHT * gap + _FAINT * _FAINT
    return np.nan_to_num(common / total), common


def _rivals(ends: Ends, pairs: Indices) -> tuple[Floats, Floats]:
    """For each pair, the number of ends as bold; and of those across it, times its chord's length.

    Over the hole's width, the second is about how often other things cross it, as in a facade.
    """
    chords, powers = np.diff(ends.places[pairs], axis=1), np.square(ends.rises).sum(1)
    shares = np.square(np.minimum(powers / powers[pairs].min(1, keepdims=True), 1))
    return shares.sum(1), (shares * abs((ends.directions * normal(chords)).sum(2))).sum(1)
