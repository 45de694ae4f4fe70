"""Boxes of pixels, and the flat padded layout that the kernels read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Box
from ._kernels.simd import N_LANES

Indices = NDArray[np.intp]
Planes = NDArray[np.float32]


def whole(shape: Sequence[int]) -> Box:
    """The box of a whole picture."""
    return tuple(slice(0, side) for side in shape[:3])


def grown(box: Box, margin: int, shape: Sequence[int]) -> Box:
    """A box with a margin, as far as a picture of `shape` goes."""
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, side))
        for part, side in zip(box, shape, strict=False)
    )


def origin(box: Box) -> Indices:
    """The first pixel of a box."""
    return np.array([part.start for part in box], np.intp)


def extent(box: Box) -> tuple[int, ...]:
    """The shape of a box."""
    return tuple(part.stop - part.start for part in box)


def neighbourhood(radii: Sequence[int]) -> Indices:
    """The steps to all other pixels within `radii`, one radius an axis, in raster order."""
    steps = np.argwhere(np.ones([2 * radius + 1 for radius in radii], bool)) - radii
    return steps[steps.any(1)]


class Grid:
    """A box of `shape` with `pad` pixels round each axis, flat, and spare room for two vectors."""

    def __init__(self, shape: Sequence[int], pad: Sequence[int]) -> None:
        self.shape, self.pad = tuple(shape), tuple(pad)
        self.ndim = sum(margin > 0 for margin in pad)  # the axes that an image lacks have none
        self.padded = tuple(side + 2 * margin for side, margin in zip(shape, pad, strict=True))
        self.strides = (self.padded[1] * self.padded[2], self.padded[2], 1)
        self.first = pad[0] * self.strides[0] + pad[1] * self.strides[1] + pad[2]
        self._length = math.prod(self.padded)
        self.size = self._length + 2 * N_LANES
        inner = (slice(p, p + side) for side, p in zip(shape, pad, strict=True))
        self._inner: tuple[Any, ...] = (..., *inner)

    def offsets(self, steps: NDArray[Any]) -> Indices:
        """The flat offsets of (plane, row, column) steps."""
        return steps @ np.array(self.strides, np.intp)

    def boxed(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view of flat planes as padded boxes."""
        return flat[..., : self._length].reshape(*flat.shape[:-1], *self.padded)

    def inner(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view of flat planes as boxes without their padding."""
        return self.boxed(flat)[self._inner]
