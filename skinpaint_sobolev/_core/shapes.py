"""Checks of dtypes and shapes. They read no pixel, so they serve lazy arrays too."""

from collections.abc import Sequence
from typing import Any

from .limits import MAX_SIDE
from .messages import Message, given
from .picture import Picture

Shape = tuple[int, ...]

MOST_COLOURS = 4  # RGBA: an axis that is no longer is likelier to hold channels than columns
_MOST_SENSORS = 100  # a signal has fewer channels, and is many times as long as it has channels


def without_channels(values: Sequence[Any], channel_axis: int | None) -> tuple[Any, ...]:
    """What an image has for each axis, less the entry of its channels."""
    return _without(values, [channel_axis])


def _without(values: Sequence[Any], axes: Sequence[int | None]) -> tuple[Any, ...]:
    return tuple(v for axis, v in enumerate(values) if not {axis, axis - len(values)} & {*axes})


def check_layout(
    array: Any,
    channel_axis: int | None,
    name: str,
    stack_axis: int | None = None,
    *,
    any_ndim: bool = False,
) -> None:
    """Check the dtype and shape of an image, or of a stack of them along `stack_axis`."""
    if array.dtype.kind not in "biufc":
        raise ValueError(f"The {name} has dtype {array.dtype}. Give an array of bool or numbers.")
    if channel_axis is not None and not -array.ndim <= channel_axis < array.ndim:
        raise ValueError(
            f"channel_axis={channel_axis} is not an axis of the {name}, whose shape is "
            f"{array.shape}. Give one of its axes, or None for grey."
        )
    ndim = array.ndim - (channel_axis is not None)
    if stack_axis is not None:
        _check_time_axis(array.shape, channel_axis, stack_axis)
    elif ndim < 1 or (ndim > 3 and not any_ndim):
        raise ValueError(
            f"The {name} has shape {array.shape} and channel_axis={channel_axis}, which leaves "
            f"{ndim} axes. Give a signal, an image or a volume, and name any channel_axis."
        )
    if not array.size or max(array.shape) > MAX_SIDE:
        raise ValueError(
            f"The {name} has shape {array.shape}, but each side must be from 1 to {MAX_SIDE:,}."
        )


def _check_time_axis(shape: Shape, channel_axis: int | None, time_axis: int) -> None:
    axes, time = without_channels(range(len(shape)), channel_axis), given("time_axis", time_axis)
    if not -len(shape) <= time_axis < len(shape) or time_axis % len(shape) not in axes:
        cause = f" is not among the axes {axes} that an image of shape {shape} has"
        raise ValueError(
            Message(time, cause, " besides its channels. Give the axis of its frames.")
        )
    if not 2 <= len(axes) <= 4:
        cause = f" leaves frames of {len(axes) - 1} axes, in an image of shape {shape}."
        raise ValueError(
            Message(time, cause, " Leave it out for a signal, and name any channel_axis.")
        )


def axes_lacking(
    mask: Any,
    mask_name: str,
    shape: Shape,
    channel_axis: int | None,
    stack_axis: int | None,
    name: str,
) -> list[int]:
    """The axes of an image of `shape` that a mask lacks, or an error if it does not fit.

    A mask may lack the channels, and be the same for all items of a stack. Only the mask of the
    holes may have the channels.
    """
    if mask.dtype.kind in "SUT" and not mask.ndim:
        raise ValueError(f"The {mask_name} is text, of dtype {mask.dtype}. Give an array.")
    layouts = [[channel_axis], [], [channel_axis, stack_axis], [stack_axis]]
    if mask_name != "mask":
        layouts = layouts[::2]
    for axes in layouts:
        if mask.shape == _without(shape, axes):
            return sorted(axis % len(shape) for axis in axes if axis is not None)
    shapes = dict.fromkeys(_without(shape, axes) for axes in layouts)
    raise ValueError(
        f"The {mask_name} has shape {mask.shape}, but the {name} has shape {shape} and "
        f"channel_axis={channel_axis}, so it must have shape {' or '.join(map(str, shapes))}. "
        + _shape_hint(mask.shape, without_channels(shape, channel_axis), shape)
    )


def _shape_hint(mask: Shape, wanted: Shape, image: Shape) -> str:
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


def refuse_grey(shape: Shape, channel_axis: int | None) -> None:
    """Raise if a signal, which has a mask of its whole `shape`, is shaped like a grey image."""
    if channel_axis is None or len(shape) != 2:
        return
    n_channels, length = shape[channel_axis], shape[channel_axis - 1]
    if n_channels > MOST_COLOURS and (length <= 4 * n_channels or n_channels >= _MOST_SENSORS):
        raise ValueError(
            f"With channel_axis={channel_axis}, an array of shape {shape} is a signal of "
            f"{n_channels} channels, but it looks like a grey image with its mask. For a grey "
            "image, pass channel_axis=None. For a signal, mark the holes with NaN or in a masked "
            "array, and give no mask."
        )


def check_guide_layout(guide: Any, image: Any, channel_axis: int | None) -> float:
    """Check the dtype and shape of a guide, and return the image's pixels for each of its own."""
    kinds = "biufc" if image.dtype.kind == "c" else "biuf"
    if guide.dtype.kind not in kinds:
        raise ValueError(f"The guide has dtype {guide.dtype}. Give numbers like the image's.")
    axis = guide_channel_axis(guide, image, channel_axis)
    sides, own = without_channels(image.shape, channel_axis), without_channels(guide.shape, axis)
    wanted = 1 if channel_axis is None else image.shape[channel_axis]
    has = 1 if axis is None or len(own) != len(sides) else guide.shape[axis]
    counts = (wanted, wanted + 1) if channel_axis is not None else (1,) if axis is None else (2,)
    if guide.ndim != len(sides) + (axis is not None) or has not in counts or not guide.size:
        raise ValueError(
            f"The guide has shape {guide.shape}, but the image has {image.shape}. Give it the "
            "image's axes and channels; one more channel is its opacity."
        )
    longest = sides.index(max(sides))
    zoom = sides[longest] / own[longest]
    if any(n > side or abs(side / zoom - n) > 2 for side, n in zip(sides, own, strict=True)):
        raise ValueError(
            f"The guide has the sides {own}, but the image has {sides}. Give a guide of the whole "
            "image, at its size or smaller by one factor."
        )
    return float(zoom)


def guide_channel_axis(guide: Any, image: Any, channel_axis: int | None) -> int | None:
    """The axis of a guide's channels: the image's, or for a grey one a last axis with opacity."""
    return -1 if channel_axis is None and guide.ndim > image.ndim else channel_axis


def check_alike(picture: Picture, training: Picture) -> None:
    """Raise unless a picture can be matched against a training picture."""
    dims = picture.dims, training.dims
    if dims[0] and dims[1] and dims[0] != dims[1] and set(dims[0]) == set(dims[1]):
        raise ValueError(
            f"An image has the dimensions {dims[0]}, but a training image has {dims[1]}. "
            "Transpose one of them."
        )
    if picture.ndim != training.ndim:
        raise ValueError(
            f"An image of shape {picture.array.shape} and a training image of shape "
            f"{training.array.shape} have different numbers of axes. Give images of one kind, "
            "with their channels, if any, on channel_axis. If one is a stack of images, say so "
            "with image_shape, or give it as a list."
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
