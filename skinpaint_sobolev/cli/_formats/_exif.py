"""Read EXIF blocks, and edit them in place.

Maker notes hold absolute offsets, so a block is never parsed and written again: each edit keeps
its length and layout.
"""

import io
import re
import struct
import warnings

from PIL import ExifTags, Image

from .._colours import expand, screen_colours
from .._errors import warn
from .._raster import Raster, full_scale

PREFIX = b"Exif\0\0"
# What Pillow raises for a damaged block.
DAMAGE = (SyntaxError, ValueError, OSError, struct.error)
_ENTRY_SIZE = 12


def orientation(exif: bytes | None) -> int:
    """Return the orientation; like a viewer, take a missing or damaged one as upright."""
    value = _directory(exif).get(ExifTags.Base.Orientation) if exif else 1
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def reset_orientation(exif: bytes) -> bytes:
    """Return the block with its orientation set to upright."""
    if orientation(exif) == 1:
        return exif
    order = "<" if exif.startswith(b"II") else ">"
    (start,) = struct.unpack_from(order + "I", exif, 4)
    edited = bytearray(exif)
    for at in range(start + 2, len(exif) - _ENTRY_SIZE + 1, _ENTRY_SIZE):
        if struct.unpack_from(order + "H", exif, at) == (ExifTags.Base.Orientation,):
            struct.pack_into(order + "HIHH", edited, at + 2, 3, 1, 1, 0)  # One SHORT: 1.
            break
    return bytes(edited)


def reset_xmp_orientation(xmp: bytes) -> bytes:
    """Return the XMP packet with its copy of the orientation set to upright."""
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def refresh_thumbnail(exif: bytes, picture: Raster) -> bytes:
    """Redraw the block's thumbnail, which would still show what was removed."""
    tags = _directory(exif, ExifTags.IFD.IFD1)
    start, length = tags.get(ExifTags.Base.JpegIFOffset), tags.get(ExifTags.Base.JpegIFByteCount)
    if not (isinstance(start, int) and isinstance(length, int) and 0 < length <= len(exif) - start):
        return exif
    thumbnail = _thumbnail(picture, like=exif[start : start + length])
    if not thumbnail:
        warn("the EXIF thumbnail could not be redrawn, so it was erased")
    return exif[:start] + thumbnail.ljust(length, b"\0") + exif[start + length :]


def _directory(exif: bytes, which: int | None = None) -> dict[int, object]:
    parsed = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed.load(exif)
            return dict(parsed if which is None else parsed.get_ifd(which))
    except DAMAGE:
        return {}


def _thumbnail(picture: Raster, like: bytes) -> bytes:
    """Return a JPEG of the same dimensions as `like` and no more bytes, or nothing."""
    try:
        size = Image.open(io.BytesIO(like), formats=["JPEG"]).size
    except (*DAMAGE, Image.DecompressionBombError):
        return b""
    colours = screen_colours(expand(picture))
    step = max(1, min(picture.shape) // (4 * max(size)))
    levels = (colours[::step, ::step] / full_scale(colours.dtype) * 255).astype("uint8")
    small = Image.fromarray(levels[..., 0] if levels.shape[-1] == 1 else levels).resize(size)
    for quality in (85, 70, 50, 30, 10):
        file = io.BytesIO()
        small.save(file, "JPEG", quality=quality, optimize=True)
        if file.tell() <= len(like):
            return file.getvalue()
    return b""
