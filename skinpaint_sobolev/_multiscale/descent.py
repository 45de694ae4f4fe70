"""The way of a layout down the pyramid, to full resolution."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._data.target import Target
from .._kernels import levels as kernels
from .._kernels.memory import Planes
from .._kernels.tables import Searched
from .blend import blend
from .layout import Layout
from .recipes import Pass, Recipe
from .scans import scan, slabs
from .searches import Searches

_SETTLED = 3  # levels that a layout has come down


def descend(
    searches: Searches, layout: Layout, level: int = 0, progress: float = 0, last: bool = False
) -> Layout:
    """A layout at a finer level. The final step makes so much `progress`.

    If it is the `last` layout of its hole, it uses the survey's targets up.
    """
    survey = searches.survey
    for finer in reversed(range(level, layout.level)):
        target = survey.take_target(finer) if last else survey.target(finer).copy()
        layout = _refine(searches, layout, target, progress / len(target) if finer == level else 0)
    return layout


def _refine(searches: Searches, coarse: Layout, target: Target, share: float) -> Layout:
    """Guess the next finer level's target, and fill it again in the order of the coarse one.

    Each of its pixels is `share` of a pixel of progress.
    """
    survey, recipe = searches.survey, coarse.recipe
    coarse.drop_idle_warps(len(survey.sources))  # resampling is dear
    layout = replace(coarse, target=target, level=coarse.level - 1)
    parents = np.empty(len(target), np.int32)
    means = np.empty_like(target.correction)
    arguments = coarse.target.canvas(), target.canvas(), searches.banks(layout), recipe.guess_weight
    task = partial(kernels.inherit, *arguments, parents, means)
    survey.work.ranges(task, len(target), 16 * len(target))
    layout.order = kernels.inherit_order(coarse.order, parents)
    layout.trust = np.append(coarse.trust, 1.0).take(parents)  # a known parent has full trust
    settings = recipe.finer if layout.level else _finest(searches, recipe)
    scan_level(searches, layout, settings, searches.options.max_iter or settings.n_scans, share)
    return blend_level(searches, layout, means)


def _finest(searches: Searches, recipe: Recipe) -> Pass:
    """The pass at full resolution.

    A large hole's seams are in place by then, unless a pattern's phase or slopes must agree.
    """
    finest = recipe.finest
    exacting = finest.differences or (finest.shifts and not searches.shifts.level)
    if searches.survey.trial_level < _SETTLED or exacting or searches.options.max_iter:
        return finest
    return replace(finest, searched=Searched.ORPHANS, n_scans=1)


def scan_level(
    searches: Searches, layout: Layout, settings: Pass, n_scans: int, share: float = 0
) -> None:
    """Scan a layout for as long as its energy falls."""
    target, work = layout.target, searches.survey.work
    rounds = slabs(target, layout.order, max(searches.energy(layout.recipe, settings).pad) + 1)
    totals: list[float] = []
    layout.totals = totals
    for number in range(n_scans):
        before = target.state(work) if totals else None
        make_search = partial(searches.make, layout, settings, number)
        scan(rounds, make_search, share / n_scans, work)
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
