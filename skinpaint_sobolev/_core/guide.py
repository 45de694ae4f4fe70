"""A user's rough picture of what the holes should show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Indices
from .boxes import Box


@dataclass(frozen=True, eq=False)
class Guide:
    """Floats with the axes (plane, row, column, channel), and NaN where they say nothing.

    They span a picture of some `shape`, and were drawn with one pixel for each `zoom` of its own.
    """

    pixels: NDArray[Any]
    shape: tuple[int, ...]
    zoom: float
    dtype: np.dtype[Any]  # that it was given in

    def read(self, box: Box) -> NDArray[Any]:
        """A box at the picture's size. Past an end of the picture, it goes on at the other."""
        values = self.pixels
        places = [
            np.arange(part.start, part.stop) % side
            for part, side in zip(box, self.shape, strict=True)
        ]
        if values.shape[:3] == self.shape:
            return values[np.ix_(*places)]
        taps = [_taps(*axis) for axis in zip(places, self.shape, values.shape, strict=False)]
        used = [np.unique(indices, return_inverse=True) for indices, _ in taps]
        values = values[np.ix_(*(lines for lines, _ in used))]
        for axis, ((indices, weights), (_, ranks)) in enumerate(zip(taps, used, strict=True)):
            values = _interpolated(
                values.swapaxes(0, axis), ranks.reshape(indices.shape), weights
            ).swapaxes(0, axis)
        return values

    def crop(self, box: Box) -> "Guide":
        """The guide of a `Picture.crop`."""
        values = self.read(box)
        return replace(self, pixels=values, shape=values.shape[:3])

    def channels(self, chosen: Sequence[int]) -> "Guide":
        """The guide of `Picture.channels`."""
        pixels = self.pixels[..., list(chosen)]
        if pixels.dtype.kind == "c":
            pixels = np.stack([pixels.real, pixels.imag], -1).reshape(*pixels.shape[:3], -1)
        return replace(self, pixels=pixels)


def _taps(places: Indices, side: int, own_side: int) -> tuple[Indices, NDArray[Any]]:
    """The four lines of a guide round each place, and their Catmull-Rom weights."""
    if side == own_side:
        return places[None], np.ones((1, len(places)))
    first, t = np.divmod((places + 0.5) * own_side / side - 0.5, 1)
    weights = [
        t * ((2 - t) * t - 1),
        2 + t * t * (3 * t - 5),
        t * (1 + t * (4 - 3 * t)),
        t * t * (t - 1),
    ]
    return (first.astype(np.intp) + np.arange(-1, 3)[:, None]).clip(0, own_side - 1), np.array(
        weights
    ) / 2


def _interpolated(lines: NDArray[Any], indices: Indices, weights: NDArray[Any]) -> NDArray[Any]:
    """Weighted sums of lines along the first axis; beside NaN, the nearest line."""
    factors = weights.astype(lines.real.dtype)[..., None, None, None]
    total: Any = sum(lines[at] * factor for at, factor in zip(indices, factors, strict=True))
    if (unknown := np.isnan(total)).any():
        total[unknown] = lines[np.take_along_axis(indices, weights.argmax(0)[None], 0)[0]][unknown]
    return np.asarray(total)
