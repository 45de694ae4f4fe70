"""Between a user's arrays and frames with time first: the checks, and the layout of the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.containers import is_labelled, unpacked
from .._core.job import OWN
from .._core.messages import Message, given, named
from .._core.options import Options
from .._core.shapes import without_channels
from .._driver.outcome import copy_for_result
from .._driver.volumes import read_values
from .._info import InpaintInfo
from .blocks import Frames, Walk


@dataclass(frozen=True)
class Layout:
    """The axes of a sequence of some `shape`, under some options."""

    shape: tuple[int, ...]
    options: Options

    def __post_init__(self) -> None:
        axis, n_axes = self.options.time_axis, len(self.shape)
        assert axis is not None
        axes = without_channels(range(n_axes), self.options.channel_axis)
        time = given("time_axis", axis)
        if not -n_axes <= axis < n_axes or axis % n_axes not in axes:
            cause = f" is not among the axes {axes} that an image of shape {self.shape} has"
            raise ValueError(
                Message(time, cause, " besides its channels. Give the axis of its frames.")
            )
        if not 2 <= len(axes) <= 4:
            cause = f" leaves frames of {len(axes) - 1} axes, in an image of shape {self.shape}."
            raise ValueError(
                Message(time, cause, " Leave it out for a signal, and name any channel_axis.")
            )
        if self.time in self.options.wrapped_axes(self.shape):
            raise ValueError(
                Message(time, " cannot wrap round. Leave it out of ", named("wrap_axes"), ".")
            )

    @property
    def time(self) -> int:
        """The time axis, counted without the channels."""
        axes = without_channels(range(len(self.shape)), self.options.channel_axis)
        return axes.index((self.options.time_axis or 0) % len(self.shape))

    @property
    def axis(self) -> int:
        """The time axis, counted from the front."""
        return (self.options.time_axis or 0) % len(self.shape)

    @property
    def sides(self) -> tuple[int, ...]:
        """The shape without the channels."""
        return without_channels(self.shape, self.options.channel_axis)

    @property
    def frame(self) -> tuple[int, ...]:
        """The shape of a frame, without the channels."""
        return self.sides[: self.time] + self.sides[self.time + 1 :]

    def walk(self, with_info: bool, is_complex: bool) -> Walk:
        """How the sequence is filled."""
        wraps = tuple(a - (a > self.time) for a in self.options.wrapped_axes(self.shape))
        options = replace(
            self.options, time_axis=None, channel_axis=-1, wrap_axes=wraps, preserve_range=True
        )
        n_channels = (
            1 if self.options.channel_axis is None else self.shape[self.options.channel_axis]
        )
        shape = (self.sides[self.time], *self._padded, n_channels * (1 + is_complex))
        return Walk(shape, len(self.frame), options, with_info)

    def for_all_frames(self, mask: Any) -> Any:
        """A mask of the sequence's shape, if it has that of one frame. A lazy one stays lazy."""
        if mask is None or is_labelled(mask):
            return mask
        mask = mask if hasattr(mask, "shape") else unpacked(mask, "mask")
        own = self.shape[: self.axis] + self.shape[self.axis + 1 :]
        for frame, axis, shape in (self.frame, self.time, self.sides), (own, self.axis, self.shape):
            if mask.shape == frame and mask.shape not in (self.sides, self.shape):
                mask = np.ma.filled(mask, 1) if np.ma.isMaskedArray(mask) else mask
                return np.broadcast_to(np.expand_dims(mask, axis), shape)
        return mask

    def frames(self, image: Any, mask: Any, ignore_mask: Any) -> Frames:
        """Any number of frames with their masks, as real values in the dtype of the result."""
        masks = {"mask": mask, "ignore_mask": ignore_mask}
        array, lacking, ignored = read_values(image, masks, self.options.channel_axis)
        pixels = copy_for_result(array, self.options.preserve_range)
        axis = self.options.channel_axis
        pixels = pixels[..., None] if axis is None else np.moveaxis(pixels, axis, -1)
        if pixels.dtype.kind == "c":
            pixels, lacking = (
                np.ascontiguousarray(pixels).view(pixels.real.dtype),
                lacking.repeat(2, -1),
            )
        if (lacking == lacking[..., :1]).all():
            lacking = lacking[..., :1]
        arrays = (np.moveaxis(x, self.time, 0) for x in (pixels, lacking, ignored[..., None]))
        pixels, lacking, ignored = (x.reshape(len(x), *self._padded, -1) for x in arrays)
        return Frames(pixels, lacking, ignored[..., 0])

    def image(self, pixels: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Some frames' pixels in the user's layout, and complex again if the `dtype` is."""
        pixels = np.ascontiguousarray(pixels).view(dtype) if dtype.kind == "c" else pixels
        pixels, axis = self._unpadded(pixels), self.options.channel_axis
        return np.ascontiguousarray(
            pixels[..., 0] if axis is None else np.moveaxis(pixels, -1, axis)
        )

    def spread(self, frames: Frames, is_complex: bool) -> NDArray[np.float64]:
        """The spread of some filled frames, in the user's layout."""
        assert frames.spread is not None
        spread = frames.spread.astype(float)
        spread = np.hypot(spread[..., ::2], spread[..., 1::2]) if is_complex else spread
        return self.image(spread, spread.dtype)

    def info(self, given: Frames, filled: Frames, is_complex: bool) -> InpaintInfo:
        """The diagnostics of a whole sequence. A source before its start is in a training image."""
        assert filled.source is not None
        mask, ndim = np.asarray(self._unpadded(given.lacking).any(-1)), len(self.frame)
        found = self._unpadded(filled.source).astype(np.intp)
        times = found[..., 0]
        source = np.insert(found[..., 4 - ndim :], self.time, times, -1)
        order = np.moveaxis(np.full(mask.shape, -1), self.time, 0).copy()
        order[np.moveaxis(mask, self.time, 0)] = np.arange(np.count_nonzero(mask))
        return InpaintInfo(
            mask=mask,
            source=source,
            source_index=np.where(times < 0, 0, OWN),
            energy=np.zeros(mask.shape),
            trust=1 / (1 + np.abs(times - np.indices(mask.shape, sparse=True)[self.time])),
            fill_order=np.moveaxis(order, 0, self.time),
            n_ties=None,
            patch_size=np.zeros_like(source),
            search_radius=np.where(mask, np.inf, 0),
            scan_energy=np.zeros(1),
            spread=self.spread(filled, is_complex) if self.options.average else None,
            strategy=tuple(filter(None, filled.strategy)),
        )

    @property
    def _padded(self) -> tuple[int, ...]:
        return (1,) * (3 - len(self.frame)) + self.frame

    def _unpadded(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array of frames with the user's axes, and its last one."""
        return np.moveaxis(array.reshape(len(array), *self.frame, -1), 0, self.time)
