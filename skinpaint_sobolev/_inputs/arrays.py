"""The rules for images, masks and channels: whatever users pass becomes a `Picture`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.limits import MAX_SIDE, USE_DASK, require_memory
from .._data.picture import Picture, four_axes
from .._kernels.memory import Mask

# With a smaller share of known pixels, the mask is more likely inverted than meant.
_FEWEST_KNOWN = 0.05
NOTHING_KNOWN = (
    "The mask covers the whole image, so there is no known pixel to continue from. "
    "Nonzero and NaN mean fill: is the mask inverted?"
)


def check_picture(
    image: Any,
    mask: Any,
    channel_axis: int | None,
    source_mask: Any = None,
    name: str = "image",
) -> Picture:
    """Check an image with its masks. NaN and the masked values of a masked array are holes too."""
    array = _check_image(image, channel_axis, name)
    pixels = four_axes(array, channel_axis)
    if mask is None:
        holes = np.zeros(pixels.shape[:3], bool)
    else:
        holes = _check_mask(mask, "mask", array, channel_axis, name)
    allowed = None
    if source_mask is not None:
        allowed = _check_mask(source_mask, "source_mask", array, channel_axis, name)
    missing = _missing_values(image, array)
    if missing is not None:
        missing = four_axes(missing, channel_axis) | holes[..., None]
        holes = np.ascontiguousarray(missing.any(-1))
        if np.count_nonzero(missing) == np.count_nonzero(holes) * missing.shape[-1]:
            missing = None
    return Picture(array, channel_axis, holes, allowed, missing)


def check_target(
    image: Any, mask: Any, channel_axis: int | None, source_mask: Any = None
) -> Picture:
    """Check an image to be filled, which needs a way to mark holes and something known."""
    picture = check_picture(image, mask, channel_axis, source_mask)
    if mask is None and picture.array.dtype.kind != "f" and not np.ma.isMaskedArray(image):
        raise ValueError(
            f"There is no mask, and an image of dtype {picture.array.dtype} cannot mark holes "
            "with NaN. Pass inpaint_sobolev(image, mask), transform((image, mask)) or "
            "transform(image, mask=mask), where the mask is nonzero on the pixels to fill."
        )
    n_known = picture.holes.size - np.count_nonzero(picture.holes)
    if n_known == 0:
        raise ValueError(NOTHING_KNOWN)
    if mask is not None and n_known < _FEWEST_KNOWN * picture.holes.size:
        warnings.warn(
            f"The mask leaves only {n_known / picture.holes.size:.1%} of the image known. "
            "Nonzero means fill: it may be inverted.",
            stacklevel=3,
        )
    return picture


def _check_image(image: Any, channel_axis: int | None, name: str) -> NDArray[Any]:
    if getattr(image, "mode", None) in ("P", "PA"):  # a PIL image whose numbers are no colours
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    array = np.asarray(image)
    check_layout(array, channel_axis, name)
    require_memory(array.nbytes, f"A copy of the {name}", USE_DASK)
    return array


def check_layout(array: Any, channel_axis: int | None, name: str) -> None:
    """Check the dtype and shape of an image, and read no pixel."""
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"The {name} has dtype {array.dtype}. Give an array of bool, integers or real floats."
        )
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
    """A mask as C-ordered zeros and ones with three axes."""
    array = np.ma.filled(mask, 1) if np.ma.isMaskedArray(mask) else np.asarray(mask)
    check_mask_layout(array, mask_name, image, channel_axis, name)
    # A bool array may hold any byte (Pillow's hold 255), and the kernels look for ones.
    if array.dtype == bool:
        array = array.view(np.uint8)
        if array.flags.c_contiguous and array.max() <= 1:
            return array.view(bool)[(None,) * (3 - array.ndim)]
    return np.not_equal(array, 0, order="C")[(None,) * (3 - array.ndim)]


def check_mask_layout(
    array: Any, mask_name: str, image: Any, channel_axis: int | None, name: str
) -> None:
    """Check the dtype and shape of a mask against its image, and read no pixel."""
    if array.dtype.kind not in "biuf":
        raise ValueError(f"The {mask_name} has dtype {array.dtype}. Give bool or numbers.")
    shape = image.shape
    if channel_axis is not None:
        shape = tuple(np.delete(shape, channel_axis).tolist())
    if array.shape != shape:
        raise ValueError(
            f"The {mask_name} has shape {array.shape}, but the {name} has shape {image.shape} "
            f"and channel_axis={channel_axis}, so it must have shape {shape}. "
            + _shape_hint(array.shape, shape, image.shape)
        )


def _shape_hint(mask: tuple[int, ...], wanted: tuple[int, ...], image: tuple[int, ...]) -> str:
    for axis in (-1, *range(len(image))):
        if mask == tuple(np.delete(image, axis)):
            return f"If that other axis holds the channels, pass channel_axis={axis}."
    if mask == image and len(mask) > len(wanted):
        return "If the image is grey, pass channel_axis=None; if not, pass mask.any(channel_axis)."
    if sorted(mask) == sorted(wanted):
        return "Its axes look swapped: transpose it."
    if mask[:-1] == wanted:
        return "It seems to have channels: pass one of them, or mask.any(-1)."
    return "Crop or resize one of the two."


def _missing_values(image: Any, array: NDArray[Any]) -> Mask | None:
    """Where single values are NaN or masked; None if nowhere."""
    missing = np.ma.getmaskarray(image) if np.ma.is_masked(image) else None
    if array.dtype.kind == "f" and np.isnan(array.min()):
        missing = np.isnan(array) if missing is None else missing | np.isnan(array)
    return missing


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


def check_sources(
    images: Any, source_masks: Any, channel_axis: int | None, masks: Any = None
) -> list[Picture]:
    """Check a training image or a list of them; the masks are lists if the images are."""
    if not isinstance(images, list | tuple):
        images, source_masks, masks = [images], [source_masks], [masks]
    if not images:
        raise ValueError("The training set is empty: the list of training images holds none.")
    masks = one_each(masks, len(images), "mask")
    source_masks = one_each(source_masks, len(images), "source_mask")
    return [
        check_picture(image, mask, channel_axis, source_mask, "training image")
        for image, mask, source_mask in zip(images, masks, source_masks, strict=True)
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
