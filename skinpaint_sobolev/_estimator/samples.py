"""The estimator's samples: an array is an image, a 2-tuple a pair, and a list a batch of either."""

from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
from scipy import sparse

from .._data.picture import Picture, four_axes
from .._inputs.arrays import check_sources, check_target, one_each


@dataclass(frozen=True, eq=False)
class Samples:
    """The images of an `X` and their masks, not yet checked."""

    images: list[Any]
    masks: list[Any]
    bare: list[bool]  # whether an image came with no word about its mask
    is_batch: bool

    def each(self, values: Any, name: str) -> list[Any]:
        """A value for each image, from an argument that is laid out like `X`."""
        return one_each(values, len(self.images), name) if self.is_batch else [values]

    def like_input(self, results: list[Any]) -> Any:
        """A list for a batch, or else the one result."""
        return results if self.is_batch else results[0]

    def masks_from(self, masks: Any, name: str, channel_axis: int | None) -> list[Any]:
        """A mask for each image, from one for all, a list of them or a stack of them."""
        if self.is_batch and self.images and isinstance(masks, np.ndarray):
            ndim = np.ndim(self.images[0]) - (channel_axis is not None)
            if masks.ndim == ndim + 1 and len(masks) == len(self.images):
                return list(masks)
        return self.each(masks, name)

    def targets(self, channel_axis: int | None) -> list[Picture]:
        """The samples as pictures to fill."""
        pairs = zip(self.images, self.masks, strict=True)
        return [check_target(image, mask, channel_axis) for image, mask in pairs]

    def sources(self, source_mask: Any, channel_axis: int | None) -> list[Picture]:
        """The samples as pictures to copy from."""
        allowed = self.masks_from(source_mask, "source_mask", channel_axis)
        return check_sources(self.images, allowed, channel_axis, self.masks)


def read_samples(X: Any, mask: Any, channel_axis: int | None) -> Samples:
    """Take `X` and the keyword `mask` apart."""
    items = X if isinstance(X, list) else [X]
    pairs = [_as_pair(item) for item in items]
    bare = [mask is None and not isinstance(item, tuple) for item in items]
    samples = Samples([p[0] for p in pairs], [p[1] for p in pairs], bare, isinstance(X, list))
    if mask is None:
        return samples
    if any(own is not None for own in samples.masks):
        raise ValueError(
            "X holds (image, mask) pairs, and mask is given too. Give each mask in one way only."
        )
    return replace(samples, masks=samples.masks_from(mask, "mask", channel_axis))


def _as_pair(item: Any) -> tuple[Any, Any]:
    pair = item if isinstance(item, tuple) else (item, None)
    if len(pair) != 2 or isinstance(pair[0], tuple):
        raise ValueError(
            "A tuple in X must be one (image, mask) pair of arrays. Put a batch in a list."
        )
    if any(map(sparse.issparse, pair)):
        raise TypeError("Sparse data is not supported. Convert it with .toarray().")
    return pair


def refuse_mask_as_y(samples: Samples, pictures: list[Picture], y: Any) -> None:
    """Raise if ``fit(image, mask)`` seems to have been meant, which puts the mask into `y`."""
    one_for_each = isinstance(y, list | tuple) or getattr(y, "ndim", 0) == pictures[0].ndim + 1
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
    if y.shape != picture.shape or y.dtype.kind not in "biuf":
        return False
    known = ~picture.holes.reshape(y.shape)
    marks = y[known]
    if y.shape == picture.array.shape and np.array_equal(marks, picture.array[known]):
        return False
    return len(np.unique(marks[marks != 0])) == 1


def private_copies(pictures: list[Picture]) -> list[Picture]:
    """Copies of training pictures, with zeros in their holes.

    A repeat of an earlier picture keeps its place in the list but offers nothing to copy, so a
    picture that is in the training set several times is still filled from its own ring.
    """
    firsts: dict[str | None, Picture] = {}
    copies = []
    for picture in map(_blanked, pictures):
        first = firsts.setdefault(joblib.hash(picture), picture)
        if first is not picture:
            first = replace(first, allowed=np.zeros_like(first.holes))
        copies.append(first)
    return copies


def _blanked(picture: Picture) -> Picture:
    array = np.array(picture.array, order="C")
    blank = picture.holes if picture.missing is None else picture.missing
    four_axes(array, picture.channel_axis)[blank] = 0
    allowed, missing = (m if m is None else m.copy() for m in (picture.allowed, picture.missing))
    return Picture(array, picture.channel_axis, picture.holes.copy(), allowed, missing)
