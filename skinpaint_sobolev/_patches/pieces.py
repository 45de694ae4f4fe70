"""Remaking a coarse fill out of large real pieces, which are joined by graph cuts.

The causal fill gives a good layout, but its pieces are small and come from close by. They repeat at
a short period, and the blend smudges their many seams. So windows of the layout, about as wide as
the hole is deep, are matched against the sources from coarse to fine. Their best matches, and the
layout's own commonest shift or warp in each, are then offered to the pixels near them, by
alpha-expansion [1]. A seam costs the Sobolev norm of what its two sides disagree by, as in [2, 3].
A pixel costs its distance from the layout or from a guide, both blurred, so that the grain is free
to change. Finer levels only move the seams a little; see `search.refine`. The stage is for images.

References
----------
.. [1] Y. Boykov, O. Veksler and R. Zabih, "Fast approximate energy minimization via graph cuts",
       IEEE TPAMI, 2001.
.. [2] V. Kwatra et al., "Graphcut textures: image and video synthesis using graph cuts",
       SIGGRAPH, 2003.
.. [3] A. Agarwala et al., "Interactive digital photomontage", SIGGRAPH, 2004.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.threads import Work
from .._kernels.cuts import Cutter, DataTerm
from .._kernels.matching import WindowMatcher
from .._kernels.memory import Bank, Indices, Planes
from .._kernels.state import Banks
from .._numerics.pyramid import Level, box_sum, interpolate
from .field import Field
from .hole import Hole
from .presets import Cut
from .search import Searcher, blend_level, refine
from .warps import warped_bank

Integers = NDArray[np.int32]

_COARSEST_SIDE = 7  # windows are sought everywhere at the finest level where they are no wider
_RADIUS = 24  # of that search, in the pixels of its level
_N_LISTED = 6  # matches of a window that are followed down to the level of the cut
_LEAST_SHARE = 0.25  # of a window's middle that must be hole, or its neighbours cover it
_BATCH = 16  # windows that are matched, or pieces that are offered, between two looks for signals


class Pieces(NamedTuple):
    """Some k pieces, in the order in which they are offered."""

    origins: Integers  # (k, 4): the bank, and the point that the canvas's first pixel would copy
    lifts: Planes  # (k,): by how much the layout is brighter than each
    boxes: Integers  # (k, 4): the top, left, bottom and right of the window that each stands for


class Crop(NamedTuple):
    """The descriptors of a part of a bank, and the (plane, row, column) at which that begins."""

    descriptors: Level
    corner: Integers


def piece_together(searcher: Searcher, field: Field, cut: Cut) -> Field:
    """The full-size field that is made of large pieces in the layout of a coarse `field`.

    Each expansion needs the one before, so any other thread sets the finer levels up meanwhile.
    """
    hole, progress = searcher.hole, searcher.hole.refinement_progress
    level = min(hole.level_of(cut.depth), field.level)
    tasks: list[Callable[[], Any]] = [
        lambda: _expanded(searcher, refine(searcher, field, level, 0 if level else progress), cut),
        lambda: [hole.variogram_ratio(finer) for finer in range(level)],
    ]
    pieced, _ = hole.work.map(lambda task: task(), tasks, hole.job.region.size)
    return refine(searcher, pieced, progress=progress, last=True)


def _expanded(searcher: Searcher, field: Field, cut: Cut) -> Field:
    """A field, blended, after the matches of its windows have been offered to its pixels."""
    hole, level = searcher.hole, field.level
    blend = replace(field.preset.blend, fine_screening=cut.fine_screening)
    field = replace(field, preset=replace(field.preset, blend=blend), cut=cut)
    side = max(2 * round(cut.side * hole.depth / 2**level / 2), 4)
    n_halvings = max(((side - 1) // _COARSEST_SIDE).bit_length(), 1)

    own = _layout_pieces(field, side)
    centres, windows = _searches(hole, own, level)
    layout, wanted = _describe_layout(field, cut)
    margin = (_RADIUS << n_halvings) + side
    crops = _crop_banks(searcher, field, cut, own, margin)
    matches = _match_windows(field, cut, wanted, crops, centres, windows, n_halvings)

    data = _data_term(field, cut, layout, wanted, crops)
    offers = Pieces._make(map(np.concatenate, zip(matches, own, strict=True)))
    origins, lifts, boxes = _united(offers)
    most = field.preset.blend.max_offset * math.sqrt(hole.n_channels)
    lifts = (lifts * np.float32(cut.tone_share * searcher.options.blend)).clip(-most, most)
    boxes += round(cut.overlap * side) * np.array([-1, -1, 1, 1], np.int32)
    boxes = boxes.clip(0, np.tile(field.target.grid.shape[1:], 2)).astype(np.int32)
    cutter = Cutter(searcher.seams(field, cut), 0, len(field.target))
    for batch in _batches(len(origins)):
        cutter.offer(origins[batch], lifts[batch], boxes[batch], data)
        hole.work.advance()
    return blend_level(searcher, field)


def _layout_pieces(field: Field, side: int) -> Pieces:
    """The commonest shift in the middle of each window.

    The windows have some `side`, and overlap by half. Their middles tile the hole.
    """
    target, stride = field.target, 2 * max(round(side / 4), 1)
    low = target.points[:, 1:].min(0) // 2 * 2
    cells = (target.points[:, 1:] - low) // stride
    origins = target.nnf - np.pad(target.points, [(0, 0), (1, 0)])
    windows = _numbered(cells)
    pairs = _numbered(np.column_stack([windows, _numbered(origins)]))
    order = np.lexsort((pairs, -np.bincount(pairs)[pairs], windows))
    chosen = order[np.unique(windows[order], return_index=True)[1]]
    sizes = np.bincount(windows)
    chosen = chosen[sizes >= _LEAST_SHARE * sizes.max()]
    corners = (low + cells[chosen] * stride - (side - stride) // 2) // 2 * 2
    boxes = np.hstack([corners, corners + side]).astype(np.int32)
    lifts = (target.correction[chosen] * np.array(field.hole.principal.axis, np.float32)).sum(1)
    return Pieces(origins[chosen], lifts, boxes)


def _united(pieces: Pieces) -> Pieces:
    """Some pieces, with those of one origin as one, whose box holds all of theirs."""
    numbers = _numbered(pieces.origins)
    firsts = np.unique(numbers, return_index=True)[1]
    boxes = pieces.boxes[firsts]
    np.minimum.at(boxes[:, :2], numbers, pieces.boxes[:, :2])
    np.maximum.at(boxes[:, 2:], numbers, pieces.boxes[:, 2:])
    order = np.argsort(firsts)
    return Pieces(pieces.origins[firsts[order]], pieces.lifts[firsts[order]], boxes[order])


def _numbered(rows: NDArray[np.integer]) -> Indices:
    """For each of some `rows` of integers, its rank among the distinct ones."""
    columns = (rows - rows.min(0)).T
    keys = np.ravel_multi_index(tuple(columns), tuple(columns.max(1) + 1))
    return np.unique(keys, return_inverse=True)[1]


def _searches(hole: Hole, own: Pieces, level: int) -> tuple[Integers, Integers]:
    """The (m, 4) origins that searches are centred on, and the (m, 4) boxes of their windows.

    A window is sought round its own place, and round its layout's source in any other picture.
    """
    elsewhere = (hole.n_own <= own.origins[:, 0]) & (own.origins[:, 0] < len(hole.sources))
    centres, boxes = own.origins[elsewhere], own.boxes[elsewhere]
    if hole.own_origin is None:
        return centres, boxes
    here = np.zeros_like(own.origins)
    here[:, 1:] = hole.own_origin >> level
    return np.vstack([here, centres]), np.vstack([own.boxes, boxes])


def _describe(hole: Hole, values: Planes, weight: Planes, cut: Cut) -> Level:
    """The descriptors of a level's planes, whose plain distance tells how unlike two places are.

    They are the brightness, the hues and the texture feature, each times its weight; and last the
    pixels' own `weight`. A Householder reflection turns the channels to their principal axis.
    """
    colours, channels = hole.principal, values[:-1]
    level = Level.empty(len(values) + 1, np.ones(weight.shape, np.float32))
    axis = np.array(colours.axis, np.float32)[:, None, None, None]
    brightness = np.sum(axis * channels, 0, out=level.values[0])
    mirrored = (brightness + np.copysign(1, axis[0]) * channels[0]) / (1 + abs(axis[0]))
    level.values[1:-2] = (channels[1:] - axis[1:] * mirrored) * np.float32(math.sqrt(colours.gain))
    level.values[-2] = values[-1] * np.float32(math.sqrt(cut.texture_weight * len(channels)))
    level.values[-1] = weight
    return level


def _describe_layout(field: Field, cut: Cut) -> tuple[Level, Level]:
    """The descriptors of a field's canvas, and those that its pieces should have."""
    hole, target, grid = field.hole, field.target, field.target.grid
    inside = grid.inner(target.slot) >= 0
    weight = np.where(inside, np.float32(cut.filled_weight), grid.inner(target.weight).clip(0, 1))
    canvas = Level.of(grid.inner(target.planes), weight)
    interpolate(canvas, hole.work)
    layout = _describe(hole, canvas.values, weight, cut)
    if not hole.guidance:
        return layout, layout
    guide = hole.guidance.levels[field.level]
    np.copyto(canvas.values[:-1], guide.values, where=inside & (guide.weight > 0.5))
    return layout, _describe(hole, canvas.values, weight, cut)


def _crop_banks(searcher: Searcher, field: Field, cut: Cut, own: Pieces, margin: int) -> list[Crop]:
    """For each of a field's banks, the part within `margin` of the windows' places in it."""
    hole, level = field.hole, field.level
    warped = [warped_bank(hole, warp, level, searcher.options.blend) for warp in field.warps]
    centres, boxes = map(np.vstack, zip(_searches(hole, own, level), own[::2], strict=True))

    def crop(numbered: tuple[int, Bank]) -> Crop:
        number, bank = numbered
        places = (boxes + np.tile(centres[:, 2:], 2))[centres[:, 0] == number]
        low, high = np.zeros(2, int), np.ones(2, int)  # of a bank that is not used
        if len(places):
            low = (places[:, :2].min(0) - margin).clip(0, np.subtract(bank.grid.shape[1:], 1))
            high = np.maximum(places[:, 2:].max(0) + margin, low + 1)
        box = np.s_[..., low[0] : high[0], low[1] : high[1]]
        values, coverage = (
            bank.grid.inner(np.asarray(x))[box] for x in (bank.features, bank.coverage)
        )
        return Crop(_describe(hole, values, coverage, cut), np.array([0, *low], np.int32))

    return hole.work.map(crop, enumerate([*hole.banks(level), *warped]))


def _as_banks(levels: list[Level]) -> Banks:
    """Descriptors as the kernels take them; the last plane of each is its coverage."""
    none = np.empty(0, np.intp)
    return Banks([Bank(one.grid, one.planes, none, coverage=one.planes[-1]) for one in levels])


def _match_windows(
    field: Field,
    cut: Cut,
    wanted: Level,
    crops: list[Crop],
    centres: Integers,
    boxes: Integers,
    n_halvings: int,
) -> Pieces:
    """The best matches of the windows in `boxes`, near `centres`: first each one's very best."""
    hole, work = field.hole, field.hole.work
    pyramid = [[wanted, *(crop.descriptors for crop in crops[: len(hole.sources)])]]
    for _ in range(n_halvings):
        pyramid.append([level.halved(work) for level in pyramid[-1]])
    banks = [_as_banks(sources) for _, *sources in pyramid]
    corners = np.array([crop.corner for crop in crops])[centres[:, 0]]
    errors = np.full((len(boxes), _N_LISTED), np.inf, np.float32)
    origins, lifts = np.zeros((*errors.shape, 4), np.int32), np.zeros_like(errors)

    def match(batch: slice) -> None:
        for k in range(n_halvings, -1, -1):
            planes = pyramid[k][0].values[:, 0]
            per_pixel = cut.distance_penalty * math.sqrt(2 ** (field.level + k) / hole.depth)
            penalties = cut.tone_share, cut.gap_penalty, per_pixel
            matcher = WindowMatcher(banks[k], planes[:-1], planes[-1], *penalties)
            near = centres[batch].copy()
            near[:, 1:] = (near[:, 1:] - corners[batch]) >> k
            windows = (boxes[batch] + (1 << k >> 1)) >> k
            if k == n_halvings:
                matcher.search(windows, near, _RADIUS, errors[batch], origins[batch])
            else:
                matcher.refine(windows, near, errors[batch], origins[batch], lifts[batch])

    work.map(match, _batches(len(boxes)))
    origins[..., 1:] += corners[:, None]
    ranks = np.argsort(errors, 1, kind="stable")[:, : cut.n_matches].T
    rows = np.broadcast_to(np.arange(len(boxes)), ranks.shape)
    found = errors[rows, ranks] < np.finfo(np.float32).max
    rows, ranks = rows[found], ranks[found]
    return Pieces(origins[rows, ranks], lifts[rows, ranks], boxes[rows])


def _data_term(field: Field, cut: Cut, layout: Level, wanted: Level, crops: list[Crop]) -> DataTerm:
    """What a pixel's source costs by itself: its distance from what is `wanted`, both blurred.

    That weighs more near the known pixels, which foretell the truth there. Amid a texture, a source
    also costs more if many pixels copy it, as that is a stutter.
    """
    hole, target, work = field.hole, field.target, field.hole.work
    inside = target.grid.inner(target.slot) >= 0
    levels = [layout, wanted, *(crop.descriptors for crop in crops)]
    layout, wanted, *sources = work.map(lambda level: _blurred(level, cut.blur, work), levels)
    goal = wanted.values[:-1, inside]
    outside = (target.grid.inner(target.weight) > 0) & ~inside
    known = box_sum(outside.astype(np.float32), cut.blur, work)[inside] / (2 * cut.blur + 1) ** 2
    weights = np.asarray(cut.data_weight * (1 + cut.near_weight * known), np.float32)
    per_tolerance = 1 / (cut.tolerance * math.sqrt(hole.n_channels))
    distances = np.sqrt(np.square(layout.values[:-1, inside] - goal).sum(0))
    costs = weights * distances * (1 + np.float32(per_tolerance) * distances)
    corners = np.array([crop.corner for crop in crops])
    grid, sites = hole.banks(field.level)[0].grid, target.nnf[target.nnf[:, 0] == 0, 1:]
    uses = np.bincount(sites @ np.array(grid.strides), minlength=grid.size).astype(np.int32)
    distance = _as_banks(sources), corners, goal.T.copy(), weights, per_tolerance
    return DataTerm(*distance, costs, uses, cut.reuse_penalty)


def _blurred(level: Level, radius: int, work: Work) -> Level:
    """The means of a level's planes within `radius` of each pixel."""
    out = Level.empty(len(level.values), level.weight)
    for plane, into in zip(level.values, out.values, strict=True):
        box_sum(plane, radius, work, into)
    out.values[...] /= box_sum(level.weight, radius, work)
    return out


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]
