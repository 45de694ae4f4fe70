"""Reading training pictures as arrays of single precision, which are NaN where nothing is known."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, whole
from .._core.picture import Picture, Pictures
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import TINY, span
from .stack import BLOCK

Array = NDArray[Any]
_WINDOW = 64  # the side of a training window, in an image


@dataclass(frozen=True, eq=False)
class Units:
    """How pixels become the values of a prior: the kernel values of a `scale`.

    The columns of a table may each have a unit of their own, so they are standardised instead.
    """

    scale: Scale
    columns: Floats | None = None  # (4, value): the mean, standard deviation, minimum and maximum

    @classmethod
    def of_table(cls, scale: Scale, pixels: Array, known: Mask) -> "Units":
        """The units of a table with the rows `pixels` (n, ..., channel), where `known`."""
        unknown = np.broadcast_to(~known[..., None], pixels.shape)
        table = np.ma.masked_array(pixels, unknown, float).reshape(len(pixels), -1)
        mean, std, low, high = (f(0) for f in (table.mean, table.std, table.min, table.max))
        std = np.ma.where(std > TINY * abs(mean), std, abs(mean) + TINY)
        found = mean.filled(0), std.filled(1), low.filled(-np.inf), high.filled(np.inf)
        return cls(scale, np.array(found))

    def read(self, pixels: Array, known: Mask, work: Work) -> Planes:
        """The values of `pixels` (..., channel), NaN where not `known`; a table's by whole rows."""
        if self.columns is not None:
            mean, std = self.columns[:2].reshape(2, -1, pixels.shape[-1])
            with np.errstate(all="ignore"):  # holes may hold anything
                values = ((pixels.reshape(-1, *mean.shape) - mean) / std).astype(np.float32)
        else:
            lines = pixels.reshape(1, -1, *pixels.shape[-2:])
            planes = np.empty((lines.shape[-1], *lines.shape[:-1]), np.float32)
            where = np.ascontiguousarray(known.any(-1)).reshape(lines.shape[:-1])
            self.scale.write(lines, where, 0, planes, work)
            values = np.moveaxis(planes, 0, -1)
        return np.where(known, values.reshape(pixels.shape), np.float32(np.nan))

    def correction(self, values: Planes, rows: Indices, copied: Planes, sources: Indices) -> Array:
        """`Fill.correction` to `values` at `rows` of a stack, from those `copied` at `sources`."""
        if self.columns is None:
            return self.scale.correction(values, copied)
        mean, std, low, high = self.columns[:, rows]
        numbers = self.columns[0, sources] + copied * self.columns[1, sources]
        return (np.clip(mean + values * std, low, high) - numbers) * self.scale.gain

    def spread(self, values: Planes, std: Planes, rows: Indices) -> Array:
        """`Fill.spread` from the standard deviations of some values at some `rows` of a stack."""
        return (
            self.scale.widths(values, std) if self.columns is None else std * self.columns[1, rows]
        )


def known_values(picture: Picture, box: Box) -> Mask:
    """Which values (*box, channel) may be read, those that a hole pixel keeps among them."""
    pixels, known = picture.pixels[box], picture.known(box)[..., None]
    if picture.missing is None:
        return np.broadcast_to(known, pixels.shape)
    return (known | picture.holes[box][..., None]) & ~picture.missing[box] & np.isfinite(pixels)


def _by_batch(images: Pictures, numbers: Indices) -> Iterator[tuple[Picture, Any, Indices]]:
    """Each batch that holds some `numbers`, the index of those in it, and their places."""
    owners = np.searchsorted(images.starts, numbers, "right") - 1
    order = np.argsort(owners, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        batch, start = images.batches[owners[places[0]]], images.starts[owners[places[0]]]
        yield batch, () if batch.stack_axis is None else (numbers[places] - start,), places


def gather(images: Pictures, numbers: Indices, step: int = 1) -> tuple[Array, Mask]:
    """Every `step`-th pixel (n, *shape, channel) of images of one shape; and which are usable."""
    every, found = (slice(None, None, step),) * 3, list(_by_batch(images, numbers))
    shape = len(numbers), *found[0][0].pixels[..., *every, :].shape[-4:]
    pixels = np.empty(shape, np.result_type(*{batch.array.dtype for batch, _, _ in found}))
    usable = np.empty(shape[:-1], bool)
    for batch, index, places in found:
        pixels[places], usable[places] = (
            batch.pixels[*index, *every],
            batch.usable((*index, *every)),
        )
    return pixels, usable


def pixels_at(images: Pictures, numbers: Indices, points: Indices) -> Array:
    """The pixels (n, channel) at `points` (3, n) of the images of `numbers` (n,)."""
    found = list(_by_batch(images, numbers))
    dtype = np.result_type(*{batch.array.dtype for batch, _, _ in found})
    pixels = np.empty((len(numbers), found[0][0].n_channels), dtype)
    for batch, index, places in found:
        pixels[places] = batch.pixels[*index, *points[:, places]]
    return pixels


def blocks(images: Pictures, start: int) -> Iterator[Indices]:
    """The numbers of the images from `start` on, in short runs of one shape."""
    first = bisect.bisect_right(images.starts, start) - 1
    for shape, run in itertools.groupby(images.batches[first:], lambda b: b.pixels.shape[-4:]):
        first += len(list(run))
        stop, at_once = images.starts[first], BLOCK // math.prod(shape) + 1
        yield from (np.arange(at, min(at + at_once, stop)) for at in range(start, stop, at_once))
        start = stop


def read_columns(
    images: Pictures, numbers: Indices, units: Units, work: Work, step: int = 1
) -> Planes:
    """Every `step`-th pixel of some images of one shape, as (value, image)."""
    size = images[0].pixels[::step, ::step, ::step].size
    values, at_once = np.empty((size, len(numbers)), np.float32), BLOCK // size + 1

    def read(start: int) -> None:
        pixels, usable = gather(images, numbers[start : start + at_once], step)
        block = units.read(pixels, usable[..., None], work)
        values[:, start : start + at_once] = block.reshape(-1, size).T

    work.map(read, range(0, len(numbers), at_once))
    return values


def window_shape(images: Sequence[Picture]) -> tuple[int, ...]:
    """The shape of the windows that are learned from: at most that of a typical image."""
    typical = np.median([picture.holes.shape for picture in images], 0).astype(int)
    return tuple(np.minimum(typical, span(_WINDOW, images[0].ndim)).tolist())


def read_windows(
    images: Sequence[Picture], shape: tuple[int, ...], count: int, units: Units, work: Work
) -> tuple[Planes, Indices]:
    """`count` windows (n, channel, *shape) from all over some images, and their corners (n, 3)."""
    windows = np.full((count, *shape, images[0].n_channels), np.nan, np.float32)
    corners, rng = np.empty((count, 3), np.intp), np.random.default_rng(0)
    for number, window in enumerate(windows):
        picture = images[number * len(images) // count]
        corners[number] = rng.integers(0, np.maximum(picture.holes.shape, shape) + 1 - shape, 3)
        box = tuple(map(slice, corners[number], corners[number] + shape))
        pixels, usable = picture.pixels[box], picture.usable(box)[..., None]
        window[whole(usable.shape)] = units.read(pixels, usable, work)
    return np.moveaxis(windows, -1, 1), corners


def settled(n_images: int) -> int:
    """How many of the first images are learned from: their number, cut to five binary digits.

    So a set that grows is learned anew only each time that it has grown by 3 to 6%, and what it
    learns does not depend on the steps in which it grew.
    """
    spare = max(n_images.bit_length() - 5, 0)
    return n_images >> spare << spare


def thinning(picture: Picture, most_pixels: int) -> int:
    """The step along each axis that leaves about `most_pixels` of a picture."""
    return math.ceil((picture.holes.size / most_pixels) ** (1 / picture.ndim))
