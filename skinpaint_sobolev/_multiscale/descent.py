"""The way of a layout down the pyramid, to full resolution."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels import levels as kernels
from .._kernels.memory import Planes
from .blend import blend
from .layout import Layout
from .recipes import Pass
from .scans import scan, slabs
from .searches import Searches


def descend(searches: Searches, layout: Layout, level: int = 0, progress: float = 0) -> Layout:
    """A layout at a finer level. The last step makes so much `progress`."""
    while layout.level > level:
        size = len(searches.survey.target(level))
        layout = _refine(searches, layout, progress / size if layout.level == level + 1 else 0)
    return layout


def _refine(searches: Searches, coarse: Layout, share: float) -> Layout:
    """Guess the next finer level, and fill it again in the order of the coarse one.

    Each of its pixels is `share` of a pixel of progress.
    """
    survey, recipe = searches.survey, coarse.recipe
    coarse.drop_idle_warps(len(survey.sources))  # resampling is dear
    target = survey.target(coarse.level - 1).copy(survey.work)
    layout = replace(coarse, target=target, level=coarse.level - 1)
    parents, layout.order = np.empty((2, len(target)), np.int32)
    means = np.empty_like(target.correction)
    arguments = coarse.target.canvas(), target.canvas(), searches.banks(layout), recipe.guess_weight
    task = partial(kernels.inherit, *arguments, parents, means)
    survey.work.ranges(task, len(target), 16 * len(target))
    kernels.inherit_order(coarse.order, parents, layout.order)
    layout.trust = np.append(coarse.trust, 1.0)[parents]  # a pixel with a known parent is as good
    settings = recipe.finer if layout.level else recipe.finest
    scan_level(searches, layout, settings, searches.options.max_iter or settings.n_scans, share)
    return blend_level(searches, layout, means)


def scan_level(
    searches: Searches, layout: Layout, settings: Pass, n_scans: int, share: float = 0
) -> None:
    """Scan a layout for as long as its energy falls."""
    target = layout.target
    rounds = slabs(target, layout.order, max(searches.energy(layout.recipe, settings).pad) + 1)
    totals: list[float] = []
    layout.totals = totals
    for number in range(n_scans):
        before = target.state() if totals else None
        make_search = partial(searches.make, layout, settings, number)
        scan(rounds, make_search, share / n_scans, searches.survey.work)
        total = float(target.energy.sum())
        if before is not None and total >= totals[-1]:
            target.restore(before)
            break
        totals.append(total)


def blend_level(searches: Searches, layout: Layout, means: Planes | None = None) -> Layout:
    """Blend a layout, if the options allow that."""
    if searches.options.blend:
        survey = searches.survey
        traits = survey.depth / 2**layout.level, survey.growth(layout.level)
        blend(layout.target, searches.banks(layout), means, *traits, layout.recipe, survey.work)
    return layout
