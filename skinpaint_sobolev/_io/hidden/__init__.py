"""Take hidden copies of the picture out of a file's metadata.

What is known to hold no picture is kept, previews of a known kind are redrawn, and the rest is
dropped with a warning that names it.
"""

from dataclasses import replace

from ..raster import Raster
from ._exif import clean_exif
from ._properties import clean_xmp


def scrub(picture: Raster, turn: int = 1) -> Raster:
    """Return the picture with no old copy of it in its EXIF and XMP.

    `turn` is the orientation that is about to be applied to the pixels.
    """
    metadata = picture.metadata
    exif = metadata.exif and clean_exif(metadata.exif, picture, turn)
    xmp = metadata.xmp and clean_xmp(metadata.xmp, resized=picture.resized)
    return replace(picture, metadata=replace(metadata, exif=exif, xmp=xmp))
