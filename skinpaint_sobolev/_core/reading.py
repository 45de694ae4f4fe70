"""The rules for images, masks and channels: whatever users pass becomes a `Picture`."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.memory import Mask
from .containers import by_name, unpacked
from .limits import USE_DASK, require_memory
from .messages import MAYBE_INVERTED, Message
from .notices import warn_if_inverted, warn_of_empty_image, warn_of_infinities
from .picture import Picture, four_axes, split_missing
from .shapes import NO_MARKS, check_layout, check_mask_layout, without_channels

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


_BLOCK = 2**15  # values that are tested while they are still in the cache from being copied


class Scan(NamedTuple):
    """What one pass over an image gave."""

    nan: Mask | None = None  # in the image's shape, if there is any
    infinite: bool = False
    copy: NDArray[Any] | None = None


def scan(array: NDArray[Any], with_copy: bool) -> Scan:
    """Look for NaN and infinity, and copy on the way an image whose result keeps its dtype."""
    if array.dtype.kind not in "fc":
        return Scan()
    keeps_dtype = array.dtype.isnative and array.dtype.char in "fdFD"
    copy = np.empty(array.shape, array.dtype) if with_copy and keeps_dtype else None
    nan, infinite, stop = None, False, 0
    block: Any
    for block in np.nditer(array, ["external_loop", "buffered"], order="C", buffersize=_BLOCK):
        start, stop = stop, stop + len(block)
        if copy is not None:
            copy.reshape(-1)[start:stop] = block
        if np.isfinite(block).all():
            continue
        infinite = infinite or bool(np.isinf(block).any())
        if (found := np.isnan(block)).any():
            nan = np.zeros(array.shape, bool) if nan is None else nan
            nan.reshape(-1)[start:stop] = found
    return Scan(nan, infinite, copy)


def zeros_and_ones(mask: Mask) -> Mask:
    """A C-ordered mask whose true bytes are ones, which the kernels look for. Pillow's are 255."""
    if mask.flags.c_contiguous and mask.view(np.uint8).max() <= 1:
        return mask
    return np.not_equal(mask.view(np.uint8), 0, order="C")


def join_marks(
    marks: Sequence[Mask], ignored: Mask | None, shape: tuple[int, ...]
) -> tuple[Mask, Mask | None]:
    """A picture's `holes` and `missing`, from masks with four axes.

    A lone mask of whole pixels is handed on unread, so its true bytes need not be ones.
    """
    if not marks:
        return np.zeros(shape, bool), None
    missing = functools.reduce(np.logical_or, marks)
    if ignored is not None:
        missing = np.logical_and(missing, ~ignored[..., None])
    if missing.shape[-1] == 1:
        return np.ascontiguousarray(missing[..., 0]), None
    holes, partial = split_missing(missing)
    return holes, None if partial is None else zeros_and_ones(partial)


def is_list(values: Any) -> bool:
    """Whether a value is a list of arrays, or a column of them in NumPy or pandas."""
    if getattr(values, "dtype", None) == np.dtype(object) and np.ndim(values) == 1:
        return not any(map(np.isscalar, values))
    return isinstance(values, list)


def unstacked(stack: Any) -> list[Any]:
    """The images of a stack, each in a container of the stack's kind."""
    if getattr(stack, "shape", None) is None:
        return list(stack)
    return [stack[index] for index in range(stack.shape[0])]


def one_each(values: Any, images: Sequence[Any], name: str, channel_axis: int | None) -> list[Any]:
    """A mask for each of some images, from a list or a stack of them, or one that all share."""
    if is_list(values) or isinstance(values, tuple):
        if len(values) != len(images):
            raise ValueError(
                f"There are {len(images)} images, but {name} is a list of {len(values)}. Give one "
                "for each image (None for none), or one array for all."
            )
        return list(values)
    shape = tuple(getattr(values, "shape", ()))
    if shape[:1] == (len(images),) and images:
        own = np.shape(images[0])
        pixels = without_channels(own, channel_axis)
        if shape[1:] == pixels or (len(shape) > len(pixels) and shape != own):
            return unstacked(values)
    return [values] * len(images)


def list_sources(source: Any, source_mask: Any, channel_axis: int | None) -> list[tuple[Any, Any]]:
    """A training image, or each of a list of them, with its source mask."""
    if not isinstance(source, list | tuple):
        return [(source, source_mask)]
    if not source:
        raise ValueError(
            "The training set is empty: source is an empty list. Give a training image, or None."
        )
    return list(
        zip(source, one_each(source_mask, source, "source_mask", channel_axis), strict=True)
    )


def check_sources(source: Any, source_mask: Any, channel_axis: int | None) -> list[Picture]:
    """Check a training image or a list of them."""
    return [
        check_picture(image, None, channel_axis, allowed, "training image")
        for image, allowed in list_sources(source, source_mask, channel_axis)
    ]
