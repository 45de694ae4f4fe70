"""Running the function on the crops round some strokes. Nothing here touches a layer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, grown, origin
from .._core.limits import require_memory
from .._defects.finding import find_defects
from .._function import inpaint_sobolev
from .._kernels.memory import Mask
from .crops import draw_mask, plan_crops
from .history import Attempt, Change
from .strokes import Points, Scope, Strokes, bounding_box, lie_within

Report = Callable[[float], None]  # takes the share that is done, and raises to stop the fill


@dataclass(frozen=True, eq=False)
class FillRequest:
    """All that decides a fill. Images have any channels last, and may be lazy."""

    strokes: Strokes
    options: dict[str, Any] = field(default_factory=dict)  # with wrap_axes as the layer's axes
    grow: int = 0
    allowed: Strokes | None = None  # where to copy from
    avoided: Strokes | None = None  # and where not
    guide: tuple[Strokes, NDArray[np.float64]] | None = None  # with the value of each point
    source: Any = None  # another image to copy from
    ignored: Mask | None = None  # no-data pixels, which are never read
    fills_ignored: bool = False  # whether those under the paint are filled
    with_info: bool = False
    replaces: Attempt | None = None


def fill_strokes(pixels: Any, request: FillRequest, report: Report) -> Attempt:
    """Fill each frame of the strokes, reading `pixels` only round them."""
    frames, changes = request.strokes.frames(), list[Change]()
    for number, frame in enumerate(frames):
        filler = _FrameFiller(pixels, request, frame)
        changes.extend(filler.changes(partial(_report_part, report, number, 1, len(frames))))
    if not changes:
        raise ValueError("Only no-data pixels are painted. Tick 'Fill no-data too' to fill them.")
    seed, external = request.options.get("seed"), request.source is not None
    return Attempt(request.strokes, seed, _concatenated(changes), external, request.replaces)


def fill_variants(pixels: Any, request: FillRequest, count: int, report: Report) -> list[Attempt]:
    """Fill some strokes several times, with the request's seed and the next ones."""
    options = [request.options | {"seed": request.options["seed"] + n} for n in range(count)]
    return [
        fill_strokes(
            pixels, replace(request, options=own), partial(_report_part, report, n, 1, count)
        )
        for n, own in enumerate(options)
    ]


def mark_defects(pixels: Any, view: Strokes, sensitivity: float, _: Report) -> Points:
    """The points of the defects on the slice in view."""
    (frame,) = view.frames()
    found = find_defects(
        np.asanyarray(pixels[frame]).reshape(*(view.shape[axis] for axis in view.axes), -1),
        sensitivity=sensitivity,
        channel_axis=-1,
    )
    return (np.argwhere(found.reshape(extent(frame))).T + origin(frame)[:, None]).astype(np.int32)


def _report_part(report: Report, start: int, size: int, total: int, share: float) -> None:
    report((start + share * size) / total)


def _concatenated(changes: list[Change]) -> Change:
    joined: dict[str, Any] = {}
    for name in (entry.name for entry in fields(Change)):
        parts = [getattr(change, name) for change in changes]
        if parts[0] is not None:
            join: Any = np.ma.concatenate if np.ma.isMaskedArray(parts[0]) else np.concatenate
            joined[name] = join(parts, axis=int(name in ("points", "source")))
    return Change(**joined)


class _FrameFiller:
    """Fills one slice or volume. A `crop` has only its axes, and a `box` all of the layer's."""

    def __init__(self, pixels: Any, request: FillRequest, frame: Box) -> None:
        self._pixels, self._request, self._frame = pixels, request, frame
        self._axes = request.strokes.axes
        self._shape = tuple(request.strokes.shape[axis] for axis in self._axes)
        self._channels = tuple(pixels.shape[len(frame) :])
        self._painted = request.strokes.on(frame)
        self._hole = draw_mask(self._painted, self._shape, request.grow)
        self._allowed = None if request.allowed is None else request.allowed.on(frame)
        if self._allowed is not None and not self._allowed.size:
            raise ValueError(
                "Nothing is painted to copy from on a slice that is to be filled. Paint on the "
                "'copy from' layer there, or set Copy from to 'Around the hole'."
            )

    def changes(self, report: Report) -> Iterator[Change]:
        """The change to each crop."""
        report(0)
        options = self._options()
        near = grown(bounding_box(self._painted), self._request.grow, self._shape)
        allowed = None if self._allowed is None else bounding_box(self._allowed)
        done, total = 0, int(np.count_nonzero(self._hole[near]))
        for crop in plan_crops(self._hole, near, allowed, options):
            size = int(np.count_nonzero(self._hole[crop]))
            yield from self._fill(crop, options, partial(_report_part, report, done, size, total))
            done += size

    def _options(self) -> dict[str, Any]:
        options = dict(self._request.options)
        wrapped = options.pop("wrap_axes", None) or ()
        options["wrap_axes"] = [index for index, axis in enumerate(self._axes) if axis in wrapped]
        if self._request.source is not None:
            options |= {"source": self._read_source(), "source_mask": None}
        return options | {"channel_axis": -1 if self._channels else None, "preserve_range": True}

    def _fill(self, crop: Box, options: dict[str, Any], report: Report) -> Iterator[Change]:
        report(0)
        image = self._read(crop)
        ignored = self._ignored(image, crop)
        hole = self._hole[crop] & ~ignored
        if not hole.any():
            return
        result = inpaint_sobolev(
            image,
            hole,
            progress=lambda done, total: report(done / max(total, 1)),
            return_info=self._request.with_info,
            **self._crop_options(crop, options, ignored),
        )
        out, info = result if self._request.with_info else (result, None)
        source = spread = None
        if info is not None:
            # Channels that are filled separately each have a map; the first stands for all.
            sources = info.source.reshape(-1, *hole.shape, hole.ndim)[0][hole].T
            external = options.get("source") is not None
            source = self._placed(sources if external else sources + origin(crop)[:, None])
            spread = None if info.spread is None else info.spread[hole]
        points = self._placed(np.argwhere(hole).T + origin(crop)[:, None])
        yield Change(points, image[hole], out[hole], source, spread)

    def _crop_options(self, crop: Box, options: dict[str, Any], ignored: Mask) -> dict[str, Any]:
        options = dict(options)
        spanned = [a for a in options.pop("wrap_axes") if extent(crop)[a] == self._shape[a]]
        if spanned:
            options["wrap_axes"] = tuple(spanned)
        if ignored.any():
            options["ignore_mask"] = ignored
        if self._allowed is not None:
            options["source_mask"] = draw_mask(self._allowed, self._shape)[crop]
        if self._request.avoided is not None and self._request.source is None:
            avoided = draw_mask(self._request.avoided.on(self._frame), self._shape)[crop]
            if avoided.any():
                options["source_mask"] = options.get("source_mask", True) & ~avoided
        if self._request.guide is not None:
            options["guide"] = self._guide(*self._request.guide, crop)
        return options

    def _guide(self, strokes: Strokes, values: NDArray[np.float64], crop: Box) -> NDArray[Any]:
        """The guide's strokes as a picture of a crop."""
        points, guide = (
            strokes.points[list(self._axes)],
            np.full(extent(crop) + self._channels, np.nan),
        )
        here = lie_within(points, crop)
        if strokes.scope is Scope.PAINTED:
            here &= lie_within(strokes.points, self._frame)
        guide[tuple(points[:, here] - origin(crop)[:, None])] = values[here]
        return guide

    def _read(self, crop: Box) -> NDArray[Any]:
        """A crop as it was before the attempt that this one replaces."""
        box = self._box(crop)
        self._require_memory(self._pixels, extent(crop), "The part of the image round the paint")
        block = np.asanyarray(self._pixels[box]).copy()
        if replaced := self._request.replaces:
            replaced.change.paste(replaced.change.before, block, box)
        return block.reshape(extent(crop) + self._channels)

    def _ignored(self, image: NDArray[Any], crop: Box) -> Mask:
        """The no-data pixels, and the missing or infinite values that are not painted over."""
        missing = np.ma.getmaskarray(image) | ~np.isfinite(np.asarray(image))
        ignored = missing.reshape(*extent(crop), -1).any(-1) & ~self._hole[crop]
        if self._request.ignored is not None:
            ignored |= self._request.ignored[self._box(crop)].reshape(ignored.shape)
        return ignored & ~self._hole[crop] if self._request.fills_ignored else ignored

    def _read_source(self) -> NDArray[Any]:
        """The other image; of a stack like this one, the same slice."""
        source, ndim = self._request.source, len(self._frame)
        shape, own = source.shape[: len(source.shape) - len(self._channels)], self._pixels.shape
        key: list[Any] = [slice(None)] * len(shape)
        if len(shape) != len(self._axes):
            across = [axis for axis in range(ndim) if axis not in self._axes]
            if len(shape) != ndim or any(shape[axis] != own[axis] for axis in across):
                raise ValueError(
                    f"The image to copy from has shape {source.shape}, and this one {own}. Choose "
                    f"one with {len(self._axes)} axes, or a stack with the same number of slices."
                )
            for axis in across:
                key[axis] = self._frame[axis].start
            shape = tuple(shape[axis] for axis in self._axes)
        self._require_memory(source, shape, "The image to copy from")
        return np.asanyarray(source[tuple(key)])

    def _require_memory(self, array: Any, shape: tuple[int, ...], what: str) -> None:
        n_bytes = math.prod(shape + self._channels) * getattr(array.dtype, "itemsize", 8)
        require_memory(n_bytes, what, "Fill less at a time, or copy from a smaller area.")

    def _box(self, crop: Box) -> Box:
        parts = dict(zip(self._axes, crop, strict=True))
        return tuple(parts.get(axis, part) for axis, part in enumerate(self._frame))

    def _placed(self, points: NDArray[Any]) -> Points:
        """Points of the frame as points of the layer."""
        placed = np.repeat(origin(self._frame)[:, None], points.shape[1], 1).astype(np.int32)
        placed[list(self._axes)] = points
        return placed
