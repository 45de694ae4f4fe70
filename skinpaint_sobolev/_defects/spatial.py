"""The defects of one plane. It is read in tiles, so that little memory is needed."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._core.threads import Work
from .._kernels.memory import Mask, Planes
from .._numerics.pyramid import interpolated
from .evidence import UNLIKELY, log_odds
from .features import REACH, WIDEST, Tile, measure_grain
from .filters import highest, mean, opened

_TILE = 512
_N_PROBES, _PROBE = 6, 64  # along each axis: the windows that range and noise are measured in
_SOFT_EDGE = 0.1  # of a defect's height, down to which its edge is marked
_PER_SIZE = 0.2  # log-odds for each factor e of a mark's pixels, which are more evidence
_DOUBTFUL = 1.8  # log-odds that a pixel of a likely mark may lack
_COARSE_DOUBT = 1.5  # log-odds for each level: there, details are as sharp as defects

Window = tuple[slice, slice]
# Given a tile, a sign and the tile's corner: what to add to the log-odds of its pixels.
Witness = Callable[[Tile, int, tuple[int, int]], Planes | float]


@dataclass(frozen=True)
class Criteria:
    """What counts as a defect: its greatest width, its signs, and the log-odds that it needs."""

    max_size: int
    signs: tuple[int, ...]
    threshold: float


class Plane:
    """An image of (row, column, channel) in any dtype, seen with a usual range of 0 to 1."""

    def __init__(self, pixels: NDArray[Any], like: "Plane | None" = None) -> None:
        self.pixels, self.shape = pixels, pixels.shape[:2]
        self.low, self.width, self.noise, self.sharpness = 0.0, 1.0, 0.0, 0.0
        if like is not None:
            self.low, self.width, self.noise = like.low, like.width, like.noise
            self.sharpness = like.sharpness
            return
        starts = (
            np.unique(np.linspace(0, max(n - _PROBE, 0), _N_PROBES).astype(int)) for n in self.shape
        )
        probes = np.array(
            [
                self._floats((slice(y, y + _PROBE), slice(x, x + _PROBE)))
                for y, x in itertools.product(*starts)
            ]
        )
        if (known := probes[np.isfinite(probes)]).size:
            low, high = np.quantile(known, [0.002, 0.998])
            self.low, self.width = low, (high - low) or np.ptp(known) or abs(low) or 1
            greys = ((probes - low) / self.width).mean(-1).astype(np.float32)
            self.noise, self.sharpness = measure_grain(
                np.nan_to_num(greys, nan=0, posinf=0, neginf=0)
            )

    def read(self, window: Window, margin: int = 0) -> tuple[Planes, Mask]:
        """The channels of a window and its margin, and which of its pixels are known."""
        ends = [(part.start - margin, part.stop + margin) for part in window]
        pads = [
            (max(-start, 0), max(stop - n, 0))
            for (start, stop), n in zip(ends, self.shape, strict=True)
        ]
        rows, columns = (slice(max(start, 0), stop) for start, stop in ends)
        values = np.moveaxis((self._floats((rows, columns)) - self.low) / self.width, -1, 0)
        with np.errstate(over="ignore"):
            values = np.pad(values.astype(np.float32), [(0, 0), *pads], mode="edge").clip(-1e9, 1e9)
        known = np.asarray((np.abs(values) < 1e9).all(0))
        if not known.all():
            values = interpolated(
                np.where(known, values, 0)[:, None], known[None].astype(np.float32), Work()
            )[:, 0]
        return np.ascontiguousarray(values), known

    def windows(self) -> Iterator[Window]:
        """Tiles of about one size that cover the plane."""
        cuts = (
            np.linspace(0, n, math.ceil(n / _TILE) + 1).astype(int).tolist() for n in self.shape
        )
        return itertools.product(*([slice(*ends) for ends in itertools.pairwise(c)] for c in cuts))  # type: ignore[return-value]

    def halved(self) -> "Plane":
        """The plane at half its size."""
        rows, columns = (n // 2 for n in self.shape)
        out = np.empty((rows, columns, self.pixels.shape[2]), np.float32)
        for top in range(0, rows, _PROBE):
            lines = self._floats(
                (slice(2 * top, 2 * min(top + _PROBE, rows)), slice(0, 2 * columns))
            )
            lines = lines[::2] + lines[1::2]
            out[top : top + _PROBE] = ((lines[:, ::2] + lines[:, 1::2]) / 4 - self.low) / self.width
        return Plane(out)

    def _floats(self, window: Window) -> NDArray[Any]:
        part = self.pixels[window]
        values = np.abs(part) if part.dtype.kind == "c" else part
        values = values.astype(np.result_type(values.dtype, np.float32))
        return values if type(values) is np.ndarray else np.ma.filled(values, np.nan)


def find_in_plane(
    plane: Plane, criteria: Criteria, work: Work, witness: Witness | None = None
) -> Mask:
    """The defects of a plane. Those wider than `WIDEST` are sought at coarser levels."""
    found = np.zeros(plane.shape, bool)

    def mark(window: Window) -> None:
        found[window] = _in_window(plane, window, criteria, witness)

    work.map(mark, plane.windows())
    if criteria.max_size > WIDEST and min(plane.shape) > 4 * WIDEST:
        wider = Criteria(
            -(-criteria.max_size // 2), criteria.signs, criteria.threshold + _COARSE_DOUBT
        )
        coarse = find_in_plane(plane.halved(), wider, work)
        for row, column in itertools.product(range(2), repeat=2):
            found[row::2, column::2][: coarse.shape[0], : coarse.shape[1]] |= coarse
    return found


def _in_window(plane: Plane, window: Window, criteria: Criteria, witness: Witness | None) -> Mask:
    channels, known = plane.read(window, REACH)
    tile, found = Tile(channels, plane.noise, plane.sharpness), np.zeros_like(known)
    for sign in criteria.signs:
        odds, height = log_odds(tile, sign), tile.heights[sign]
        if witness is not None:
            corner = window[0].start - REACH, window[1].start - REACH
            odds = np.where(odds > UNLIKELY, odds.clip(-6) + witness(tile, sign, corner), odds)
        if criteria.max_size < WIDEST - 1:
            values = sign * tile.grey
            odds[values - opened(values, (criteria.max_size + 1) // 2) < height / 2] = UNLIKELY
        found |= _with_soft_edges(_likely(odds - criteria.threshold), height, tile.noise)
    return (found & known)[REACH:-REACH, REACH:-REACH]


def _likely(odds: Planes) -> Mask:
    """The connected marks that are likely as a whole, with their less certain pixels."""
    marks, count = ndimage.label(odds > -_DOUBTFUL, np.ones((3, 3)))
    inside = marks > 0
    sizes = np.bincount(marks[inside], minlength=count + 1).clip(1)
    totals = np.bincount(marks[inside], odds[inside], count + 1)
    return np.asarray(totals / sizes + _PER_SIZE * np.log(sizes) > 0).take(marks)


def _with_soft_edges(cores: Mask, height: Planes, noise: Any) -> Mask:
    """Some defects, and the pixels next to them that they still tint."""
    if not cores.any():
        return cores
    peaks, usual = highest(height * cores, 1), mean(np.minimum(height, 6 * noise), 6)
    return np.asarray(
        cores | ((peaks > 0) & (height > usual + np.maximum(_SOFT_EDGE * peaks, noise)))
    )
