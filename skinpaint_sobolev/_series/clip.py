"""Some frames of a sequence while they are filled, with time first and the channels last."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, whole
from .._core.options import Options
from .._core.picture import Picture, split_missing
from .._core.result import Result
from .._core.scale import rounded
from .._core.threads import Work
from .._info import InpaintInfo
from .._kernels.memory import Floats, Indices, Mask, Planes

FillAlone = Callable[[Picture, Options, Work], Result]  # fills one image from itself


@dataclass(eq=False)
class Trace:
    """By frame and pixel: the (frame, plane, row, column) of its source, and its spread."""

    source: NDArray[np.int32]
    spread: NDArray[np.float32]  # by channel too, in the pixels' units
    strategy: list[str]  # by frame; empty if it had nothing to fill


@dataclass(eq=False)
class Clip:
    """Frames with the axes (time, plane, row, column, channel), which are filled in place.

    Values are read and written as planes by channel, in which the known range is 0 to 1.
    """

    pixels: NDArray[Any]
    lacking: Mask  # with one channel or with all
    ignored: Mask  # without channels
    ndim: int  # of a frame
    options: Options  # for a frame with its channels last
    work: Work
    trace: Trace | None
    fill: FillAlone

    def __len__(self) -> int:
        return len(self.pixels)

    @property
    def shape(self) -> tuple[int, ...]:
        """The (plane, row, column) shape of a frame."""
        return self.pixels.shape[1:4]

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return self.pixels.shape[4]

    def holes(self, t: int) -> Mask:
        """The pixels of a frame that lack any channel."""
        return np.asarray(self.lacking[t].any(-1))

    def known(self, t: int, box: Box | None = None) -> Mask:
        """The values of a frame that were given, in one plane or in one for each channel."""
        at: Any = (t, *(box or whole(self.shape)))
        known = ~(self.lacking[at] | self.ignored[at][..., None])
        if self.pixels.dtype.kind == "f":
            known &= ~np.isinf(self.pixels[at]).any(-1, keepdims=True)
        return np.moveaxis(known, -1, 0)

    def read(self, t: int, where: Mask, box: Box | None = None) -> Planes:
        """A frame's values, with 0 outside a mask."""
        low, half = self._range
        with np.errstate(invalid="ignore", over="ignore"):  # holes may hold anything
            values = (self.pixels[t][box or whole(self.shape)] / 2 - low / 2) / half
            return np.where(where, np.moveaxis(values, -1, 0), 0).astype(np.float32, order="C")

    def at(self, sites: Indices) -> Planes:
        """By channel, the values of some (frame, plane, row, column) sites."""
        low, half = self._range
        return ((self.pixels[*sites.T] / 2 - low / 2) / half).T.astype(np.float32)

    def write(self, t: int, points: Indices, values: Planes) -> None:
        """Give some points of a frame the values that they lack, from some by channel and point."""
        (low, half), at = self._range, (t, *points.T)
        numbers = low + 2 * (values.T * half)
        if self.pixels.dtype.kind != "f":
            numbers = rounded(numbers, self.pixels.dtype)
        self.pixels[at] = np.where(self.lacking[at], numbers, self.pixels[at])

    def copy(self, t: int, points: Indices, sources: Indices) -> None:
        """Give some points of a frame what they lack from (frame, plane, row, column) sources."""
        at = (t, *points.T)
        self.pixels[at] = np.where(self.lacking[at], self.pixels[*sources.T], self.pixels[at])

    def note(self, t: int, points: Indices, sources: Indices, variance: Planes, name: str) -> None:
        """Record where some points came from, and the variance of their errors."""
        if self.trace is not None:
            at = (t, *points.T)
            self.trace.source[at] = self.trace.source[*sources.T]
            self.trace.spread[at] = (
                2 * self._range[1] * np.sqrt(variance.clip(0)).T * self.lacking[at]
            )
            self.trace.strategy[t] = name

    def variance(self, sources: Indices) -> Planes:
        """By channel, the variance that is recorded for some (frame, plane, row, column) sites."""
        if self.trace is None:
            return np.zeros((1, len(sources)), np.float32)
        return np.square(self.trace.spread[*sources.T] / (2 * self._range[1]), dtype=np.float32).T

    def inpaint(
        self, values: Planes, known: Mask, wanted: Mask
    ) -> tuple[Planes, InpaintInfo | None]:
        """Fill some `wanted` pixels of one image of the frames' shape from its own known ones."""
        unknown = np.moveaxis(~known, 0, -1)
        holes, missing = split_missing(unknown & wanted[..., None])
        ignored = np.asarray(unknown.any(-1) & ~wanted)
        array = np.moveaxis(values, 0, -1)[(0,) * (3 - self.ndim)]
        picture = Picture(array, -1, holes, None, missing, ignored if ignored.any() else None)
        options = replace(self.options, joint_channels=True, return_info=bool(self.trace))
        result = self.fill(picture, options, self.work.silent())
        out, info = result.array, result.info() if self.trace else None
        return np.moveaxis(out.reshape(*self.shape, -1), -1, 0), info

    def sources_of(self, info: InpaintInfo | None, points: Indices) -> tuple[Indices, Planes]:
        """The sources of some points in an `inpaint`, and their errors' variance by channel."""
        variance = np.zeros((self.n_channels, len(points)), np.float32)
        if info is None:
            return points, variance
        at = tuple(points.T[3 - self.ndim :])
        source = info.source if info.mask.ndim == self.ndim else info.source[0]
        if info.spread is not None:
            variance += np.square(info.spread[at]).T
        return np.pad(source[at], ((0, 0), (3 - self.ndim, 0))), variance

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        """By channel, the least known value, and half of the range; halves cannot overflow."""
        low, high = np.full((2, self.n_channels), np.nan)
        for t in range(len(self)):
            known = np.broadcast_to(self.known(t), (self.n_channels, *self.shape))
            for channel, where in enumerate(known):
                if (values := self.pixels[t, ..., channel][where]).size:
                    low[channel] = np.fmin(low[channel], values.min())
                    high[channel] = np.fmax(high[channel], values.max())
        low, high = np.nan_to_num(low), np.nan_to_num(high)
        return low, np.where(high > low, high / 2 - low / 2, 0.5)
