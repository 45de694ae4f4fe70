"""Samples of a stated `image_shape`: a stack, a list, or a table of flattened images.

A table's numbers are measurements, as scikit-learn's imputers take them, so integers become floats
of the same value.
"""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from .._core.containers import unpacked
from .._core.messages import invalid
from .._core.reading import is_list
from .._core.shapes import without_channels
from .samples import Samples, image_of, read_samples

Shape = tuple[int, ...]


def check_image_shape(value: Any) -> Shape | None:
    """`value` as a shape, of which one side may be -1."""
    if value is None:
        return None
    sides = list(value) if isinstance(value, tuple | list) or np.ndim(value) == 1 else [value]
    whole = all(isinstance(side, Integral) and (int(side) > 0 or side == -1) for side in sides)
    if not (whole and 1 <= len(sides) <= 4 and sides.count(-1) <= 1):
        cure = "Give the sides of one image, channels included; one may be -1. Or give None."
        raise invalid("image_shape", value, cure)
    return tuple(map(int, sides))


def is_table(X: Any) -> bool:
    """Whether `X` is anything but a stack or a list of images with more than one axis."""
    items = X if is_list(X) else None
    if items is not None and len(items) and isinstance(next(iter(items)), tuple):
        return False
    first: Any = image_of(X) if items is None else next(iter(items), None)
    n_axes = len(first.shape) if hasattr(first, "shape") else np.asarray(first).ndim
    return n_axes + (items is not None) <= 2


def read_table(
    estimator: Any,
    X: Any,
    shape: Shape,
    channel_axis: int | None,
    masks: dict[str, Any],
    reset: bool,
) -> Samples:
    """The rows of a table as samples. With `reset`, the estimator notes its features."""
    table, *own = X if isinstance(X, tuple) else (X,)
    dtype = getattr(table, "dtype", None)
    if np.ma.isMaskedArray(table):
        table = _as_floats(table).filled(np.nan)
    floats = np.float64, np.float32
    rows = validate_data(estimator, table, reset=reset, dtype=floats, ensure_all_finite="allow-nan")
    known = math.prod(side for side in shape if side > 0)
    if rows.shape[1] % known or (-1 not in shape and rows.shape[1] != known):
        raise ValueError(
            f"X has {rows.shape[1]} features, which do not make an image of image_shape={shape}. "
            "Give the shape of one image, channels included."
        )
    stack = rows.reshape(len(rows), *shape)
    X = (stack, *(_unflattened(mask, stack.shape, channel_axis) for mask in own)) if own else stack
    masks = {name: _unflattened(mask, stack.shape, channel_axis) for name, mask in masks.items()}
    samples = read_samples(X, channel_axis, None, masks, stacked=True)
    return replace(
        samples, is_table=True, dtype=dtype if isinstance(dtype, np.dtype) else rows.dtype
    )


def read_stack(
    X: Any, shape: Shape, channel_axis: int | None, masks: dict[str, Any], as_floats: bool
) -> Samples:
    """The images of a stack or a list as samples, maybe `as_floats` of the same values."""
    samples = read_samples(X, channel_axis, None, masks, stacked=not is_list(X))
    for number, image in enumerate(samples.images):
        found = np.shape(image)
        if len(found) != len(shape) or any(
            a not in (b, -1) for a, b in zip(shape, found, strict=True)
        ):
            raise ValueError(
                f"Sample {number} of X has shape {found}, but image_shape={shape}. Give a stack of "
                "such images, or a table with one in each row. For one image, use image[None]."
            )
    if not as_floats or not samples.images:
        return samples
    images = [unpacked(image, "image") for image in samples.images]
    return replace(samples, images=list(map(_as_floats, images)), dtype=images[0].dtype)


def as_images(samples: Samples) -> Samples:
    """A table's samples in its own integer dtype, for a model that was fitted on images."""
    if samples.dtype is None or samples.dtype.kind not in "biu" or np.isnan(samples.images).any():
        return samples
    return replace(samples, images=[x.astype(samples.dtype) for x in samples.images], dtype=None)


def _as_floats(array: NDArray[Any]) -> Any:
    return array.astype(float) if array.dtype.kind in "biu" else array


def _unflattened(mask: Any, shape: Shape, channel_axis: int | None) -> Any:
    """A table's mask as that of its stack of `shape`: for each row, or one for all."""
    if mask is None:
        return None
    mask = unpacked(mask, "mask")
    for image in (shape[1:], without_channels(shape[1:], channel_axis)):
        if mask.shape in ((math.prod(image),), (shape[0], math.prod(image))):
            return mask.reshape(*mask.shape[:-1], *image)
    return mask
