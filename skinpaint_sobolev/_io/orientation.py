"""Turn arrays between the order in which a file stores them and the way a viewer shows them."""

from dataclasses import replace

import numpy as np

from .raster import Raster

# EXIF orientation: (swap rows and columns, then the step along rows, and along columns).
_STEPS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_INVERSE = {6: 8, 8: 6}


def is_sideways(orientation: int) -> bool:
    """Tell whether a viewer swaps width and height."""
    return orientation in _STEPS and _STEPS[orientation][0]


def to_shown(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Return a view of stored (..., row, column, channel) pixels, the right way up."""
    if orientation not in _STEPS:
        return pixels
    swap, row_step, column_step = _STEPS[orientation]
    if swap:
        pixels = pixels.swapaxes(-3, -2)
    return pixels[..., ::row_step, ::column_step, :]


def to_stored(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo `to_shown`."""
    return to_shown(pixels, _INVERSE.get(orientation, orientation))


def upright(picture: Raster) -> Raster:
    """Return the picture with its samples in the order that a viewer shows."""
    turn = picture.orientation
    valid = None if picture.valid is None else to_shown(picture.valid, turn)
    return replace(picture, pixels=to_shown(picture.pixels, turn), valid=valid, orientation=1)
