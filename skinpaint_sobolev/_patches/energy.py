"""The paper's energy E_T, laid out for comparing one pixel's patch with single candidates."""

import functools

import numpy as np

from .._core.options import Options
from .._kernels.simd import N_LANES
from .._kernels.tables import Energy, Strips
from .._paper.energy import make_energy
from .presets import Scan


def scan_energy(scan: Scan, structure_weight: float, options: Options, ndim: int) -> Energy:
    """E_T for a scan, but with any patch, order and structure weight that the user has set."""
    asked = options.structure_weight is not None or options.order > 1
    order = options.order if scan.differences or asked else 0
    weight = structure_weight if options.structure_weight is None else options.structure_weight
    support = options.support(ndim)
    if support is None:
        return _square_energy(scan.patch, ndim, order, weight, options.norm)
    return make_energy(support, order, weight, options.norm)


@functools.lru_cache(64)
def _square_energy(patch: int, ndim: int, order: int, weight: float, norm: str) -> Energy:
    side = {1: 3 * patch, 2: patch, 3: max(patch // 4, 1) * 2 + 1}[ndim]
    return make_energy(np.ones((side,) * ndim, bool), order, weight, norm)


@functools.lru_cache(64)
def make_strips(energy: Energy, taper: float) -> Strips:
    """Cut an energy's terms into as few strips along rows as hold them.

    Slanted differences are left out: they cost most, and those along the axes say as much. Terms
    count for less with their distance from the middle, the more so with more `taper`.
    """
    terms = energy.terms
    firsts, counts, line, start = [], [], None, 0
    rows = np.column_stack([terms.features, terms.anchors, terms.counts]).tolist()
    for index, (*place, column, count) in enumerate(rows):
        if np.count_nonzero(energy.features.directions[place[0]]) > 1:
            continue
        if place != line or column >= start + N_LANES:
            line, start = place, column
            firsts.append(index)
            counts.append([0] * N_LANES)
        counts[-1][column - start] = count
    kinds, anchors, features = terms.features[firsts], terms.anchors[firsts], energy.features
    taps = [at + features.taps[features.taps_of(f)] for f, at in zip(kinds, anchors, strict=True)]
    lanes = anchors[:, None] + np.arange(N_LANES)[:, None] * (0, 0, 1)
    squares = np.square(lanes).sum(2) / max(max(energy.sides) // 2, 1) ** 2
    weights = counts / np.square(1 + taper * squares)
    return Strips(kinds, anchors, weights.astype(np.float32), np.concatenate(taps))
