"""Decide which axes of a stack are filled together."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._io import CommandError
from .._io.raster import Raster, likeness

# Neighbouring slices of a scan correlate better than this, and pages of text far worse.
_ALIKE = 0.7
_SAMPLED_SIDE = 128


def joint_axes(picture: Raster, unknown: np.ndarray, each_plane: bool, any_ndim: bool) -> int:
    """Return how many of the last axes make one piece: a signal, a plane, a volume or an array.

    `any_ndim` says whether the options allow a piece of more than three axes.
    """
    ndim = len(picture.shape)
    if ndim <= 2 or each_plane:
        return min(ndim, 2)
    if picture.format == "NPY" and any_ndim:  # Its axes have no meaning that sets a volume apart.
        return ndim
    # Only its neighbours can give a plane of which nothing is known.
    if picture.stack == "volume" or unknown.all(axis=(-2, -1)).any():
        return 3
    return 3 if picture.stack == "pages" and _are_slices(picture.pixels, unknown) else 2


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return the array of one picture, or a stack of those of several."""
    return np.stack(np.broadcast_arrays(*arrays)) if len(arrays) > 1 else arrays[0]


def frame_axes(picture: Raster) -> int:
    """Return how many axes each frame has, in a picture whose first axis is time."""
    if len(picture.shape) < (2 if picture.format == "NPY" else 3):
        raise CommandError("it has one frame; --sequence takes a folder or a file of several pages")
    return min(len(picture.shape) - 1, 3)


def as_sequence(options: dict[str, Any]) -> dict[str, Any]:
    """Return the engine's options for a frame as those for a sequence, with time in front."""
    wrap = tuple(axis + 1 for axis in options.get("wrap_axes", ()))
    return options | {"time_axis": 0, "wrap_axes": wrap}


def wrapped_axes(letters: str, ndim: int) -> tuple[int, ...]:
    """Return the axes of a piece that ``--wrap`` names."""
    axes = {ndim - 1 - "xyz".index(letter) for letter in letters}
    if min(axes, default=0) < 0:
        piece = "a signal" if ndim == 1 else "flat planes"
        raise CommandError(f"it is filled as {piece}, so --wrap takes only {'xy'[:ndim]}")
    return tuple(sorted(axes))


def _are_slices(pixels: np.ndarray, unknown: np.ndarray) -> bool:
    step = max(1, min(unknown.shape[-2:]) // _SAMPLED_SIDE)
    values = pixels[..., ::step, ::step, :].mean(axis=-1, dtype=np.float64)
    known = ~unknown[..., ::step, ::step] & np.isfinite(values)
    values, known = (np.moveaxis(array, -3, 0) for array in (values, known))
    for first, second in itertools.pairwise(range(len(values))):
        both = known[first] & known[second]
        pair = values[first][both], values[second][both]
        if not np.array_equal(*pair) and likeness(*pair) < _ALIKE:
            return False
    return True
