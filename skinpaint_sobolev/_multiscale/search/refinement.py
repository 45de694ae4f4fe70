"""The way of a layout down the pyramid, to full resolution."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._data.target import Target
from ..._kernels import fields as kernels
from ..._kernels.memory import Planes
from ..blending.poisson import blend
from ..field import Field
from ..presets import Pass
from .patchmatch import Searcher
from .scans import scan, slabs


def refine_all(searcher: Searcher, fields: Sequence[Field]) -> list[Field]:
    """Refine the selected fields of a hole to full resolution."""
    hole = searcher.hole
    progress = hole.refinement_progress / len(fields)
    task = partial(refine, searcher, progress=progress, last=len(fields) == 1)
    return hole.work.map(task, fields, 64 * hole.job.region.size)


def refine(
    searcher: Searcher, field: Field, level: int = 0, progress: float = 0, last: bool = False
) -> Field:
    """A layout at a finer level. The final step makes so much `progress`.

    If it is the `last` layout of its hole, it uses the survey's targets up.
    """
    hole = searcher.hole
    for finer in reversed(range(level, field.level)):
        target = hole.take_target(finer) if last else hole.target(finer).copy()
        field = _upsampled(searcher, field, target, progress / len(target) if finer == level else 0)
    return field


def _upsampled(searcher: Searcher, coarse: Field, target: Target, share: float) -> Field:
    """Guess the next finer level's target, and fill it again in the order of the coarse one.

    Each of its pixels is `share` of a pixel of progress.
    """
    hole, preset = searcher.hole, coarse.preset
    coarse.drop_unused_warps()  # resampling is dear
    field = replace(coarse, target=target, level=coarse.level - 1)
    parents = np.empty(len(target), np.int32)
    means = np.empty_like(target.correction)
    arguments = coarse.target.canvas(), target.canvas(), searcher.banks(field), preset.guess_weight
    task = partial(kernels.upsample, *arguments, parents, means)
    hole.work.ranges(task, len(target), 16 * len(target))
    field.order = kernels.upsample_order(coarse.order, parents)
    field.trust = np.append(coarse.trust, 1.0).take(parents)  # a known parent has full trust
    settings = preset.finer if field.level else preset.finest
    scan_level(searcher, field, settings, searcher.options.max_iter or settings.n_scans, share)
    return blend_level(searcher, field, means)


def scan_level(
    searcher: Searcher, field: Field, settings: Pass, n_scans: int, share: float = 0
) -> None:
    """Scan a layout for as long as its energy falls."""
    target, work = field.target, searcher.hole.work
    rounds = slabs(target, field.order, max(searcher.energy(field.preset, settings).pad) + 1)
    totals: list[float] = []
    field.totals = totals
    for number in range(n_scans):
        before = target.state(work) if totals else None
        make_search = partial(searcher.make, field, settings, number)
        scan(rounds, make_search, share / n_scans, work)
        total = float(target.energy.sum())
        if before is not None and total >= totals[-1]:
            target.restore(before)
            break
        totals.append(total)


def blend_level(searcher: Searcher, field: Field, means: Planes | None = None) -> Field:
    """Blend a layout, if the options allow that."""
    if searcher.options.blend:
        hole = searcher.hole
        traits = hole.depth / 2**field.level, hole.variogram_ratio(field.level)
        blend(field.target, searcher.banks(field), means, *traits, field.preset, hole.work)
    return field
