"""Recognising a training picture in one that is to be filled."""

import zlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.picture import Picture

_N_PROBES = 16
_ROUNDING = 1e-6  # floats that differ by less, as a share of the picture's range, are the same


class Twins:
    """Finds the picture that has another's holes and ignored pixels, and its known values."""

    def __init__(self, pictures: Sequence[Picture]) -> None:
        self._pictures, groups = pictures, defaultdict(list)
        for number, picture in enumerate(pictures):
            groups[_layout(picture)].append(number)
        self._groups = {
            layout: (np.array(numbers), np.array([_probes(pictures[n]) for n in numbers]))
            for layout, numbers in groups.items()
        }

    def find(self, picture: Picture) -> int | None:
        """The number of a picture's first twin, if it has one."""
        if not self._groups or (layout := _layout(picture)) not in self._groups:
            return None
        (numbers, probes), values = self._groups[layout], _known(picture)
        finite = values[np.isfinite(values)]
        tolerance = 0.0
        if picture.array.dtype.kind == "f" and finite.size:
            tolerance = _ROUNDING * float(finite.max()) - _ROUNDING * float(finite.min())
        for number in numbers[_close(probes, _probes(picture), tolerance).all(1)].tolist():
            other = self._pictures[number]
            masks = (other.holes, picture.holes), (_unread(other), _unread(picture))
            alike = all(np.array_equal(*pair) for pair in masks)
            if alike and _close(_known(other), values, tolerance).all():
                return number
        return None


def _layout(picture: Picture) -> Hashable:
    dtype = picture.array.dtype
    kind = "f" if dtype.kind == "f" else dtype.newbyteorder("=")
    return picture.pixels.shape, kind, zlib.crc32(np.packbits(_unread(picture)).data)


def _unread(picture: Picture) -> NDArray[np.bool_]:
    return picture.holes if picture.ignored is None else picture.holes | picture.ignored


def _known(picture: Picture) -> NDArray[Any]:
    return picture.pixels[~_unread(picture)]


def _probes(picture: Picture) -> NDArray[Any]:
    """A few of a picture's known values, from all over it."""
    flat = np.flatnonzero(~_unread(picture))
    at = np.unravel_index(flat[:: len(flat) // _N_PROBES + 1], picture.holes.shape)
    return picture.pixels[at].ravel()


def _close(first: NDArray[Any], second: NDArray[Any], tolerance: float) -> NDArray[np.bool_]:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.abs(first - second) <= tolerance if tolerance else False) | (
            first == second
        )
