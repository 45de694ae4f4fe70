"""Pyramids of a window, as banks to copy from and as targets to fill.

A level holds the channels and one plane more, the texture feature: the local mean of the absolute
first differences at full resolution. Halving smooths texture away, and without that plane smooth
patches would win at coarse levels [1].

References
----------
.. [1] A. Newson et al., "Video inpainting of complex scenes", SIAM Journal on Imaging Sciences,
       2014.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.scale import Scale
from .._core.target import Target
from .._core.threads import Work
from .._kernels import filters as kernels
from .._kernels.features import cover
from .._kernels.memory import Bank, Grid, Indices, Mask, Planes
from .basics import MANY, subsample

# The weight of the texture feature against a channel, and the radius that it is averaged over.
_TEXTURE_WEIGHT = 2.0
_LOCAL = 2
# A coarse pixel is a hole when less than this share of it is known.
_LEAST_KNOWN = 0.5
# A coarse cell with less of the best coverage lies in a sliver, whose copy would be a streak.
_SLIVER = 0.33
_LONE = 0.3  # a sample stands alone if less than this share of its patch is known


@dataclass(frozen=True, eq=False)
class Level:
    """The means of the known pixels in each cell, and the share of the cell that they make up."""

    grid: Grid
    planes: Planes  # flat: the channels, then the texture feature
    values: Planes  # the same, as boxes without their padding
    weight: Planes

    @classmethod
    def empty(cls, n_planes: int, weight: Planes, pad: Sequence[int] = (0, 0, 0)) -> "Level":
        """A level whose values are still to be written."""
        grid = Grid(weight.shape, pad)
        planes = np.empty((n_planes, grid.size), np.float32)
        planes[:, math.prod(grid.padded) :] = 0
        return cls(grid, planes, grid.inner(planes), weight)

    @classmethod
    def of(cls, values: Planes, weight: Planes, pad: Sequence[int] = (0, 0, 0)) -> "Level":
        """A level with a copy of some values."""
        level = cls.empty(len(values), weight, pad)
        level.values[...] = values
        return level

    def halved(self, work: Work) -> "Level":
        """The next coarser level."""
        weight = np.empty([(side + 1) // 2 for side in self.weight.shape], np.float32)
        out = Level.empty(len(self.planes), weight, self.grid.pad)
        task = partial(kernels.halve, self.values, self.weight, out.values, weight)
        work.ranges(task, weight.shape[1], self.planes.size)
        return out

    def at(self, flat: Indices) -> Planes:
        """The channels at some flat indices of the box, if the level has no padding."""
        return self.planes[:-1].take(flat, 1)


def scaled(
    pixels: NDArray[Any], where: Mask, scale: Scale, work: Work, pad: Sequence[int] = (0, 0, 0)
) -> Level:
    """A window's channels as kernel values, with room for the texture feature."""
    level = Level.empty(pixels.shape[-1] + 1, where.astype(np.float32), pad)
    scale.write(pixels, where, 0, level.values, work)
    return level


def box_sum(values: Planes, radius: int, work: Work, out: Planes | None = None) -> Planes:
    """The sum of the values within `radius` on each axis."""
    out = np.empty_like(values) if out is None else out
    work.ranges(partial(kernels.box_sum, values, radius, out), values.shape[1], 4 * values.size)
    return out


def make_levels(finest: Level, n_levels: int, work: Work) -> list[Level]:
    """A pyramid over a level, whose last plane is overwritten with the texture feature."""
    values, weight = finest.values, finest.weight
    total, count = np.empty((2, *weight.shape), np.float32)
    work.ranges(
        partial(kernels.steps, values[:-1], weight, total, count), total.shape[1], values.size
    )
    box_sum(total, _LOCAL, work, values[-1])
    box_sum(count, _LOCAL, work, total)
    # Squared errors are averaged over the channels, and this plane is to count as all of them.
    gain = _TEXTURE_WEIGHT / math.sqrt(len(values) - 1)
    work.ranges(partial(kernels.average, values[-1], total, gain), total.shape[1], total.size)
    levels = [finest]
    while len(levels) < n_levels:
        levels.append(levels[-1].halved(work))
    return levels


def noise_texture(deviation: float, n_channels: int) -> float:
    """The texture feature that white noise stays below at most pixels."""
    return 1.4 * deviation * _TEXTURE_WEIGHT * math.sqrt(n_channels)


def complete(levels: Sequence[Level], work: Work) -> None:
    """Give the pixels of no weight their parents' values."""
    top = levels[-1]
    if not top.weight.all():
        total = (top.values * top.weight).sum((1, 2, 3), keepdims=True)
        np.copyto(top.values, total / max(top.weight.sum(), 1e-30), where=top.weight == 0)
    for parent, level in itertools.pairwise(reversed(levels)):
        task = partial(kernels.complete, level.weight, parent.values, level.values)
        work.ranges(task, level.weight.shape[1], level.planes.size)


def interpolate(level: Level, work: Work) -> None:
    """Give a level's pixels of no weight the mean of the nearest that have some (pull-push)."""
    levels = [level]
    while not levels[-1].weight.all() and levels[-1].weight.size > 1:
        levels.append(levels[-1].halved(work))
    complete(levels, work)


def interpolated(values: Planes, weight: Planes, work: Work) -> Planes:
    """Planes whose pixels of no weight have the mean of the nearest that have some."""
    level = Level.of(values, weight)
    interpolate(level, work)
    return level.values.copy()


def make_banks(finest: Level, n_levels: int, work: Work) -> list[Bank]:
    """A bank for each level of a pyramid, in the levels' own memory.

    Unusable pixels are interpolated, so that a candidate may lie right beside a hole, or among
    specks. They are never copied, and `coverage` tells how many a patch reads.
    """
    levels, banks = make_levels(finest, n_levels, work), list[Bank]()
    complete(levels, work)
    for level in levels:
        grid, coverage = level.grid, np.zeros(level.grid.size, np.float32)
        kernels.extend(grid.boxed(level.planes), grid.pad)
        inner = box_sum(level.weight, _LOCAL, work, grid.inner(coverage))
        task = partial(kernels.mask, inner, level.weight, 1 / (2 * _LOCAL + 1) ** grid.ndim)
        work.ranges(task, grid.shape[1], grid.size)
        if banks:
            coverage[coverage < _SLIVER * coverage.max()] = 0
        banks.append(Bank(grid, level.planes, cover(coverage > 0) - grid.first, coverage=coverage))
    return banks


def usable_samples(bank: Bank, count: int = MANY) -> Planes:
    """The channels at about `count` of a bank's usable pixels."""
    step = len(bank.blocks) // count | 1  # a block holds a usable pixel, and most hold eight
    usable = step * np.flatnonzero(np.asarray(bank.coverage)[::step] > 0)
    usable = usable if len(usable) >= count else np.flatnonzero(np.asarray(bank.coverage) > 0)
    return bank.features[:-1].take(subsample(usable, count), 1)


def halve_mask(mask: Mask) -> Mask:
    """Whether any pixel of each cell is set."""
    for axis in range(3):
        if mask.shape[axis] > 1:
            lines = mask.swapaxes(0, axis)
            cells = lines[::2].copy("K")
            cells[: len(lines) // 2] |= lines[1::2]
            mask = cells.swapaxes(0, axis)
    return np.ascontiguousarray(mask)


def make_target(level: Level, touched: Mask, grid: Grid, work: Work) -> Target:
    """A level to fill, given the cells that hold some of the hole.

    A sample that stands alone in the hole, such as a well, must not be outvoted. It stands for its
    cell at every level, and counts for more the fewer others its patch holds.
    """
    weight, fewest = np.zeros(grid.size, np.float32), _LONE * (2 * _LOCAL + 1) ** grid.ndim
    inner = grid.inner(weight)
    inner[...] = level.weight
    kernels.weigh_lone(level.weight, kernels.dilate(touched, 1), _LOCAL, fewest, inner)
    target = Target(
        grid, touched & (inner < _LEAST_KNOWN), len(level.values) - 1, len(level.values)
    )
    pairs = zip(grid.inner(target.planes), level.values, strict=True)
    work.map(lambda pair: np.copyto(*pair), pairs, grid.size)
    target.weight, weight[target.flat] = weight, 0
    return target


def variogram_ratio(target: Target, lag: int, power: int) -> float:
    """How much the variance of a step between known pixels grows when the step doubles.

    It is 1 in white noise, 2 in a random walk or across edges, and 4 on a smooth surface. With a
    `power` of 1 it describes the typical pixel, and with 2 it gives the strongest edges their say.
    """
    grid = target.grid
    samples = grid.axis_strides, lag, (grid.size // MANY) | 1
    near, far = kernels.step_sizes(target.planes[:-1], target.weight, *samples, power == 2)
    ratio = far / near if near else 2.0 if power == 2 else math.sqrt(2)
    return ratio if power == 2 else ratio * ratio
