"""Carry out a plan's proposals: each gives a field of the hole at the level of the selection."""

from dataclasses import replace

import numpy as np

from .field import Field
from .plan import Plan, Restart
from .registration.composite import composite
from .search.causal import fill_causally
from .search.patchmatch import Searcher
from .search.refinement import blend_level, refine
from .search.scans import scan_level
from .structure.drawing import Drawing
from .structure.propagation import StructureLines


def propose(searcher: Searcher, plan: Plan) -> list[Field]:
    """The blended fields that a plan asks for."""
    hole, size = searcher.hole, searcher.hole.job.region.size
    if plan.copy:
        hole.work.advance(size)
        return [plan.copy]
    if plan.drawing:
        return [_follow(searcher, plan.restarts[0], plan.drawing)]
    lines = StructureLines(hole) if plan.propagate_lines else None
    progress = (size - hole.refinement_progress) / len(plan.restarts)
    return hole.work.map(
        lambda number: _restart(searcher, plan.restarts[number], number, progress, lines),
        range(len(plan.restarts)),
        200 * len(hole.target(hole.selection_level)),  # a search costs as much as 200 passes
    )


def _restart(
    searcher: Searcher, restart: Restart, number: int, progress: float, lines: StructureLines | None
) -> Field:
    """Fill a coarse level once, and refine it as far as the level of the selection."""
    hole, preset = searcher.hole, restart.preset
    if restart.whole:
        field = composite(searcher, restart.warps, hole.selection_level, preset, number)
    else:
        field = Field.empty(hole, hole.level_of(preset.search.depth), preset, restart.warps, number)
    n_unassigned = np.count_nonzero(field.target.nnf[:, 0] < 0)
    if not n_unassigned:
        hole.work.advance(progress)
    elif restart.causal:
        if lines:
            lines.draw(field.target, field.level)
        fill_causally(searcher, field, restart.edge_trust, progress / n_unassigned)
    else:
        scan_level(searcher, field, preset.search.first, 1, progress / n_unassigned)
    return refine(searcher, blend_level(searcher, field), hole.selection_level)


def _follow(searcher: Searcher, restart: Restart, drawing: Drawing) -> Field:
    """A full-size field that has a drawing's values, and sources that look like them."""
    options, hole = searcher.options, searcher.hole.showing(drawing.values)
    copier = Searcher(replace(options, blend=False), hole, searcher.shifts)
    field = refine(copier, _restart(copier, restart, 0, hole.job.region.size, None), last=True)
    values = drawing.values if options.average else drawing.noisy(options.seed)
    field.target.planes[: hole.n_channels, field.target.flat] = values
    return replace(field, hole=searcher.hole, deviation=drawing.deviation)
