"""The calls to `inpaint_sobolev` and `find_defects`, which run off the interface's thread.

A fill reads only the crops that decide it, so a large or lazy picture costs what its hole costs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .. import find_defects, inpaint_sobolev
from .._core.boxes import Box, extent, hull, origin, whole
from .._core.limits import require_memory
from .._core.options import options_among
from .._core.region import grow
from .._driver.windows import boxes_read
from .._kernels.memory import Mask
from .document import Document, Fill
from .strokes import Change, Frames, Points, Strokes, bounding_box, lie_within, nonzero_points

Report = Callable[[float], None]  # takes the share that is done, and raises to stop the fill
_CELL = 8  # pixels: crops are joined on a grid of this pitch, which takes linear time for dust


@dataclass(frozen=True, eq=False)
class Request:
    """All that decides the fill of `strokes`, beside the document itself."""

    strokes: Strokes
    options: dict[str, Any] = field(default_factory=dict)  # of `inpaint_sobolev`
    grow: int = 0  # pixels round the strokes that are filled too
    guides: tuple[Strokes, ...] = ()
    allowed: Strokes | None = None  # where to copy from
    avoided: Strokes | None = None  # where not to copy from
    source: Document | None = None  # another picture to copy from
    fills_ignored: bool = False  # whether no-data pixels under the paint are filled
    with_info: bool = False
    replaces: Fill | None = None  # the last fill, if this is another try at it


def fill_strokes(document: Document, request: Request, report: Report) -> Fill:
    """Return the fill of each frame that the strokes apply to. The document is only read."""
    frames, parts = request.strokes.painted_frames(), list[_Part]()
    for number, frame in enumerate(frames):
        filler = _FrameFiller(document, request, frame)
        parts.extend(filler.parts(partial(_report_part, report, number, 1, len(frames))))
    if not parts:
        raise ValueError("Only no-data pixels are painted. Tick 'Fill no-data too' to fill them.")
    points, before, after, source, spread = map(_concatenate, zip(*parts, strict=True))
    return Fill(
        request.strokes,
        request.guides,
        request.options.get("seed"),
        Change(points.T, before, after),
        None if source is None else source.T,
        spread,
        external=request.source is not None,
    )


def fill_variants(document: Document, request: Request, count: int, report: Report) -> list[Fill]:
    """Return `count` fills, with the request's seed and the next ones."""
    options = [request.options | {"seed": request.options["seed"] + n} for n in range(count)]
    return [
        fill_strokes(
            document, replace(request, options=own), partial(_report_part, report, n, 1, count)
        )
        for n, own in enumerate(options)
    ]


def locate_defects(document: Document, frames: Frames, sensitivity: float, *, rgb: bool) -> Points:
    """Return the defects of the slice in view. Neither no-data pixels nor opacity are read."""
    frame, shape = frames.in_view(), [frames.shape[axis] for axis in frames.axes]
    image = _load(document, frame, "The slice").reshape(*shape, -1)[..., : 3 if rgb else None]
    if document.ignored is not None:
        ignored = document.ignored[frame].reshape(*shape, 1)
        image = np.ma.MaskedArray(image, np.broadcast_to(ignored, image.shape))
    found = find_defects(image, sensitivity=sensitivity, channel_axis=-1)
    return nonzero_points(found.reshape(extent(frame))) + origin(frame)[:, None].astype(np.int32)


class _Part(NamedTuple):
    """The fill of one crop. Each array has a row for each filled pixel."""

    points: NDArray[np.int32]
    before: NDArray[Any]
    after: NDArray[Any]
    source: NDArray[np.int32] | None
    spread: NDArray[Any] | None


class _FrameFiller:
    """Fills one slice or volume. A *crop* has only the frame's axes, and a *box* the picture's."""

    def __init__(self, document: Document, request: Request, frame: Box) -> None:
        self._document, self._request, self._frame = document, request, frame
        self._axes = request.strokes.frames.axes
        self._shape = tuple(document.shape[axis] for axis in self._axes)
        self._allowed = None if request.allowed is None else request.allowed.on(frame)[0]
        if self._allowed is not None and not self._allowed.size:
            raise ValueError(
                "Nothing is painted green on a slice that is to be filled. Paint there what may be "
                "copied, or set Copy from to 'Around the hole'."
            )
        wrapped, ndim = request.options.get("wrap_axes") or (), len(frame)
        self._options: dict[str, Any] = request.options | {
            "wrap_axes": [n for n, axis in enumerate(self._axes) if axis - ndim in wrapped],
            "channel_axis": -1 if document.channels else None,
            "preserve_range": True,
            "return_info": request.with_info,
        }
        if request.source is not None:
            self._options |= self._source_options(request.source)
        painted = self._labels([request.strokes], whole(self._shape))
        self._hole = grow(painted, request.grow, self._options["wrap_axes"])

    def parts(self, report: Report) -> Iterator[_Part]:
        """Fill each crop in turn."""
        report(0)
        has_source = self._request.source is not None
        crops = boxes_read(self._hole, options_among(self._options), has_source=has_source)
        if self._allowed is not None:
            crops = [hull([*crops, bounding_box(self._allowed)])]
        # With a source, one call prepares it only once.
        crops = [hull(crops)] if has_source else _joined(crops, self._shape)
        done, sizes = 0, [int(np.count_nonzero(self._hole[crop])) for crop in crops]
        total = sum(sizes)
        for crop, size in zip(crops, sizes, strict=True):
            if part := self._fill(crop, partial(_report_part, report, done, size, total)):
                yield part
            done += size

    def _fill(self, crop: Box, report: Report) -> _Part | None:
        report(0)
        image = self._read(crop)
        ignored = self._ignored(image, crop)
        hole = self._hole[crop] & ~ignored
        if not hole.any():
            return None
        result = inpaint_sobolev(
            image,
            hole,
            ignore_mask=ignored if ignored.any() else None,
            progress=lambda done, total: report(done / max(total, 1)),
            **self._crop_options(crop),
        )
        out, info = result if self._request.with_info else (result, None)
        source = spread = None
        if info is not None:
            # Channels that are filled separately each have a map; the first stands for all.
            source = info.source.reshape(-1, *hole.shape, hole.ndim)[0][hole]
            source = self._in_picture(source if self._request.source else source + origin(crop))
            spread = None if info.spread is None else info.spread[hole]
        points = self._in_picture(np.argwhere(hole) + origin(crop))
        return _Part(points, image[hole], out[hole], source, spread)

    def _crop_options(self, crop: Box) -> dict[str, Any]:
        """Return the options for one crop, with the paint that steers it as arrays of its size."""
        options, request = dict(self._options), self._request
        spanned = [a for a in options["wrap_axes"] if extent(crop)[a] == self._shape[a]]
        options["wrap_axes"] = tuple(spanned) or None
        if request.allowed is not None:
            options["source_mask"] = self._labels([request.allowed], crop)
        if request.avoided and request.source is None:
            avoided = self._labels([request.avoided], crop)
            if avoided.any():
                options["source_mask"] = options.get("source_mask", True) & ~avoided
        if request.guides and (labels := self._labels(request.guides, crop, np.uint8)).any():
            options["guide"] = self._document.guide_values.take(labels, axis=0, mode="clip")
        return options

    def _labels(self, paint: Sequence[Strokes], crop: Box, dtype: type = bool) -> NDArray[Any]:
        """Draw some strokes in turn on an empty array of a crop's size."""
        drawn: NDArray[Any] = np.zeros(extent(crop), dtype)
        for strokes in paint:
            points, labels = strokes.on(self._frame)
            here = lie_within(points, crop)
            drawn[tuple(points[:, here] - origin(crop)[:, None])] = labels[here]
        return drawn

    def _read(self, crop: Box) -> NDArray[Any]:
        """Return the pixels of a crop, without the fill that this one replaces."""
        box = self._box(crop)
        block = _load(self._document, box, "The part of the image round the paint").copy()
        if replaced := self._request.replaces:
            replaced.change.inverse().apply(block, box)
        return block.reshape(extent(crop) + self._document.channels)

    def _ignored(self, image: NDArray[Any], crop: Box) -> Mask:
        """Return a crop's no-data pixels, and its missing values that are not painted over."""
        missing = np.ma.getmaskarray(image) | ~np.isfinite(np.asarray(image))
        ignored = missing.reshape(*extent(crop), -1).any(-1) & ~self._hole[crop]
        if self._document.ignored is not None:
            ignored |= self._document.ignored[self._box(crop)].reshape(ignored.shape)
        return ignored & ~self._hole[crop] if self._request.fills_ignored else ignored

    def _source_options(self, other: Document) -> dict[str, Any]:
        """Return `source` and `source_mask`: the other picture or, of a stack, the same slice."""
        own, box = self._document, tuple(slice(0, side) for side in other.shape)
        shape = other.shape
        if len(shape) != len(self._axes):
            across = [axis for axis in range(len(own.shape)) if axis not in self._axes]
            if len(shape) != len(own.shape) or any(shape[a] != own.shape[a] for a in across):
                raise ValueError(
                    f"The image to copy from has shape {shape}, and this one {own.shape}. Choose "
                    f"one with {len(self._axes)} axes, or a stack with the same number of slices."
                )
            box = tuple((self._frame if a in across else box)[a] for a in range(len(shape)))
            shape = tuple(shape[axis] for axis in self._axes)
        source = _load(other, box, "The image to copy from").reshape(shape + other.channels)
        missing = np.ma.getmaskarray(source) | ~np.isfinite(np.asarray(source))
        valid = ~missing.reshape(*shape, -1).any(-1)
        if other.ignored is not None:
            valid &= ~other.ignored[box].reshape(shape)
        if other.original.dtype != own.original.dtype:
            image = _load(own, self._frame, "The slice that is filled")
            source = _on_scale_of(image, np.asarray(source), valid)
        return {"source": source, "source_mask": None if valid.all() else valid}

    def _box(self, crop: Box) -> Box:
        parts = dict(zip(self._axes, crop, strict=True))
        return tuple(parts.get(axis, part) for axis, part in enumerate(self._frame))

    def _in_picture(self, points: NDArray[Any]) -> NDArray[np.int32]:
        """Turn points of the frame, (n_pixels, n_frame_axes), into those of the picture."""
        placed = np.tile(origin(self._frame).astype(np.int32), (len(points), 1))
        placed[:, list(self._axes)] = points
        return placed


def _joined(boxes: list[Box], shape: Sequence[int]) -> list[Box]:
    """Return boxes that do not meet: those that do are replaced by their hull."""
    while len(boxes) > 1:
        cells = np.zeros([-(-side // _CELL) for side in shape], bool)
        for box in boxes:
            cells[tuple(slice(part.start // _CELL, -(-part.stop // _CELL)) for part in box)] = True
        labels, count = ndimage.label(cells)
        if count == len(boxes):
            break
        groups: list[list[Box]] = [[] for _ in range(count)]
        for box in boxes:
            groups[labels[tuple(origin(box) // _CELL)] - 1].append(box)
        boxes = [hull(group) for group in groups]
    return boxes


def _load(document: Document, box: Box, subject: str) -> NDArray[Any]:
    """Return a box of a document's pixels, or raise if `subject`, which names it, is too large."""
    pixels = document.pixels if document.fills else document.original
    n_bytes = math.prod(extent(box) + document.channels) * getattr(pixels.dtype, "itemsize", 8)
    require_memory(n_bytes, subject, "Fill less at a time, or copy from a smaller area.")
    return np.asanyarray(pixels[box])


def _on_scale_of(image: NDArray[Any], source: NDArray[Any], valid: Mask) -> NDArray[Any]:
    """Return `source` in the dtype of `image`. Only its `valid` pixels are read.

    Pictures of two depths are matched at white. Measurements, which have no white, keep their
    values.
    """
    values = source[valid].astype(np.result_type(source.dtype, image.dtype, np.float32))
    whites = _white(image), _white(source[valid])
    if whites[0] and whites[1]:
        values *= whites[0] / whites[1]
    if image.dtype.kind in "iu":
        values, limits = np.rint(values), np.iinfo(image.dtype)
        if values.size and not limits.min <= values.min() <= values.max() <= limits.max:
            raise ValueError(
                f"The image to copy from has values that {image.dtype} cannot hold. Convert the "
                "two layers to one type and scale."
            )
    scaled = np.zeros(source.shape, image.dtype)
    scaled[valid] = values
    return scaled


def _white(values: NDArray[Any]) -> float | None:
    """Return the value of white: the largest of 8 or 16 bits, or 1 for floats within 0 to 1."""
    if values.dtype.kind == "u" and values.dtype.itemsize <= 2:
        return np.iinfo(values.dtype).max
    return 1 if values.dtype.kind in "fb" and not ((values < 0) | (values > 1)).any() else None


def _report_part(report: Report, start: int, size: int, total: int, share: float) -> None:
    """Report that `share` is done of the `size` units from `start` on, of `total` in all."""
    report((start + share * size) / total)


def _concatenate(arrays: Sequence[Any]) -> Any:
    if arrays[0] is None:
        return None
    return np.ma.concatenate(arrays) if np.ma.isMaskedArray(arrays[0]) else np.concatenate(arrays)
