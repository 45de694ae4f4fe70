"""Between a user's arrays and frames with time first: the checks, and the layout of the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.job import OWN
from .._core.options import Options
from .._core.picture import Picture
from .._core.shapes import without_channels
from .._info import InpaintInfo
from .blocks import Frames, Walk
from .clip import FillAlone


@dataclass(frozen=True)
class Layout:
    """The axes of a sequence of some `shape`, under some options."""

    shape: tuple[int, ...]
    options: Options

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

    def walk(self, with_info: bool, is_complex: bool, fill: FillAlone) -> Walk:
        """How the sequence is filled."""
        wraps = tuple(a - (a > self.time) for a in self.options.wrapped_axes(self.shape))
        options = replace(
            self.options,
            time_axis=None,
            channel_axis=-1,
            wrap_axes=wraps,
            preserve_range=True,
            split_into_regions=False,
            auto_blend=False,
        )
        n_channels = (
            1 if self.options.channel_axis is None else self.shape[self.options.channel_axis]
        )
        shape = (self.sides[self.time], *self._padded, n_channels * (1 + is_complex))
        return Walk(shape, len(self.frame), options, with_info, fill)

    def frames(self, picture: Picture, pixels: NDArray[Any]) -> Frames:
        """Some frames with the masks of a `picture`, and with `pixels` in the result's dtype."""
        lacking = picture.holes[..., None] if picture.missing is None else picture.missing
        if pixels.dtype.kind == "c":
            pixels = np.ascontiguousarray(pixels).view(pixels.real.dtype)
            lacking = lacking if picture.missing is None else lacking.repeat(2, -1)
        ignored = np.broadcast_to(False, picture.holes.shape)
        return Frames(pixels, lacking, ignored if picture.ignored is None else picture.ignored)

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
