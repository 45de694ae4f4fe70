"""From the fields of a hole's restarts to those that are refined: two rounds, and a merge."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels.memory import Floats
from ..field import Field
from ..plan import Plan
from ..search.patchmatch import Searcher
from ..search.refinement import refine
from .merging import merge
from .score import score

_N_FINALISTS = 3
_MERGED_PIXELS = 1500  # of the level at which fields are merged, for each restart after the first
_WORSE = 0.7  # a field's weight falls to 0 as its score rises by this much above the best
_LEAST_WEIGHT = 0.2


def select(searcher: Searcher, fields: list[Field], plan: Plan) -> list[Field]:
    """The fields that are worth refining, best first, each with its weight in the fill."""
    options, hole = searcher.options, searcher.hole
    if len(fields) == 1:
        return fields
    # The finest that is cheap. In a large hole, finer detail would also leave ghosts.
    level = hole.level_for(_MERGED_PIXELS * (len(fields) - 1))
    fields, scores = _ranked(fields, score(searcher, fields))
    if options.average and options.blend:
        return [replace(f, weight=w) for f, w in zip(fields, _shares(scores), strict=True)]
    if options.blend and plan.merge and len(fields) > 1:
        fields, scores = fields[:_N_FINALISTS], scores[:_N_FINALISTS]
        if level < fields[0].level:  # where a pattern may show that the first round could not see
            task = partial(refine, searcher, level=level)
            fields = hole.work.map(task, fields, 16 * hole.job.region.size)
            fields, scores = _ranked(fields, (scores + score(searcher, fields)) / 2)
        if len(fields) > 1:
            merge(hole, fields, _shares(scores))
    return fields[:1]


def _ranked(fields: list[Field], scores: Floats) -> tuple[list[Field], Floats]:
    """The fields that score nearly as well as the best, which is first, and their scores."""
    weights = _weights(scores)
    kept = [k for k in np.argsort(scores, kind="stable") if weights[k] > _LEAST_WEIGHT]
    return [fields[k] for k in kept], scores[kept]


def _weights(scores: Floats) -> Floats:
    return np.square(np.maximum(1 - (scores - scores.min()) / _WORSE, 0))


def _shares(scores: Floats) -> Floats:
    weights = _weights(scores)
    return weights / weights.sum()
