"""Growing a picture's canvas, and mending the metadata that its new size makes false."""

import re
from dataclasses import replace

import numpy as np

from .errors import warn
from .hidden._exif import with_size
from .orientation import to_shown, to_stored
from .raster import Raster
from .sizes import check_memory

Margins = tuple[tuple[int, int], tuple[int, int]]  # (top, bottom) and (left, right), as shown

# XMP properties that state the size, or a place in the picture.
_PLACES = re.compile(
    rb"ImageWidth|ImageLength|Pixel[XY]Dimension|GPano:|mwg-rs:|MPReg:|crs:Crop|ImageRegion"
)


def padded(array: np.ndarray, margins: Margins, value: bool) -> np.ndarray:
    """Return a (..., row, column, channel) array with margins of one value."""
    return np.pad(array, [*[(0, 0)] * (array.ndim - 3), *margins, (0, 0)], constant_values=value)


def extended(picture: Raster, margins: Margins) -> Raster:
    """Return the picture with blank margins."""
    turn, metadata = picture.orientation, picture.metadata
    shown = to_shown(picture.pixels, turn)
    growth = np.prod(
        [1 + sum(pair) / n for pair, n in zip(margins, shown.shape[-3:-1], strict=True)]
    )
    check_memory(int(shown.nbytes * growth))
    pixels = to_stored(padded(shown, margins, False), turn)
    valid = picture.valid
    if valid is not None:
        valid = to_stored(padded(to_shown(valid, turn), margins, True), turn)
    if metadata.exif:  # a new file is written upright
        metadata = replace(
            metadata, exif=with_size(metadata.exif, *to_shown(pixels, turn).shape[-3:-1])
        )
        warn("the EXIF block now states the new size, and no subject area")
    if metadata.xmp and _PLACES.search(metadata.xmp):
        metadata = replace(metadata, xmp=None)
        warn("the XMP block describes the old size or places in it, so it is dropped")
    return replace(picture, pixels=pixels, valid=valid, metadata=metadata, resized=True)
