"""Filling one hole: propose layouts, judge them, and refine the best."""

from dataclasses import replace
from functools import partial

from .._data.boxes import extent
from .._data.job import Fill
from .._inputs.options import Options
from .descent import descend
from .drawing import Drawing, trace
from .evidence import copy_on_evidence
from .finish import finish, finish_copy, finish_drawing
from .fringe import WIDEST, without_halo, without_scraps
from .layout import Layout
from .layouts.guided import Guides
from .layouts.warped import NO_WARPS, find_warps, whole_copy
from .mixing import Mixer
from .plainness import find_ground
from .recipes import SKETCH, TRACED
from .rim import Rim, find_rim
from .rounds import select
from .searches import Searches
from .survey import Survey
from .trials import Trial, may_have_several, plan_trials, run_trials

_RIM_PER_DEPTH = 0.7  # the width of the rim that warps are found from
_LONG, _LONG_RIM = 16, 8  # the length of a long hole, and the least width of its rim


def fill_hole(options: Options, survey: Survey, wide_margin: int) -> Fill:
    """Fill a survey's hole. Evidence of what it held is sought up to `wide_margin` away."""
    ground, several = find_ground(survey), may_have_several(options, survey.depth)
    if fill := copy_on_evidence(options, survey, ground, wide_margin, several):
        survey.work.advance(survey.job.region.size)
        return fill
    if (clean := without_halo(survey)) is not survey:
        # The corners of a square halo lie twice as far out as its sides.
        survey, ground = clean, find_ground(clean, WIDEST) or find_ground(clean, 2 * WIDEST)
    if ground:
        survey = ground.alone(survey)
    mixer = Mixer(survey)
    if options.blend and not mixer.needs_layout:
        return _fill_by_trials(Searches(options, survey, NO_WARPS.shifts), [Trial(SKETCH)], mixer)
    plain = ground and ground.in_all_channels
    return _fill_from_rim(options, survey, None if plain else _rim(options, survey), mixer)


def _rim(options: Options, survey: Survey) -> Rim | None:
    """A hole's rim, if it is worth a look. An edge may run far inside a thin hole that is long."""
    width = round(_RIM_PER_DEPTH * survey.depth)
    if options.n_trials != 1 and max(extent(survey.job.region.box)) > _LONG:
        return find_rim(survey, max(width, _LONG_RIM))
    return find_rim(survey, width) if may_have_several(options, survey.depth) else None


def _fill_from_rim(options: Options, survey: Survey, rim: Rim | None, mixer: Mixer) -> Fill:
    """Draw the hole or copy it whole, if its rim shows that to be right. Or else make trials."""
    drawing = trace(rim) if rim else None
    warped = may_have_several(options, survey.depth) and not (drawing and drawing.is_alone)
    found = find_warps(options, rim) if warped else NO_WARPS
    searches = Searches(options, survey, found.shifts)
    if found.plainly_right and (layout := whole_copy(searches, found.sets[0])):
        survey.work.advance(survey.job.region.size)
        return finish_copy(searches, layout)
    if drawing:
        return finish_drawing(searches, _copy_of(searches, drawing), drawing)
    trials = plan_trials(options, survey, rim, found, mixer.is_surface)
    if mixer.is_surface:
        return _fill_by_trials(searches, trials, mixer, found.drawn)
    # Beside one layout the guides would cost too much, and a pattern's edges line up by chance.
    guided = len(trials) > 1 and survey.ndim == 2 and not found.is_pattern
    guides = Guides(survey) if guided else None
    # Only now, since a cut dot of a lattice, or an edge that grazes the hole, may pass for a scrap.
    if (clean := without_scraps(survey)) is not survey:
        searches, mixer = replace(searches, survey=clean), Mixer(clean)
    return _fill_by_trials(searches, trials, mixer, found.drawn, guides)


def _copy_of(searches: Searches, drawing: Drawing) -> Layout:
    """A full-size layout whose sources look like a drawing."""
    survey, size = searches.survey.showing(drawing.values), searches.survey.job.region.size
    guided = Searches(replace(searches.options, blend=False), survey, searches.shifts)
    (layout,) = run_trials(guided, [Trial(TRACED)], size)
    return descend(guided, layout, last=True)


def _fill_by_trials(
    searches: Searches,
    trials: list[Trial],
    mixer: Mixer,
    drawn: bool = False,
    guides: Guides | None = None,
) -> Fill:
    survey = searches.survey
    size = survey.job.region.size
    coarse = survey.trial_level and survey.level_of(trials[0].recipe.depth)
    proposing = size / 4 if coarse else size  # of the progress
    layouts = run_trials(searches, trials, proposing, guides)
    layouts, weights = select(searches, layouts, mixer.is_surface, drawn)
    share = (size - proposing) / len(layouts)
    refine = partial(descend, searches, progress=share, last=len(layouts) == 1)
    return finish(searches, survey.work.map(refine, layouts, 64 * size), weights, mixer)
