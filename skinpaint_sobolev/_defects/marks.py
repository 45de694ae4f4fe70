"""Connected marks in a plane, and the measurements that all the tests share.

A plane is a C-ordered (rows, columns) array of float32, in which NaN is unknown.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.marks import components, dilation, highest_around, sample
from .._kernels.memory import Floats, Indices, Mask, Planes

CELL = 4  # pixels a side, of which `grain_of` takes the peak
BLOCK = 4 * CELL  # pixels a side that share one value of the grain
_STRIP = 4 * BLOCK  # rows that are filtered at once, to stay in the cache and to save memory
_PROBE_EVERY = 12  # pixels of a mark
SQUARE = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)], np.intp)
_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)], np.intp)
_CIRCLE = np.array([(np.sin(turn), np.cos(turn)) for turn in np.arange(16) * np.pi / 8])


def strips(height: int, margin: int = 0) -> list[tuple[slice, slice, slice]]:
    """Cut `height` rows into strips: each one's rows, those with a `margin`, and it among them."""
    parts = []
    for top in range(0, height, _STRIP):
        first = max(top - margin, 0)
        inner = slice(top - first, top - first + _STRIP)
        parts.append((slice(top, top + _STRIP), slice(first, top + _STRIP + margin), inner))
    return parts


def top_hat(plane: Planes, radius: int, sign: int = 1) -> Planes:
    """The height of all in ``sign * plane`` that is too narrow to hold a square of `radius`."""
    out = np.empty_like(plane)
    for rows, wider, inner in strips(len(plane), 2 * radius):
        opening = dilation(dilation(plane[wider], radius, -sign), radius, -1)
        np.subtract(sign * plane[rows], opening[inner], out=out[rows])
    return out


def halved(plane: Planes, join: np.ufunc = np.add) -> Planes:
    """The sum of each 2 x 2 pixels, or another `join` of them. An odd last line is dropped."""
    even = plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
    out: Planes = join(even[::2, ::2], even[::2, 1::2])
    join(out, even[1::2, ::2], out=out)
    join(out, even[1::2, 1::2], out=out)
    return out


def quantile(values: NDArray[Any], share: float | list[float]) -> NDArray[Any]:
    """The quantile of what is not NaN along the last axis, by the nearest rank.

    A list of shares gives a last axis of that length.
    """
    rank = (np.count_nonzero(values == values, axis=-1, keepdims=True) - 1) * np.array(share)
    picked = np.take_along_axis(np.sort(values), np.rint(rank).astype(np.intp), -1)
    return picked if isinstance(share, list) else picked[..., 0]


def cell_peaks(plane: Planes) -> Planes:
    """The greatest value in each cell, over whole blocks. It is NaN beyond the plane."""
    rows, columns = (-(-side // BLOCK) * (BLOCK // CELL) for side in plane.shape)
    peaks = np.full((rows, columns), np.nan, np.float32)
    for y, x in np.ndindex(CELL, CELL):
        part = plane[y::CELL, x::CELL]
        own = peaks[: part.shape[0], : part.shape[1]]
        np.fmax(own, part, out=own)
    return peaks


def grain_of(detail: Planes, least: float) -> Planes:
    """For each block, the height that grain and texture usually reach in a cell of `detail`.

    It is the median of a block's cells, in the third calmest of the 3 x 3 blocks round it, so that
    marks do not raise it. It is at least `least`. For white noise it is about 3 sigma.
    """
    peaks, side = cell_peaks(detail), BLOCK // CELL
    blocks = peaks.reshape(len(peaks) // side, side, -1, side).swapaxes(1, 2)
    medians = np.pad(quantile(blocks.reshape(*blocks.shape[:2], -1), 0.5), 1, "reflect")
    near = np.lib.stride_tricks.sliding_window_view(medians, (3, 3))
    return np.fmax(quantile(near.reshape(*near.shape[:2], -1), 0.25), np.float32(least))


@dataclass(frozen=True, eq=False)
class Marks:
    """Some connected sets of pixels in a plane of `shape`.

    Mark k has the flat indices ``pixels[bounds[k]:bounds[k + 1]]``, whose `heights` are alongside.
    `area`, `centre` and `axes` have a row for each mark. A speck has one probe, and a hair many.
    """

    shape: tuple[int, ...]
    pixels: Indices
    heights: Planes
    bounds: Indices

    @classmethod
    def above(cls, detail: Planes, grain: Planes, low: float, high: float, share: float) -> "Marks":
        """The parts of `detail` over `low` times the `grain` that somewhere reach `high` times it.

        A pixel must also have a `share` of the height of each pixel within two steps.
        """
        mask, seeds, width = np.empty(detail.shape, bool), [], detail.shape[1]
        for rows, wider, inner in strips(len(detail), 2):
            unit = grain[rows.start // BLOCK : rows.stop // BLOCK].repeat(BLOCK, 1)[:, :width]
            own = detail[rows]
            ratio = own / unit.repeat(BLOCK, 0)[: len(own)]
            mask[rows] = (ratio > low) & (own >= share * dilation(detail[wider], 2)[inner])
            seeds.append(rows.start * width + np.flatnonzero(mask[rows] & (ratio > high)))
        pixels, bounds = components(mask.view(np.uint8), np.concatenate(seeds))
        return cls(detail.shape, pixels, detail.take(pixels), bounds)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, chosen: Mask) -> "Marks":
        own = chosen.repeat(self.area)
        bounds = np.append(0, self.area[chosen].cumsum())
        return Marks(self.shape, self.pixels[own], self.heights[own], bounds)

    @cached_property
    def area(self) -> Indices:
        """The number of pixels."""
        return np.diff(self.bounds)

    def mean(self, values: NDArray[Any]) -> Floats:
        """The mean over each mark of `values`, which has one for each of the `pixels`."""
        return np.add.reduceat(values, self.bounds[:-1], dtype=float) / self.area

    @cached_property
    def centre(self) -> Floats:
        """The (row, column) of the centroid."""
        return np.column_stack([self.mean(at) for at in np.divmod(self.pixels, self.shape[1])])

    @cached_property
    def axes(self) -> Floats:
        """The (length, breadth, angle) of the rectangle that has the same second moments."""
        y = self.pixels // self.shape[1] - self.centre[:, 0].repeat(self.area)
        x = self.pixels % self.shape[1] - self.centre[:, 1].repeat(self.area)
        yy, xx, xy = self.mean(y * y), self.mean(x * x), self.mean(x * y)
        middle, spread = (yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
        length, breadth = (np.sqrt(12 * (middle + side) + 1) for side in (spread, -spread))
        return np.column_stack([length, breadth, np.arctan2(2 * xy, xx - yy) / 2])

    @cached_property
    def _probe_bounds(self) -> Indices:
        return np.append(0, (-(-self.area // _PROBE_EVERY)).cumsum())

    @cached_property
    def _probe_ranks(self) -> Indices:
        counts = np.diff(self._probe_bounds)
        rank = np.arange(counts.sum()) - self._probe_bounds[:-1].repeat(counts)
        starts = self.bounds[:-1].repeat(counts) + rank * self.area.repeat(counts) // counts.repeat(
            counts
        )
        peaks = np.maximum.reduceat(self.heights, starts)
        tops = np.flatnonzero(
            self.heights == peaks.repeat(np.diff(starts, append=len(self.pixels)))
        )
        return tops[tops.searchsorted(starts)]

    @cached_property
    def probes(self) -> Indices:
        """Flat indices along the crests: the highest pixel of each short run of a mark."""
        return self.pixels[self._probe_ranks]

    @cached_property
    def crests(self) -> Planes:
        """The heights at the `probes`."""
        return self.heights[self._probe_ranks]

    def of_probes(self, values: NDArray[Any]) -> NDArray[Any]:
        """`values`, which has one for each mark, repeated for each of its `probes`."""
        return values.repeat(np.diff(self._probe_bounds))

    def typical(self, values: NDArray[Any], share: float = 0.5) -> NDArray[Any]:
        """The median, or another quantile, of `values`, which has one for each of the `probes`."""
        ordered = values.copy()
        for run in self._runs:
            ordered[run] = np.sort(values[run])
        ranks = np.rint(share * (np.diff(self._probe_bounds) - 1)).astype(np.intp)
        return ordered[self._probe_bounds[:-1] + ranks]

    @cached_property
    def _runs(self) -> list[Indices]:
        """For each count k over 1, the (n, k) indices of the probes of the marks that have k."""
        counts = np.diff(self._probe_bounds)
        starts = self._probe_bounds[:-1, None]
        return [starts[counts == k] + np.arange(k) for k in np.unique(counts[counts > 1])]

    def around(self, plane: Planes, gap: int, radius: int) -> Planes:
        """The greatest of `plane` within `radius` of each probe, and over `gap` from its mark."""
        return highest_around(
            plane, self.pixels, self.bounds, self.probes, self._probe_bounds, gap, radius
        )


def ring(plane: Planes, flat: Indices, radius: int) -> Planes:
    """The (n, 16) values on a circle of `radius` round n `flat` indices; NaN beyond the plane."""
    return sample(plane, flat, np.rint(radius * _CIRCLE).astype(np.intp))


def widths(plane: Planes, flat: Indices, heights: Planes, reach: int) -> Floats:
    """The full width at half of their `heights` of the peaks of `plane` at the `flat` indices.

    It is the least of four directions, to a fraction of a pixel, within `reach` steps each way.
    """
    levels, rows = plane.take(flat) - heights / 2, np.arange(len(flat))
    shortest = np.full(len(flat), np.inf)
    for step in _DIRECTIONS:
        chord = np.zeros(len(flat))
        for way in step, -step:
            excess = sample(plane, flat, np.outer(np.arange(reach + 2), way)) - levels[:, None]
            excess[:, -1] = np.nan
            first = np.argmin(excess > 0, axis=1)
            inside, outside = excess[rows, first - 1], excess[rows, first]
            chord += first - 1 + np.nan_to_num(inside / (inside - outside), nan=0.5)
        shortest = np.minimum(shortest, chord * np.hypot(*step))
    return shortest


def downhill(plane: Planes, flat: Indices, floors: Planes, n_steps: int) -> Mask:
    """The `flat` indices, and `n_steps` down from each in `plane`, while over its `floors`."""
    reached = np.zeros(plane.shape, bool)
    reached.flat[flat] = True
    for _ in range(n_steps):
        near = sample(plane, flat, SQUARE)
        sources, sides = np.nonzero((near > floors[:, None]) & (near <= plane.take(flat)[:, None]))
        targets = flat[sources] + (SQUARE[:, 0] * plane.shape[1] + SQUARE[:, 1])[sides]
        new = ~reached.take(targets)
        flat, first = np.unique(targets[new], return_index=True)
        floors = floors[sources[new][first]]
        reached.flat[flat] = True
    return reached


def at_blocks(blocks: Planes, flat: Indices, width: int) -> Planes:
    """The values of `blocks` at the `flat` indices of a plane that is `width` pixels wide."""
    return blocks[flat // width // BLOCK, flat % width // BLOCK]


def shifted(flat: Indices, steps: Indices, shape: tuple[int, ...]) -> Indices:
    """The (n, k) flat indices that are k (row, column) `steps` from `flat`, kept inside `shape`."""
    rows, columns = np.divmod(flat[:, None], shape[1])
    return np.ravel_multi_index((rows + steps[:, 0], columns + steps[:, 1]), shape, "clip")
