"""Pyramids of a window, as banks to copy from and as targets to fill.

A level holds the channels and one plane more, the *roughness*: the local mean of the absolute
first differences at full resolution. Halving smooths texture away, and without that plane smooth
patches would win at coarse levels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.scale import Scale
from .._data.target import Target
from .._data.work import Work
from .._kernels import filters as kernels
from .._kernels.memory import Bank, Grid, Mask, Planes
from .._paper.banks import candidate_blocks

# The weight of the roughness against a channel, and the radius that it is averaged over.
_ROUGHNESS_WEIGHT = 2.0
_LOCAL = 2
# A coarse pixel is a hole when less than this share of it is known.
_LEAST_KNOWN = 0.5
_MOST_SAMPLED = 2048


@dataclass(frozen=True, eq=False)
class Level:
    """The means of the known pixels in each cell, and the share of the cell that they make up."""

    values: Planes  # the channels, then the roughness
    weight: Planes

    def halved(self, work: Work) -> "Level":
        """The next coarser level."""
        shape = [(side + 1) // 2 for side in self.weight.shape]
        values = np.empty((len(self.values), *shape), np.float32)
        weight = np.empty(shape, np.float32)
        task = partial(kernels.halve, self.values, self.weight, values, weight)
        work.ranges(task, shape[1], self.values.size)
        return Level(values, weight)


def scaled(pixels: NDArray[Any], where: Mask, scale: Scale, work: Work) -> Planes:
    """A window's channels as kernel values, with room for the roughness."""
    values = np.empty((pixels.shape[-1] + 1, *where.shape), np.float32)
    scale.write(pixels, where, 0, values, work)
    return values


def box_sum(values: Planes, radius: int, work: Work, out: Planes | None = None) -> Planes:
    """The sum of the values within `radius` on each axis."""
    out = np.empty_like(values) if out is None else out
    work.ranges(partial(kernels.box_sum, values, radius, out), values.shape[1], 4 * values.size)
    return out


def make_levels(values: Planes, known: Mask, n_levels: int, work: Work) -> list[Level]:
    """A pyramid over `values`, whose last plane is overwritten with the roughness."""
    weight = known.astype(np.float32)
    total, count = np.empty((2, *known.shape), np.float32)
    work.ranges(
        partial(kernels.steps, values[:-1], weight, total, count), total.shape[1], values.size
    )
    box_sum(total, _LOCAL, work, values[-1])
    box_sum(count, _LOCAL, work, total)
    np.maximum(total, 1, out=total)
    # Squared errors are averaged over the channels, and this plane is to count as all of them.
    total *= math.sqrt(len(values) - 1) / _ROUGHNESS_WEIGHT
    values[-1] /= total
    levels = [Level(values, weight)]
    while len(levels) < n_levels:
        levels.append(levels[-1].halved(work))
    return levels


def noise_roughness(deviation: float, n_channels: int) -> float:
    """The roughness that white noise stays below at most pixels."""
    return 1.4 * deviation * _ROUGHNESS_WEIGHT * math.sqrt(n_channels)


def completed(levels: Sequence[Level], pad: Sequence[int], work: Work) -> list[tuple[Grid, Planes]]:
    """Each level as flat padded planes, where pixels of no weight take their parents' values."""
    top = levels[-1]
    total = (top.values * top.weight).sum((1, 2, 3), keepdims=True)
    parent = np.tile(total / max(top.weight.sum(), 1e-30), (1, *top.weight.shape))
    done = []
    for level in reversed(levels):
        grid = Grid(level.weight.shape, pad)
        planes = np.empty((len(parent), grid.size), np.float32)
        planes[:, math.prod(grid.padded) :] = 0
        task = partial(kernels.complete, level.values, level.weight, parent, grid.boxed(planes))
        work.ranges(task, grid.padded[1], planes.size)
        parent = grid.inner(planes)
        done.append((grid, planes))
    return done[::-1]


def make_banks(levels: Sequence[Level], pad: Sequence[int], work: Work) -> list[Bank]:
    """A bank for each level of a pyramid.

    Unusable pixels are interpolated, so that a candidate may lie right beside a hole, or among
    specks. They are never copied, and `coverage` tells how many a patch reads.
    """
    banks = []
    for level, (grid, planes) in zip(levels, completed(levels, pad, work), strict=True):
        usable = level.weight > 0
        coverage = np.zeros(grid.size, np.float32)
        inner = box_sum(level.weight, _LOCAL, work, grid.inner(coverage))
        inner *= usable
        coverage *= 1 / (2 * _LOCAL + 1) ** grid.ndim
        banks.append(Bank(grid, planes, candidate_blocks(grid, usable), coverage=coverage))
    return banks


def dilated(mask: Mask, radius: int, work: Work) -> Mask:
    """The pixels within `radius` of a mask on each axis."""
    return box_sum(mask.astype(np.float32), radius, work) > 0


def halve_mask(mask: Mask) -> Mask:
    """Whether any pixel of each cell is set."""
    for axis in range(3):
        if mask.shape[axis] > 1:
            lines = mask.swapaxes(0, axis)
            cells = lines[::2].copy("K")
            cells[: len(lines) // 2] |= lines[1::2]
            mask = cells.swapaxes(0, axis)
    return mask


def make_target(level: Level, touched: Mask, pad: Sequence[int]) -> Target:
    """A level to fill, given the cells that hold some of the hole."""
    grid = Grid(level.weight.shape, pad)
    holes = touched & (level.weight < _LEAST_KNOWN)
    target = Target(grid, holes, len(level.values) - 1, len(level.values))
    grid.inner(target.planes)[...] = level.values
    grid.inner(target.weight)[...] = level.weight
    target.weight[target.flat] = 0
    return target


def growth(target: Target, lag: int, power: int) -> float:
    """How much the variance of a step between known pixels grows when the step doubles.

    It is 1 in white noise, 2 in a random walk or across edges, and 4 on a smooth surface. With a
    `power` of 1 it describes the typical pixel, and with 2 it gives the strongest edges their say.
    """
    grid = target.grid
    samples = grid.strides[3 - grid.ndim :], lag, (grid.size // _MOST_SAMPLED) | 1
    near, far = kernels.step_sizes(target.planes[:-1], target.weight, *samples, power == 2)
    ratio = far / near if near else 2.0 if power == 2 else math.sqrt(2)
    return ratio if power == 2 else ratio * ratio
