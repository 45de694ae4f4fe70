"""The hole in one slice or volume, and the boxes of it that a fill reads."""

import inspect
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from scipy import ndimage

from .._core.boxes import Box, grown, hull, origin, whole
from .._core.options import Options, check_options
from .._core.region import paint_runs
from .._driver.windows import boxes_read
from .._function import inpaint_sobolev
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .strokes import Points, bounding_box

_CELL = 8  # crops are joined on a grid of this pitch, which takes linear time for dust


def draw_mask(points: Points, shape: Sequence[int], radius: int = 0) -> Mask:
    """A mask of all within `radius` of some points. Only its pages near them take memory."""
    mask = np.zeros(shape, bool)
    mask[tuple(points)] = True
    if radius:
        box = _three_axes(grown(bounding_box(points), radius, shape))
        volume = mask[(None,) * (3 - mask.ndim)]
        volume[box] = paint_runs(_runs(volume, box), radius, box)
    return mask


def plan_crops(hole: Mask, near: Box, allowed: Box | None, given: dict[str, Any]) -> list[Box]:
    """Boxes that do not meet, and hold the hole, which lies in `near`, and all that it reads."""
    options = _checked(given)
    external = given.get("source") is not None
    if options.search_radius is None and not external and allowed is None:
        return [whole(hole.shape)]
    boxes = boxes_read(hole, options, has_source=external)
    if external or allowed is not None:  # one call, which prepares what may be copied only once
        boxes = [hull(boxes if allowed is None else [*boxes, allowed])]
    wrapped = given.get("wrap_axes") or ()
    return _joined([_unwrapped(box, wrapped, hole.shape) for box in boxes], hole.shape)


def _checked(given: dict[str, Any]) -> Options:
    defaults = inspect.signature(inpaint_sobolev).parameters
    names = [field.name for field in fields(Options) if field.name in defaults]
    return check_options(**{name: given.get(name, defaults[name].default) for name in names})


def _unwrapped(box: Box, wrapped: Sequence[int], shape: Sequence[int]) -> Box:
    """A box that spans each wrapped axis whose end it touches."""
    return tuple(
        slice(0, side) if axis in wrapped and (part.start == 0 or part.stop == side) else part
        for axis, (part, side) in enumerate(zip(box, shape, strict=True))
    )


def _joined(boxes: list[Box], shape: Sequence[int]) -> list[Box]:
    """Boxes, with their hull in the place of any that meet."""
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


def _three_axes(box: Box) -> Box:
    return (slice(0, 1),) * (3 - len(box)) + box


def _runs(volume: Mask, box: Box) -> Indices:
    return kernels.find(np.ascontiguousarray(volume[box])) + origin(box)[[0, 1, 2, 2]]
