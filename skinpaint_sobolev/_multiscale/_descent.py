"""The way of one hole down the pyramid, from its causal fill to full resolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._energy import Energy, make_energy
from .._grid import Indices, Planes
from .._kernels import levels as kernels
from .._kernels.priority import CausalFill
from .._kernels.query import Query
from .._kernels.sampled import SampledSearch
from .._kernels.state import Banks, Canvas
from .._options import Options
from .._target import Target
from .._work import Work
from ._blend import blend
from ._scans import Order, Sampling, scan, slabs
from ._shifts import Shifts
from ._strips import make_strips
from ._styles import Pass, Style

Floats = NDArray[np.float64]
SEED = 0


@dataclass(frozen=True, eq=False)
class Descent:
    """One hole's targets and banks, finest first, and how to search them."""

    options: Options
    style: Style
    targets: Sequence[Target]
    banks: Sequence[Banks]
    shifts: Shifts | None
    depth: int
    unit: float
    home: Indices | None  # where the targets begin in the first bank, if that is their picture
    radius: int
    limited: bool  # whether sources must lie within `radius` of their pixel
    work: Work

    def run(self) -> tuple[Order, Floats, list[float]]:
        """Fill the targets. Return the finest one's order, trust and energy after each scan."""
        top = len(self.targets) - 1
        order, trust, totals = self._lay_out(top)
        self._blend(top, None)
        for level in reversed(range(top)):
            order, parents, guide = self._inherit(level, order)
            trust = np.append(trust, 1.0)[parents]  # a pixel with a known parent is as good
            n_scans = self.options.max_iter or self.style.n_finer
            totals = self._scan(level, order, self.style.finer, n_scans, self._share)
            self._blend(level, guide)
        return order, trust, totals or [float(self.targets[0].energy.sum())]

    @property
    def _share(self) -> float:
        """The progress that a pixel of any level makes."""
        return len(self.targets[0]) / sum(map(len, self.targets))

    def _energy(self, settings: Pass) -> Energy:
        return self.style.energy(settings, self.options, self.targets[0].grid.ndim)

    def _search(self, level: int, settings: Pass, scan_number: int, seed: int) -> SampledSearch:
        style, energy, blending = self.style, self._energy(settings), self.options.blend
        if self.home is None:
            n_near = 0
        elif self.limited and len(self.banks[level]) == 1:
            n_near = settings.n_probes
        else:
            n_near = (settings.n_probes + 1) // 2
        radius = max(self.radius >> level, 2)
        sampling = Sampling(
            unit=self.unit,
            home=None if self.home is None else (self.home >> level).tolist(),
            radius=radius,
            limit=radius if self.limited else np.inf,
            shifts=self._shifts(level),
            n_near=n_near,
            n_far=settings.n_probes - n_near,
            n_jitters=settings.n_jitters,
            nearness=style.nearness,
            coherence=style.coherence,
            wariness=style.wariness,
            carry=style.carry * blending,
            filled_weight=settings.filled_weight,
        )
        canvas = Canvas(self.targets[level])
        query = Query(canvas, energy, make_strips(energy))
        seed = (seed << 32) + (scan_number << 8) + level + (SEED << 24)
        return SampledSearch(query, self.banks[level], sampling, seed)

    def _lay_out(self, level: int) -> tuple[Order, Floats, list[float]]:
        """Fill the first level in several ways, and keep the one that scans to the least energy."""
        target, style = self.targets[level], self.style
        n_scans = self.options.max_iter - 1 if self.options.max_iter else style.n_again
        # Energies compare only after a scan, when each pixel has a whole patch.
        # The coarser the level, the less a layout costs beside the rest of the fill.
        n_layouts = min(len(style.layouts), max(2 * level, 1)) if n_scans else 1
        copies = self._shifts(level)[: style.n_whole_copies if n_scans else 0]
        empty, layouts = target.state(), []
        for number in range(n_layouts + len(copies)):
            target.restore(empty)
            target.weight[target.flat] = 0
            if number < n_layouts:
                order, trust = self._fill_causally(level, number, self._share / n_layouts)
            else:
                shift, weight = copies[number - n_layouts], style.again.filled_weight
                kernels.copy_whole(Canvas(target), self.banks[level], shift, weight)
            totals = self._scan(level, order, style.again, n_scans, 0)
            layouts.append((np.square(target.energy).sum(), target.state(), order, trust, totals))
        _, state, order, trust, totals = min(layouts, key=lambda layout: layout[0])
        target.restore(state)
        return order, trust, totals

    def _shifts(self, level: int) -> NDArray[np.int32]:
        return np.empty((0, 4), np.int32) if self.shifts is None else self.shifts.at(level)

    def _fill_causally(self, level: int, number: int, share: float) -> tuple[Order, Floats]:
        target, options = self.targets[level], self.options
        # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
        near = make_energy(np.ones((3,) * target.grid.ndim, bool), 1, 1.0, "l2")
        front = CausalFill(
            self._search(level, self.style.first, 0, number),
            target.grid.offsets(near.patch),
            target.grid.offsets(near.reach),
            options.priority,
            options.update_trust,
            self.unit,
            self.style.layouts[number],
        )
        self.work.complete(front, len(target), share)
        return np.asarray(front.order), np.asarray(front.trust)[target.flat]

    def _inherit(self, level: int, coarse_order: Order) -> tuple[Order, Order, Planes]:
        target = self.targets[level]
        parents, order = np.empty((2, len(target)), np.int32)
        guide = np.empty_like(target.correction)
        canvases = Canvas(self.targets[level + 1]), Canvas(target)
        task = partial(
            kernels.inherit, *canvases, self.banks[level], self.style.guess_weight, parents, guide
        )
        self.work.ranges(task, len(target), 16 * len(target))
        kernels.inherit_order(coarse_order, parents, order)
        return order, parents, guide

    def _scan(
        self, level: int, order: Order, settings: Pass, n_scans: int, share: float
    ) -> list[float]:
        """Scan a level for as long as its energy falls, and return that after each scan."""
        target, totals = self.targets[level], list[float]()
        rounds = slabs(target, order, max(self._energy(settings).pad) + 1) if n_scans else []
        for number in range(n_scans):
            before = target.state() if totals else None
            make_search = partial(self._search, level, settings, number + 1)
            scan(rounds, make_search, share / n_scans, self.work)
            total = float(target.energy.sum())
            if before is not None and total >= totals[-1]:
                target.restore(before)
                break
            totals.append(total)
        return totals

    def _blend(self, level: int, guide: Planes | None) -> None:
        if self.options.blend:
            depth = self.depth / 2**level
            blend(
                self.targets[level],
                self.banks[level],
                guide,
                depth,
                self.unit,
                self.style,
                self.work,
            )
