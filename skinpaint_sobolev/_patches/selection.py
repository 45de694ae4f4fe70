"""Selection: choose among the fields of a hole's restarts, with no truth at hand.

The input is k fields of the same n pixels at one coarse level. `score` estimates each one's
perceptual distance from the truth, and `select` keeps the best. `merge` averages the finalists
without losing their contrast, which is the aim of variance-preserving blending [1].

References
----------
.. [1] E. Heitz and F. Neyret, "High-performance by-example noise using a histogram-preserving
       blending operator", High-Performance Graphics, 2018.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.target import Target
from .._core.threads import Work
from .._kernels.memory import Floats, Order, Planes
from .._numerics.basics import FEW, TINY, VISIBLE, subsample, weighted_mean
from .contrast import Surroundings, smoothed
from .field import Field
from .hole import Hole
from .plan import Plan
from .presets import THIN, Scan
from .search import Searcher, refine

WEIGHTS = {"seams": 0.35, "edges": 0.22, "texture": 0.2, "contrast": -0.28, "warped": 0.22}
_BROKEN = 0.3  # what breaking all of a hole's bridges adds to a score
_LN_ROOTS = 8
_COMMON = THIN.searching(structure_weight=2.0)  # under which all fields are rated
_N_FINALISTS = 3
_MERGED_PIXELS = 1500  # of the level at which fields are merged, for each restart after the first
_WORSE = 0.7  # a field's weight falls to 0 as its score rises by this much above the best
_LEAST_WEIGHT = 0.2
_MOST_GAIN = 3  # where the fields cancel out, what is left of them means little
_AMPLE = 1.3  # of the power that the mean loses: fields are a little flatter than the truth
_ALIKE = 0.3  # the correlation from which fields are merged in full
_TONE = 0.2  # of the range: a larger difference is another object, which would leave a smudge
_MASKED = 2.0  # times the texture feature, which hides a smaller one; on a plain any is a ghost


def score(searcher: Searcher, fields: Sequence[Field]) -> Floats:
    """The score of each field; the lowest is the best."""
    found = features(searcher, fields)
    return np.sum([weight * found[name] for name, weight in WEIGHTS.items()], 0)


def features(searcher: Searcher, fields: Sequence[Field]) -> dict[str, Floats]:
    """The features of the score, by name, each with a value for every field.

    ``seams`` is how badly its patches match their sources. ``edges`` and ``texture`` are how far it
    is from the other fields in oriented slopes and in the texture feature. ``contrast`` counts in
    its favour, since a blur is near to everything; but only up to the median, as more comes from
    invented things. These are logarithms. ``warped`` is the share of its pixels under a warp.
    """
    first = fields[0].target
    planes = np.array([field.target.planes for field in fields])
    steps = _steps(first, planes[:, :-1].mean(1))
    slopes = steps[:, 0] - steps[:, 1]
    other = np.roll(slopes, 1, 1)
    oriented = np.concatenate(
        [slopes, (slopes + other)[:, :1] * 0.7, (slopes - other)[:, :1] * 0.7], 1
    )
    some = _sampled(first)
    energies = np.array([_rated(searcher, field, some) for field in fields])
    contrast = np.sqrt(np.square(steps).mean((1, 2))).mean(1)
    found = {
        "seams": energies.mean(1),
        "edges": _disagreement(np.sqrt(np.abs(oriented) + 2e-3)),
        "texture": _disagreement(np.sqrt(np.abs(planes[:, -1].take(first.flat, 1)) + 1e-3)),
        "contrast": np.minimum(contrast, np.sort(contrast)[len(contrast) // 2]),
    }
    logs = _log(np.array(list(found.values()), float) + TINY)
    banks = np.array([field.target.nnf[:, 0] for field in fields])
    return dict(zip(found, logs, strict=True), warped=(banks >= len(searcher.hole.sources)).mean(1))


def misfit(searcher: Searcher, field: Field) -> float:
    """The error of a field's matches, over the size of its steps: near 0 in a true copy."""
    target = field.target
    some = _sampled(target)
    steps = _steps(target, target.planes[:-1], some)
    return math.sqrt(_rated(searcher, field, some).mean() / (np.square(steps).mean() + VISIBLE))


def _sampled(target: Target) -> Order:
    return subsample(np.arange(len(target), dtype=np.int32), FEW // 2).copy()


def _steps(target: Target, planes: Planes, pixels: Order | slice = slice(None)) -> Planes:
    """By plane, sense, axis and hole pixel, the step to a neighbour; 0 where there is none."""
    strides, flat = np.array(target.grid.axis_strides), target.flat[pixels]
    beside = flat + np.array([strides, -strides])[..., None]
    there = (target.weight[beside] > 0) | (target.slot[beside] >= 0)
    return (planes.take(beside, 1) - planes.take(flat, 1)[:, None, None]) * there


def _rated(searcher: Searcher, field: Field, pixels: Order) -> Floats:
    """The squared E_T of some pixels' sources, by one measure for all presets."""
    target = field.target
    weights, target.weight[target.flat] = target.weight[target.flat], 1
    energies = searcher.kernels(replace(field, preset=_COMMON), Scan(7, 0, 1), False)().rate(pixels)
    target.weight[target.flat] = weights
    return energies


def _disagreement(values: Planes) -> Planes:
    """Each field's mean squared distance from all of them."""
    squares = np.square(values - values.mean(0)).reshape(len(values), -1).mean(1)
    return squares + squares.mean()


def _log(values: Floats) -> Floats:
    """Nearly the logarithm, from square roots, which round alike on every CPU."""
    for _ in range(_LN_ROOTS):
        values = np.sqrt(values)
    return (values - 1 / values) * 2 ** (_LN_ROOTS - 1)


def select(searcher: Searcher, fields: list[Field], plan: Plan, lost: Floats) -> list[Field]:
    """The fields that are worth refining, best first, each with its weight in the fill.

    `lost` is for each the mean of its `propagation.losses`.
    """
    options, hole = searcher.options, searcher.hole
    if len(fields) == 1:
        return fields
    # The finest that is cheap. In a large hole, finer detail would also leave ghosts.
    level = hole.level_for(_MERGED_PIXELS * (len(fields) - 1))
    fields, scores = _ranked(fields, score(searcher, fields) + _BROKEN * lost)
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


def merge(hole: Hole, fields: Sequence[Field], weights: Floats) -> None:
    """Give the first of some fields at one level the merged values. Where they agree, it stays."""
    first, level = fields[0].target, fields[0].level
    fills = np.array([field.target.values() for field in fields])
    around = Surroundings(hole, level, first.grid.inner(first.slot) >= 0)
    shares, change = weights.astype(np.float32), np.zeros_like(fills[0])
    by_chance = np.square(shares).sum()  # the share of their power that unrelated fields keep
    details = np.array([around.bands(fill)[0] for fill in fills])
    for scale, detail in enumerate(details.swapaxes(0, 1)):
        mean = weighted_mean(detail, shares)
        powers = weighted_mean(np.square(detail).sum(1), shares), np.square(mean).sum(0)
        wanted, left = (_local(around, power, scale, hole.work) for power in powers)
        gain = np.minimum(np.sqrt(1 + _AMPLE * np.maximum(wanted / left - 1, 0)), _MOST_GAIN)
        share = np.clip((left / wanted - by_chance) / (_ALIKE * (1 - by_chance)), 0, 1)
        change += share * (gain * mean - detail[0])
    hidden = np.minimum(_MASKED * first.planes[-1].take(first.flat), _TONE)
    change /= 1 + np.square(
        np.square(change).mean(0) / (hidden * hidden + np.float32(VISIBLE / 10))
    )
    first.planes[: first.n_channels, first.flat] += change
    first.correction += change.T


def _local(around: Surroundings, power: Planes, scale: int, work: Work) -> Planes:
    """The power of a band round each hole pixel, where known pixels count as 0."""
    box = np.zeros_like(around.known)
    box.reshape(-1)[around.flat] = power
    for step in range(max(scale - 1, 0), scale + 1):
        box = smoothed(box, 1 << step, work)
    return around.inside(box) + np.float32(VISIBLE / 10)
