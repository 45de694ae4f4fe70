"""The selection score: how far a field is likely to be from the truth, with no truth at hand.

It estimates the logarithm of the perceptual distance, but for a constant, as a weighted sum of a
few features. ``python -m benchmarks.selection`` fits the weights.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.target import Target
from ..._kernels.memory import Floats, Order, Planes
from ..._numerics.basics import FEW, TINY, VISIBLE, subsample
from ..field import Field
from ..presets import THIN, Scan
from ..search.patchmatch import Searcher

WEIGHTS = {"seams": 0.35, "edges": 0.22, "texture": 0.2, "contrast": -0.28, "warped": 0.22}
_LN_ROOTS = 8
_COMMON = THIN.searching(structure_weight=2.0)  # under which all fields are rated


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
