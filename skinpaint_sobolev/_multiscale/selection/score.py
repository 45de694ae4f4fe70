"""Choosing between a hole's layouts, with no truth at hand.

A layout's score estimates the logarithm of its perceptual distance from the truth, but for a
constant. It is a weighted sum of a few signs. `benchmarks/judge.py` fits the weights.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._data.target import Target
from ..._kernels.memory import Floats, Mask, Order, Planes
from ..field import Field
from ..presets import JUDGE
from ..search.patchmatch import Searcher

WEIGHTS = {
    "rim": 0.13,
    "seams": 0.22,
    "edges": 0.28,
    "roughness": 0.29,
    "contrast": -0.31,
    "warped": 0.16,
}
_SPARING = 1.0  # by eye: LPIPS hardly minds a stray line, but a person does
_N_SAMPLED = 200  # pixels that are matched with their sources
_TINY, _FAINT = 1e-9, 1e-5
_LN_ROOTS = 8


def rate(searcher: Searcher, fields: Sequence[Field], drawn: bool) -> Floats:
    """The score of each layout; the lowest is the best. In a drawing, fewer lines are better."""
    found = signs(searcher, fields)
    weights = WEIGHTS | {"lines": _SPARING * drawn}
    return np.sum([weight * found[name] for name, weight in weights.items()], 0)


def signs(searcher: Searcher, fields: Sequence[Field]) -> dict[str, Floats]:
    """By name, a sign for each layout.

    ``seams`` is how badly its patches match their sources, and ``boundary`` the same along the rim.
    ``edges`` and ``texture`` are how far it is from the other layouts in oriented slopes
    and in fine detail. ``contrast`` counts in its favour, since a blur is near to everything; but
    only up to the usual, as more comes from invented things. ``lines`` is all its contrast. These
    are logarithms, and ``warped`` is the share of its pixels that are copied under a warp.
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
        "rim": energies[:, _rim(first, some)].mean(1),
        "seams": energies.mean(1),
        "edges": _dissent(np.sqrt(np.abs(oriented) + 2e-3)),
        "roughness": _dissent(np.sqrt(np.abs(planes[:, -1].take(first.flat, 1)) + 1e-3)),
        "lines": contrast,
        "contrast": np.minimum(contrast, np.sort(contrast)[len(contrast) // 2]),
    }
    logs = _log(np.array(list(found.values()), float) + _TINY)
    banks = np.array([field.target.nnf[:, 0] for field in fields])
    return dict(zip(found, logs, strict=True), warped=(banks >= len(searcher.hole.sources)).mean(1))


def misfit(searcher: Searcher, field: Field) -> float:
    """The error of a layout's matches, over the size of its steps: near 0 in a true copy."""
    target = field.target
    some = _sampled(target)
    steps = _steps(target, target.planes[:-1], some)
    return math.sqrt(_rated(searcher, field, some).mean() / (np.square(steps).mean() + _FAINT))


def _sampled(target: Target) -> Order:
    return np.arange(0, len(target), len(target) // _N_SAMPLED | 1, dtype=np.int32)


def _steps(target: Target, planes: Planes, pixels: Order | slice = slice(None)) -> Planes:
    """By plane, sense, axis and hole pixel, the step to a neighbour; 0 where there is none."""
    strides, flat = np.array(target.grid.axis_strides), target.flat[pixels]
    beside = flat + np.array([strides, -strides])[..., None]
    there = (target.weight[beside] > 0) | (target.slot[beside] >= 0)
    return (planes.take(beside, 1) - planes.take(flat, 1)[:, None, None]) * there


def _rim(target: Target, pixels: Order) -> Mask:
    """Which of some pixels lie up to two steps along an axis from a known one, if any do."""
    strides = np.array(target.grid.axis_strides)
    reach = min(2, *target.grid.pad[3 - target.grid.ndim :])
    beside = target.flat[pixels] + np.outer(range(-reach, reach + 1), strides).reshape(-1, 1)
    near = ((target.slot[beside] < 0) & (target.weight[beside] > 0)).any(0)
    return np.asarray(near | ~near.any())


def _rated(searcher: Searcher, field: Field, pixels: Order) -> Floats:
    """The squared E_T of some pixels' sources, by one measure for all recipes."""
    target = field.target
    weights, target.weight[target.flat] = target.weight[target.flat], 1
    energies = searcher.make(replace(field, preset=JUDGE), JUDGE.again).rate(pixels)
    target.weight[target.flat] = weights
    return energies


def _dissent(features: Planes) -> Planes:
    """Each layout's mean squared distance from all of them."""
    squares = np.square(features - features.mean(0)).reshape(len(features), -1).mean(1)
    return squares + squares.mean()


def _log(values: Floats) -> Floats:
    """Nearly the logarithm, from square roots, which round alike on every CPU."""
    for _ in range(_LN_ROOTS):
        values = np.sqrt(values)
    return (values - 1 / values) * 2 ** (_LN_ROOTS - 1)
