"""JPEG files."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import ImageFile
from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from ..errors import CommandError
from ..hidden._detection import report_dropped
from ..hidden._segments import clean_segments, describe_trailer, trailer
from ..raster import Raster
from . import _pillow

_START = b"\xff\xd8"
_APP0, _COMMENT = 0xE0, 0xFE
_RGB, _YCCK = 0, 2  # Adobe's names for how the colours are stored.
_OTHERS = {"APP13": "IPTC data", "COM": "comments"}


def decode(data: bytes) -> Raster:
    """Read a JPEG file."""
    image = JpegImageFile(io.BytesIO(data))
    others = [label for name, label in _OTHERS.items() if name in dict(image.applist)]
    if rest := trailer(data):
        others.append(describe_trailer(rest))
    return _pillow.to_picture(image, "JPEG", data, tuple(others))


def encode(picture: Raster) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    options = _pillow.save_options(picture.metadata)
    return _pillow.save(picture, "JPEG", quality=95, subsampling=0, **options)


def rewrite(picture: Raster) -> bytes:
    """Compress with the original's own tables, which loses least, and copy its segments."""
    original = JpegImageFile(io.BytesIO(picture.original))
    if not original.quantization:
        raise CommandError("a lossless JPEG cannot be written again; write a .png file instead")
    progressive = "progressive" in original.info
    with _buffer_of(2 * picture.pixels.nbytes * progressive):
        encoded = _pillow.save(
            picture,
            "JPEG",
            qtables=_tables(original),
            subsampling=max(get_sampling(original), 0),
            progressive=progressive,
            keep_rgb=original.info.get("adobe_transform") == _RGB and "jfif" not in original.info,
        ).removeprefix(_START)
    if encoded[1] == _APP0:  # Pillow's JFIF header gives way to the original's.
        encoded = encoded[2 + int.from_bytes(encoded[2:4]) :]
    if rest := trailer(picture.original):
        report_dropped(describe_trailer(rest))
    segments = (_pack(name, body) for name, body in clean_segments(original.applist, picture))
    return _START + b"".join(segments) + encoded


@contextmanager
def _buffer_of(nbytes: int) -> Iterator[None]:
    """A progressive file must fit in Pillow's buffer, whose own size is too small for grain."""
    usual = ImageFile.MAXBLOCK
    ImageFile.MAXBLOCK = min(usual + nbytes, 2**31 - 1)
    try:
        yield
    finally:
        ImageFile.MAXBLOCK = usual


def _tables(original: JpegImageFile) -> list[list[int]]:
    """Pillow writes YCCK as plain CMYK, whose inks the coarse chroma table would damage."""
    tables = [table for _, table in sorted(original.quantization.items())]
    return tables[:1] if original.info.get("adobe_transform") == _YCCK else tables


def _pack(name: str, body: bytes) -> bytes:
    marker = _COMMENT if name == "COM" else _APP0 + int(name.removeprefix("APP"))
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
