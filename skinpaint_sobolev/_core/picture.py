"""An image with its masks, or a stack of them, as every layer sees it."""

import copy
from bisect import bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .boxes import Box, origin, take_round, whole
from .guide import Guide

Group = tuple[int, ...]  # of channels, in rising order


class Frame(NamedTuple):
    """Where a picture starts in the whole one that it was cropped from, and the shape of that."""

    corner: Indices
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Picture:
    """An image whose `pixels` have the axes (plane, row, column, channel), and its masks.

    A *stack* of frames or of samples has a first axis more, in its pixels and in its masks, along
    which a mask may be a broadcast view. A picture may be complex, but the fillers see only its
    `channels`, which are real.
    """

    array: NDArray[Any]  # in the user's layout
    channel_axis: int | None
    holes: Mask  # (plane, row, column): the pixels that lack a channel or more
    allowed: Mask | None = None  # where copying is allowed; None is everywhere
    missing: Mask | None = None  # like `pixels`, if a hole pixel lacks only some channels
    ignored: Mask | None = None  # neither read nor filled, so false in `holes` and `missing`
    stack_axis: int | None = None  # the axis of `array` that counts frames or samples
    is_sequence: bool = False  # whether they are frames, which make one sample together
    dims: tuple[Hashable, ...] | None = None  # the names of one sample's axes, if it had any
    times: NDArray[np.float64] | None = None  # of the frames, if they are dated
    white: float = 1.0  # the number that is 1 in the result
    is_indexed: bool = False  # whether its colours came from a palette
    is_masked: bool = False  # whether it came as a masked array
    has_infinities: bool = False  # anywhere, in holes and ignored pixels too
    guide: Guide | None = None
    cropped_from: Frame | None = None
    # A copy of the array that was made while it was read, until a result takes it.
    spares: list[NDArray[Any]] = field(default_factory=list)

    @property
    def frame(self) -> Frame:
        """The whole picture that this one is part of, which may be itself."""
        return self.cropped_from or Frame(np.zeros(3, np.intp), self.holes.shape[-3:])

    @property
    def ndim(self) -> int:
        """The number of axes of one image, besides its channels."""
        return self.array.ndim - (self.channel_axis is not None) - (self.stack_axis is not None)

    @property
    def axes(self) -> tuple[int | None, int | None]:
        """The channel axis and the stack axis of the array."""
        return self.channel_axis, self.stack_axis

    @property
    def pixels(self) -> NDArray[Any]:
        """A view of the array with all axes, the channels last."""
        return four_axes(self.array, *self.axes)

    @property
    def n_channels(self) -> int:
        """The number of channels; 1 for grey."""
        return 1 if self.channel_axis is None else self.array.shape[self.channel_axis]

    @property
    def n_items(self) -> int:
        """The number of samples: 1 unless this is a stack of them."""
        return len(self.holes) if self.is_batch else 1

    @property
    def is_batch(self) -> bool:
        """Whether this is a stack of samples."""
        return self.stack_axis is not None and not self.is_sequence

    @property
    def can_mark_holes(self) -> bool:
        """Whether it came in a form that can hold NaN or masked values."""
        return self.array.dtype.kind in "fc" or self.is_masked

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one image without its channels."""
        return self.holes.shape[-self.ndim :]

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
        if self.holes.ndim > 3:
            return ()
        box, axis = list(whole(self.holes.shape)), int(len(self.holes) == 1)
        lines = np.flatnonzero(self.row_peaks.any(1 - axis)).tolist() or [0]
        box[axis] = slice(lines[0], lines[-1] + 1)
        return tuple(box)

    def runs(self) -> Indices:
        """The runs (plane, row, start, stop) of the holes."""
        return kernels.find(self.holes[self.span]) + origin(self.span)[[0, 1, 2, 2]]

    @cached_property
    def n_holes(self) -> int:
        """The number of pixels that lack a channel or more."""
        return int(np.count_nonzero(self.holes[self.span]))

    @cached_property
    def n_inside(self) -> int:
        """The number of pixels that are not ignored."""
        n_ignored = 0 if self.ignored is None else int(np.count_nonzero(self.ignored))
        return self.holes.size - n_ignored

    @property
    def lacking(self) -> Mask:
        """A view of the values to fill, shaped like `pixels`."""
        if self.missing is not None:
            return self.missing
        return np.broadcast_to(self.holes[..., None], self.pixels.shape)

    def holes_of(self, group: Sequence[int]) -> Mask:
        """The pixels that lack any of a group of channels."""
        if self.missing is None:
            return self.holes
        return np.ascontiguousarray(self.missing[..., list(group)].any(-1))

    def keeps_infinities(self) -> bool:
        """Whether a value that is neither filled nor ignored is infinite."""
        if not self.has_infinities:
            return False
        kept = np.isinf(self.pixels) & ~self.lacking
        return bool((kept if self.ignored is None else kept & ~self.ignored[..., None]).any())

    def known(self, box: Any = ()) -> Mask:
        """The pixels of a box that may be read: neither holes, ignored nor infinite."""
        known = ~self.holes[box]
        if self.ignored is not None:
            known &= ~self.ignored[box]
        if self.array.dtype.kind in "fc":
            for channel in np.moveaxis(self.pixels[box], -1, 0):
                known &= np.isfinite(channel)
        return known

    def usable(self, box: Any = ()) -> Mask:
        """The pixels of a box that may be copied."""
        return self.known(box) if self.allowed is None else self.known(box) & self.allowed[box]

    def with_white(self, white: float) -> "Picture":
        """This picture with another `white`, and with all that is known of its holes."""
        other = copy.copy(self)
        vars(other)["white"] = white
        return other

    def with_pixels(self, pixels: NDArray[Any], **changes: Any) -> "Picture":
        """This picture with other `pixels`, whose axes are in the order of its own."""
        array = pixels.reshape(*pixels.shape[:-4], *pixels.shape[-1 - min(self.ndim, 3) :])
        layout: dict[str, Any] = {
            "channel_axis": -1,
            "stack_axis": None if self.stack_axis is None else 0,
        }
        return replace(self, array=array, spares=[], **layout | changes)

    def item(self, index: int | slice) -> "Picture":
        """A view of one image of a stack, or of a shorter stack, in the same layout."""
        assert self.stack_axis is not None
        masks = {name: getattr(self, name) for name in ("holes", "allowed", "missing", "ignored")}
        changes = {name: mask[index] for name, mask in masks.items() if mask is not None}
        axis, channel_axis = self.stack_axis % self.array.ndim, self.channel_axis
        changes |= {"array": self.array[(slice(None),) * axis + (index,)], "spares": []}
        if isinstance(index, slice):
            return replace(self, times=None if self.times is None else self.times[index], **changes)
        if self.missing is not None:
            changes["holes"], changes["missing"] = split_missing(changes["missing"])
        if channel_axis is not None:
            channel_axis %= self.array.ndim
            channel_axis -= 1 if channel_axis > axis else 0
        changes |= {"stack_axis": None, "is_sequence": False, "times": None}
        return replace(self, channel_axis=channel_axis, **changes)

    def per_pixel(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view of an array whose first axes are those of `holes`, with the user's instead."""
        tail = array.shape[self.holes.ndim :]
        if self.stack_axis is None:
            return array.reshape(*self.shape, *tail)
        return np.moveaxis(array.reshape(len(array), *self.shape, *tail), 0, self.stack_place)

    @property
    def stack_place(self) -> int:
        """The stack axis of the array, counted without its channels."""
        assert self.stack_axis is not None
        axes = [*range(self.array.ndim)]
        if self.channel_axis is not None:
            del axes[self.channel_axis]
        return axes.index(self.stack_axis % self.array.ndim)

    def channels(self, group: Sequence[int]) -> "Picture":
        """Some channels, in rising order, as a real picture; a complex one becomes two."""
        if len(group) == self.n_channels and not self.is_complex:
            return self
        in_a_row = group[-1] - group[0] == len(group) - 1
        index = slice(group[0], group[-1] + 1) if in_a_row else list(group)
        pixels, holes, missing = self.pixels[..., index], self.holes, None
        if self.missing is not None:
            holes, missing = split_missing(self.missing[..., index])
        if self.is_complex:
            pixels = np.stack([pixels.real, pixels.imag], -1).reshape(*holes.shape, -1)
            missing = None if missing is None else missing.repeat(2, -1)
        guide = self.guide and self.guide.channels(group)
        return self.with_pixels(pixels, holes=holes, missing=missing, guide=guide)

    def crop(self, box: Box) -> "Picture":
        """A copy of a box, channels last. Past an end of the picture, it goes on at the other."""
        limits = self.allowed, self.ignored
        allowed, ignored = (mask if mask is None else take_round(mask, box) for mask in limits)
        holes, missing = take_round(self.holes, box), None
        if self.missing is not None:
            holes, missing = split_missing(take_round(self.missing, box))
        return self.with_pixels(
            take_round(self.pixels, box),
            holes=holes,
            allowed=allowed,
            missing=missing,
            ignored=ignored,
            guide=self.guide and self.guide.crop(box),
            cropped_from=Frame(self.frame.corner + origin(box), self.frame.shape),
        )


class Pictures(Sequence[Picture]):
    """The images of some `batches`, each of which is one image or a stack of samples."""

    def __init__(self, batches: Sequence[Picture]) -> None:
        self.batches = list(batches)
        self.starts = [0, *accumulate(batch.n_items for batch in batches)]

    def __len__(self) -> int:
        return self.starts[-1]

    @overload
    def __getitem__(self, index: int) -> Picture: ...
    @overload
    def __getitem__(self, index: slice) -> list[Picture]: ...
    def __getitem__(self, index: int | slice) -> Picture | list[Picture]:
        numbers = range(len(self))[index]
        if isinstance(numbers, range):
            return [self[number] for number in numbers]
        place = bisect_right(self.starts, numbers) - 1
        batch = self.batches[place]
        return batch.item(numbers - self.starts[place]) if batch.is_batch else batch


def split_missing(missing: Mask) -> tuple[Mask, Mask | None]:
    """A picture's `holes` and `missing`, which is None if all channels have the same holes."""
    holes, rows = np.zeros(missing.shape[:-1], bool), missing.any((-2, -1))
    marked = missing[rows]
    holes[rows] = pixels = marked.any(-1)
    alike = np.count_nonzero(marked) == np.count_nonzero(pixels) * missing.shape[-1]
    return holes, None if alike else np.ascontiguousarray(missing)


def four_axes(
    array: NDArray[Any], channel_axis: int | None, stack_axis: int | None = None
) -> NDArray[Any]:
    """A view of an image with the axes (plane, row, column, channel), after any of a stack."""
    if stack_axis is not None:
        stack_axis %= array.ndim
    if channel_axis is None:
        array, channel_axis = array[..., None], -1
    if stack_axis is None:
        array = array if channel_axis == -1 else np.moveaxis(array, channel_axis, -1)
        return array[(None,) * (4 - array.ndim)]
    array = np.moveaxis(array, (stack_axis, channel_axis), (0, -1))
    return array[:, *(None,) * (5 - array.ndim)]
