"""Setting up the sampled search for each level and pass of one hole."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._data.boxes import extent
from ..._inputs.options import Options
from ..._kernels.memory import Planes
from ..._kernels.patchmatch import PatchMatch
from ..._kernels.query import Query
from ..._kernels.simd import N_LANES
from ..._kernels.state import Banks
from ..._kernels.tables import Energy, Searched, SearchSettings, Strips
from ..field import Field
from ..hole import Hole
from ..presets import Pass, Preset
from ..registration.warps import NO_SHIFTS, Shifts, warped_bank

_LEAST_REACH = {1: 200, 2: 22, 3: 9}  # of the probes, however shallow the hole
_ELSEWHERE = 0.25  # a warped or foreign source counts as this share of that reach away
_UNASSIGNED_SAMPLES = 12  # in a pass that has none, for a pixel that could not inherit a source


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


@dataclass(frozen=True, eq=False)
class Searcher:
    """What all the searches for one hole share."""

    options: Options
    hole: Hole
    shifts: Shifts = NO_SHIFTS

    def energy(self, preset: Preset, settings: Pass) -> Energy:
        """E_T for a pass."""
        return preset.energy(settings, self.options, self.hole.ndim)

    def banks(self, field: Field) -> Banks:
        """The sources' banks at a layout's level, and then one for each of its warps."""
        hole, level = self.hole, field.level
        if not field.warps:
            return hole.kernel_banks(level)
        warped = [warped_bank(hole, warp, level, self.options.blend) for warp in field.warps]
        return Banks([*hole.banks(level), *warped])

    def make(self, field: Field, settings: Pass, *seeds: int) -> PatchMatch:
        """A search whose probes depend on the user's seed, the layout and some more numbers."""
        hole, level = self.hole, field.level
        preset = field.preset
        radius, widest = self._reach(preset)
        n_random = settings.n_random or _UNASSIGNED_SAMPLES
        if hole.own_origin is None:
            n_near = 0
        elif radius < widest and len(hole.sources) == 1:
            n_near = n_random
        else:
            n_near = (n_random + 1) // 2
        radius = max(radius >> level, 2)
        shifts, periods = self._shifts(field, settings)
        kernel_settings = SearchSettings(
            own_origin=None if hole.own_origin is None else (hole.own_origin >> level).tolist(),
            radius=radius,
            elsewhere=_ELSEWHERE * radius,
            shifts=shifts,
            periods=periods,
            phase_bonus=settings.phase_bonus,
            n_near=n_near,
            n_far=n_random - n_near,
            samples_all=settings.n_random > 0,
            offset_share=preset.offset_share if self.options.blend else 0,
            max_offset=preset.max_offset,
            n_local=settings.n_local,
            n_coherent=settings.n_coherent,
            filled_weight=settings.filled_weight,
            searched=settings.searched,
            distance_penalty=preset.distance_penalty,
            coherence=preset.coherence,
            texture_penalty=preset.texture_penalty,
            cost_noise=settings.cost_noise,
            gap_penalty=preset.gap_penalty,
        )
        energy = self.energy(preset, settings)
        colours = hole.colours if preset.weighs_colours and not energy.l1 else None
        query = Query(field.target.canvas(), energy, make_strips(energy, settings.taper), colours)
        seed = 0
        for number in (self.options.seed, field.number, level, *seeds):
            seed = (seed * 1_000_003 + number) % (2**64 - 59)
        return PatchMatch(query, self.banks(field), kernel_settings, seed)

    def _reach(self, preset: Preset) -> tuple[int, int]:
        """How far a recipe probes round a pixel, and how far any could."""
        job = self.hole.job
        widest = job.radius or max(self.hole.banks(0)[0].grid.shape)
        reach = max(
            preset.reach * job.region.depth, preset.reach_along * max(extent(job.region.box))
        )
        return int(min(_LEAST_REACH[self.hole.ndim] + reach, widest)), widest

    def _shifts(self, field: Field, settings: Pass) -> tuple[NDArray[np.int32], Planes]:
        """The shifts of a pass, at the layout's level, after the origin of each warp.

        Those within the hole's own picture are given apart, as periods.
        """
        hole, zoom = self.hole, 2**field.level
        wanted = settings.shifts and field.level >= self.shifts.level
        origins = self.shifts.origins if wanted else self.shifts.origins[:0]
        periods = np.empty((0, 3), np.float32)
        if len(origins):
            own = origins[:, 0] < hole.n_own
            if hole.own_origin is not None:
                periods = ((origins[own, 1:] - hole.own_origin) / zoom).astype(np.float32)
            origins = np.column_stack([origins[~own, 0], np.rint(origins[~own, 1:] / zoom)])
        if field.warps and settings.searched is Searched.ALL:
            warped = np.zeros((len(field.warps), 4))
            warped[:, 0] = len(hole.sources) + np.arange(len(warped))
            origins = np.concatenate([warped, origins])
        return np.ascontiguousarray(origins, np.int32), periods
