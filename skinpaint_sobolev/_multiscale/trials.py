"""Proposing a hole's layouts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._inputs.options import Options
from . import recipes
from .descent import blend_level, descend, scan_level
from .layout import Layout
from .layouts.causal import fill_causally
from .layouts.warped import FoundWarps, share_level
from .recipes import Recipe
from .searches import Searches
from .survey import Survey
from .warps import Warp

_SHALLOW = 4  # a hole that is no deeper has one layout
_FEWEST, _USUAL, _MOST = 2, 3, 8
_PIXELS = 6400  # that the trials of a small hole may lay out together
_LARGE = 5000  # pixels of a hole whose trials cost little beside its refinement
_PIXEL_COST = 200  # of laying a pixel out, in passes over a pixel


class Trial(NamedTuple):
    """How one layout is made."""

    recipe: Recipe
    edge_trust: float = 0
    warps: Sequence[Warp] = ()
    whole: bool = False  # whether the warps are copied whole, or only offered to the causal fill


def most_trials(options: Options, survey: Survey) -> int:
    """How many layouts a hole may get: fewer if it is long and thin, as each then costs more."""
    if options.n_trials or survey.depth <= _SHALLOW:
        return options.n_trials or 1
    affordable = max(_PIXELS, 2 * survey.job.region.size) // max(
        len(survey.target(survey.trial_level)), 1
    )
    return min(max(affordable, _FEWEST), _MOST + 2 * (survey.job.region.size > 2 * _LARGE))


def plan_trials(
    options: Options, survey: Survey, found: FoundWarps, on_surface: bool
) -> list[Trial]:
    """The trials of a hole, the most useful first."""
    count = most_trials(options, survey)
    large = survey.job.region.size > _LARGE and survey.trial_level > 1
    if not (options.n_trials or options.average or found.promising or large):
        count = min(count, _USUAL)
    scene = recipes.THIN if survey.depth <= recipes.THIN_DEPTH else recipes.SCENE
    if options.n_trials == 1 and scene is recipes.SCENE:
        scene = recipes.QUICK
    mixed, texture = recipes.MIXED, recipes.TEXTURE
    offered = [warps[0] for warps in found.sets[:3]]
    whole = [Trial(texture, 0, warps, True) for warps in found.sets]
    trials = [
        Trial(recipes.LINES if scene is recipes.SCENE else scene),
        Trial(mixed, 0, offered),
        Trial(scene, 1),
        Trial(texture, 2, offered),
        *whole[:1],
        Trial(scene, 4, offered),
        Trial(recipes.LINES, 16),
        Trial(texture, 0, offered),
        Trial(recipes.LINES, 4),
        Trial(recipes.LINES, 16),
        *whole[1:2],
        Trial(mixed),
        Trial(scene),
        *whole[2:],
    ]
    given = survey.target(0).given
    if given is not None and survey.depth > _SHALLOW and np.isfinite(given).any(1).mean() > 0.5:
        trials = [Trial(recipes.GUIDED, 0, offered)]
    trials = [trials[k % len(trials)] for k in range(count)]
    return [t._replace(recipe=t.recipe.for_slopes()) for t in trials] if on_surface else trials


def run_trials(searches: Searches, trials: Sequence[Trial], progress: float) -> list[Layout]:
    """The blended layouts of some trials, which together make so much `progress`."""
    survey, judged = searches.survey, searches.survey.trial_level

    def run(number: int) -> Layout:
        recipe, edge_trust, warps, whole = trials[number]
        level = judged if whole else survey.level_of(recipe.depth)
        if whole:
            layout = share_level(searches, warps, level, recipe, number)
        else:
            layout = Layout.whole(survey.target(level).copy(), level, recipe, tuple(warps), number)
            layout.target.planes[-1] *= recipe.roughness_gain
        if n_left := np.count_nonzero(layout.target.sites[:, 0] < 0):
            share = progress / len(trials) / n_left
            if recipe is recipes.SKETCH and survey.depth == 1:  # all of the hole is its front
                scan_level(searches, layout, recipe.first, 1, share)
            else:
                fill_causally(searches, layout, edge_trust, share)
        else:
            survey.work.advance(progress / len(trials))
        return descend(searches, blend_level(searches, layout), judged)

    return survey.work.map(run, range(len(trials)), _PIXEL_COST * len(survey.target(judged)))
