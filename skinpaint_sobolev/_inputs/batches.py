"""Several images at once: as a list, or stacked along a first axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.picture import Picture
from .arrays import check_picture
from .shapes import without_channels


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
