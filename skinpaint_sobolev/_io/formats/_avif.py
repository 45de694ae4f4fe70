"""AVIF files.

Pillow keeps the metadata, but has only 8 bits and is never quite lossless. imagecodecs does
the rest, and writes no metadata.
"""

import io
import re
from dataclasses import replace

import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from ..errors import warn
from ..hidden._detection import report_dropped
from ..orientation import to_shown
from ..raster import Raster
from . import _pillow
from ._conversion import with_clean_metadata

# The colour box: primaries and transfer curve, then the matrix, which is 0 in a lossless file.
_COLOUR = re.compile(rb"(?<=colrnclx)(....)(..)", re.DOTALL)
_CONFIGURATION = re.compile(rb"av1C\x81.(.)", re.DOTALL)
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
# The references to a thumbnail, a gain map and a depth map.
_EXTRA_PICTURES = re.compile(rb"thmb|tmap|auxiliary:depth")


def decode(data: bytes) -> Raster:
    """Read a still AVIF file."""
    others = ("thumbnails and gain or depth maps",) if _EXTRA_PICTURES.search(_boxes(data)) else ()
    picture = _pillow.to_picture(AvifImageFile(io.BytesIO(data)), "AVIF", data, others)
    flags = [flag[0] for flag in _CONFIGURATION.findall(_boxes(data)) if flag[0] & _HIGH_DEPTH]
    if not flags:
        return picture
    import imagecodecs

    pixels = np.atleast_3d(imagecodecs.avif_decode(data))
    if pixels.dtype == np.uint8:
        return picture
    bits = 12 if flags[0] & _TWELVE_BITS else 10
    return replace(
        picture, pixels=pixels, bits=bits, model="RGB" if pixels.shape[-1] > 2 else "grey"
    )


def encode(picture: Raster, quality: int = 90) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    options = _pillow.save_options(picture.metadata)
    subsampling = "4:0:0" if picture.channels == 1 else "4:4:4"
    return _pillow.save(picture, "AVIF", quality=quality, subsampling=subsampling, **options)


def rewrite(picture: Raster) -> bytes:
    """Write a file of the original's depth and colour space."""
    for other in picture.metadata.others:
        report_dropped(other)
    colour = _COLOUR.search(_boxes(picture.original))
    lossless = colour is not None and colour[2] == b"\0\0"
    metadata = picture.metadata
    has_metadata = bool(metadata.icc or metadata.exif or metadata.xmp)
    if picture.bits or (lossless and not has_metadata):
        if has_metadata:
            warn(f"a {picture.bits}-bit AVIF loses its ICC profile, EXIF and XMP; .png keeps them")
        data = _encode_bare(picture, 100 if lossless else 90)
    else:
        data = encode(with_clean_metadata(picture), 100 if lossless else 90)
    new = _COLOUR.search(_boxes(data))
    return data[: new.start(1)] + colour[1] + data[new.end(1) :] if colour and new else data


def _encode_bare(picture: Raster, quality: int) -> bytes:
    import imagecodecs

    pixels = np.ascontiguousarray(to_shown(picture.pixels, picture.orientation))
    pixels = pixels[..., 0] if picture.channels == 1 else pixels
    return bytes(imagecodecs.avif_encode(pixels, quality, speed=6, bitspersample=picture.bits))


def _boxes(data: bytes) -> bytes:
    """Return the start of the file, up to the end of the box that describes its pictures."""
    at = data.find(b"meta") - 4
    return data[: at + int.from_bytes(data[at : at + 4])]
