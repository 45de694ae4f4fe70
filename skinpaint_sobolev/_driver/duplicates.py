"""Recognising a picture that is in the training set, or that is in it more than once.

Such a picture is filled from its own surroundings, and does not count as a second exposure.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.picture import Picture
from .._kernels.memory import Mask

_N_PROBES = 16  # pixels that rule out most images of a stack
_GOLDEN = 0.618034  # whose multiples spread the probes evenly
_ROUNDING = 1e-6  # floats that differ by less, as a share of their range, are the same
_WIDE = 1e-3  # the tolerance of the probes, as a share of their peak, while the range is unknown


def is_duplicate(first: Picture, second: Picture) -> bool:
    """Whether two pictures have the same unread pixels and, but for rounding, the same others."""
    if not _are_comparable(first, second) or not np.array_equal(first.holes, second.holes):
        return False
    read = _read_pixels(second)
    if not np.array_equal(_read_pixels(first), read):
        return False
    values = second.pixels[read]
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else np.zeros(0)
    tolerance = 0.0
    if finite.size:
        tolerance = _ROUNDING * float(finite.max()) - _ROUNDING * float(finite.min())
    return bool(_are_close(first.pixels[read], values, tolerance).all())


def likely_duplicates(batch: Picture, picture: Picture) -> list[int]:
    """The numbers of the images in a `batch` that agree with a `picture` in a few pixels."""
    if not _are_comparable(batch, picture):
        return []
    if not batch.is_batch:
        return [0]
    numbers, shape = np.arange(batch.n_items), picture.holes.shape
    flat = np.arange(1, _N_PROBES + 1) * _GOLDEN % 1 * picture.holes.size
    at = np.unravel_index(flat.astype(np.intp), shape)
    known = picture.known(at)
    size = float(np.abs(picture.pixels[at][known], dtype=float).max(initial=0))
    for point, is_known in zip(zip(*at, strict=True), known, strict=True):
        agree = batch.holes[numbers, *point] == picture.holes[point]
        if is_known:
            values = batch.pixels[numbers, *point]
            agree &= _are_close(values, picture.pixels[point], _WIDE * size).all(1)
        numbers = numbers[agree]
        if not len(numbers):
            break
    return numbers.tolist()


def _are_comparable(first: Picture, second: Picture) -> bool:
    """Whether the images of two pictures have one shape and, if they are not floats, one dtype."""
    dtypes = [picture.array.dtype for picture in (first, second)]
    kinds = {"f" if dtype.kind == "f" else dtype.newbyteorder("=") for dtype in dtypes}
    return len(kinds) == 1 and first.pixels.shape[-4:] == second.pixels.shape[-4:]


def _are_close(first: Any, second: Any, tolerance: float) -> Mask:
    if first.dtype.kind != "f":
        return np.asarray(first == second)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((first == second) | (np.abs(first - second) <= np.float64(tolerance)))


def _read_pixels(picture: Picture) -> Mask:
    return ~picture.holes if picture.ignored is None else ~(picture.holes | picture.ignored)


def digests(batch: Picture) -> Iterator[bytes]:
    """A digest of each image of a batch, with its masks."""
    masks = [getattr(batch, name) for name in ("holes", "allowed", "missing", "ignored")]
    arrays = [batch.pixels, *(mask for mask in masks if mask is not None)]
    arrays = arrays if batch.is_batch else [array[None] for array in arrays]
    header = f"{batch.array.dtype}{arrays[0].shape[1:]}{[m is None for m in masks]}".encode()
    for parts in zip(*arrays, strict=True):
        digest = hashlib.sha256(header)
        for part in parts:
            digest.update(np.ascontiguousarray(part).view(np.uint8).data)
        yield digest.digest()


def without_repeats(batch: Picture, seen: set[bytes]) -> Picture:
    """A batch whose images offer nothing to copy if their digests are in `seen`; others join."""
    is_new = np.zeros(batch.n_items, bool)
    for number, digest in enumerate(digests(batch)):
        is_new[number] = digest not in seen
        seen.add(digest)
    if is_new.all():
        return batch
    allowed = np.ones(batch.holes.shape, bool) if batch.allowed is None else batch.allowed.copy()
    allowed.reshape(batch.n_items, -1)[~is_new] = False
    return replace(batch, allowed=allowed)
