"""The estimator's `X`: one image, a list or a stack of images, or a table with one in each row.

The layout follows from shapes and containers. Values may lead to a refusal, but never to another
reading.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import check_array, validate_data

from .._core.containers import by_name, is_list, is_masked, transposed_like, unpacked
from .._core.messages import invalid
from .._core.options import Options
from .._core.picture import Picture, Pictures
from .._core.reading import one_each, read_picture, refuse_in_time, with_guide
from .._core.shapes import MOST_COLOURS, Shape, without_channels
from .._driver.batches import naming_sample
from .planes import refuse_clean_volume, refuse_unrelated_planes

Layout = Literal["image", "list", "stack", "table"]

_IN_TUPLE = ("mask", "ignore_mask")


@dataclass(frozen=True, eq=False)
class Samples:
    """The images of an `X`, as they were given and as pictures."""

    layout: Layout
    images: Any  # a list, or a stack in its container
    pictures: Pictures
    has_mask: list[bool]  # for each or for all: whether anything was said about its mask

    def number(self, index: int) -> int | None:
        """What an error calls a sample: its number, if there is a batch."""
        return None if self.layout == "image" else index

    def guided(self, guide: Any, options: Options) -> Sequence[Picture]:
        """The pictures with their guides: one for all, or a list or a stack of them."""
        if guide is None or not self.pictures:
            return self.pictures
        count, like = len(self.pictures), self.pictures[0].array
        if self.layout == "table" and np.shape(guide) == (count, like.size):
            guide = unpacked(guide, "guide").reshape(-1, *like.shape)
        guides = [guide] * count
        if self.layout != "image" and (is_list(guide) or np.ndim(guide) > like.ndim):
            guide = transposed_like(guide, self.images)
            if is_list(guide) or len(guide) == count:
                guides = one_each(list(guide), self.images, "guide", options.channel_axis)
        pictures = []
        for index, own in enumerate(guides):
            with naming_sample(self.number(index)):
                pictures.append(with_guide(self.pictures[index], own, options, self.images[index]))
        return pictures

    def truths(self, y: Any) -> list[Any]:
        """The clean image of each sample."""
        if self.layout == "table" and y is not None:
            y, shape = unpacked(y, "y"), np.shape(self.images)
            y = y.reshape(shape) if y.shape[:1] == shape[:1] and y.size == math.prod(shape) else y
        return [y] if self.layout == "image" else one_each(y, self.images, "y", None)

    def listed(self, results: list[Any]) -> Any:
        """A list for a batch, or else the one result."""
        return results[0] if self.layout == "image" else results

    def like_input(self, outs: Any) -> Any:
        """The filled images, laid out like `X`."""
        if self.layout == "table":
            return np.reshape(outs, (len(outs), -1))
        return np.asarray(outs) if self.layout == "stack" else self.listed(outs)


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


def layout_to_fit(X: Any, y: Any, masks: dict[str, Any], options: Options) -> Layout:
    """The layout of a training set that has no `image_shape`."""
    image, axis = None if is_list(X) else image_of(X), options.channel_axis
    shape = tuple(getattr(image, "shape", ()))
    if is_list(X) or options.time_axis is not None:
        return "list" if is_list(X) else "image"
    if len(shape) == 2 and axis is None and (has_labels(y, shape, axis) or hasattr(image, "iloc")):
        return "table"
    if len(shape) > 2 and has_labels(y, shape, axis):
        return "stack"
    if not _could_be_stack(shape, axis):
        return "image"
    sides = without_channels(shape[1:], axis)
    shapes = [getattr(mask, "shape", ()) for mask in (masks | _masks_in([X], masks)).values()]
    fits_volume, fits_stack = without_channels(shape, axis) in shapes, (shape[0], *sides) in shapes
    if not fits_volume and (fits_stack or sides in shapes or shape[1:] in shapes):
        return "stack"
    if fits_volume and not fits_stack:
        return "image"
    n_targets = len(y) if isinstance(y, list | tuple) else (*getattr(y, "shape", ()), None)[0]
    if len(sides) == 2 and n_targets == shape[0] and not isinstance(X, tuple):
        if getattr(y, "shape", None) == shape:
            refuse_clean_volume(y, axis)
        return "stack"
    return "stack" if len(sides) == 3 else "image"


def layout_like(X: Any, like: Picture, options: Options) -> Layout:
    """The layout of an `X` that has no `image_shape`, after a fit on images `like` some picture."""
    if is_list(X):
        return "list"
    shape, axis = tuple(getattr(image_of(X), "shape", ())), options.channel_axis
    ndim = like.ndim + (options.time_axis is not None)
    is_stack = _could_be_stack(shape, axis) and len(without_channels(shape[1:], axis)) == ndim
    return "stack" if is_stack else "image"


def layout_of_shape(X: Any) -> Layout:
    """The layout of an `X` with an `image_shape`: a table, unless its images have several axes."""
    items = list(X) if is_list(X) else None
    if items and isinstance(items[0], tuple):
        return "list"
    first: Any = image_of(X) if items is None else next(iter(items), None)
    n_axes = len(first.shape) if hasattr(first, "shape") else np.asarray(first).ndim
    if n_axes + (items is not None) <= 2:
        return "table"
    return "stack" if items is None else "list"


def has_labels(y: Any, shape: Shape, channel_axis: int | None) -> bool:
    """Whether `y` has a label, or a row of them, for each entry of the first axis of a `shape`."""
    if isinstance(y, list | tuple):
        own = (len(y), *np.shape(y[0])) if y else ()
    else:
        own = () if is_list(y) else getattr(y, "shape", ())
    is_image = own in (shape, without_channels(shape, channel_axis))
    return 1 <= len(own) <= 2 and own[0] == shape[0] and not is_image


def read_samples(
    X: Any, layout: Layout, masks: dict[str, Any], options: Options, shape: Shape | None = None
) -> Samples:
    """The samples of an `X` with some keyword `masks`. Each must have any `shape` that is given.

    A table must have been made a stack by `table_as_stack`.
    """
    items = list(X) if layout == "list" else [X]
    images = [image_of(item) for item in items]
    has_mask = [masks["mask"] is not None or isinstance(item, tuple) for item in items]
    masks = masks | _masks_in(items, masks, is_listed=layout == "list")
    refuse_in_time(options, source_mask=masks.get("source_mask"))
    axis, name = options.channel_axis, "training image" if "source_mask" in masks else "image"
    if layout in ("stack", "table"):
        images = images[0]
        _check_shapes([np.shape(images)[1:]], shape)
        if options.time_axis is None and not any(
            isinstance(m, list | tuple) or is_list(m) for m in masks.values()
        ):
            stack = read_picture(
                images, channel_axis=_in_stack(axis), stacked=True, name=name, **masks
            )
            return Samples(layout, images, Pictures([stack]), has_mask)
        masks = {key: by_name(mask, key, images, _in_stack(axis)) for key, mask in masks.items()}
    else:
        _check_shapes(list(map(np.shape, images)) if shape else [], shape)
    each = {
        key: [mask] if layout == "image" else one_each(mask, images, key, axis)
        for key, mask in masks.items()
    }
    pictures = []
    axes: dict[str, Any] = {"channel_axis": axis, "time_axis": options.time_axis}
    for index in range(len(images)):
        own = {key: given[index] for key, given in each.items()}
        with naming_sample(None if layout == "image" else index):
            pictures.append(read_picture(images[index], name=name, **axes, **own))
    if (
        layout == "image"
        and options.time_axis is None
        and pictures[0].ndim == 3
        and _could_be_stack(np.shape(images[0]), axis)
    ):
        refuse_unrelated_planes(pictures[0])
    return Samples(layout, images, Pictures(pictures), has_mask)


def table_as_stack(
    estimator: Any, X: Any, masks: dict[str, Any], shape: Shape, *, reset: bool
) -> tuple[Any, dict[str, Any]]:
    """A table and its keyword `masks`, with each row as an image of some `shape`.

    With `reset` the `estimator` notes the table's features, and otherwise it checks them.
    """
    table, *own = X if isinstance(X, tuple) else (X,)
    values = unpacked(table, "table")
    checked = np.ma.filled(values, 0) if is_masked(values) else values
    rows = check_array(checked, ensure_all_finite="allow-nan", estimator=estimator, input_name="X")
    named = table if hasattr(table, "columns") else rows
    validate_data(estimator, named, reset=reset, skip_check_array=True)
    known = math.prod(side for side in shape if side > 0)
    if rows.shape[1] % known or (-1 not in shape and rows.shape[1] != known):
        raise ValueError(
            f"X has {rows.shape[1]} features, which do not make an image of image_shape={shape}. "
            "Give the shape of one image, channels included."
        )
    rows = np.ma.MaskedArray(rows, np.ma.getmask(values)) if is_masked(values) else rows
    stack, axis = rows.reshape(len(rows), *shape), estimator.channel_axis

    def unflattened(mask: Any) -> NDArray[Any] | None:
        mask = None if mask is None else unpacked(mask, "mask")
        for image in (stack.shape[1:], without_channels(stack.shape[1:], axis)):
            if np.shape(mask) in ((math.prod(image),), (len(stack), math.prod(image))):
                return np.reshape(mask, (*mask.shape[:-1], *image))
        return mask

    X = (stack, *map(unflattened, own)) if own else stack
    return X, {key: unflattened(mask) for key, mask in masks.items()}


def in_own_units(samples: Samples) -> Samples:
    """Samples whose integers come back as floats of the same values."""
    batches = [batch.with_white(1.0) for batch in samples.pictures.batches]
    return replace(samples, pictures=Pictures(batches))


def image_of(item: Any) -> Any:
    """The image of a sample, which may be a tuple with its masks."""
    parts = item if isinstance(item, tuple) else (item, None)
    if len(parts) not in (2, 3) or isinstance(parts[0], tuple):
        raise ValueError(
            "A tuple in X must be (image, mask) or (image, mask, ignore_mask). "
            "Put a batch in a list."
        )
    if any(map(sparse.issparse, parts)):
        raise TypeError("Sparse data is not supported. Convert it with .toarray().")
    return parts[0]


def refuse_mask_as_y(samples: Samples, y: Any) -> None:
    """Raise if ``fit(image, mask)`` seems to have been meant, which puts the mask into `y`."""
    pictures = samples.pictures
    if y is None or samples.layout == "table":
        return
    is_stacked = getattr(y, "ndim", 0) > len(pictures[0].shape) and len(y) == len(pictures)
    one_for_each = samples.layout != "image" and (is_stacked or is_list(y) or isinstance(y, tuple))
    ys = list(y) if one_for_each else [y] * len(pictures)
    has_mask = np.broadcast_to(samples.has_mask, len(pictures))
    for index, value in zip(range(len(pictures)), ys, strict=False):
        if not has_mask[index] and not np.isscalar(value) and _is_like_mask(value, pictures[index]):
            raise ValueError(
                "y looks like the image's mask, but the second argument is never a mask. Pass "
                "the pair (image, mask) as X, or use mask=mask. If y is meant as it is, pass "
                "the pair (image, None)."
            )


def _is_like_mask(y: Any, picture: Picture) -> bool:
    """Whether `y` has a mask's shape and two values, and is not just the clean picture."""
    try:
        y = np.asarray(y)
    except ValueError:  # ragged
        return False
    sides = without_channels(picture.array.shape, picture.channel_axis)
    if y.shape not in (sides, picture.array.shape) or y.dtype.kind not in "biuf":
        return False
    if y.shape != sides:  # an image of two values is likelier than a mask of numbers
        return y.dtype == bool and picture.array.dtype != bool
    known = ~picture.per_pixel(picture.holes)
    marks = y[known]
    if y.shape == picture.array.shape and np.array_equal(marks, picture.array[known]):
        return False
    return len(np.unique(marks[marks != 0])) == 1


def _could_be_stack(shape: Shape, channel_axis: int | None) -> bool:
    """Whether an array has an axis to spare, and is not colour without a `channel_axis`."""
    if channel_axis is None:
        return len(shape) > 1 and shape[-1] > MOST_COLOURS
    return len(shape) > 2 and -len(shape) < channel_axis < len(shape) - 1


def _in_stack(axis: int | None) -> int | None:
    """An axis of one image as an axis of a stack of them."""
    return axis if axis is None or axis < 0 else axis + 1


def _masks_in(
    items: list[Any], keywords: dict[str, Any], *, is_listed: bool = False
) -> dict[str, Any]:
    """The masks that the tuples among some `items` hold, laid out as the `keywords` would be."""
    found = {}
    for place, name in enumerate(_IN_TUPLE, 1):
        own = [x[place] if isinstance(x, tuple) and len(x) > place else None for x in items]
        if any(mask is not None for mask in own):
            if keywords[name] is not None:
                raise ValueError(
                    f"X holds tuples with a {name}, and {name} is given too. Give each mask in "
                    "one way only."
                )
            found[name] = own if is_listed else own[0]
    return found


def _check_shapes(found: Sequence[Shape], shape: Shape | None) -> None:
    """Raise unless the shapes `found` of some samples are the `shape` that was stated, if any."""
    for number, own in enumerate(found if shape else ()):
        assert shape is not None
        if len(own) != len(shape) or any(a not in (b, -1) for a, b in zip(shape, own, strict=True)):
            raise ValueError(
                f"Sample {number} of X has shape {own}, but image_shape={shape}. Give a stack of "
                "such images, or a table with one in each row. For one image, use image[None]."
            )
