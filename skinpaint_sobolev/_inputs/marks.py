"""Finding the values to fill, with as few passes over a large image as there can be."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.picture import split_missing
from .._kernels.memory import Mask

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
