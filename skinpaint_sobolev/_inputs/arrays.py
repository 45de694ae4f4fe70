"""The rules for images, masks and channels: whatever users pass becomes a `Picture`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.limits import USE_DASK, require_memory
from .._data.messages import MAYBE_INVERTED, Message
from .._data.picture import Picture, four_axes
from .._kernels.memory import Mask
from .containers import by_name, unpacked
from .marks import join_marks, scan, zeros_and_ones
from .notices import warn_if_inverted, warn_of_empty_image, warn_of_infinities
from .shapes import NO_MARKS, check_layout, check_mask_layout

NOTHING_KNOWN = Message(
    "The mask covers the whole image, or all that is not ignored, so there is no known pixel to "
    "continue from. Nonzero and NaN mean fill: is the mask inverted?",
    MAYBE_INVERTED,
)


def check_picture(
    image: Any,
    mask: Any,
    channel_axis: int | None,
    source_mask: Any = None,
    name: str = "image",
    ignore_mask: Any = None,
    *,
    to_fill: bool = False,
) -> Picture:
    """Check an image with its masks. NaN and the masked values of a masked array are holes too."""
    values = read_image(image, channel_axis, name)
    array = np.asarray(values)
    given = {"mask": mask, "source_mask": source_mask, "ignore_mask": ignore_mask}
    masks = read_masks(given, image, array, channel_axis, name)
    if to_fill and mask is None:
        require_marks(values)
    allowed, ignored = (
        zeros_and_ones(masks[key][(None,) * (3 - masks[key].ndim)]) if key in masks else None
        for key in ("source_mask", "ignore_mask")
    )
    found = scan(array, to_fill)
    marks = [
        four_axes(mark, channel_axis if mark.ndim == array.ndim else None)
        for mark in (masks.get("mask"), found.nan, values.mask if _any_masked(values) else None)
        if mark is not None
    ]
    holes, missing = join_marks(marks, ignored, four_axes(array, channel_axis).shape[:3])
    spares = [] if found.copy is None else [found.copy]
    picture = _with_ones(Picture(array, channel_axis, holes, allowed, missing, ignored, spares))
    if to_fill and found.infinite and picture.keeps_infinities():
        warn_of_infinities()
    return picture


def check_target(
    image: Any,
    mask: Any,
    channel_axis: int | None,
    source_mask: Any = None,
    ignore_mask: Any = None,
    may_be_empty: bool = False,
) -> Picture:
    """Check an image to be filled, which needs marked holes and as a rule a known pixel."""
    picture = check_picture(
        image, mask, channel_axis, source_mask, "image", ignore_mask, to_fill=True
    )
    if picture.missing is None and picture.n_holes:
        if picture.n_holes == picture.n_inside:
            if not may_be_empty:
                raise ValueError(NOTHING_KNOWN)
            warn_of_empty_image()
        elif mask is not None:
            warn_if_inverted(picture)
    return picture


def can_mark_holes(image: Any) -> bool:
    """Whether an array could hold NaN or masked values."""
    return image.dtype.kind in "fc" or np.ma.isMaskedArray(image)


def require_marks(image: Any) -> None:
    """Raise unless an image that has no mask can mark its own holes."""
    if not can_mark_holes(image):
        raise ValueError(NO_MARKS.format(image.dtype))


def read_image(image: Any, channel_axis: int | None, name: str, any_ndim: bool = False) -> Any:
    """An image as a plain or a masked array."""
    if getattr(image, "mode", None) in ("P", "PA"):  # a PIL image whose numbers are no colours
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    array = unpacked(image, name)
    check_layout(array, channel_axis, name, any_ndim)
    require_memory(array.nbytes, f"A copy of the {name}", USE_DASK)
    return array


def read_masks(
    given: dict[str, Any], image: Any, array: NDArray[Any], channel_axis: int | None, name: str
) -> dict[str, Mask]:
    """Those of some masks that are not None, by name, for an `image` that was read as `array`.

    A mask of bytes is only viewed as bool.
    """
    masks = {}
    for key, mask in given.items():
        if mask is not None:
            mask = unpacked(by_name(mask, key, image, channel_axis), key)
            mask = mask if type(mask) is np.ndarray else np.ma.filled(mask, 1)
            check_mask_layout(mask, key, array, channel_axis, name)
            is_bytes = mask.dtype.kind in "biu" and mask.itemsize == 1
            masks[key] = mask.view(bool) if is_bytes else mask.astype(bool)
    return masks


def _any_masked(values: Any) -> bool:
    return type(values) is not np.ndarray and np.ma.is_masked(values)


def _with_ones(picture: Picture) -> Picture:
    """A picture whose holes are bytes of one, which the kernels look for."""
    if picture.row_peaks.max() <= 1:
        return picture
    holes = np.zeros(picture.holes.shape, bool)
    holes[picture.span] = picture.holes[picture.span].view(np.uint8) != 0
    return replace(picture, holes=holes)
