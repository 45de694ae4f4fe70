"""Setting up the sampled search for each level and pass of one hole."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._data.target import Target
from .._inputs.options import Options
from .._kernels.memory import Indices
from .._kernels.query import Query
from .._kernels.sampled import SampledSearch
from .._kernels.simd import N_LANES
from .._kernels.state import Banks
from .._kernels.tables import Energy, Sampling, Strips
from .shifts import Shifts
from .styles import Pass, Style


@functools.lru_cache(64)
def make_strips(energy: Energy) -> Strips:
    """Cut an energy's terms into as few strips along rows as hold them."""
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


@dataclass(frozen=True, eq=False)
class Searches:
    """What all the searches for one hole share."""

    options: Options
    style: Style
    ndim: int
    banks: Sequence[Banks]  # by level
    shifts: Shifts | None
    unit: float  # turns a difference of kernel values into a fraction of the training range
    own_origin: (
        Indices | None
    )  # where the hole's box begins in the first bank, if that is its picture
    radius: int
    limited: bool  # whether sources in that picture must lie within `radius` of their pixel

    def energy(self, settings: Pass) -> Energy:
        """E_T for a pass."""
        return self.style.energy(settings, self.options, self.ndim)

    def shifts_at(self, level: int) -> NDArray[np.int32]:
        """The shifts of the whole hole that a level tries."""
        return np.empty((0, 4), np.int32) if self.shifts is None else self.shifts.at(level)

    def make(
        self, level: int, target: Target, settings: Pass, scan: int, seed: int
    ) -> SampledSearch:
        """A search whose probes depend on its level, its scan's number and a seed."""
        if self.own_origin is None:
            n_near = 0
        elif self.limited and len(self.banks[level]) == 1:
            n_near = settings.n_probes
        else:
            n_near = (settings.n_probes + 1) // 2
        radius = max(self.radius >> level, 2)
        sampling = Sampling(
            own_origin=None if self.own_origin is None else (self.own_origin >> level).tolist(),
            radius=radius,
            limit=radius if self.limited else np.inf,
            shifts=self.shifts_at(level),
            n_near=n_near,
            n_far=settings.n_probes - n_near,
            bias_share=self.style.bias_share if self.options.blend else 0,
            max_bias=self.style.max_bias / self.unit,
            n_jitters=settings.n_jitters,
            filled_weight=settings.filled_weight,
            seams_only=settings.seams_only,
            nearness=self.style.nearness,
            coherence=self.style.coherence,
            gap_penalty=self.style.gap_penalty,
        )
        energy = self.energy(settings)
        query = Query(target.canvas(), energy, make_strips(energy))
        seed = ((seed << 32) + (scan << 8) + level) % 2**64
        return SampledSearch(query, self.banks[level], sampling, self.unit, seed)
