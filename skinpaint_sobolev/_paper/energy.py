"""The energy E_T = E_C + E_S as tables of features and terms (the paper's sections 2, 3 and 6).

A *feature* is a linear function of the pixels near an anchor: feature 0 is the value, and the
others are the finite differences. A difference towards -θ is, up to its sign, the difference
towards θ from the far end, so only half of the directions are features. A *term* compares one
feature at one anchor between the target and a candidate, and counts twice if both ends give it.
"""

import functools
import itertools
import math

import numpy as np

from .._core.boxes import neighbourhood
from .._core.limits import MAX_TERMS
from .._core.messages import Message, given, named
from .._kernels.memory import Indices, Mask
from .._kernels.tables import Energy, Features, Terms


def make_energy(support: Mask, order: int, structure_weight: float, norm: str) -> Energy:
    """The energy of a boolean patch whose middle is the pixel being filled."""
    n_features = ((2 * order + 1) ** support.ndim + 1) // 2
    if np.count_nonzero(support) * n_features > MAX_TERMS:
        patch = Message(f"A patch of shape {support.shape} at ", given("order", order))
        cure = Message("Lower ", named("patch_size"), " or ", named("order"), ".")
        raise ValueError(Message(patch, f" has more than {MAX_TERMS:,} terms. ", cure))
    return _make_energy(support.shape, support.tobytes(), order, structure_weight, norm == "l1")


@functools.lru_cache(64)
def _make_energy(
    sides: tuple[int, ...], support: bytes, order: int, structure_weight: float, l1: bool
) -> Energy:
    ndim = len(sides)
    box = (1,) * (3 - ndim) + sides
    patch = np.argwhere(np.frombuffer(support, bool).reshape(box)) - np.array(box) // 2
    patch = patch[patch.any(1)]
    weights = structure_weight * (0.5 if l1 else 0.25) ** np.arange(order + 1.0)
    weights[0] = 1
    features = make_features(ndim, order)
    pad = (0,) * (3 - ndim) + tuple(max(side // 2 + max(order, 1), 2) for side in sides)
    terms = _make_terms(patch, features)
    return Energy(ndim, l1, weights, features, terms, patch, sides, pad, neighbourhood(pad))


@functools.cache
def make_features(ndim: int, order: int) -> Features:
    """The value, and each order k's differences towards half of the ring at distance k."""
    directions = [(0, 0, 0)] + [
        (0,) * (3 - ndim) + step
        for k in range(1, order + 1)
        for step in itertools.product(range(-k, k + 1), repeat=ndim)
        if max(map(abs, step)) == k and step > (0,) * ndim
    ]
    stencils = [_stencil(direction) for direction in directions]
    return Features(
        orders=np.abs(directions).max(1).astype(np.intp),
        directions=np.array(directions, np.intp),
        first_taps=np.cumsum([0, *map(len, stencils)], dtype=np.intp),
        taps=np.array([tap for stencil in stencils for tap, _ in stencil], np.intp),
        factors=np.array([factor for stencil in stencils for _, factor in stencil], np.float32),
    )


def _stencil(direction: tuple[int, ...]) -> list[tuple[tuple[int, ...], float]]:
    """The k-th difference in k equal steps to `direction`, interpolating linearly off the grid."""
    k = max(map(abs, direction))
    if k == 0:
        return [(direction, 1.0)]
    taps = []
    for j in range(k + 1):
        sides = []
        for length in direction:
            below, rest = divmod(j * length, k)
            sides.append([(below, 1 - rest / k), (below + 1, rest / k)] if rest else [(below, 1)])
        for corner in itertools.product(*sides):
            tap, shares = zip(*corner, strict=True)
            taps.append((tap, (-1) ** (k - j) * math.comb(k, j) * math.prod(shares)))
    return sorted(taps)


def _make_terms(patch: Indices, features: Features) -> Terms:
    columns = []
    for feature, direction in enumerate(features.directions):
        both_ends = np.concatenate([patch, patch - direction]) if feature else patch
        anchors, counts = np.unique(both_ends, axis=0, return_counts=True)
        distances = ((anchors[:, None] + features.taps[features.taps_of(feature)]) ** 2).sum(-1)
        causal = distances.min(1) > 0  # no term reads the pixel being filled
        table = np.column_stack([np.full(len(anchors), feature), counts, distances.max(1), anchors])
        columns.append(table[causal])
    rows = np.concatenate(columns).astype(np.intp)
    kinds, counts, shells = rows[:, :3].T.copy()
    return Terms(kinds, rows[:, 3:].astype(np.int32), counts, shells)
