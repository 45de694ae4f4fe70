"""The frames that a block of a sequence sees: reading their boxes, and writing their holes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, grown, hull, origin, overlap, whole
from .._core.holes import Holes, make_regions
from .._core.options import Options
from .._core.picture import Frame, Group, Picture, split_missing
from .._core.result import Result
from .._core.scale import Scale, convert
from .._core.threads import Work
from .._core.units import Ratio
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.estimate import Estimate

_GAP = 8  # pixels within which holes share a window
_STRIP_VALUES = 2**20  # in a strip, which is the part of some frames that is read at once


class ImageFiller(NamedTuple):
    """How one image is filled from itself, and which boxes that reads for a mask of holes."""

    fill: Callable[[Picture, Options, Work], Result]
    boxes_read: Callable[[Mask, Options], list[Box]]


class Trace(NamedTuple):
    """Where the pixels of a whole sequence came from."""

    source: NDArray[np.intp]  # (frame, plane, row, column, 4), with those coordinates
    strategy: dict[int, str]  # by frame that was filled


@dataclass(frozen=True, eq=False)
class Block:
    """A `group` of channels of some `frames`, of which the `wanted` ones are filled.

    A frame is named by its index t in `frames`. Values are planes (channel, plane, row, column) in
    the kernels' `scale`, with two planes for a complex channel.
    """

    frames: Sequence[Picture]  # the wanted ones are views of the result, and so show what is filled
    spreads: Sequence[Floats | None]  # of each frame's pixels, if it was filled with a spread
    numbers: Indices  # of the frames in the sequence; those of a source are negative
    times: Floats
    wanted: range
    group: Group
    result: Result  # whose first frame is the first wanted one
    filler: ImageFiller
    trace: Trace | None
    work: Work

    @property
    def options(self) -> Options:
        """The options of the whole sequence."""
        return self.result.options

    @property
    def shape(self) -> tuple[int, ...]:
        """The (plane, row, column) shape of a frame."""
        return self.frames[0].holes.shape

    @property
    def ndim(self) -> int:
        """The number of axes of a frame, besides its channels."""
        return self.result.picture.ndim

    @property
    def n_planes(self) -> int:
        """The number of real channels."""
        return len(self.group) * (2 if self.result.picture.is_complex else 1)

    @property
    def wants_spread(self) -> bool:
        """Whether `write` uses its variance."""
        return self.result.spreads is not None

    @property
    def wants_sources(self) -> bool:
        """Whether `write` needs the source of each value."""
        return self.options.return_info or not self.options.blend

    def holes(self, t: int) -> Mask:
        """The pixels of frame `t` that lack a channel of the group."""
        return self.frames[t].holes_of(self.group)

    def are_holes(self, t: int, points: Indices) -> Mask:
        """`holes` at some `points` (n, 3)."""
        return np.asarray(self._part(t, _index(points)).holes[0, 0])

    def known(self, t: int, box: Box = ()) -> Mask:
        """Which values of frame `t` were given: one plane for all channels, or one for each."""
        return _known(self._part(t, box))

    def read(self, t: int, box: Box = (), filled: Mask | None = None) -> tuple[Planes, Mask]:
        """The values of frame `t` in a `box`, with 0 for unknown ones, and which are known.

        The pixels of the box that are in the mask `filled` have been written, and count as known.
        """
        part = self._part(t, box)
        known = _known(part, filled)
        values = np.empty((self.n_planes, *part.holes.shape), np.float32)
        self.scale.write(_in_result_unit(part), np.asarray(known.any(0)), 0, values, self.work)
        return values if len(known) == 1 else np.where(known, values, 0), known

    def read_all(self, frames: Indices, box: Box) -> tuple[Planes, Mask]:
        """`read` for several `frames`, along a new first axis."""
        values = np.empty((len(frames), self.n_planes, *extent(box)), np.float32)
        known = np.empty(values.shape, bool)
        for index, t in enumerate(frames.tolist()):
            values[index], known[index] = self.read(t, box)
        return values, known[:, :1].copy() if (known == known[:, :1]).all() else known

    def read_points(self, t: int, points: Indices) -> tuple[Planes, Mask]:
        """`read` for some `points` (n, 3). Both arrays have the axes (channel, point)."""
        values, known = self.read(t, _index(points))
        return values[:, 0, 0], known[:, 0, 0]

    def strips(self, depth: int, multiple: int = 1) -> Iterator[Box]:
        """Slices of a frame's first axis, so thin that `depth` frames of one take little memory.

        Their thickness is a `multiple` of some number.
        """
        axis, box = 3 - self.ndim, whole(self.shape)
        per_line = depth * self.n_planes * int(np.prod(self.shape[axis + 1 :]))
        step = max(_STRIP_VALUES // (per_line * multiple), 1) * multiple
        for start in range(0, self.shape[axis], step):
            yield (*box[:axis], slice(start, min(start + step, self.shape[axis])), *box[axis + 1 :])

    def windows(self, holes: Mask, margin: int) -> list[tuple[Box, Mask]]:
        """Boxes round the `holes` of a frame, each with the mask of those that it is for.

        Dust and scratches are shared out among tiles. Boxes that overlap much become one.
        """
        picture = Picture(holes, None, holes)
        table = Holes.of(picture.runs(), _GAP, self.shape, self.ndim)
        regions = make_regions(picture, table, batch=True, cut=True)
        cores = [overlap(region.box, region.core or region.box) for region in regions]
        boxes = [grown(core, margin, self.shape) for core in cores]
        if boxes and sum(np.prod(extent(box)) for box in boxes) > 2 * np.prod(extent(hull(boxes))):
            return [(hull(boxes), holes[hull(boxes)])]
        return [
            (box, placed(region.within(0, core), core, box))
            for region, core, box in zip(regions, cores, boxes, strict=True)
        ]

    def surroundings(self, holes: Mask, box: Box) -> Box:
        """A box that holds a `box`, and all that `inpaint` would read for the `holes` in it."""
        frame, flat = placed(holes, box, whole(self.shape)), 3 - self.ndim
        read = self.filler.boxes_read(frame[(0,) * flat], self._image_options(whole(self.shape)))
        return hull([box, *(box[:flat] + own for own in read)])

    def inpaint(
        self, values: Planes, known: Mask, holes: Mask, box: Box, *, is_grain: bool = False
    ) -> tuple[Estimate, Indices]:
        """Fill some `holes` of an image that lies in a `box` of the frame, from its known pixels.

        Returns the values and variances (channel, n) of the holes, in raster order, and their
        sources (n, 3) in the frame. Those are the holes themselves unless `wants_sources`.
        An image that `is_grain` has little structure to get right, so one trial is enough.
        """
        if not self.options.blend:  # a source must have all channels
            known = np.asarray(known.all(0, keepdims=True))
        unknown, flat = np.moveaxis(~known, 0, -1), 3 - self.ndim
        holes_left, missing = split_missing(unknown & holes[..., None])
        ignored = np.asarray(unknown.any(-1) & ~holes)
        array, frame = np.moveaxis(values, 0, -1)[(0,) * flat], Frame(origin(box), self.shape)
        image = Picture(array, -1, holes_left, missing=missing, cropped_from=frame)
        image = replace(image, ignored=ignored if ignored.any() else None)
        options = self._image_options(box)
        if is_grain:
            options = replace(options, n_trials=options.n_trials or 1, return_info=False)
        result = self.filler.fill(image, options, self.work.silent())
        mean, sources = result.pixels[holes].T, np.argwhere(holes)
        variance = np.zeros_like(mean)
        if options.return_info:
            source = result.info().source.reshape(-1, *holes.shape, self.ndim)[0]
            sources[:, flat:] = source[holes]
        if result.spreads is not None:
            variance += np.square(result.spreads[holes].T)
        return Estimate(mean, variance), sources + origin(box)

    def write(
        self,
        t: int,
        points: Indices,
        estimate: Estimate,
        sources: Indices | None,
        *,
        is_copy: Mask | bool = False,
    ) -> None:
        """Give some `points` (n, 3) of frame `t` what they lack, from an `estimate` (channel, n).

        `sources` (n, 4) are the frames and the pixels that the values stem from. A point that
        `is_copy` takes its source as it stands, at full precision, as all do without the blend.
        """
        scale, dtype = self.scale, self.result.pixels.real.dtype
        at = (np.full(len(points), t - self.wanted.start), *points.T)
        numbers = scale.numbers(estimate.mean.T).clip(scale.low, scale.high) + scale.pivot
        spread = np.sqrt(estimate.variance.clip(0)).T / scale.gain
        if self.options.average:
            numbers = self.result.dithered(points, spread, numbers)
        values = convert(numbers, 1, dtype)
        is_copy = np.broadcast_to(is_copy | (not self.options.blend), len(points))
        if sources is not None:
            for other in np.unique(sources[:, 0]).tolist():
                rows = np.flatnonzero(sources[:, 0] == other)
                if len(copied := rows[is_copy[rows]]):
                    found = self._part(other, _index(sources[copied, 1:]))
                    values[copied] = convert(found.pixels[0, 0], found.white, dtype)
                spread[rows] = np.hypot(spread[rows], self._spread(other, sources[rows, 1:]))
            self._note(t, points, sources)
        missing = self._part(t, _index(points)).lacking[0, 0]
        self.result.put(at, self.group, values, missing)
        self.result.put_spread(at, self.group, spread, missing)

    def advance(self, n_pixels: float) -> None:
        """Count the progress of filling the group's channels in so many pixels."""
        self.work.advance(n_pixels * len(self.group) / self.result.picture.n_channels)

    @cached_property
    def scale(self) -> Scale:
        """The linear scale in which the known values of each channel run from 0 to 1."""
        scale, work = None, self.work
        low, high = np.full(self.n_planes, np.inf), np.full(self.n_planes, -np.inf)
        for t in range(len(self.frames)):
            part = self._part(t, ())
            pixels, known = _in_result_unit(part), _known(part)
            for plane, where in enumerate(known):
                own = slice(None) if len(known) == 1 else slice(plane, plane + 1)
                if where.any():
                    where = np.ascontiguousarray(where)
                    scale = scale or Scale.measure([(pixels[..., own], where)], work)
                    least, most = scale.range_of(pixels[..., own], where, work)
                    low[own], high[own] = np.minimum(low[own], least), np.maximum(high[own], most)
        assert scale is not None
        return replace(scale, dtype=np.dtype(float), low=low, high=high).by_channel([])

    def _part(self, t: int, at: Any) -> Picture:
        """The group's real channels of frame `t`, in a box or at an index with three axes."""
        frame = self.frames[t]
        masks = {name: getattr(frame, name) for name in ("holes", "missing", "ignored")}
        masks = {name: mask[at] for name, mask in masks.items() if mask is not None}
        return replace(frame, array=frame.pixels[at], channel_axis=-1, **masks).channels(self.group)

    def _spread(self, t: int, points: Indices) -> Floats | float:
        """The spread (n, real channel) that some `points` of frame `t` were filled with."""
        if (spread := self.spreads[t]) is None:
            return 0
        n_parts = self.n_planes // len(self.group)
        return np.repeat(spread[*points.T][:, self.group], n_parts, 1) / np.sqrt(n_parts)

    def _note(self, t: int, points: Indices, sources: Indices) -> None:
        """Trace some `points` of frame `t` to their `sources`, and through any that were filled."""
        if self.trace is not None:
            sources = np.column_stack([self.numbers[sources[:, 0]], sources[:, 1:]])
            is_own = sources[:, 0] >= 0
            sources[is_own] = self.trace.source[*sources[is_own].T]
            self.trace.source[self.numbers[t]][*points.T] = sources

    def _image_options(self, box: Box) -> Options:
        """The options for one image in a `box`, which wraps round only an axis that it spans."""
        picture, flat = self.result.picture, 3 - self.ndim
        wrapped = self.options.wrapped_axes(picture.array.shape)
        axes = [axis - 1 if axis > picture.stack_place else axis for axis in wrapped]
        return replace(
            self.options,
            time_axis=None,
            channel_axis=-1,
            wrap_axes=tuple(a for a in axes if extent(box)[flat + a] == self.shape[flat + a]),
            joint_channels=True,
            preserve_range=True,
            split_into_regions=False,
            return_info=self.wants_sources,
            auto_blend=False,
        )


def placed(mask: Mask, box: Box, outer: Box) -> Mask:
    """The `mask` of a `box`, in an `outer` box that holds it."""
    ends = zip(box, outer, strict=True)
    return np.pad(mask, [(own.start - other.start, other.stop - own.stop) for own, other in ends])


def _index(points: Indices) -> tuple[Any, ...]:
    """The index that takes some `points` (n, 3) out of a frame as one row of pixels."""
    return tuple(points.T[:, None, None])


def _known(part: Picture, filled: Mask | None = None) -> Mask:
    """Which values of a real picture may be read, as in `Block.read`."""
    known = ~(part.holes[None] if part.missing is None else np.moveaxis(part.missing, -1, 0))
    if filled is not None:
        known |= filled
    if part.has_infinities:
        known &= ~(np.isinf(part.pixels) & ~part.lacking).any(-1)
    return np.ascontiguousarray(known if part.ignored is None else known & ~part.ignored)


def _in_result_unit(part: Picture) -> NDArray[Any]:
    return np.asarray(Ratio(1, part.white).times(part.pixels))
