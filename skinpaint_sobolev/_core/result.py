"""The one writer: a copy of a picture in the result's dtype and unit, which takes the fills."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._info import InpaintInfo
from .._kernels import output as kernels
from .._kernels.memory import Indices, Mask
from .boxes import Box, extent, origin, take_round
from .diagnostics import Record, Stage, gather_info, stack_channels
from .job import OWN, Fill, Job, Source
from .limits import USE_DASK, require_memory
from .options import Options
from .picture import Group, Picture, four_axes
from .scale import KERNEL_DTYPES, convert
from .threads import Work
from .units import Ratio, with_guide_rescaled

Array = NDArray[Any]

_INFO_BYTES = 128  # a pixel, in the arrays of an InpaintInfo
_FEW_COUNTS = 50  # above this, rounding to the nearest changes a sum by less than 1%
# Steps of the additive recurrence on the plastic number, by axis: an ordered dither with no period.
_DITHER_STEPS = (0.6180339887498949, 0.5698402909980532, 0.7548776662466927)


def result_dtype(dtype: np.dtype[Any], preserve_range: bool) -> np.dtype[Any]:
    """The dtype of an image's result; without `preserve_range`, what `inpaint_biharmonic` gives."""
    if preserve_range:
        return dtype
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


class Result:
    """A filled copy of a `picture` in the user's layout, with any spread and diagnostics.

    `is_bounded` says whether the values must stay from 0 to 1. It is asked only when they might
    not. Threads may write at once, each to its own pixels or channels.
    """

    def __init__(self, picture: Picture, options: Options, is_bounded: Callable[[], bool]) -> None:
        self.picture, self.options, self._is_bounded = picture, options, is_bounded
        dtype, axes = result_dtype(picture.array.dtype, options.preserve_range), picture.axes
        n_bytes = 0 if picture.spares else dtype.itemsize * picture.array.size
        n_bytes += _INFO_BYTES * picture.holes.size if options.return_info else 0
        require_memory(n_bytes, "The result", USE_DASK)
        self.array = picture.spares.pop() if picture.spares else _copy(picture, dtype)
        self.pixels = four_axes(self.array, *axes)
        self.spread = (
            np.zeros(self.array.shape) if options.return_info and options.average else None
        )
        self.spreads = None if self.spread is None else four_axes(self.spread, *axes)
        self.stages: dict[Group, list[Stage]] = {}  # what the info is gathered from
        self.traced: InpaintInfo | None = None  # or the info itself, from a filler of frames

    def view(self, picture: Picture, pixels: Array) -> "Result":
        """The result for a part of the picture, which writes into some of this one's `pixels`."""
        other = copy.copy(self)
        other.picture, other.pixels, other.stages = picture, pixels, {}
        return other

    def frames(self, frames: slice) -> "Result":
        """The result for some `frames` of a sequence, which writes into this one."""
        other = self.view(self.picture.item(frames), self.pixels[frames])
        other.array = replace(self.picture, array=self.array).item(frames).array
        if self.spread is not None and self.spreads is not None:
            other.spread = replace(self.picture, array=self.spread).item(frames).array
            other.spreads = self.spreads[frames]
        return other

    def read_back(self, part: Picture, group: Group | None = None, *, in_its_unit: bool) -> Picture:
        """The picture or a crop of it, with what the result holds now.

        `part` has only a `group` of the channels, if one is given. The values are in the unit of
        the result, or else `in_its_unit`.
        """
        corner = part.frame.corner - self.picture.frame.corner
        box: Box = tuple(map(slice, corner.tolist(), (corner + part.holes.shape).tolist()))
        pixels = take_round(self.pixels, box)
        if group is not None:
            pixels = np.stack(self._planes(group, pixels), -1)
        if in_its_unit:
            return part.with_pixels(Ratio(part.white).times(pixels))
        part = with_guide_rescaled(part, Ratio(1, part.white))
        return part.with_pixels(pixels, white=1.0)

    def write(
        self, job: Job, fill: Fill, group: Group, work: Work, only: Mask | None = None
    ) -> Record:
        """Take the `fill` of a `job`, whose picture is a `group` of channels, and maybe a crop.

        Its pixels outside the mask `only` are left out.
        """
        record = _locate(job, fill, only)
        placed = self._placed(record, job.picture)
        correction, used = fill.correction[record.kept], fill.nnf[record.kept, 0]
        limits = self._limits(job, fill, work) if correction.any() else None
        spread = None if fill.spread is None else fill.spread[record.kept]
        missing = None if job.picture.missing is None else job.picture.missing[*record.points.T]
        is_whole = len(group) == self.pixels.shape[-1] and missing is None
        is_usual = is_whole and self.pixels.dtype in KERNEL_DTYPES and correction.dtype == "f4"
        scale, white, dtype = job.scale, job.picture.white, self.pixels.real.dtype

        def write(source: Source, rows: Any) -> None:
            pixels, sites, points = source.picture.pixels, record.sources[rows], placed.points[rows]
            own_spread = None if spread is None else spread[rows]
            dither = partial(self.dithered, points, own_spread, are_apart=bool(job.region.batch))
            if is_usual and limits is not None and scale.is_plain(pixels):
                # The kernels do what NumPy does below, ten times as fast.
                values = kernels.corrected(pixels, sites, correction[rows], scale.gain, *limits)
                kernels.store(dither(values), 1 / white, points, self.pixels)
                return
            found = pixels[*sites.T]
            if source.number == OWN:  # from the result, which no change of unit has rounded
                values = np.stack([p[*placed.sources[rows].T] for p in self._planes(group)], -1)
            else:
                values = convert(found, white, dtype)
            if limits is not None:
                moved = scale.corrected(found, correction[rows], limits, white, dtype, dither)
                values = np.where(correction[rows] == 0, values, moved)
            self.put(tuple(points.T), group, values, None if missing is None else missing[rows])

        if len(job.sources) == 1:
            (first,) = job.sources
            work.ranges(lambda *ends: write(first, slice(*ends)), len(used), 8 * correction.size)
        else:
            for index in np.unique(used):
                write(job.sources[index], used == index)
        if spread is not None:
            self.put_spread(tuple(placed.points.T), group, spread / white, missing)
        return placed

    def put(self, at: Any, group: Group, values: Array, missing: Mask | None = None) -> None:
        """Set the pixels `at` to real `values` (n, channel), or only those that are `missing`."""
        for channel, plane in enumerate(self._planes(group)):
            own = values[:, channel]
            plane[at] = own if missing is None else np.where(missing[:, channel], own, plane[at])

    def put_spread(self, at: Any, group: Group, spread: Array, missing: Mask | None = None) -> None:
        """Set the spread of values as in `put`. One that is filled twice keeps the first."""
        if self.spreads is None:
            return
        spread = spread if missing is None else spread * missing
        if self.picture.is_complex:
            spread = np.hypot(spread[:, ::2], spread[:, 1::2])
        for channel, own in zip(group, spread.T, strict=True):
            before = self.spreads[..., channel][at]
            self.spreads[..., channel][at] = np.where(before > 0, before, own)

    def dithered(
        self, points: Indices, spread: Array | None, means: Array, *, are_apart: bool = False
    ) -> Array:
        """The `means` (n, channel) of some `points`, such that rounding keeps the sum of counts.

        A count is small, and its variance is about its mean. Counts get an ordered dither if
        rounding would change their sum, or if they `are_apart` and must not affect one another.
        """
        if spread is None or self.pixels.dtype.kind not in "iu":
            return means
        sizes = np.abs(means)
        is_count = (sizes < _FEW_COUNTS) & (sizes < 4 * np.square(spread))
        if not are_apart:
            lost, total = np.abs((np.rint(means) - means).sum(0)), sizes.sum(0)
            chance = 3 * math.sqrt(len(means) / 12)  # three deviations of even rounding errors
            is_count &= lost > np.clip(chance, total / 100, total / 10)
        corner, shape = self.picture.frame
        thresholds = (((points + corner) % shape) * _DITHER_STEPS).sum(1, keepdims=True) % 1
        return np.where(is_count, np.floor(means + thresholds), means)

    def info(self) -> InpaintInfo:
        """The diagnostics of all that was written."""
        if self.traced is not None:
            return self.traced
        picture, exact = self.picture, self.options.method == "exact"
        infos = {
            group: gather_info(picture.holes_of(group), picture.ndim, stages, exact=exact)
            for group, stages in self.stages.items()
        }
        if len(infos) == 1 and (self.options.joint_channels or picture.channel_axis is None):
            return replace(*infos.values(), spread=self.spread)
        by_channel = {channel: info for group, info in infos.items() for channel in group}
        if len(by_channel) < picture.n_channels:
            blank = gather_info(np.zeros_like(picture.holes), picture.ndim, [], exact=exact)
            by_channel = dict.fromkeys(range(picture.n_channels), blank) | by_channel
        stacked = stack_channels([by_channel[channel] for channel in sorted(by_channel)])
        return replace(stacked, spread=self.spread)

    def _planes(self, group: Sequence[int], pixels: Array | None = None) -> list[Array]:
        """A view of each real channel of a group, in the result or in a copy of some `pixels`."""
        planes = [(self.pixels if pixels is None else pixels)[..., channel] for channel in group]
        if self.picture.is_complex:
            return [part for plane in planes for part in (plane.real, plane.imag)]
        return planes

    def _placed(self, record: Record, part: Picture) -> Record:
        """A record whose points count in the result, and no longer in a crop of it."""
        if part.cropped_from is self.picture.cropped_from:
            return record
        shift, shape = part.frame.corner - self.picture.frame.corner, self.pixels.shape[:3]

        def moved(points: Indices) -> Any:
            return ((points + shift) % shape).astype(np.int32)

        own = (record.numbers == OWN)[:, None]
        return replace(
            record,
            points=moved(record.points),
            sources=np.where(own, moved(record.sources), record.sources),
            rim=None if record.rim is None else moved(record.rim),
        )

    def _limits(self, job: Job, fill: Fill, work: Work) -> tuple[Array, Array]:
        """The least and the greatest number of each channel that a fill may take."""
        picture = job.picture
        low, high = fill.limits or job.scale.limits(
            picture.pixels[fill.box], picture.known(fill.box), work
        )
        if ((low < 0).any() or (high > picture.white).any()) and self._is_bounded():
            return low.clip(0, picture.white), high.clip(0, picture.white)
        return low, high


def _copy(picture: Picture, dtype: np.dtype[Any]) -> Array:
    """A copy of a picture's array in the unit and the `dtype` of its result."""
    if picture.white != 1:
        return convert(picture.array, picture.white, dtype)
    with np.errstate(over="ignore"):
        return np.array(picture.array, dtype, order="C")


def _locate(job: Job, fill: Fill, only: Mask | None) -> Record:
    """A fill's pixels and their sources, in the coordinates of the pictures of its job."""
    # Fortran order gives NumPy long rows to loop over, here and in what follows.
    points = np.add(fill.points, origin(fill.box).astype(np.int32), order="F")
    kept: Any = slice(None)
    if job.region.core is not None:
        inside = points - origin(job.region.core)
        kept = ((inside >= 0) & (inside < extent(job.region.core))).all(1)
    if only is not None:
        kept = only[*points.T] & (kept if job.region.core else True)
    used = fill.nnf[kept, 0]
    origins = np.array([origin(source.box) for source in job.sources], np.int32)
    numbers = np.array([source.number for source in job.sources])
    sources = np.add(fill.nnf[kept, 1:], origins[used if len(origins) > 1 else 0], order="F")
    rim = None if fill.rim is None else fill.rim[0] + origin(fill.box)
    return Record(fill, kept, points[kept], sources, numbers.take(used), job.radius, rim)
