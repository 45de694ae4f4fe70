"""Proposing a hole's layouts."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._inputs.options import Options
from . import recipes
from .descent import blend_level, descend, scan_level
from .layout import Layout
from .layouts.causal import fill_causally
from .layouts.guided import Guides
from .layouts.warped import FoundWarps, share_level
from .recipes import Recipe
from .rim import Rim
from .searches import Searches
from .survey import Survey
from .warps import Warp

_ALL_FRONT = 2  # a hole that is no deeper needs no order for a sketch
_SCRATCH_SIZE = 500  # the pixels of a thin hole that is a scratch
_PIXEL_COST = 200  # of laying a pixel out, in passes over a pixel


class Trial(NamedTuple):
    """How one layout is made."""

    recipe: Recipe
    edge_trust: float = 0
    warps: Sequence[Warp] = ()
    whole: bool = False  # whether the warps are copied whole, or only offered to the causal fill


def may_have_several(options: Options, depth: int) -> bool:
    """Whether a hole may get more than one layout, and so is worth a search for warps."""
    return options.n_trials != 1 and bool(options.n_trials or depth > recipes.SHALLOW)


def _count(options: Options, survey: Survey, found: FoundWarps) -> int:
    asked = options.n_trials or (options.average and may_have_several(options, survey.depth))
    return recipes.most_trials(options) if asked or _several_pay(survey, found) else 1


def _several_pay(survey: Survey, found: FoundWarps) -> bool:
    """They do amid a texture and with some order, and cost little in a large hole."""
    if (found.even and not survey.is_open) or (found.rim and survey.is_large):
        return True
    return found.orderly and (survey.has_others or not _is_scratch(survey))


def _is_scratch(survey: Survey) -> bool:
    return survey.depth <= recipes.THIN_DEPTH and survey.job.region.size > _SCRATCH_SIZE


def plan_trials(
    options: Options, survey: Survey, rim: Rim | None, found: FoundWarps, on_surface: bool
) -> list[Trial]:
    """The trials of a hole, the most useful first."""
    count = _count(options, survey, found)
    kinds = _kinds(survey, found, _scene(options, survey, rim, count))
    trials = list(itertools.islice(itertools.cycle(kinds), count))
    return [t._replace(recipe=t.recipe.for_slopes()) for t in trials] if on_surface else trials


def _scene(options: Options, survey: Survey, rim: Rim | None, count: int) -> Recipe:
    """The recipe that continues a scene from close by; a grainy one, in wider patches."""
    if survey.depth <= recipes.THIN_DEPTH:
        patterned = rim and _is_scratch(survey) and (rim.is_built or rim.is_even)
        return recipes.PATTERN if patterned else recipes.THIN
    if options.n_trials == 1:
        return recipes.QUICK
    if count == 1 and survey.is_open:
        return recipes.OPEN
    return recipes.WIDE if count == 1 and rim and rim.is_even else recipes.SCENE


def _kinds(survey: Survey, found: FoundWarps, scene: Recipe) -> list[Trial]:
    offered = [warps[0] for warps in found.sets[:3]]
    given = survey.target(0).given
    if (
        given is not None
        and survey.depth > recipes.SHALLOW
        and np.isfinite(given).any(1).mean() > 0.5
    ):
        return [Trial(recipes.GUIDED, 0, offered)]
    texture, wide = recipes.TEXTURE, recipes.WOVEN if found.even else recipes.WIDE
    whole = [Trial(texture, 0, warps, True) for warps in found.sets]
    return [
        Trial(texture if found.even else scene, 0, offered),
        Trial(wide, 0, offered),
        *whole[:1],
        Trial(texture if found.even else scene),
        *whole[1:2],
        Trial(scene, 1) if found.drawn else Trial(texture, 2 * found.even, offered),
        Trial(wide if found.even else scene, 4, offered),
        Trial(scene, 16),
        *whole[2:],
    ]


def run_trials(
    searches: Searches, trials: Sequence[Trial], progress: float, guides: Guides | None = None
) -> list[Layout]:
    """The blended layouts of some trials, which together make so much `progress`."""
    survey, judged = searches.survey, searches.survey.trial_level

    def run(number: int) -> Layout:
        recipe, edge_trust, warps, whole = trials[number]
        level = judged if whole else survey.level_of(recipe.depth)
        if whole:
            layout = share_level(searches, warps, level, recipe, number)
        else:
            layout = Layout.whole(survey.target(level).copy(), level, recipe, tuple(warps), number)
        if n_left := np.count_nonzero(layout.target.sites[:, 0] < 0):
            share = progress / len(trials) / n_left
            if recipe is recipes.SKETCH and survey.depth <= _ALL_FRONT:
                scan_level(searches, layout, recipe.first, 1, share)
            else:
                if guides:
                    guides.pencil(layout.target, level)
                fill_causally(searches, layout, edge_trust, share)
        else:
            survey.work.advance(progress / len(trials))
        return descend(searches, blend_level(searches, layout), judged)

    return survey.work.map(run, range(len(trials)), _PIXEL_COST * len(survey.target(judged)))
