"""WebP files."""

import io
from collections.abc import Iterator
from dataclasses import replace

from PIL.WebPImagePlugin import WebPImageFile

from ..hidden import scrub
from ..hidden._detection import report_dropped
from ..raster import Raster
from . import _pillow

_KNOWN = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP "}


def decode(data: bytes) -> Raster:
    """Read a still WebP file."""
    picture = _pillow.to_picture(WebPImageFile(io.BytesIO(data)), "WebP", data)
    return replace(picture, lossy=b"VP8L" not in _chunk_names(data))


def encode(picture: Raster, *, lossless: bool = True) -> bytes:
    """Write a file; `exact` keeps the colours under transparent pixels."""
    effort_or_quality = 80 if lossless else 95
    return _pillow.save(picture, "WEBP", lossless=lossless, quality=effort_or_quality, exact=True)


def rewrite(picture: Raster) -> bytes:
    """Write a file that is lossless if the original was."""
    if set(_chunk_names(picture.original)) - _KNOWN:
        report_dropped("the WebP's chunks of unknown kinds")
    return encode(scrub(picture), lossless=not picture.lossy)


def _chunk_names(data: bytes) -> Iterator[bytes]:
    at = 12  # Past the RIFF header; then each chunk is a name, a length and a padded body.
    while at + 8 <= len(data):
        yield data[at : at + 4]
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
