"""The paper's algorithm (its Algorithm 1): each pixel is the true minimiser of E_T."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._core.boxes import Box, grown
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.region import Region
from .._core.scale import Scale
from .._core.target import Target
from .._core.threads import EFFORT, Work
from .._kernels import features as kernels
from .._kernels.exhaustive import ExhaustiveSearch
from .._kernels.memory import Bank, Grid, Indices, Mask, Planes
from .._kernels.priority import CausalFill
from .._kernels.state import Banks
from .._kernels.tables import Features
from .energy import make_energy

# The chessboard needs up to five scans; on photos the energy has stopped falling before eight.
_MOST_SCANS = 8
_LEAST_RADIUS = {1: 256, 2: 24, 3: 8}


class Exact:
    """``method="exact"``."""

    approximate = takes_specks = False

    def __init__(self, options: Options, ndim: int) -> None:
        support = options.support(ndim)
        weight = 1.0 if options.structure_weight is None else options.structure_weight
        self.options = options
        self.energy = make_energy(
            np.ones((3,) * ndim, bool) if support is None else support,
            options.order,
            weight,
            options.norm,
        )
        self.gap = max(self.energy.pad)

    def auto_radius(self, region: Region) -> int:
        """A ring as wide as the hole is deep, with room for whole patches."""
        return max(_LEAST_RADIUS[self.energy.ndim], region.depth, 4 * self.gap)

    def margin(self, region: Region) -> int:
        """The reach of a patch with its differences."""
        return self.gap

    def measure(self, windows: Sequence[tuple[NDArray[Any], Mask]], work: Work) -> Scale:
        """One range for all channels."""
        return Scale.measure(windows, work)

    def bank_bytes(self, shape: Sequence[int], n_channels: int) -> int:
        """A float for each feature of each channel of each pixel."""
        grid = Grid(shape, self.energy.pad)
        return (4 * n_channels * len(self.energy.features) + 4) * grid.size

    def build(
        self, pixels: NDArray[Any], usable: Mask, scale: Scale, region: Region | None, work: Work
    ) -> list[Bank]:
        """One bank, with NaN in all that reads an unusable pixel: such a candidate never wins."""
        grid = Grid(usable.shape, self.energy.pad)
        n_channels = pixels.shape[-1]
        planes = np.empty((n_channels * len(self.energy.features), grid.size), np.float32)
        values = planes[:n_channels]
        values[...] = np.nan
        scale.write(pixels, usable, np.nan, grid.inner(values), work)
        add_differences(grid, values, self.energy.features, planes[n_channels:], work)
        ragged = usable & ndimage.binary_dilation(~usable)
        counts = int(np.count_nonzero(usable)), int(np.count_nonzero(ragged))
        return [Bank(grid, planes, candidate_blocks(grid, usable), *counts)]

    def fill(self, job: Job, with_info: bool, work: Work) -> Fill:
        """Fill causally, then scan again for as long as the energy falls."""
        options, picture, unit = self.options, job.picture, job.scale.unit
        box = grown(job.region.box, self.gap, picture.holes.shape)
        target = self._target(job, box, work)
        patch, reach = map(target.grid.offsets, (self.energy.patch, self.energy.reach))
        banks = [source.banks[0] for source in job.sources]
        search = ExhaustiveSearch(
            target.canvas(),
            Banks(banks),
            self.energy,
            reach,
            unit,
            options.average_ties,
            _fewest(banks),
        )
        front = CausalFill(search, patch, reach, options.priority, options.update_trust, unit)
        most_scans = options.max_iter or _MOST_SCANS
        share = 1 if most_scans == 1 else 0.5  # of the progress, for the first scan
        work.complete(front, len(target), share)
        order, trust = np.asarray(front.order), np.asarray(front.trust)
        totals, n_ties = list[float](), np.asarray(search.n_ties)
        if most_scans > 1 or with_info:
            totals, n_ties = _scan_again(search, target, order, most_scans, work)
        work.advance((1 - share) * len(target))
        fill = Fill.of(target, box, trust[target.flat], order, totals, self.energy.sides)
        fill.priority, fill.n_ties = np.asarray(front.priority), n_ties
        if with_info:
            trust = target.grid.inner(trust)
            rim = picture.known(box) & (trust < 1)
            fill.rim = np.argwhere(rim), trust[rim]
        return fill

    def _target(self, job: Job, box: Box, work: Work) -> Target:
        known, n_channels = job.picture.known(box), job.picture.n_channels
        grid = Grid(known.shape, self.energy.pad)
        target = Target(grid, job.region.within(0, box), n_channels, n_channels)
        job.scale.write(job.picture.pixels[box], known, 0, grid.inner(target.planes), work)
        grid.inner(target.weight)[...] = known
        return target


def _fewest(banks: Sequence[Bank]) -> int:
    """How many candidates must count before a support is used.

    One, as a rule. But among dense specks the few that happen to have a whole support are
    unrelated to the pixel: with half of a smooth image missing, they leave a mean error of 27% of
    its range. So where over a third of the usable pixels touch unusable ones, ask for 1 in 16.
    """
    n_usable = sum(bank.n_usable for bank in banks)
    speckled = 3 * sum(bank.n_ragged for bank in banks) > n_usable
    return max(n_usable // 16, 1) if speckled else 1


def _scan_again(
    search: ExhaustiveSearch, target: Target, order: NDArray[np.int32], most_scans: int, work: Work
) -> tuple[list[float], NDArray[np.int64]]:
    """Keep further scans while they lower the total energy; return the totals and the ties.

    A scan changes the patches of pixels that it has passed, so the total takes a pass of its own.
    """
    totals, n_ties = [_scan(search, order, False, work)], np.array(search.n_ties)
    while len(totals) < most_scans and totals[-1] > 0:
        before = target.state(work)
        _scan(search, order, True, work)
        total = _scan(search, order, False, work)
        if total >= totals[-1]:
            target.restore(before)
            break
        totals.append(total)
        n_ties = np.array(search.n_ties)
    return totals, n_ties


def _scan(search: ExhaustiveSearch, order: NDArray[np.int32], refill: bool, work: Work) -> float:
    """Match each pixel on its whole neighbourhood, maybe refill it, and total the energies."""
    done = 0
    while done < len(order):
        done += search.revisit(order[done:], EFFORT, refill)
        work.advance()
    return search.total_energy()


def add_differences(
    grid: Grid, values: Planes, features: Features, out: Planes, work: Work
) -> None:
    """Write each finite difference of each plane of `values`. NaN spreads to all that read it."""
    taps = features.first_taps, grid.offsets(features.taps), features.factors
    work.ranges(partial(kernels.differences, values, *taps, out), len(out), out.size // 4)


def candidate_blocks(grid: Grid, usable: Mask) -> Indices:
    """Cover the usable pixels with blocks for the SIMD search."""
    flat = np.zeros(grid.size, bool)
    grid.inner(flat)[...] = usable
    return kernels.cover(flat) - grid.first
