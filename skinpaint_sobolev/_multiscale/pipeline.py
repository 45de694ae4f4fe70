"""Filling one hole: propose layouts, judge them, and refine the best."""

from functools import partial

from .._data.job import Fill
from .._inputs.options import Options
from .descent import descend
from .evidence import copy_on_evidence
from .finish import finish
from .ground import find_ground
from .layout import Layout
from .layouts.warped import NO_WARPS, FoundWarps, find_warps, whole_copy
from .mixing import Mixer
from .recipes import SKETCH
from .rounds import select
from .searches import Searches
from .survey import Survey
from .trials import Trial, may_have_several, plan_trials, run_trials

_RIM_PER_DEPTH = 0.7  # the width of the rim that warps are found from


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
    layouts = run_trials(searches, trials, proposing)
    layouts, weights = select(searches, layouts, mixer.is_surface, drawn)
    share = (size - proposing) / len(layouts)
    refine = partial(descend, searches, progress=share, last=len(layouts) == 1)
    return finish(searches, survey.work.map(refine, layouts, 64 * size), mixer, weights)
