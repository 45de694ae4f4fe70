"""From a hole's layouts to those that are refined: the judge's two rounds, and the merge."""

from functools import partial

import numpy as np

from .._kernels.memory import Floats
from . import judge
from .descent import descend
from .layout import Layout
from .merging import merge
from .searches import Searches

_N_FINALISTS = 3
_MERGED_PIXELS = 1500  # of the level at which layouts are merged, for each trial after the first
_WORSE = 0.7  # a layout's weight falls to 0 as its score rises by this much above the best
_LEAST_WEIGHT = 0.2


def select(
    searches: Searches, layouts: list[Layout], on_surface: bool, drawn: bool
) -> tuple[list[Layout], Floats]:
    """The layouts that are worth refining, best first, and the share of each in the fill."""
    options, survey = searches.options, searches.survey
    if len(layouts) == 1:
        return layouts, np.ones(1)
    # The finest that is cheap. In a large hole, finer detail would also leave ghosts.
    level = survey.level_for(_MERGED_PIXELS * (len(layouts) - 1))
    layouts, scores = _ranked(layouts, judge.rate(searches, layouts, drawn))
    if options.average and options.blend:
        return layouts, _shares(scores)
    # On a surface, the prediction gives the shapes.
    if options.blend and not on_surface and len(layouts) > 1:
        layouts, scores = layouts[:_N_FINALISTS], scores[:_N_FINALISTS]
        if level < layouts[0].level:  # where a pattern may show that the first round could not see
            refine = partial(descend, searches, level=level)
            layouts = survey.work.map(refine, layouts, 16 * survey.job.region.size)
            layouts, scores = _ranked(layouts, (scores + judge.rate(searches, layouts, drawn)) / 2)
        if len(layouts) > 1:
            merge(survey, layouts, _shares(scores))
    return layouts[:1], np.ones(1)


def _ranked(layouts: list[Layout], scores: Floats) -> tuple[list[Layout], Floats]:
    """The layouts that score nearly as well as the best, which is first, and their scores."""
    weights = _weights(scores)
    kept = [k for k in np.argsort(scores, kind="stable") if weights[k] > _LEAST_WEIGHT]
    return [layouts[k] for k in kept], scores[kept]


def _weights(scores: Floats) -> Floats:
    return np.square(np.maximum(1 - (scores - scores.min()) / _WORSE, 0))


def _shares(scores: Floats) -> Floats:
    weights = _weights(scores)
    return weights / weights.sum()
