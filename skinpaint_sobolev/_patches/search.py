"""Search: find the nearest-neighbour field of a hole, from a coarse level to full resolution.

Each of the hole's n pixels needs the source pixel whose patch has the least energy E_T [1]; the
field is an array of (n, 4) that holds a bank's number and a point in it. The coarsest level is
filled once, causally, least uncertain pixel first [1]. Each finer level upsamples the field [2]
and scans it again in that order. Candidates come from propagation and random search [3], from the
neighbours' runners-up, as in k-coherence search [4], and from the hole's dominant offsets [5].

References
----------
.. [1] M. Seracini and S. R. Brown, "Inpainting in discrete Sobolev spaces", 2023.
.. [2] Y. Wexler, E. Shechtman and M. Irani, "Space-time completion of video", IEEE TPAMI, 2007.
.. [3] C. Barnes et al., "PatchMatch: a randomized correspondence algorithm for structural image
       editing", ACM Transactions on Graphics, 2009.
.. [4] X. Tong et al., "Synthesis of bidirectional texture functions on arbitrary surfaces",
       SIGGRAPH, 2002.
.. [5] K. He and J. Sun, "Statistics of patch offsets for image completion", ECCV, 2012.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import extent, neighbourhood
from .._core.options import Options
from .._core.target import Target
from .._core.threads import EFFORT
from .._kernels.cuts import Cutter, Seams
from .._kernels.fields import by_slab, upsample, upsample_order
from .._kernels.memory import Indices, Order, Planes
from .._kernels.patchmatch import PatchMatch
from .._kernels.priority import CausalFill
from .._kernels.query import GuideTerm, Query
from .._kernels.state import Banks
from .._kernels.tables import Energy, Searched, SearchSettings
from .._numerics.basics import TASK, span
from .energy import make_strips, scan_energy
from .field import Field
from .guidance import make_term
from .hole import Hole
from .poisson import blend
from .presets import Cut, Scan, Search
from .warps import NO_SHIFTS, Shifts, warped_bank

_LEAST_REACH = 22  # of the random search in an image, however shallow the hole
_ELSEWHERE = 0.25  # a warped or foreign source counts as this share of the reach away
_EVEN_STEPS = (49471, 37345, 27145)  # of 65536: multiples of these spread evenly over a cube
_UNASSIGNED_SAMPLES = 12  # in a scan with no random search, for a pixel that has no source
_MOST_SLABS = 24  # of a large level, which threads can share
_GUESS_WEIGHT = 0.05  # in its neighbours' patches, of a pixel that has only its parent's source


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

    def seams(self, field: Field, cut: Cut) -> Seams:
        """The costs of a field's seams. They have no differences if the user's energy has none."""
        has_differences = self.options.order > 0 and self.options.structure_weight != 0
        weights = cut.structure_weight if has_differences else 0, cut.boundary_weight
        return Seams(field.target.canvas(), self.banks(field), self.hole.principal, *weights)

    def _terms(self, field: Field, banks: Banks) -> Callable[[], GuideTerm] | None:
        """A maker of the user's guide's term, or else while the layout is made the boundary's."""
        hole, weight = self.hole, field.preset.search.expectation_weight
        if guidance := hole.guidance:
            coarse = replace(field, level=max(field.level, guidance.level))
            return partial(guidance.term, field.level, self.banks(coarse))
        if weight and self._is_first(field):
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


def scan_level(searcher: Searcher, field: Field, scan: Scan, count: int, share: float = 0) -> None:
    """Scan a field up to `count` times, while its energy falls. A pixel is `share` of progress."""
    target, work, make = field.target, searcher.hole.work, searcher.kernels(field, scan)

    def refill(number: int, pixels: Order) -> None:
        kernel = make(number, int(pixels[0]))
        while len(pixels):
            done = kernel.refill(pixels, EFFORT)
            work.advance(share / count * done)
            pixels = pixels[done:]

    rounds = _slabs(target, field.order, max(searcher.energy(field.preset.search, scan).pad) + 1)
    field.totals = []
    for number in range(count):
        before = target.state(work) if number else None
        for slabs in rounds:
            work.map(partial(refill, number), filter(len, slabs))
        total = float(target.energy.sum())
        if before is not None and total >= field.totals[-1]:
            target.restore(before)
            break
        field.totals.append(total)


def scan_unassigned(searcher: Searcher, field: Field, scan: Scan) -> None:
    """Scan those of a field's pixels that have no source yet, and total the energy of all."""
    if len(lost := np.flatnonzero(field.target.nnf[:, 0] < 0).astype(np.int32)):
        scan_level(searcher, replace(field, order=lost), scan, 1)
    field.totals = [float(field.target.energy.sum())]


def _slabs(target: Target, order: Order, thinnest: int) -> list[list[Order]]:
    """Cut an order into two rounds of slabs. The slabs of a round do not read one another.

    Each slab is taken a tile at a time, which keeps the sources that it reads in the cache.
    """
    if len(order) <= TASK:
        return [[order]]
    first, last = target.points[0], target.points[-1]
    axis = next(axis for axis in range(3) if axis == 2 or last[axis] - first[axis] >= 4 * thinnest)
    places = target.points[:, axis]
    low = int(places.min())
    n_slabs = min(4 * (len(target) // (2 * TASK) + 1), _MOST_SLABS)
    thickness = max((int(places.max()) - low) // n_slabs + 1, thinnest)
    order, ends = by_slab(order, target.points, axis, low, thickness, n_slabs)
    parts = np.split(order, ends[:-1])
    return [sorted(parts[parity::2], key=len, reverse=True) for parity in (0, 1)]


def fill_causally(searcher: Searcher, field: Field, edge_trust: float, share: float) -> None:
    """Fill the pixels of a field that have no source yet, and scan it again.

    With more `edge_trust`, edges run further ahead of the front, which gives another order.
    Each pixel is `share` of a pixel of progress.
    """
    target, search, options = field.target, field.preset.search, searcher.options
    # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
    near = target.grid.offsets(_steps(target.grid.ndim))
    kernel, order = (
        searcher.kernels(field, search.first)(),
        (options.priority, options.update_trust),
    )
    front = CausalFill(kernel, near, near, *order, 1.0, edge_trust, eager=True)
    searcher.hole.work.complete(front, len(target), share)
    field.order, field.trust = np.asarray(front.order), np.asarray(front.trust)[target.flat]
    field.totals = [float(target.energy.sum())]
    n_scans = options.max_iter - 1 if options.max_iter else int(search.rescan_weight > 0)
    if n_scans or (target.nnf[:, 0] < 0).any():  # the front passes propagated lines by
        scan_level(searcher, field, search.second, max(n_scans, 1))


@functools.cache
def _steps(ndim: int) -> Indices:
    return neighbourhood((0,) * (3 - ndim) + (1,) * ndim)


def refine_all(searcher: Searcher, fields: Sequence[Field]) -> list[Field]:
    """Refine the selected fields of a hole to full resolution."""
    hole = searcher.hole
    progress = hole.refinement_progress / len(fields)
    task = partial(refine, searcher, progress=progress, last=len(fields) == 1)
    return hole.work.map(task, fields, 64 * hole.job.region.size)


def refine(
    searcher: Searcher, field: Field, level: int = 0, progress: float = 0, last: bool = False
) -> Field:
    """A field at a finer level. The final step makes so much `progress`.

    The `last` field of a hole uses the hole's own targets up, which saves copying them.
    """
    hole = searcher.hole
    for finer in reversed(range(level, field.level)):
        target = hole.take_target(finer) if last else hole.target(finer).copy()
        field = _next_level(searcher, field, target, progress / len(target) * (finer == level))
    return field


def _next_level(searcher: Searcher, coarse: Field, target: Target, share: float) -> Field:
    """The field of the next finer level's target, whose pixels each are `share` of progress."""
    coarse.drop_unused_warps()  # resampling is dear
    field = replace(coarse, target=target, level=coarse.level - 1)
    parents, means = np.empty(len(target), np.int32), np.empty_like(target.correction)
    arguments = coarse.target.canvas(), target.canvas(), searcher.banks(field), _GUESS_WEIGHT
    task = partial(upsample, *arguments, parents, means)
    searcher.hole.work.ranges(task, len(target), 16 * len(target))
    field.order = upsample_order(coarse.order, parents)
    field.trust = np.append(coarse.trust, [1.0]).take(parents)  # a known parent has full trust
    scan = field.preset.search.finer(field.level)
    if field.cut:
        _recut(searcher, field, field.cut)
        means.fill(np.nan)  # a pixel that has changed pieces is not held to its parent's values
    if not field.cut or (field.cut.keep_phase and scan.offset_bonus):
        scan_level(searcher, field, scan, searcher.options.max_iter or 1, share)
    else:
        scan_unassigned(searcher, field, scan)
        searcher.hole.work.advance(share * len(target))
    return blend_level(searcher, field, means)


def _recut(searcher: Searcher, field: Field, cut: Cut) -> None:
    """Cut an upsampled field again, in a narrow band along its seams.

    The pixels are taken in runs of whole rows or more, every other run at a time, on any threads.
    """
    seams, n = searcher.seams(field, cut), len(field.target)
    run = max(n // _MOST_SLABS + 1, 4 * TASK, field.target.grid.shape[2])
    for first in (0, run):
        searcher.hole.work.map(
            lambda start: Cutter(seams, start, min(start + run, n)).recut(cut.width),
            range(first, n, 2 * run),
        )


def blend_level(searcher: Searcher, field: Field, means: Planes | None = None) -> Field:
    """Blend a field in place, if the options allow that. `means` are its parents' values."""
    if searcher.options.blend:
        blend(field, searcher.banks(field), means)
    return field
