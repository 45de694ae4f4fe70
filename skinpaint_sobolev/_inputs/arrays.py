"""The rules for images, masks and channels: whatever users pass becomes a `Picture`."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.limits import MAX_SIDE, USE_DASK, require_memory
from .._data.picture import Picture, four_axes, split_missing
from .._kernels.memory import Mask
from .containers import by_name, unpacked
from .notices import warn_if_inverted, warn_of_infinities

NOTHING_KNOWN = (
    "The mask covers the whole image, or all that is not ignored, so there is no known pixel to "
    "continue from. Nonzero and NaN mean fill: is the mask inverted?"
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
    values = _check_image(image, channel_axis, name)
    array = np.asarray(values)

    def checked(given: Any, mask_name: str) -> Mask | None:
        if given is None:
            return None
        given = by_name(given, mask_name, image, channel_axis)
        return _check_mask(given, mask_name, array, channel_axis, name)

    marked = checked(mask, "mask")
    allowed, ignored = checked(source_mask, "source_mask"), checked(ignore_mask, "ignore_mask")
    finite = _surely_finite(array)
    marks = [] if marked is None else [marked if marked.ndim == 4 else marked[..., None]]
    if np.ma.is_masked(values):
        marks.append(four_axes(np.ma.getmaskarray(values), channel_axis))
    if not finite:
        marks.append(four_axes(np.isnan(array), channel_axis))
    holes, missing = _holes(marks, ignored, four_axes(array, channel_axis).shape[:3])
    picture = Picture(array, channel_axis, holes, allowed, missing, ignored)
    if to_fill:
        if mask is None:
            require_marks(values)
        if not finite:
            warn_of_infinities(picture)
    return picture


def check_target(
    image: Any,
    mask: Any,
    channel_axis: int | None,
    source_mask: Any = None,
    ignore_mask: Any = None,
) -> Picture:
    """Check an image to be filled, which needs a way to mark holes and something known."""
    picture = check_picture(
        image, mask, channel_axis, source_mask, "image", ignore_mask, to_fill=True
    )
    if picture.missing is None and picture.n_holes:
        if picture.n_holes == picture.n_inside:
            raise ValueError(NOTHING_KNOWN)
        if mask is not None:
            warn_if_inverted(picture)
    return picture


def require_marks(image: Any) -> None:
    """Raise unless an image that has no mask can mark its own holes."""
    if image.dtype.kind not in "fc" and not np.ma.isMaskedArray(image):
        raise ValueError(
            f"There is no mask, and an image of dtype {image.dtype} cannot mark holes "
            "with NaN. Pass inpaint_sobolev(image, mask), transform((image, mask)) or "
            "transform(image, mask=mask), where the mask is nonzero on the pixels to fill."
        )


def _surely_finite(array: NDArray[Any]) -> bool:
    """Whether one pass shows that there is neither NaN nor infinity."""
    if array.dtype.kind not in "fc":
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(array.sum()))


def _holes(
    marks: list[Mask], ignored: Mask | None, shape: tuple[int, ...]
) -> tuple[Mask, Mask | None]:
    """A picture's `holes` and `missing`, from masks with four axes."""
    if not marks:
        return np.zeros(shape, bool), None
    missing = functools.reduce(np.logical_or, marks)
    if ignored is not None:
        missing = missing & ~ignored[..., None]
    if missing.shape[-1] == 1:
        return np.ascontiguousarray(missing[..., 0]), None
    return split_missing(missing)


def _check_image(image: Any, channel_axis: int | None, name: str) -> NDArray[Any]:
    """An image as a plain or a masked array."""
    if getattr(image, "mode", None) in ("P", "PA"):  # a PIL image whose numbers are no colours
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    array = unpacked(image, name)
    check_layout(array, channel_axis, name)
    require_memory(array.nbytes, f"A copy of the {name}", USE_DASK)
    return array


def check_layout(array: Any, channel_axis: int | None, name: str) -> None:
    """Check the dtype and shape of an image, and read no pixel."""
    if array.dtype.kind not in "biufc":
        raise ValueError(f"The {name} has dtype {array.dtype}. Give an array of bool or numbers.")
    if channel_axis is not None and not -array.ndim <= channel_axis < array.ndim:
        raise ValueError(
            f"channel_axis={channel_axis} is not an axis of the {name}, whose shape is "
            f"{array.shape}. Give one of its axes, or None for grey."
        )
    ndim = array.ndim - (channel_axis is not None)
    if not 1 <= ndim <= 3:
        raise ValueError(
            f"The {name} has shape {array.shape} and channel_axis={channel_axis}, which leaves "
            f"{ndim} axes. Give a signal, an image or a volume, and name any channel_axis."
        )
    if not array.size or max(array.shape) > MAX_SIDE:
        raise ValueError(
            f"The {name} has shape {array.shape}, but each side must be from 1 to {MAX_SIDE:,}."
        )


def _check_mask(
    mask: Any, mask_name: str, image: NDArray[Any], channel_axis: int | None, name: str
) -> Mask:
    """A mask as C-ordered zeros and ones with three axes, or four if it marks single values."""
    array = np.ma.filled(unpacked(mask, mask_name), 1)
    check_mask_layout(array, mask_name, image, channel_axis, name)
    if channel_axis is not None and array.ndim == image.ndim:
        array = four_axes(array, channel_axis)
    else:
        array = array[(None,) * (3 - array.ndim)]
    if array.dtype != bool:
        return array.astype(bool, order="C")
    # A bool array may hold any byte (Pillow's hold 255), and the kernels look for ones.
    if array.flags.c_contiguous and array.view(np.uint8).max() <= 1:
        return array
    return np.not_equal(array.view(np.uint8), 0, order="C")


def check_mask_layout(
    array: Any, mask_name: str, image: Any, channel_axis: int | None, name: str
) -> None:
    """Check the dtype and shape of a mask against its image, and read no pixel."""
    if array.dtype.kind not in "biufcO":
        raise ValueError(f"The {mask_name} has dtype {array.dtype}. Give bool or numbers.")
    shape = image.shape
    if channel_axis is not None:
        shape = tuple(np.delete(shape, channel_axis).tolist())
    shapes = dict.fromkeys([shape, image.shape] if mask_name == "mask" else [shape])
    if array.shape not in shapes:
        raise ValueError(
            f"The {mask_name} has shape {array.shape}, but the {name} has shape {image.shape} and "
            f"channel_axis={channel_axis}, so it must have shape {' or '.join(map(str, shapes))}. "
            + _shape_hint(array.shape, shape, image.shape)
        )


def _shape_hint(mask: tuple[int, ...], wanted: tuple[int, ...], image: tuple[int, ...]) -> str:
    for axis in (-1, *range(len(image))):
        if mask == tuple(np.delete(image, axis)):
            return f"If that other axis holds the channels, pass channel_axis={axis}."
    if mask == image and len(mask) > len(wanted):
        return "It marks whole pixels: reduce it with any(channel_axis)."
    if sorted(mask) == sorted(wanted):
        return "Its axes look swapped: transpose it."
    if mask[:-1] == wanted:
        return "It seems to have channels: pass one of them, or mask.any(-1)."
    return "Crop or resize one of the two."


def check_alike(picture: Picture, training: Picture) -> None:
    """Raise unless a picture can be matched against a training picture."""
    if picture.ndim != training.ndim:
        raise ValueError(
            f"An image of shape {picture.array.shape} and a training image of shape "
            f"{training.array.shape} have different numbers of axes. Give images of one kind, "
            "with their channels, if any, on channel_axis."
        )
    if picture.n_channels != training.n_channels:
        raise ValueError(
            f"An image has {picture.n_channels} channels, but a training image has "
            f"{training.n_channels}. Convert one of them so that the channel counts agree."
        )
    if picture.is_complex != training.is_complex:
        raise ValueError(
            f"An image has dtype {picture.array.dtype}, but a training image has "
            f"{training.array.dtype}. Make both complex, or both real."
        )


def check_sources(
    images: Any,
    source_masks: Any,
    channel_axis: int | None,
    masks: Any = None,
    ignore_masks: Any = None,
) -> list[Picture]:
    """Check a training image or a list of them; the masks are lists if the images are."""
    if not isinstance(images, list | tuple):
        images, source_masks, masks = [images], [source_masks], [masks]
        ignore_masks = [ignore_masks]
    if not images:
        raise ValueError("The training set is empty: the list of training images holds none.")
    masks = one_each(masks, len(images), "mask")
    source_masks = one_each(source_masks, len(images), "source_mask")
    ignore_masks = one_each(ignore_masks, len(images), "ignore_mask")
    rows = zip(images, masks, source_masks, ignore_masks, strict=True)
    return [
        check_picture(image, mask, channel_axis, source_mask, "training image", ignore_mask)
        for image, mask, source_mask, ignore_mask in rows
    ]


def one_each(masks: Any, n_images: int, name: str) -> list[Any]:
    """A mask for each of some images, from a list of them or from one that all share."""
    if not isinstance(masks, list | tuple):
        return [masks] * n_images
    if len(masks) != n_images:
        raise ValueError(
            f"There are {n_images} images, but {name} is a list of {len(masks)}. Give one for "
            "each image (None for none), or one array for all."
        )
    return list(masks)
