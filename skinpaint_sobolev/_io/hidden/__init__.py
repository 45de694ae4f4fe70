"""Take hidden copies of the picture out of a file's metadata.

What is known to hold no picture is kept, previews of a known kind are redrawn, and the rest is
dropped with a warning that names it.
"""

from dataclasses import replace

from ..raster import Raster
from ._detection import clean_text
from ._exif import clean_exif
from ._properties import clean_iptc, clean_xmp


def scrub(picture: Raster, turn: int = 1) -> Raster:
    """Return the picture with no old copy of it in its metadata.

    `turn` is the orientation that is about to be applied to the pixels.
    """
    old = picture.metadata
    new = replace(
        old,
        exif=old.exif and clean_exif(old.exif, picture, turn),
        xmp=old.xmp and clean_xmp(old.xmp, picture),
        text=old.text and clean_text(old.text, "the comment"),
        iptc=old.iptc and clean_iptc(old.iptc),
    )
    return replace(picture, metadata=new)
