"""A result while it is put together from fills of crops, or of groups of channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, origin
from .._core.picture import Picture, four_axes
from .._core.scale import convert, output_dtype
from .._info import InpaintInfo
from .._kernels.memory import Mask
from .bands import Group
from .diagnostics import paste_info


def result_dtype(dtype: np.dtype[Any], preserve_range: bool) -> np.dtype[Any]:
    """The dtype of the result, for a real or a complex image."""
    if dtype.kind == "c" and not preserve_range:
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return output_dtype(dtype, preserve_range)


def copy_for_result(array: NDArray[Any], preserve_range: bool) -> NDArray[Any]:
    """A copy of an image in the dtype of its result."""
    dtype = result_dtype(array.dtype, preserve_range)
    return array.astype(dtype, order="C") if dtype.kind == "c" else convert(array, dtype)


@dataclass(eq=False)
class Outcome:
    """A filled copy of a picture in that picture's layout, with any spread and diagnostics."""

    array: NDArray[Any]
    channel_axis: int | None
    spread: NDArray[np.float64] | None
    info: InpaintInfo | None = None

    @classmethod
    def unfilled(cls, picture: Picture, preserve_range: bool, with_spread: bool) -> "Outcome":
        """A copy of a picture in the dtype of its result."""
        out = (
            picture.spares.pop()
            if picture.spares
            else copy_for_result(picture.array, preserve_range)
        )
        return cls(out, picture.channel_axis, np.zeros(out.shape) if with_spread else None)

    @property
    def pixels(self) -> NDArray[Any]:
        """A view of the array with all four axes."""
        return four_axes(self.array, self.channel_axis)

    @property
    def spreads(self) -> NDArray[np.float64] | None:
        """A view of the spread with all four axes."""
        return None if self.spread is None else four_axes(self.spread, self.channel_axis)

    def paste_crop(self, crop: "Outcome", box: Box, where: Mask) -> None:
        """Take some pixels from the outcome of a `Picture.crop`."""
        at = tuple(((np.argwhere(where) + origin(box)) % self.pixels.shape[:3]).T)
        self.pixels[at] = crop.pixels[where]
        if self.spreads is not None and crop.spreads is not None:
            self.spreads[at] = crop.spreads[where]
        if self.info is not None and crop.info is not None:
            paste_info(self.info, crop.info, origin(box), where)

    def paste_channels(self, part: "Outcome", group: Group, where: Mask) -> None:
        """Take some pixels from the outcome of `Picture.channels`."""
        at: Any = (*(index[:, None] for index in np.nonzero(where)), list(group))
        values = part.pixels[where]
        spreads = None if part.spreads is None else part.spreads[where]
        if self.array.dtype.kind == "c":
            self.pixels.real[at], self.pixels.imag[at] = values[:, ::2], values[:, 1::2]
            spreads = None if spreads is None else np.hypot(spreads[:, ::2], spreads[:, 1::2])
        else:
            self.pixels[at] = values
        if self.spreads is not None and spreads is not None:
            self.spreads[at] = np.maximum(self.spreads[at], spreads)
