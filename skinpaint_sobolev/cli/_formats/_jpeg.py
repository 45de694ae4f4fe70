"""JPEG files."""

import io
import struct

from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from .._errors import warn
from .._raster import Raster
from . import _exif, _pillow

_START = b"\xff\xd8"
_APP0, _COMMENT = 0xE0, 0xFE
_YCCK = 2
_OTHERS = {"APP13": "IPTC data", "COM": "comments"}


def decode(data: bytes) -> Raster:
    """Read a JPEG file."""
    image = JpegImageFile(io.BytesIO(data))
    others = tuple(label for name, label in _OTHERS.items() if name in dict(image.applist))
    return _pillow.to_picture(image, "JPEG", data, others)


def encode(picture: Raster) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    options = _pillow.save_options(picture.metadata)
    return _pillow.save(picture, "JPEG", quality=95, subsampling=0, **options)


def rewrite(picture: Raster) -> bytes:
    """Compress with the original's own tables, which loses least, and copy its segments."""
    original = JpegImageFile(io.BytesIO(picture.original))
    encoded = _pillow.save(
        picture,
        "JPEG",
        qtables=_tables(original),
        subsampling=max(get_sampling(original), 0),
        progressive="progressive" in original.info,
    ).removeprefix(_START)
    if encoded[1] == _APP0:  # Pillow's JFIF header gives way to the original's.
        encoded = encoded[2 + int.from_bytes(encoded[2:4]) :]
    segments = (_segment(name, body, picture) for name, body in original.applist)
    return _START + b"".join(segments) + encoded


def _tables(original: JpegImageFile) -> list[list[int]]:
    """Pillow writes YCCK as plain CMYK, whose inks the coarse chroma table would damage."""
    tables = [table for _, table in sorted(original.quantization.items())]
    return tables[:1] if original.info.get("adobe_transform") == _YCCK else tables


def _segment(name: str, body: bytes, picture: Raster) -> bytes:
    """Return a metadata segment for the new file; nothing, if it would be false there."""
    if name == "APP14" and body.startswith(b"Adobe"):  # It describes the old colour coding.
        return b""
    if name == "APP2" and body.startswith(b"MPF\0"):
        warn("the JPEG's extra pictures (previews, depth or gain maps) are not carried over")
        return b""
    if name == "APP1" and body.startswith(_exif.PREFIX):
        body = _exif.PREFIX + _exif.refresh_thumbnail(body.removeprefix(_exif.PREFIX), picture)
    marker = _COMMENT if name == "COM" else _APP0 + int(name.removeprefix("APP"))
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
