"""The estimator's samples: an array is an image, and a tuple an image with its masks.

A batch is a list of either, or arrays that are stacked along a first axis.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._core.containers import by_name, unpacked
from .._core.guides import with_guide
from .._core.notices import MOST_COLOURS, warn_if_grey, warn_of_unrelated_planes
from .._core.options import Options
from .._core.picture import Picture, four_axes
from .._core.reading import check_picture, check_target, is_list, one_each, unstacked
from .._core.scale import rounded
from .._core.shapes import without_channels
from .._core.threads import Work
from .._series.filling import refuse_source_mask
from .._series.layout import Layout
from .slices import are_unrelated, is_volume

Result = TypeVar("Result")

_IN_TUPLE = ("mask", "ignore_mask")


@dataclass(frozen=True, eq=False)
class Samples:
    """The images of an `X` and their masks, not yet checked."""

    images: list[Any]
    masks: dict[str, list[Any]]  # by the name of the argument
    bare: list[bool]  # whether an image came with no word about its mask
    channel_axis: int | None
    is_batch: bool
    is_stack: bool
    is_table: bool = False
    dtype: np.dtype[Any] | None = None  # that of `X`, if the images have been made floats
    guide: Any = None

    def guided(self, pictures: list[Picture], options: Options) -> list[Picture]:
        """The samples' pictures with their guides: one for all, or a list or a stack of them."""
        guide, like = self.guide, pictures[0].array if pictures else np.empty(0)
        if guide is None:
            return pictures
        if self.is_table and np.shape(guide) == (len(pictures), like.size):
            guide = unpacked(guide, "guide").reshape(-1, *like.shape)
        is_stacked = getattr(guide, "ndim", 0) > like.ndim and len(guide) == len(pictures)
        guides = [guide] * len(pictures)
        if self.is_batch and (is_stacked or is_list(guide)):
            guides = one_each(unstacked(guide), self.images, "guide", self.channel_axis)
        return self.each(lambda n: with_guide(pictures[n], guides[n], options, self.images[n]))

    def truths(self, y: Any) -> list[Any]:
        """The clean image of each sample."""
        if self.is_table and y is not None:
            y = unpacked(y, "y")
            shape = (len(self.images), *self.images[0].shape)
            y = y.reshape(shape) if y.shape[:1] == shape[:1] and y.size == math.prod(shape) else y
        truths = one_each(y, self.images, "y", None) if self.is_batch else [y]
        if self.dtype is not None and y is not None:
            return [1.0 * unpacked(truth, "y") for truth in truths]
        return truths

    def listed(self, results: list[Any]) -> Any:
        """A list for a batch, or else the one result."""
        return results if self.is_batch else results[0]

    def like_input(self, outs: list[Any], preserve_range: bool) -> Any:
        """The filled images, laid out like `X`."""
        if preserve_range and self.dtype is not None and self.dtype.kind in "biu":
            outs = [rounded(out, self.dtype) for out in outs]
        if self.is_table:
            return np.reshape(outs, (len(outs), -1))
        return np.stack(outs) if self.is_stack else self.listed(outs)

    def each(self, task: Callable[[int], Result], work: Work | None = None) -> list[Result]:
        """Run a task for the number of each sample. In a batch, an error names its sample."""

        def named(number: int) -> Result:
            try:
                return task(number)
            except ValueError as error:
                if self.is_batch and type(error) is ValueError:
                    error.args = (f"Sample {number}: {error}",)
                raise

        return (work or Work()).map(named, range(len(self.images)))

    def targets(self, may_be_empty: bool = False) -> list[Picture]:
        """The samples as pictures to fill."""

        def target(number: int) -> Picture:
            mask, ignore = (self.masks[name][number] for name in _IN_TUPLE)
            image = self.images[number]
            return check_target(image, mask, self.channel_axis, None, ignore, may_be_empty)

        return self._noticed(self.each(target))

    def sources(self) -> list[Picture]:
        """The samples as pictures to copy from."""
        if not self.images:
            raise ValueError("The training set is empty: X holds no image.")

        def source(number: int) -> Picture:
            mask, ignore, allowed = (self.masks[n][number] for n in (*_IN_TUPLE, "source_mask"))
            image = self.images[number]
            return check_picture(image, mask, self.channel_axis, allowed, "training image", ignore)

        return self._noticed(self.each(source))

    def _noticed(self, pictures: list[Picture]) -> list[Picture]:
        """Return the samples' pictures, and warn of any that has channels but looks grey."""
        for picture, mask in zip(pictures, self.masks["mask"], strict=True):
            warn_if_grey(picture.array.shape, mask, self.channel_axis)
        return pictures


def read_samples(
    X: Any,
    channel_axis: int | None,
    ndim: int | None,
    masks: dict[str, Any],
    y: Any = None,
    *,
    stacked: bool | None = None,
) -> Samples:
    """Take `X` and the keyword masks apart. `ndim` is that of the training images, once known."""
    listed = is_list(X)
    items = list(X) if listed else [X]
    images = [image_of(item) for item in items]
    bare = [masks["mask"] is None and not isinstance(item, tuple) for item in items]
    masks = masks | _masks_of(items, masks, listed)
    if stacked is None:
        stacked = not listed and _is_stack(X, channel_axis, ndim, masks, y)
    if stacked:
        axis = channel_axis if channel_axis is None or channel_axis < 0 else channel_axis + 1
        masks = {name: by_name(mask, name, images[0], axis) for name, mask in masks.items()}
        images = unstacked(images[0])
        bare *= len(images)
    each = {
        name: one_each(mask, images, name, channel_axis) if listed or stacked else [mask]
        for name, mask in masks.items()
    }
    return Samples(images, each, bare, channel_axis, listed or stacked, stacked)


def as_sequences(samples: Samples, options: Options) -> Samples:
    """The samples with a mask of one frame spread over all, if the options name a time axis."""
    if options.time_axis is None:
        return samples
    for mask in samples.masks.get("source_mask", ()):
        refuse_source_mask(mask)
    layouts = [Layout(np.shape(image), options) for image in samples.images]
    masks = {
        name: list(map(Layout.for_all_frames, layouts, own)) for name, own in samples.masks.items()
    }
    return replace(samples, masks=masks)


def could_be_stack(shape: tuple[int, ...], channel_axis: int | None) -> bool:
    """Whether an array has an axis to spare, and is not colour without a `channel_axis`."""
    if channel_axis is None:
        return len(shape) > 1 and shape[-1] > MOST_COLOURS
    return len(shape) > 2 and -len(shape) < channel_axis < len(shape) - 1


def _is_stack(
    X: Any, channel_axis: int | None, ndim: int | None, masks: dict[str, Any], y: Any
) -> bool:
    """Whether something shows that the first axis of an array counts images."""
    shape = tuple(getattr(image_of(X), "shape", ()))
    if not could_be_stack(shape, channel_axis):
        return False
    pixels = without_channels(shape[1:], channel_axis)
    if ndim is not None:
        return len(pixels) == ndim
    shapes = [tuple(getattr(mask, "shape", ())) for mask in masks.values()]
    fits_volume = without_channels(shape, channel_axis) in shapes
    fits_stack = (shape[0], *pixels) in shapes
    if not fits_volume and (fits_stack or pixels in shapes or shape[1:] in shapes):
        return True
    if fits_volume and not fits_stack:
        return False
    n_targets = len(y) if isinstance(y, list | tuple) else (*getattr(y, "shape", ()), None)[0]
    with_y = n_targets == shape[0] and not isinstance(X, tuple)
    if len(pixels) == 2 and with_y:
        return getattr(y, "shape", None) != shape or not is_volume(y, channel_axis)
    return len(pixels) == 3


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


def _masks_of(items: list[Any], keywords: dict[str, Any], listed: bool) -> dict[str, Any]:
    """The masks that the tuples hold, laid out as the keywords would be."""
    found = {}
    for place, name in enumerate(_IN_TUPLE, 1):
        own = [x[place] if isinstance(x, tuple) and len(x) > place else None for x in items]
        if any(mask is not None for mask in own):
            if keywords[name] is not None:
                raise ValueError(
                    f"X holds tuples with a {name}, and {name} is given too. Give each mask in "
                    "one way only."
                )
            found[name] = own if listed else own[0]
    return found


def warn_if_stack(samples: Samples, pictures: list[Picture]) -> None:
    """Warn if `X` is one array that is filled as a volume, though its planes look unrelated."""
    if samples.is_batch or pictures[0].ndim != 3:
        return
    (picture,), axis = pictures, samples.channel_axis
    if could_be_stack(picture.array.shape, axis):
        unread = np.zeros(picture.array.shape, bool)
        four_axes(unread, axis)[...] = picture.lacking
        if are_unrelated(np.ma.MaskedArray(picture.array, unread), axis):
            warn_of_unrelated_planes(picture.array.shape)


def refuse_mask_as_y(samples: Samples, pictures: list[Picture], y: Any) -> None:
    """Raise if ``fit(image, mask)`` seems to have been meant, which puts the mask into `y`."""
    stacked = getattr(y, "ndim", 0) > pictures[0].ndim and len(y) == len(pictures)
    one_for_each = stacked or is_list(y) or isinstance(y, tuple)
    ys = list(y) if samples.is_batch and one_for_each else [y] * len(pictures)
    for picture, bare, value in zip(pictures, samples.bare, ys, strict=False):
        if bare and _looks_like_mask(value, picture):
            raise ValueError(
                "y looks like the image's mask, but the second argument is never a mask. Pass "
                "the pair (image, mask) as X, or use mask=mask. If y is meant as it is, pass "
                "the pair (image, None)."
            )


def _looks_like_mask(y: Any, picture: Picture) -> bool:
    """Whether `y` has a mask's shape and two values, and is not just the clean picture."""
    try:
        y = np.asarray(y)
    except ValueError:  # ragged
        return False
    if y.shape not in (picture.shape, picture.array.shape) or y.dtype.kind not in "biuf":
        return False
    known = ~picture.holes.reshape(picture.shape)
    if y.shape != picture.shape:  # an image of two values is likelier than a mask of numbers
        return y.dtype == bool and picture.array.dtype != bool
    marks = y[known]
    if y.shape == picture.array.shape and np.array_equal(marks, picture.array[known]):
        return False
    return len(np.unique(marks[marks != 0])) == 1
