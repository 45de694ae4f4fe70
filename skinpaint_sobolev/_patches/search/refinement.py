"""Refining a field from coarse to fine: upsample it, scan it and blend it, level by level."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.target import Target
from ..._kernels.fields import upsample, upsample_order
from ..._kernels.memory import Planes
from ..blending.poisson import blend
from ..field import Field
from .patchmatch import Searcher
from .scans import scan_level

_GUESS_WEIGHT = 0.05  # in its neighbours' patches, of a pixel that has only its parent's source


def refine_all(searcher: Searcher, fields: Sequence[Field]) -> list[Field]:
    """Refine the selected fields of a hole to full resolution."""
    hole = searcher.hole
    progress = hole.refinement_progress / len(fields)
    task = partial(refine, searcher, progress=progress, last=len(fields) == 1)
    return hole.work.map(task, fields, 64 * hole.job.region.size)


def refine(
    searcher: Searcher, field: Field, level: int = 0, progress: float = 0, last: bool = False
) -> Field:
    """A field at a finer level. The final step makes so much `progress`.

    The `last` field of a hole uses the hole's own targets up, which saves copying them.
    """
    hole = searcher.hole
    for finer in reversed(range(level, field.level)):
        target = hole.take_target(finer) if last else hole.target(finer).copy()
        field = _next_level(searcher, field, target, progress / len(target) * (finer == level))
    return field


def _next_level(searcher: Searcher, coarse: Field, target: Target, share: float) -> Field:
    """The field of the next finer level's target, whose pixels each are `share` of progress."""
    coarse.drop_unused_warps()  # resampling is dear
    field = replace(coarse, target=target, level=coarse.level - 1)
    parents, means = np.empty(len(target), np.int32), np.empty_like(target.correction)
    arguments = coarse.target.canvas(), target.canvas(), searcher.banks(field), _GUESS_WEIGHT
    task = partial(upsample, *arguments, parents, means)
    searcher.hole.work.ranges(task, len(target), 16 * len(target))
    field.order = upsample_order(coarse.order, parents)
    field.trust = np.append(coarse.trust, [1.0]).take(parents)  # a known parent has full trust
    scan = field.preset.search.finer(field.level)
    scan_level(searcher, field, scan, searcher.options.max_iter or 1, share)
    return blend_level(searcher, field, means)


def blend_level(searcher: Searcher, field: Field, means: Planes | None = None) -> Field:
    """Blend a field in place, if the options allow that. `means` are its parents' values."""
    if searcher.options.blend:
        blend(field, searcher.banks(field), means)
    return field
