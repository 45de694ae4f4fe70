"""Filling one hole: propose layouts, judge them, and refine the best."""

from functools import partial

import numpy as np

from .._data.job import Fill
from .._inputs.options import Options
from .._kernels.memory import Floats
from . import judge
from .descent import descend
from .evidence import copy_on_evidence
from .finish import finish
from .ground import find_ground
from .layout import Layout
from .layouts.warped import NO_WARPS, FoundWarps, find_warps, whole_copy
from .merging import merge
from .mixing import Mixer
from .recipes import SKETCH
from .searches import Searches
from .survey import Survey
from .trials import Trial, may_have_several, plan_trials, run_trials

_RIM_PER_DEPTH = 0.7  # the width of the rim that warps are found from
_N_MERGED = 3
_MERGED_PIXELS = 1600  # of the level at which layouts are merged, for each trial after the first
_WORSE = 0.7  # a layout's weight falls to 0 as its score rises by this much above the best
_LEAST_WEIGHT = 0.2


def fill_hole(options: Options, survey: Survey, wide_margin: int) -> Fill:
    """Fill a survey's hole. Evidence of what it held is sought up to `wide_margin` away."""
    ground, several = find_ground(survey), may_have_several(options, survey.depth)
    if fill := copy_on_evidence(options, survey, ground, wide_margin, several):
        survey.work.advance(survey.job.region.size)
        return fill
    if ground:
        survey = ground.alone(survey)
    found, mixer = NO_WARPS, Mixer(survey)
    if options.blend and not mixer.needs_layout:
        return _fill_by_trials(Searches(options, survey, found.shifts), [Trial(SKETCH)], mixer)
    if several and not (ground and ground.in_all_channels):
        found = find_warps(options, survey, round(_RIM_PER_DEPTH * survey.depth), turn=True)
    return _fill_with_warps(Searches(options, survey, found.shifts), found, mixer)


def _fill_with_warps(searches: Searches, found: FoundWarps, mixer: Mixer) -> Fill:
    survey = searches.survey
    if found.plainly_right and (layout := whole_copy(searches, found.sets[0])):
        survey.work.advance(survey.job.region.size)
        return finish(searches, [layout], None)
    trials = plan_trials(searches.options, survey, found, mixer.is_surface)
    return _fill_by_trials(searches, trials, mixer, found.drawn)


def _fill_by_trials(
    searches: Searches, trials: list[Trial], mixer: Mixer, drawn: bool = False
) -> Fill:
    survey = searches.survey
    size = survey.job.region.size
    coarse = survey.trial_level and survey.level_of(trials[0].recipe.depth)
    proposing = size / 4 if coarse else size  # of the progress
    layouts, weights = _best(searches, run_trials(searches, trials, proposing), mixer, drawn)
    if len(layouts) > 1 and not searches.options.average:
        level = _merging_level(survey, len(trials))
        layouts = survey.work.map(partial(descend, searches, level=level), layouts, 16 * size)
        merge(survey, layouts, weights)
        layouts, weights = layouts[:1], np.ones(1)
    share = (size - proposing) / len(layouts)
    refine = partial(descend, searches, progress=share, last=len(layouts) == 1)
    return finish(searches, survey.work.map(refine, layouts, 64 * size), mixer, weights)


def _merging_level(survey: Survey, n_trials: int) -> int:
    """The finest that is cheap. In a large hole, finer detail would also leave ghosts."""
    size = survey.job.region.size // (n_trials - 1)
    levels = range(survey.trial_level)
    return next((k for k in levels if size >> survey.ndim * k <= _MERGED_PIXELS), len(levels))


def _best(
    searches: Searches, layouts: list[Layout], mixer: Mixer, drawn: bool
) -> tuple[list[Layout], Floats]:
    """The layouts that are worth refining, best first, and the share of each in the fill."""
    options = searches.options
    if len(layouts) == 1:
        return layouts, np.ones(1)
    scores = judge.rate(searches, layouts, drawn)
    weights = np.square(np.maximum(1 - (scores - scores.min()) / _WORSE, 0))
    best = [k for k in np.argsort(scores, kind="stable") if weights[k] > _LEAST_WEIGHT]
    if not options.blend or (mixer.is_surface and not options.average):
        best = best[:1]  # on a surface, the prediction gives the shapes
    elif not options.average:
        best = best[:_N_MERGED]
    return [layouts[k] for k in best], weights[best] / weights[best].sum()
