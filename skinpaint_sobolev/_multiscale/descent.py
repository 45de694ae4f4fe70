"""The way of one hole down the pyramid, from its causal fill to full resolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data.target import Target
from .._data.work import Work
from .._kernels import levels as kernels
from .._kernels.memory import Order, Planes
from .._kernels.priority import CausalFill
from .._paper.energy import make_energy
from .blend import blend
from .scans import scan, slabs
from .searches import Searches
from .spline import mend_broad_shape
from .styles import THIN, Pass

# A disc covers about 6 times the square of its depth. In a hole that covers more than this, the
# fronts from its long sides meet before an edge can cross it, and another layout often does better.
_ELONGATED = 8
_PIXEL_COST = 200  # of laying a pixel out, in passes over a pixel


@dataclass(frozen=True, eq=False)
class Filled:
    """A filled level."""

    target: Target
    order: Order
    trust: NDArray[np.float64]
    totals: list[float]  # the energy after each scan that was kept


class Descent:
    """Fills `targets`, finest first, of a hole that is `depth` pixels deep."""

    def __init__(
        self, targets: Sequence[Target], searches: Searches, depth: int, work: Work
    ) -> None:
        self.targets, self.searches, self.depth, self.work = targets, searches, depth, work
        self.options, self.style = searches.options, searches.style
        self._share = len(targets[0]) / sum(map(len, targets))  # the progress that a pixel makes

    def run(self, sloping: bool) -> Filled:
        """Lay the coarsest level out, and refine it down to the finest.

        On a `sloping` ground, copies cannot be trusted with the broad shape.
        """
        top = len(self.targets) - 1
        for target in self.targets:
            target.planes[-1] *= self.style.roughness_gain
        filled = self._lay_out(top)
        self._blend(top, filled.target, None)
        if sloping and self.options.blend and self.depth > THIN.depth:
            mend_broad_shape(filled.target, self.depth / 2**top, self.work)
        for level in reversed(range(top)):
            filled = self._refine(level, filled)
        return filled

    def _lay_out(self, level: int) -> Filled:
        """Fill the first level in several ways, and keep the one that scans to the least energy."""
        empty, style = self.targets[level], self.style
        n_scans = self.options.max_iter - 1 if self.options.max_iter else style.n_again
        if not n_scans:  # energies compare only after a scan, when each pixel has a whole patch
            return self._fill_causally(level, empty, 0, self._share)
        # The coarser the level, the less a layout costs beside the rest of the fill.
        elongated = len(self.targets[0]) > _ELONGATED * self.depth**2 and empty.grid.ndim == 2
        n_layouts = len(style.layouts) if level > 1 else min(len(style.layouts), 1 + elongated)
        shifts = self.searches.shifts_at(level)[: style.n_whole_copies]

        def scanned(target: Target, like: Filled) -> Filled:
            totals = self._scan(level, target, like.order, style.again, n_scans, 0)
            return Filled(target, like.order, like.trust, totals)

        def causal(number: int) -> Filled:
            target = empty.copy() if n_layouts + len(shifts) > 1 else empty
            return scanned(
                target, self._fill_causally(level, target, number, self._share / n_layouts)
            )

        def copied(shift: NDArray[np.int32]) -> Filled:
            target, banks = empty.copy(), self.searches.banks[level]
            kernels.copy_whole(target.canvas(), banks, shift, style.again.filled_weight)
            return scanned(target, layouts[0])

        layouts = self.work.map(causal, range(n_layouts), _PIXEL_COST * len(empty))
        copies = self.work.map(copied, shifts, _PIXEL_COST * len(empty))
        return min(layouts + copies, key=lambda layout: np.square(layout.target.energy).sum())

    def _fill_causally(self, level: int, target: Target, number: int, share: float) -> Filled:
        # Trust is the mean over 3 x 3 for any patch: that keeps the heap's updates few.
        near = make_energy(np.ones((3,) * target.grid.ndim, bool), 1, 1.0, "l2")
        front = CausalFill(
            self.searches.make(level, target, self.style.first, 0, number),
            target.grid.offsets(near.patch),
            target.grid.offsets(near.reach),
            self.options.priority,
            self.options.update_trust,
            self.searches.unit,
            self.style.layouts[number],
        )
        self.work.complete(front, len(target), share)
        trust = np.asarray(front.trust)[target.flat]
        return Filled(target, np.asarray(front.order), trust, [float(target.energy.sum())])

    def _refine(self, level: int, coarse: Filled) -> Filled:
        """Guess a level from the one above it, and fill it again in the order of that one."""
        target, banks = self.targets[level], self.searches.banks[level]
        parents, order = np.empty((2, len(target)), np.int32)
        guide = np.empty_like(target.correction)
        canvases = coarse.target.canvas(), target.canvas()
        task = partial(kernels.inherit, *canvases, banks, self.style.guess_weight, parents, guide)
        self.work.ranges(task, len(target), 16 * len(target))
        kernels.inherit_order(coarse.order, parents, order)
        n_scans = self.options.max_iter or self.style.n_finer
        totals = self._scan(level, target, order, self.style.finer, n_scans, self._share)
        self._blend(level, target, guide)
        trust = np.append(coarse.trust, 1.0)[parents]  # a pixel with a known parent is as good
        return Filled(target, order, trust, totals)

    def _scan(
        self, level: int, target: Target, order: Order, settings: Pass, n_scans: int, share: float
    ) -> list[float]:
        """Scan a level for as long as its energy falls, and return that after each scan."""
        rounds = slabs(target, order, max(self.searches.energy(settings).pad) + 1)
        totals: list[float] = []
        for number in range(n_scans):
            before = target.state() if totals else None
            make_search = partial(self.searches.make, level, target, settings, number + 1)
            scan(rounds, make_search, share / n_scans, self.work)
            total = float(target.energy.sum())
            if before is not None and total >= totals[-1]:
                target.restore(before)
                break
            totals.append(total)
        return totals

    def _blend(self, level: int, target: Target, guide: Planes | None) -> None:
        if self.options.blend:
            banks, unit = self.searches.banks[level], self.searches.unit
            blend(target, banks, guide, self.depth / 2**level, unit, self.style, self.work)
