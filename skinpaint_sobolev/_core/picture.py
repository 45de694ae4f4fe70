"""An image with its masks, as every layer sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .boxes import Box, origin, take_round, whole
from .guide import Guide


class Frame(NamedTuple):
    """Where a picture starts in the whole one that it was cropped from, and the shape of that."""

    corner: Indices
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Picture:
    """An image with the axes (plane, row, column, channel), and its masks without the last.

    It may be complex, but the methods see only its `channels`, which are real.
    """

    array: NDArray[Any]  # as it was given
    channel_axis: int | None
    holes: Mask
    allowed: Mask | None = None  # where copying is allowed; None is everywhere
    # Where a hole pixel lacks only some channels, the rest are kept: what is missing, by channel.
    missing: Mask | None = None
    ignored: Mask | None = None  # neither read nor filled, so false in `holes` and `missing`
    # A copy of the array that was made while it was checked, until a result takes it.
    spares: list[NDArray[Any]] = field(default_factory=list)
    cropped_from: Frame | None = None
    guide: Guide | None = None

    @property
    def frame(self) -> Frame:
        """The whole picture that this one is part of, which may be itself."""
        return self.cropped_from or Frame(np.zeros(3, np.intp), self.holes.shape)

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

    @property
    def is_complex(self) -> bool:
        """Whether each channel has a real and an imaginary part."""
        return self.array.dtype.kind == "c"

    @cached_property
    def row_peaks(self) -> NDArray[np.uint8]:
        """The greatest byte in each row of `holes`: the only pass over all of them."""
        return self.holes.view(np.uint8).max(-1)

    @cached_property
    def span(self) -> Box:
        """The planes of a volume, or else the rows, from the first with a hole to the last."""
        box, axis = list(whole(self.holes.shape)), int(len(self.holes) == 1)
        lines = np.flatnonzero(self.row_peaks.any(1 - axis)).tolist() or [0]
        box[axis] = slice(lines[0], lines[-1] + 1)
        return tuple(box)

    def runs(self) -> Indices:
        """The runs of the holes."""
        return kernels.find(self.holes[self.span]) + origin(self.span)[[0, 1, 2, 2]]

    @cached_property
    def n_holes(self) -> int:
        """The number of pixels that lack a channel or more."""
        return int(np.count_nonzero(self.holes[self.span]))

    @cached_property
    def n_inside(self) -> int:
        """The number of pixels that are not ignored."""
        return self.holes.size - (
            0 if self.ignored is None else int(np.count_nonzero(self.ignored))
        )

    @property
    def lacking(self) -> Mask:
        """A view of the values to fill, with all four axes."""
        if self.missing is not None:
            return self.missing
        return np.broadcast_to(self.holes[..., None], self.pixels.shape)

    def holes_of(self, chosen: Sequence[int]) -> Mask:
        """The pixels that lack any of some channels."""
        if self.missing is None:
            return self.holes
        return np.ascontiguousarray(self.missing[..., list(chosen)].any(-1))

    def keeps_infinities(self) -> bool:
        """Whether a value that is neither filled nor ignored is infinite."""
        if self.array.dtype.kind not in "fc":
            return False
        kept = np.isinf(self.pixels) & ~self.lacking
        return bool((kept if self.ignored is None else kept & ~self.ignored[..., None]).any())

    def known(self, box: Box) -> Mask:
        """The pixels of a box that may be read: neither holes, ignored nor infinite."""
        known = ~self.holes[box]
        if self.ignored is not None:
            known &= ~self.ignored[box]
        if self.array.dtype.kind in "fc":
            for channel in np.moveaxis(self.pixels[box], -1, 0):
                known &= np.isfinite(channel)
        return known

    def usable(self, box: Box) -> Mask:
        """The pixels of a box that may be copied."""
        return self.known(box) if self.allowed is None else self.known(box) & self.allowed[box]

    def channels(self, chosen: Sequence[int]) -> "Picture":
        """Some channels, in rising order, as a real picture; a complex one becomes two."""
        if len(chosen) == self.n_channels and not self.is_complex:
            return self
        in_a_row = chosen[-1] - chosen[0] == len(chosen) - 1
        index = slice(chosen[0], chosen[-1] + 1) if in_a_row else list(chosen)
        pixels, holes, missing = self.pixels[..., index], self.holes, None
        if self.missing is not None:
            holes, missing = split_missing(self.missing[..., index])
        if self.is_complex:
            pixels = np.stack([pixels.real, pixels.imag], -1).reshape(*holes.shape, -1)
            missing = None if missing is None else missing.repeat(2, -1)
        array = pixels[(0,) * (3 - self.ndim)]
        guide = self.guide and self.guide.channels(chosen)
        return Picture(array, -1, holes, self.allowed, missing, self.ignored, guide=guide)

    def crop(self, box: Box) -> "Picture":
        """A copy of a box, channels last. Past an end of the picture, it goes on at the other."""
        limits = self.allowed, self.ignored
        allowed, ignored = (mask if mask is None else take_round(mask, box) for mask in limits)
        holes, missing = take_round(self.holes, box), None
        if self.missing is not None:
            holes, missing = split_missing(take_round(self.missing, box))
        array = take_round(self.pixels, box)[(0,) * (3 - self.ndim)]
        frame = Frame(self.frame.corner + origin(box), self.frame.shape)
        guide = self.guide and self.guide.crop(box)
        return Picture(array, -1, holes, allowed, missing, ignored, [], frame, guide)


def split_missing(missing: Mask) -> tuple[Mask, Mask | None]:
    """A picture's `holes` and `missing`, which is None if all channels have the same holes."""
    holes, rows = np.zeros(missing.shape[:3], bool), missing.any((2, 3))
    marked = missing[rows]
    holes[rows] = pixels = marked.any(-1)
    alike = np.count_nonzero(marked) == np.count_nonzero(pixels) * missing.shape[-1]
    return holes, None if alike else np.ascontiguousarray(missing)


def four_axes(array: NDArray[Any], channel_axis: int | None) -> NDArray[Any]:
    """A view of an image with the axes (plane, row, column, channel)."""
    if channel_axis is None:
        array = array[..., None]
    elif channel_axis != -1:
        array = np.moveaxis(array, channel_axis, -1)
    return array[(None,) * (4 - array.ndim)]
