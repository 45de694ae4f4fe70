"""Setting up the sampled search for each level and pass of one hole."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._data.boxes import extent
from .._inputs.options import Options
from .._kernels.memory import Planes
from .._kernels.query import Query
from .._kernels.sampled import SampledSearch
from .._kernels.simd import N_LANES
from .._kernels.state import Banks
from .._kernels.tables import Energy, Sampling, Searched, Strips
from .layout import Layout
from .recipes import Pass, Recipe
from .survey import Survey
from .warps import Shifts, warped_bank

_LEAST_REACH = {1: 200, 2: 22, 3: 9}  # of the probes, however shallow the hole
_ELSEWHERE = 0.25  # a warped or foreign source counts as this share of that reach away
_ORPHAN_PROBES = 12  # in a pass that has none, for a pixel that could not inherit a source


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
class Searches:
    """What all the searches for one hole share."""

    options: Options
    survey: Survey
    shifts: Shifts

    def energy(self, recipe: Recipe, settings: Pass) -> Energy:
        """E_T for a pass."""
        return recipe.energy(settings, self.options, self.survey.ndim)

    def banks(self, layout: Layout) -> Banks:
        """The sources' banks at a layout's level, and then one for each of its warps."""
        survey, level = self.survey, layout.level
        if not layout.warps:
            return survey.kernel_banks(level)
        warped = [warped_bank(survey, warp, level, self.options.blend) for warp in layout.warps]
        return Banks([*survey.banks(level), *warped])

    def make(self, layout: Layout, settings: Pass, *seeds: int) -> SampledSearch:
        """A search whose probes depend on the user's seed, the layout and some more numbers."""
        survey, level = self.survey, layout.level
        recipe = layout.recipe.for_volumes() if survey.ndim == 3 else layout.recipe
        radius, widest = self._reach(recipe)
        n_probes = settings.n_probes or _ORPHAN_PROBES
        if survey.own_origin is None:
            n_near = 0
        elif radius < widest and len(survey.sources) == 1:
            n_near = n_probes
        else:
            n_near = (n_probes + 1) // 2
        radius = max(radius >> level, 2)
        shifts, periods = self._shifts(layout, settings)
        sampling = Sampling(
            own_origin=None if survey.own_origin is None else (survey.own_origin >> level).tolist(),
            radius=radius,
            elsewhere=_ELSEWHERE * radius,
            shifts=shifts,
            periods=periods,
            phase_bonus=settings.phase_bonus,
            n_near=n_near,
            n_far=n_probes - n_near,
            probes_all=settings.n_probes > 0,
            bias_share=recipe.bias_share if self.options.blend else 0,
            max_bias=recipe.max_bias,
            n_jitters=settings.n_jitters,
            n_rivals=settings.n_rivals,
            filled_weight=settings.filled_weight,
            searched=settings.searched,
            nearness=recipe.nearness,
            coherence=recipe.coherence,
            dullness=recipe.dullness,
            whim=settings.whim,
            gap_penalty=recipe.gap_penalty,
        )
        energy = self.energy(recipe, settings)
        colours = survey.colours if recipe.weighs_colours and not energy.l1 else None
        query = Query(layout.target.canvas(), energy, make_strips(energy, settings.taper), colours)
        seed = 0
        for number in (self.options.seed, layout.number, level, *seeds):
            seed = (seed * 1_000_003 + number) % (2**64 - 59)
        return SampledSearch(query, self.banks(layout), sampling, seed)

    def _reach(self, recipe: Recipe) -> tuple[int, int]:
        """How far a recipe probes round a pixel, and how far any could."""
        job = self.survey.job
        widest = job.radius or max(self.survey.banks(0)[0].grid.shape)
        reach = max(
            recipe.reach * job.region.depth, recipe.reach_along * max(extent(job.region.box))
        )
        return int(min(_LEAST_REACH[self.survey.ndim] + reach, widest)), widest

    def _shifts(self, layout: Layout, settings: Pass) -> tuple[NDArray[np.int32], Planes]:
        """The shifts of a pass, at the layout's level, after the origin of each warp.

        Those within the hole's own picture are given apart, as periods.
        """
        survey, zoom = self.survey, 2**layout.level
        wanted = settings.shifts and layout.level >= self.shifts.level
        sites = self.shifts.sites if wanted else self.shifts.sites[:0]
        periods = np.empty((0, 3), np.float32)
        if len(sites):
            own = sites[:, 0] < survey.n_own
            if survey.own_origin is not None:
                periods = ((sites[own, 1:] - survey.own_origin) / zoom).astype(np.float32)
            sites = np.column_stack([sites[~own, 0], np.rint(sites[~own, 1:] / zoom)])
        if layout.warps and settings.searched is Searched.ALL:
            warped = np.zeros((len(layout.warps), 4))
            warped[:, 0] = len(survey.sources) + np.arange(len(warped))
            sites = np.concatenate([warped, sites])
        return np.ascontiguousarray(sites, np.int32), periods
