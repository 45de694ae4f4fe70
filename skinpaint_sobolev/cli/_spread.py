"""The map of each filled value's uncertainty, which ``--spread`` writes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._io.errors import CommandError
from .._io.formats import encode_plain, output_format, packed_for
from .._io.raster import Metadata, Raster, full_scale


def check_spread(path: Path) -> None:
    """Raise now if the named format holds no floats."""
    if output_format(path) not in ("TIFF", "NPY", "FITS"):
        raise CommandError(f"cannot write {path}: end a spread's name in .tif, .npy or .fits")


def encode_spread(spread: np.ndarray, picture: Raster, path: Path) -> bytes:
    """Return a file of floats in the units of the picture's samples; of a GeoTIFF, in its place."""
    if picture.bits is not None:
        spread = spread * np.float32((2**picture.bits - 1) / full_scale(picture.pixels.dtype))
    bands = replace(
        picture, pixels=spread, model="multi-band", alpha=False, nodata=None, metadata=Metadata()
    )
    return packed_for(path, encode_plain(bands, output_format(path)))
