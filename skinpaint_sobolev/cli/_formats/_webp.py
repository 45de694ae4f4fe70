"""WebP files."""

import io
from dataclasses import replace

from PIL.WebPImagePlugin import WebPImageFile

from .._raster import Raster
from . import _exif, _pillow


def decode(data: bytes) -> Raster:
    """Read a still WebP file."""
    return _pillow.to_picture(WebPImageFile(io.BytesIO(data)), "WebP", data)


def encode(picture: Raster, lossless: bool = True) -> bytes:
    """Write a file; `exact` keeps the colours under transparent pixels."""
    options = _pillow.save_options(picture.metadata)
    effort_or_quality = 80 if lossless else 95
    return _pillow.save(
        picture, "WEBP", lossless=lossless, quality=effort_or_quality, exact=True, **options
    )


def rewrite(picture: Raster) -> bytes:
    """Write a file that is lossless if the original was."""
    if picture.metadata.exif:
        exif = _exif.refresh_thumbnail(picture.metadata.exif, picture)
        picture = replace(picture, metadata=replace(picture.metadata, exif=exif))
    return encode(picture, _is_lossless(picture.original))


def _is_lossless(data: bytes) -> bool:
    at = 12  # Past the RIFF header; then each chunk is a name, a length and a padded body.
    while at < len(data) and not data.startswith((b"VP8 ", b"VP8L"), at):
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
    return data.startswith(b"VP8L", at)
