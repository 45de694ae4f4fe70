"""The map of each filled value's uncertainty, which ``--spread`` writes."""

from pathlib import Path

import numpy as np

from .._io import CommandError, Raster, output_format, write_bands
from .._io.raster import full_scale


def check_spread(path: Path) -> None:
    """Raise now if the named format holds no floats."""
    if output_format(path) not in ("TIFF", "NPY", "FITS"):
        raise CommandError(f"cannot write {path}: end a spread's name in .tif, .npy or .fits")


def write_spread(spread: np.ndarray, picture: Raster, path: Path, force: bool) -> None:
    """Write a file of floats in the units of the picture's samples; of a GeoTIFF, in its place."""
    if picture.bits is not None:
        spread = spread * np.float32((2**picture.bits - 1) / full_scale(picture.pixels.dtype))
    write_bands(spread, picture, path, force)
