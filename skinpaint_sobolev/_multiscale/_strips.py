"""An energy's terms cut into strips along rows, for the sampled search."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._energy import Energy
from .._grid import Indices
from .._kernels.simd import N_LANES


@dataclass(frozen=True, eq=False)
class Strips:
    """Lane i of a strip is the term i columns past its anchor; it counts 0 if there is none."""

    features: Indices
    anchors: NDArray[np.int32]
    counts: NDArray[np.float32]


@functools.lru_cache(64)
def make_strips(energy: Energy) -> Strips:
    """As few strips as hold all terms."""
    terms = energy.terms
    firsts, counts, line, start = [], [], None, 0
    rows = np.column_stack([terms.features, terms.anchors, terms.counts]).tolist()
    for index, (*place, column, count) in enumerate(rows):
        if place != line or column >= start + N_LANES:
            line, start = place, column
            firsts.append(index)
            counts.append([0] * N_LANES)
        counts[-1][column - start] = count
    return Strips(terms.features[firsts], terms.anchors[firsts], np.array(counts, np.float32))
