"""Between pixels of any dtype and range, and the float32 values that the kernels compare.

The kernels see ``(pixel - low) * gain``. For the exact method the gain is one power of two, so
integers and their differences stay exact. For the multiscale method each channel runs from 0 to 1,
and a high dynamic range is compressed. Pixels never come back that way: a fill names a source pixel
and a correction, and a pixel without a correction is copied as it is, at its full precision.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels import features
from .._kernels.memory import Mask, Planes
from .companding import Compander, fit_curves
from .threads import Work

Array = NDArray[Any]
_MOST_SAMPLED = 1024
KERNEL_DTYPES = tuple(map(np.dtype, "BHfd"))


def native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A dtype in this machine's byte order."""
    return dtype.newbyteorder("=")


def convert(values: Array, white: float, dtype: np.dtype[Any]) -> Array:
    """A copy of some `values`, divided by `white`, as the nearest that `dtype` holds."""
    if white != 1:
        is_signed = values.dtype.kind == "i"
        values = np.multiply(values, 1 / white, dtype=np.result_type(values, float), order="C")
        if is_signed:  # as in scikit-image, where the most negative integer is -1 too
            np.maximum(values, -1, out=values)
        if values.dtype == dtype:
            return values
    if np.can_cast(values.dtype, dtype) or dtype.kind == "c":
        return np.array(values, dtype, order="C")
    if dtype.kind != "f":
        return rounded(values.astype(float), dtype)
    largest = float(np.finfo(dtype).max)
    return np.clip(values, -largest, largest, dtype=np.result_type(values, float)).astype(dtype)


def rounded(values: Array, dtype: np.dtype[Any]) -> Array:
    """Floats as the nearest values of an integer or bool dtype."""
    if dtype.kind == "b":
        return values >= 0.5
    limits = np.iinfo(dtype)
    highest = math.nextafter(limits.max + 1.0, 0)  # the maximum of 64 bits is no float
    return np.rint(values).clip(limits.min, highest).astype(dtype)


def _is_wide(dtype: np.dtype[Any]) -> bool:
    """Whether a dtype holds integers that float64 cannot."""
    return dtype.kind in "iu" and dtype.itemsize == 8


@dataclass(frozen=True, eq=False)
class Scale:
    """The scale of a training set, whose *numbers* are its pixels less `pivot`.

    Pixels of another dtype count by their values: `units` has put them into one unit.
    """

    dtype: np.dtype[Any]
    pivot: int  # one of its values if they are 64-bit integers, else 0
    low: NDArray[np.float64]  # by channel
    high: NDArray[np.float64]
    gain: NDArray[np.float64]
    unit: float  # turns a difference of kernel values into a fraction of the range
    curves: tuple[Compander | None, ...] = ()  # by channel, if any is compressed

    @classmethod
    def measure(cls, windows: Sequence[tuple[Array, Mask]], work: Work) -> "Scale":
        """The scale of some (pixels, usable) windows, none of them empty."""
        dtypes = {native(pixels.dtype) for pixels, _ in windows}
        dtype = dtypes.pop() if len(dtypes) == 1 else np.dtype(float)
        pixels, usable = windows[0]
        pivot = (
            int(pixels[np.unravel_index(usable.argmax(), usable.shape)][0])
            if _is_wide(dtype)
            else 0
        )
        ranges = np.array([_ranges(_numbers(p, pivot), where, work) for p, where in windows])
        low, high = ranges[..., 0].min(0), ranges[..., 1].max(0)
        # Halves cannot overflow. A constant training set borrows its value as its range.
        half = float(high.max() / 2 - low.min() / 2) or abs(float(low[0])) / 2 or 0.5
        gain = math.ldexp(1, -max(math.frexp(half)[1] + 1, -1000))
        return cls(dtype, pivot, low, high, np.full(len(low), gain), 0.5 / (half * gain))

    def by_channel(self, windows: Sequence[tuple[Array, Mask]]) -> "Scale":
        """The scale of the same windows that no channel's unit, zero or dynamic range changes."""
        half = self.high / 2 - self.low / 2
        half = np.where(half > 0, half, np.where(self.low != 0, np.abs(self.low) / 2, 0.5))
        gain = 0.5 / np.maximum(half, 2.0**-1000)
        if self.dtype.itemsize == 1 or not windows:  # no sign of a high dynamic range
            return replace(self, gain=gain, unit=1.0)
        samples = [_numbers(_sample(*window), self.pivot) for window in windows]
        values = (np.concatenate(samples) / 2 - self.low / 2) * (2 * gain)
        return replace(self, gain=gain, unit=1.0, curves=fit_curves(values))

    def equals(self, other: "Scale") -> bool:
        """Whether another scale gives the same kernel values."""
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def write(self, pixels: Array, where: Mask, blank: float, out: Planes, work: Work) -> None:
        """Write a window as one plane of kernel values a channel, `blank` outside `where`."""
        numbers = _numbers(pixels, self.pivot)
        task = partial(features.rescale, numbers, where, self.low, self.gain, blank, out)
        work.ranges(task, where.shape[1], numbers.size)
        for plane, curve in zip(out, self.curves, strict=False):
            if curve:
                plane[where] = curve.compress(plane[where])

    def numbers_of(self, pixels: Array) -> Array:
        """Pixels as this scale's numbers, in a dtype that the kernels read."""
        return _numbers(pixels, self.pivot)

    def range_of(self, pixels: Array, where: Mask, work: Work) -> tuple[Array, Array]:
        """The least and the greatest number of each channel in a window."""
        low, high = _ranges(_numbers(pixels, self.pivot), where, work).T
        return low, high

    def limits(self, pixels: Array, known: Mask, work: Work) -> tuple[Array, Array]:
        """The range, by channel, of the training set together with a window's known pixels."""
        low, high = self.range_of(pixels, known, work)
        return np.minimum(low, self.low), np.maximum(high, self.high)

    def expanded(self, values: Array) -> Array:
        """Kernel values, with the channels last, less any compression."""
        values = values.astype(float)
        for channel, curve in enumerate(self.curves):
            if curve:
                values[..., channel] = curve.expand(values[..., channel])
        return values

    def correction(self, values: Array, copied: Array) -> Array:
        """What takes copied kernel values to others, without any compression; channels last."""
        return self.expanded(values) - self.expanded(copied) if self.curves else values - copied

    def widths(self, values: Array, deviations: Array) -> Array:
        """The deviations of some kernel values, in numbers; channels last."""
        upper, lower = self.expanded(values + deviations), self.expanded(values - deviations)
        return (upper - lower) / 2 / self.gain

    def numbers(self, values: Array) -> Array:
        """Kernel values as numbers, as far as the training set's dtype goes."""
        ends = np.iinfo(self.dtype) if self.dtype.kind in "iu" else np.finfo(float)
        least, most = (0, 1) if self.dtype.kind == "b" else (ends.min, ends.max)
        with np.errstate(over="ignore"):
            numbers = self.low + self.expanded(values) / self.gain
        return numbers.clip(float(least - self.pivot), float(most - self.pivot))

    def is_plain(self, pixels: Array) -> bool:
        """Whether some pixels are their own numbers, in a dtype that the kernels read."""
        return pixels.dtype == self.dtype and self.dtype in KERNEL_DTYPES and pixels.flags.aligned

    def corrected(
        self,
        pixels: Array,
        correction: Array,
        limits: tuple[Array, Array],
        white: float,
        dtype: np.dtype[Any],
        dither: Callable[[Array], Array],
    ) -> Array:
        """Pixels (n, channel) plus a `correction` in kernel values, as `convert` gives them.

        The numbers are kept within `limits`, and pass through `dither` before they are rounded.
        """
        numbers = _numbers(pixels, self.pivot).astype(float, order="F")
        with np.errstate(over="ignore"):
            values = np.clip(numbers + correction.astype(float, order="F") / self.gain, *limits)
        if _is_wide(dtype) and native(dtype) == self.dtype == native(pixels.dtype):
            whole = values + self.pivot
            return _saturating_add(pixels, values - numbers + (dither(whole) - whole))
        return convert(dither(values + self.pivot), white, dtype)


def value_range(pixels: Array, where: Mask, work: Work) -> Array:
    """The least and the greatest value (channel, 2) of pixels with four axes, within a mask."""
    return _ranges(_numbers(pixels, 0), where, work)


def _numbers(pixels: Array, pivot: int) -> Array:
    """Pixels less `pivot`, in a dtype that the kernels read."""
    if _is_wide(pixels.dtype):
        upper = (pixels >> 32).astype(float) - (pivot >> 32)
        return upper * 2.0**32 + ((pixels & 0xFFFFFFFF).astype(float) - (pivot & 0xFFFFFFFF))
    if pixels.dtype in KERNEL_DTYPES and pixels.flags.aligned and not pivot:
        return pixels
    with np.errstate(over="ignore", invalid="ignore"):  # holes may hold anything
        return pixels.astype(float) - float(pivot)


def _sample(pixels: Array, where: Mask) -> Array:
    """Some of the pixels of a mask, by channel."""
    flat = np.flatnonzero(where)
    return pixels[np.unravel_index(flat[:: len(flat) // _MOST_SAMPLED | 1], where.shape)]


def _ranges(numbers: Array, where: Mask, work: Work) -> Array:
    """The least and the greatest value of each channel."""
    task = partial(features.value_range, numbers, where)
    found = work.ranges(task, where.shape[1], numbers.size)
    if len(found) == 1:
        return found[0]
    parts = np.array(found)
    return np.column_stack([parts[..., 0].min(0), parts[..., 1].max(0)])


def _saturating_add(pixels: Array, steps: Array) -> Array:
    """64-bit integers plus rounded floats, stopping at the ends of their dtype."""
    dtype = native(pixels.dtype)
    limits = np.iinfo(dtype)
    bits = pixels.astype(dtype).view(np.uint64)
    # Unsigned arithmetic wraps, which makes these distances right for signed pixels too.
    above, below = np.uint64(limits.max) - bits, bits - np.uint64(limits.min % 2**64)
    sizes = rounded(np.abs(steps), np.dtype(np.uint64))
    moved = np.where(steps > 0, bits + np.minimum(sizes, above), bits - np.minimum(sizes, below))
    return moved.view(dtype)
