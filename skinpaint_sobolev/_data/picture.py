"""An image with its masks, as every layer sees it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Mask
from .boxes import Box
from .scale import native


@dataclass(frozen=True, eq=False)
class Picture:
    """An image with the axes (plane, row, column, channel), and its masks without the last."""

    array: NDArray[Any]  # as it was given
    channel_axis: int | None
    holes: Mask
    allowed: Mask | None = None  # where copying is allowed; None is everywhere
    # Where a hole pixel lacks only some channels, the rest are kept: what is missing, by channel.
    missing: Mask | None = None

    @property
    def ndim(self) -> int:
        """The number of axes besides the channels."""
        return self.array.ndim - (self.channel_axis is not None)

    @property
    def pixels(self) -> NDArray[Any]:
        """A view of the array with all four axes."""
        return four_axes(self.array, self.channel_axis)

    @property
    def n_channels(self) -> int:
        """The number of channels; 1 for grey."""
        return self.pixels.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the user's mask has."""
        return self.holes.shape[3 - self.ndim :]

    def known(self, box: Box) -> Mask:
        """The pixels of a box that may be read: neither holes nor infinite."""
        known = ~self.holes[box]
        if self.array.dtype.kind == "f":
            for channel in np.moveaxis(self.pixels[box], -1, 0):
                known &= np.isfinite(channel)
        return known

    def usable(self, box: Box) -> Mask:
        """The pixels of a box that may be copied."""
        return self.known(box) if self.allowed is None else self.known(box) & self.allowed[box]

    def channel(self, index: int) -> "Picture":
        """One channel as a grey picture."""
        holes = self.holes if self.missing is None else self.missing[..., index].copy()
        array = self.pixels[..., index].reshape(self.shape)
        return replace(self, array=array, channel_axis=None, holes=holes, missing=None)


def four_axes(array: NDArray[Any], channel_axis: int | None) -> NDArray[Any]:
    """A view of an image with the axes (plane, row, column, channel)."""
    if channel_axis is None:
        array = array[..., None]
    elif channel_axis != -1:
        array = np.moveaxis(array, channel_axis, -1)
    return array[(None,) * (4 - array.ndim)]


def same_content(first: Picture, second: Picture) -> bool:
    """Whether two pictures have the same holes and the same known pixels."""
    if first.array.shape != second.array.shape:
        return False
    if native(first.array.dtype) != native(second.array.dtype):
        return False
    if not np.array_equal(first.holes, second.holes):
        return False
    return bool(((first.pixels == second.pixels) | first.holes[..., None]).all())
