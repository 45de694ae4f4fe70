"""The arrays that the kernels read: flat padded planes, and banks of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .simd import N_LANES

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Planes = NDArray[np.float32]
Floats = NDArray[np.float64]
Order = NDArray[np.int32]


class Grid:
    """A box of `shape` with `pad` pixels round each axis, flat, and spare room for two vectors."""

    def __init__(self, shape: Sequence[int], pad: Sequence[int]) -> None:
        self.shape, self.pad = tuple(shape), tuple(pad)
        (planes, rows, columns), (front, top, left) = shape, pad
        self.ndim = (front > 0) + (top > 0) + (left > 0)  # the axes that an image lacks have none
        self.padded = _, height, width = planes + 2 * front, rows + 2 * top, columns + 2 * left
        self.strides = height * width, width, 1
        self.axis_strides = self.strides[3 - self.ndim :]  # of the axes that the picture has
        self.first = (front * height + top) * width + left
        self._length = math.prod(self.padded)
        self.size = self._length + 2 * N_LANES
        self._inner: tuple[Any, ...] = np.s_[
            ..., front : front + planes, top : top + rows, left : left + columns
        ]

    def offsets(self, steps: NDArray[Any]) -> Indices:
        """The flat offsets of (plane, row, column) steps."""
        return steps.dot(np.array(self.strides, np.intp))

    def holds(self, places: NDArray[Any]) -> Mask:
        """Which (plane, row, column) places lie in the box, without its padding."""
        return np.asarray(((places >= 0) & (places < self.shape)).all(1))

    def boxed(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view of flat planes as padded boxes."""
        return flat[..., : self._length].reshape(*flat.shape[:-1], *self.padded)

    def inner(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view of flat planes as boxes without their padding."""
        return self.boxed(flat)[self._inner]


@dataclass(frozen=True, eq=False)
class Bank:
    """One training window at one resolution.

    Plane ``f * n_channels + c`` of `features` holds feature f of channel c at every pixel, so a
    patch is a fixed set of offsets and is never stored.
    """

    grid: Grid
    features: Planes
    blocks: Indices  # where the blocks of candidates start, from the first pixel
    n_usable: int = 0  # exact only: how many pixels are usable,
    n_ragged: int = 0  # and how many of them have an unusable one next to them along an axis
    # Multiscale only: the share of usable pixels round each usable pixel, and 0 elsewhere.
    coverage: Planes | None = None

    @property
    def nbytes(self) -> int:
        """The memory that the bank holds."""
        extra = 0 if self.coverage is None else self.coverage.nbytes
        return self.features.nbytes + self.blocks.nbytes + extra
