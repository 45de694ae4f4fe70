"""Checks of dtypes and shapes. They read no pixel, so they serve lazy arrays too."""

from collections.abc import Sequence
from typing import Any

from .limits import MAX_SIDE
from .picture import Picture

NO_MARKS = (
    "There is no mask, and an image of dtype {} cannot mark holes with NaN. Pass "
    "inpaint_sobolev(image, mask), transform((image, mask)) or transform(image, mask=mask), "
    "where the mask is nonzero on the pixels to fill."
)


def without_channels(values: Sequence[Any], channel_axis: int | None) -> tuple[Any, ...]:
    """What an image has for each axis, less the entry of its channels."""
    return tuple(
        v for axis, v in enumerate(values) if channel_axis not in (axis, axis - len(values))
    )


def check_layout(array: Any, channel_axis: int | None, name: str, any_ndim: bool = False) -> None:
    """Check the dtype and shape of an image."""
    if array.dtype.kind not in "biufc":
        raise ValueError(f"The {name} has dtype {array.dtype}. Give an array of bool or numbers.")
    if channel_axis is not None and not -array.ndim <= channel_axis < array.ndim:
        raise ValueError(
            f"channel_axis={channel_axis} is not an axis of the {name}, whose shape is "
            f"{array.shape}. Give one of its axes, or None for grey."
        )
    ndim = array.ndim - (channel_axis is not None)
    if ndim < 1 or (ndim > 3 and not any_ndim):
        raise ValueError(
            f"The {name} has shape {array.shape} and channel_axis={channel_axis}, which leaves "
            f"{ndim} axes. Give a signal, an image or a volume, and name any channel_axis."
        )
    if not array.size or max(array.shape) > MAX_SIDE:
        raise ValueError(
            f"The {name} has shape {array.shape}, but each side must be from 1 to {MAX_SIDE:,}."
        )


def check_mask_layout(
    array: Any, mask_name: str, image: Any, channel_axis: int | None, name: str
) -> None:
    """Check the dtype and shape of a mask against its image."""
    if array.dtype.kind in "SUT" and not array.ndim:
        raise ValueError(f"The {mask_name} is text, of dtype {array.dtype}. Give an array.")
    shape = without_channels(image.shape, channel_axis)
    shapes = dict.fromkeys([shape, image.shape] if mask_name == "mask" else [shape])
    if array.shape not in shapes:
        raise ValueError(
            f"The {mask_name} has shape {array.shape}, but the {name} has shape {image.shape} and "
            f"channel_axis={channel_axis}, so it must have shape {' or '.join(map(str, shapes))}. "
            + _shape_hint(array.shape, shape, image.shape)
        )


def _shape_hint(mask: tuple[int, ...], wanted: tuple[int, ...], image: tuple[int, ...]) -> str:
    for axis in (-1, *range(len(image))):
        if mask == without_channels(image, axis):
            return f"If that other axis holds the channels, pass channel_axis={axis}."
    if mask == image:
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
