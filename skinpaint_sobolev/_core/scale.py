"""Between pixels of any dtype and range, and the float32 values that the kernels compare.

The kernels see ``(pixel - low) * gain``. For the exact method the gain is one power of two, so
integers and their differences stay exact. For the multiscale method each channel runs from 0 to 1,
and a high dynamic range is compressed. Pixels never come back that way: a fill names a source pixel
and a correction, and a pixel without a correction is copied as it is, at its full precision.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels import features
from .._kernels.memory import Mask, Planes
from .companding import Compander
from .threads import Work

Array = NDArray[Any]
_MOST_SAMPLED = 1024
KERNEL_DTYPES = tuple(map(np.dtype, "BHfd"))


def native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A dtype in this machine's byte order."""
    return dtype.newbyteorder("=")


def output_dtype(dtype: np.dtype[Any], preserve_range: bool) -> np.dtype[Any]:
    """The dtype of the result; without `preserve_range`, what `inpaint_biharmonic` gives."""
    if preserve_range:
        return dtype
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def convert(pixels: Array, dtype: np.dtype[Any]) -> Array:
    """A copy of pixels in another dtype, on scikit-image's scale for each."""
    if native(pixels.dtype) == native(dtype) or pixels.dtype.kind == dtype.kind == "f":
        return np.array(pixels, dtype, order="C")
    pixels = pixels.astype(native(pixels.dtype), copy=False)
    floats = _as_floats(pixels)
    if dtype.kind == "f":
        return floats.astype(dtype, order="C", copy=False)
    return rounded(floats * _white(dtype), dtype)


def _as_floats(pixels: Array) -> Array:
    """`img_as_float64`, which is slow to import, so the commonest dtypes go without it."""
    if pixels.dtype.kind == "u":
        return np.multiply(pixels, 1 / _white(pixels.dtype), dtype=float)
    from skimage.util import img_as_float64

    return img_as_float64(pixels)


def _white(dtype: np.dtype[Any]) -> float:
    """The value that scikit-image takes for 1.0."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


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
    """The scale of a training set, whose *numbers* are its pixels less `pivot`."""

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
        ranges = np.array([_ranges(_numbers(p, dtype, pivot), where, work) for p, where in windows])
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
        if self.dtype.itemsize == 1:  # too few levels for a high dynamic range
            return replace(self, gain=gain, unit=1.0)
        samples = [_numbers(_sample(*window), self.dtype, self.pivot) for window in windows]
        values = (np.concatenate(samples) / 2 - self.low / 2) * (2 * gain)
        curves = tuple(Compander.fit(channel, len(gain) in (3, 4)) for channel in values.T)
        return replace(self, gain=gain, unit=1.0, curves=curves if any(curves) else ())

    def write(self, pixels: Array, where: Mask, blank: float, out: Planes, work: Work) -> None:
        """Write a window as one plane of kernel values a channel, `blank` outside `where`."""
        numbers = _numbers(pixels, self.dtype, self.pivot)
        task = partial(features.rescale, numbers, where, self.low, self.gain, blank, out)
        work.ranges(task, where.shape[1], numbers.size)
        for plane, curve in zip(out, self.curves, strict=False):
            if curve:
                plane[where] = curve.compress(plane[where])

    def numbers_of(self, pixels: Array) -> Array:
        """Pixels as this scale's numbers, in a dtype that the kernels read."""
        return _numbers(pixels, self.dtype, self.pivot)

    def range_of(self, pixels: Array, where: Mask, work: Work) -> tuple[Array, Array]:
        """The least and the greatest number of each channel in a window."""
        low, high = _ranges(_numbers(pixels, self.dtype, self.pivot), where, work).T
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

    def unit_of(self, dtype: np.dtype[Any]) -> float:
        """What turns numbers into the pixels of a result of `dtype`."""
        return _white(dtype) / _white(self.dtype)

    def is_plain(self, pixels: Array) -> bool:
        """Whether some pixels are their own numbers, in a dtype that the kernels read."""
        return pixels.dtype == self.dtype and self.dtype in KERNEL_DTYPES and pixels.flags.aligned

    def corrected(
        self, sources: Array, correction: Array, limits: tuple[Array, Array], dtype: np.dtype[Any]
    ) -> Array:
        """Source pixels plus a correction in kernel values, kept within limits, in `dtype`."""
        copies = convert(sources, dtype)
        if not correction.any():
            return copies
        numbers = _numbers(sources, self.dtype, self.pivot).astype(float, order="F")
        with np.errstate(over="ignore"):
            values = np.clip(numbers + correction.astype(float, order="F") / self.gain, *limits)
        if _is_wide(dtype) and native(dtype) == self.dtype:
            return _saturating_add(copies, values - numbers)
        values += self.pivot
        if native(dtype) != self.dtype:
            values *= self.unit_of(dtype)
        if dtype.kind == "f":
            largest = np.finfo(dtype).max
            values = np.clip(values, -largest, largest).astype(dtype)
        else:
            values = rounded(values, dtype)
        return np.where(correction == 0, copies, values)


def _numbers(pixels: Array, dtype: np.dtype[Any], pivot: int) -> Array:
    """Pixels on the scale of `dtype`, less `pivot`, in a dtype that the kernels read."""
    if native(pixels.dtype) != dtype and not pixels.dtype.kind == dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):  # holes may hold anything
            return convert(pixels, np.dtype(float)) * _white(dtype) - float(pivot)
    if _is_wide(dtype):
        upper = (pixels >> 32).astype(float) - (pivot >> 32)
        return upper * 2.0**32 + ((pixels & 0xFFFFFFFF).astype(float) - (pivot & 0xFFFFFFFF))
    if pixels.dtype in KERNEL_DTYPES and pixels.flags.aligned:
        return pixels
    with np.errstate(over="ignore", invalid="ignore"):
        return pixels.astype(float)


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
