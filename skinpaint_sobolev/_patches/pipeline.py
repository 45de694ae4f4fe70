"""The default method from top to bottom: measure a hole, plan its fill, and carry the plan out."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.job import Fill
from .._core.options import Options
from .._kernels.fields import copied
from .._kernels.memory import Planes
from .._numerics.basics import subsample
from .background import find_background
from .boundary import sample_boundary
from .bridges import Bridge, find_bridges
from .cells import match_cells
from .copies import find_known_copy
from .drawing import Drawing, trace
from .field import Field
from .finalize import finalize
from .hole import Hole
from .mixing import Mixer
from .outliers import exclude_outliers
from .pieces import piece_together
from .plan import Plan, Planner, Restart, boundary_width, plan_copy
from .propagation import join_strokes, lay, losses
from .registration import composite, register
from .search import Searcher, blend_level, fill_causally, refine, refine_all, scan_level
from .selection import select
from .statistics import describe, describe_boundary

_BROKEN_LOSS = 0.3  # a layout that lacks this share of a bridge's contrast somewhere has broken it
_N_TONES = 64  # of its sources, that each pixel of an unblended drawing chooses from


def fill_hole(hole: Hole, options: Options, wide_margin: int) -> Fill:
    """Fill a hole. A copy of what it held is sought up to `wide_margin` pixels round it."""
    # 1. The data may hold the answer: an exact repeat, a lattice, or the same place again.
    # A guide overrules it, and may ask for the very objects that a background would keep out.
    background = None if hole.guidance or hole.sparseness else find_background(hole)
    if not hole.guidance and (copy := find_known_copy(hole, background, options, wide_margin)):
        hole.work.advance(hole.job.region.size)
        return finalize(Mixer(copy.hole), [copy], plan_copy(copy), options)

    # 2. Measure the hole's surroundings, less what the fill should not continue.
    hole, background = (hole, None) if hole.guidance else exclude_outliers(hole, background)
    mixer = Mixer(hole)
    stats = describe(hole, mixer, background)
    boundary = sample_boundary(hole, boundary_width(stats, options))
    stats = replace(stats, boundary=describe_boundary(boundary))
    planner = Planner(stats, options)

    # 3. Look for edges that cross it, curves that explain its boundary, and transforms of that.
    is_sought = planner.seeks_bridges and hole.n_own
    bridges = find_bridges(hole, planner.kind.stationary) if is_sought else []
    drawing = trace(boundary, bridges) if planner.may_be_drawing else None
    transforms = register(boundary, planner.registration(drawing), options)

    # 4. Decide.
    plan = planner.plan(drawing, transforms)

    # 5. Propose coarse fills, keep the best, and bring them to full resolution.
    searcher = Searcher(options, hole, transforms.shifts)
    if plan.cells:
        fields = [match_cells(searcher, plan.restarts[0].preset, plan.cells, mixer.estimate.mean)]
    else:
        fields = carry_out(searcher, plan, bridges)
    return finalize(mixer, fields, plan, options)


def carry_out(searcher: Searcher, plan: Plan, bridges: Sequence[Bridge] = ()) -> list[Field]:
    """The full-size fields of a plan, best first. They keep the hole's `bridges`."""
    fields = propose(searcher, plan)
    bridges = () if plan.copy or plan.drawing else bridges
    lost = [losses(field, bridges) for field in fields]
    if broken := list(itertools.compress(bridges, min(lost, key=sum) > _BROKEN_LOSS)):
        for number, restart in enumerate(plan.restarts):
            if not restart.whole:
                fields.append(_restart(searcher, restart, number, 0, broken))
                lost.append(losses(fields[-1], bridges))
    fields = select(searcher, fields, plan, np.sum(lost, 1) / max(len(bridges), 1))
    if plan.cut:
        fields = [piece_together(searcher, fields[0], plan.cut)]
    else:
        fields = refine_all(searcher, fields)
    for field in fields:
        join_strokes(field, bridges)
    return fields


def propose(searcher: Searcher, plan: Plan) -> list[Field]:
    """The blended fields that a plan asks for."""
    hole, size = searcher.hole, searcher.hole.job.region.size
    if plan.copy:
        hole.work.advance(size)
        return [plan.copy]
    if plan.drawing:
        return [_follow(searcher, plan.restarts[0], plan.drawing)]
    progress = (size - hole.refinement_progress) / len(plan.restarts)
    return hole.work.map(
        lambda number: _restart(searcher, plan.restarts[number], number, progress),
        range(len(plan.restarts)),
        200 * len(hole.target(hole.selection_level)),  # a search costs as much as 200 passes
    )


def _restart(
    searcher: Searcher, restart: Restart, number: int, progress: float, laid: Sequence[Bridge] = ()
) -> Field:
    """Fill a coarse level once, and refine it to the level of the selection.

    Some bridges may be `laid` down first.
    """
    hole, preset = searcher.hole, restart.preset
    if restart.whole:
        field = composite(searcher, restart.warps, hole.selection_level, preset, number)
    else:
        field = Field.empty(hole, hole.level_of(preset.search.depth), preset, restart.warps, number)
    n_unassigned = np.count_nonzero(field.target.nnf[:, 0] < 0)
    if not n_unassigned:
        hole.work.advance(progress)
    elif restart.causal:
        if laid:
            lay(field, laid)
        fill_causally(searcher, field, restart.edge_trust, progress / n_unassigned)
    else:
        scan_level(searcher, field, preset.search.first, 1, progress / n_unassigned)
    return refine(searcher, blend_level(searcher, field), hole.selection_level)


def _follow(searcher: Searcher, restart: Restart, drawing: Drawing) -> Field:
    """A full-size field that has a drawing's values, and sources that look like them."""
    options, hole = searcher.options, searcher.hole.showing(drawing.values)
    copier = Searcher(replace(options, blend=False), hole, searcher.shifts)
    field = refine(copier, _restart(copier, restart, 0, hole.job.region.size), last=True)
    if not options.blend:
        _take_nearest_tones(field, drawing.values)
    values = drawing.values if options.average else drawing.noisy(options.seed)
    field.target.planes[: hole.n_channels, field.target.flat] = values
    return replace(field, hole=searcher.hole, deviation=drawing.deviation)


def _take_nearest_tones(field: Field, wanted: Planes) -> None:
    """Let each pixel take another's source, if that is nearer to its `wanted` channels.

    A random search may miss a rare tone, such as that of a thin line, at some of its pixels.
    """
    hole, nnf = field.hole, field.target.nnf
    tones = copied(hole.kernel_banks(0), nnf, hole.n_channels)
    errors = np.square(tones - wanted).sum(0)
    donors = subsample(np.unique(tones.sum(0), return_index=True)[1], _N_TONES)
    for tone, site in zip(tones.T[donors], nnf[donors], strict=True):
        offered = np.square(tone[:, None] - wanted).sum(0)
        nnf[offered < errors], errors = site, np.minimum(offered, errors)
