"""Setting up the PatchMatch kernel for each scan of a hole; `_kernels.patchmatch` has the loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._core.boxes import extent
from ..._core.options import Options
from ..._kernels.guidance import GuideTerm
from ..._kernels.memory import Planes
from ..._kernels.patchmatch import PatchMatch
from ..._kernels.query import Query
from ..._kernels.state import Banks
from ..._kernels.tables import Energy, Searched, SearchSettings
from ..._numerics.basics import span
from ..field import Field
from ..guidance import make_term
from ..hole import Hole
from ..presets import Scan, Search
from ..registration.warps import NO_SHIFTS, Shifts, warped_bank
from .energy import make_strips, scan_energy

_LEAST_REACH = 22  # of the random search in an image, however shallow the hole
_ELSEWHERE = 0.25  # a warped or foreign source counts as this share of the reach away
_EVEN_STEPS = (49471, 37345, 27145)  # of 65536: multiples of these spread evenly over a cube
_UNASSIGNED_SAMPLES = 12  # in a scan with no random search, for a pixel that has no source


@dataclass(frozen=True, eq=False)
class Searcher:
    """What all the scans of one hole share: the options, and the hole's dominant offsets."""

    options: Options
    hole: Hole
    shifts: Shifts = NO_SHIFTS

    def energy(self, search: Search, scan: Scan) -> Energy:
        """E_T for one scan of a search."""
        return scan_energy(scan, search.structure_weight, self.options, self.hole.ndim)

    def banks(self, field: Field) -> Banks:
        """The sources' banks at a field's level, and then one for each of its warps."""
        hole, level = self.hole, field.level
        if not field.warps:
            return hole.kernel_banks(level)
        warped = [warped_bank(hole, warp, level, self.options.blend) for warp in field.warps]
        return Banks([*hole.banks(level), *warped])

    def kernels(self, field: Field, scan: Scan, weigh: bool = True) -> Callable[..., PatchMatch]:
        """A maker of kernels for a scan of a field, one for each thread.

        They may `weigh` errors in hue above those in brightness. Their random samples depend on
        the user's seed, the field and any further seeds that the maker is given.
        """
        energy = self.energy(field.preset.search, scan)
        colours = self.hole.colours if weigh and not energy.l1 else None
        patch = field.target.canvas(), energy, make_strips(energy, scan.taper), colours
        banks, settings = self.banks(field), self._settings(field, scan)
        term = self._terms(field, banks) if weigh or self.hole.guidance else None

        def make(*seeds: int) -> PatchMatch:
            seed = 0
            for number in (self.options.seed, field.number, field.level, *seeds):
                seed = (seed * 1_000_003 + number) % (2**64 - 59)
            return PatchMatch(Query(*patch), banks, settings, seed, term() if term else None)

        return make

    def _terms(self, field: Field, banks: Banks) -> Callable[[], GuideTerm] | None:
        """A maker of the user's guide's term, or else while the layout is made the boundary's."""
        hole, weight = self.hole, field.preset.search.expectation_weight
        if guidance := hole.guidance:
            coarse = replace(field, level=max(field.level, guidance.level))
            return partial(guidance.term, field.level, self.banks(coarse))
        if weight and self._is_first(field) and not hole.sparseness:
            return partial(make_term, hole.expectation(field.level), banks, 0, weight)
        return None

    def _is_first(self, field: Field) -> bool:
        """Whether a field is at the level of its causal fill, where its layout is made."""
        return field.level >= self.hole.level_of(field.preset.search.depth)

    def _settings(self, field: Field, scan: Scan) -> SearchSettings:
        hole, search, blend = self.hole, field.preset.search, field.preset.blend
        radius, widest = self._reach(search)
        n_random = scan.n_random or _UNASSIGNED_SAMPLES
        if hole.own_origin is None:
            n_near = 0
        elif radius < widest and len(hole.sources) == 1:
            n_near = n_random
        else:
            n_near = (n_random + 1) // 2
        radius = max(radius >> field.level, 2)
        shifts, periods = self._offsets(field, scan)
        origin = None if hole.own_origin is None else (hole.own_origin >> field.level).tolist()
        return SearchSettings(
            own_origin=origin,
            radius=radius,
            elsewhere=_ELSEWHERE * radius,
            shifts=shifts,
            periods=periods,
            phase_bonus=scan.offset_bonus,
            n_near=n_near,
            n_far=n_random - n_near,
            samples_all=scan.n_random > 0,
            offset_share=blend.offset_share if self.options.blend else 0,
            max_offset=blend.max_offset,
            n_local=scan.n_local,
            n_coherent=scan.n_coherent,
            filled_weight=scan.filled_weight,
            searched=scan.searched,
            distance_penalty=search.distance_penalty,
            coherence=search.coherence,
            texture_penalty=search.texture_penalty,
            cost_noise=search.cost_noise,
            gap_penalty=search.gap_penalty,
            reuse_penalty=search.reuse_penalty * self._is_first(field),
            excess_penalty=search.excess_penalty,
            lean=self._lean(field),
        )

    def _lean(self, field: Field) -> list[float]:
        """The side that a field prefers to copy from. Seed 0 has none."""
        seed, ndim = self.options.seed, self.hole.ndim
        if not seed or self.hole.own_origin is None:
            return [0, 0, 0]
        size = field.preset.search.lean * self._is_first(field)
        steps = [(seed * step % 2**16) / 2**15 - 1 for step in _EVEN_STEPS[:ndim]]
        length = math.sqrt(sum(step * step for step in steps)) or 1
        return [0] * (3 - ndim) + [size * step / length for step in steps]

    def _reach(self, search: Search) -> tuple[int, int]:
        """How far a search samples round a pixel, and how far the sources go."""
        job = self.hole.job
        widest = job.radius or max(self.hole.banks(0)[0].grid.shape)
        length = max(extent(job.region.box))
        reach = max(search.reach * job.region.depth, search.reach_along * length)
        return int(min(span(_LEAST_REACH, self.hole.ndim) + reach, widest)), widest

    def _offsets(self, field: Field, scan: Scan) -> tuple[NDArray[np.int32], Planes]:
        """The dominant offsets at a field's level: those into other banks, and the periods.

        A period is an offset within the hole's own picture, whose multiples are tried too.
        """
        hole, zoom = self.hole, 2**field.level
        wanted = field.preset.search.offset_bonus is not None and field.level >= self.shifts.level
        origins = self.shifts.origins if wanted else NO_SHIFTS.origins
        periods = np.empty((0, 3), np.float32)
        if len(origins):
            own = origins[:, 0] < hole.n_own
            if hole.own_origin is not None:
                periods = ((origins[own, 1:] - hole.own_origin) / zoom).astype(np.float32)
            origins = np.column_stack([origins[~own, 0], np.rint(origins[~own, 1:] / zoom)])
        if field.warps and scan.searched is Searched.ALL:
            warped = np.zeros((len(field.warps), 4))
            warped[:, 0] = len(hole.sources) + np.arange(len(warped))
            origins = np.concatenate([warped, origins])
        return np.ascontiguousarray(origins, np.int32), periods
