"""Read and write image files.

Each format's module has `decode` (bytes to a picture), `rewrite` (new pixels into the file that
a picture came from, keeping the rest) and `encode` (a new file, after `_conversion.convert`).
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._errors import CommandError
from .._raster import Raster
from .._sizes import check_memory
from . import _jpeg, _npy, _pillow, _png, _tiff, _tiff_rewrite, _webp
from ._conversion import check_fits, convert
from ._npy import ChannelAxis

__all__ = ["ChannelAxis", "check_output", "encode_picture", "output_format", "read_picture"]

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"RIFF....WEBP",
    "NPY": rb"\x93NUMPY",
    "BMP": rb"BM",
    "GIF": rb"GIF8",
}
_DECODERS: dict[str, Callable[[bytes], Raster]] = {
    "PNG": _png.decode,
    "JPEG": _jpeg.decode,
    "TIFF": _tiff.decode,
    "WebP": _webp.decode,
    "BMP": _pillow.decode_bmp,
    "GIF": _pillow.decode_gif,
}


@dataclass(frozen=True)
class _Writer:
    suffixes: tuple[str, ...]
    encode: Callable[[Raster], bytes]
    rewrite: Callable[[Raster], bytes]


_WRITERS = {
    "PNG": _Writer((".png",), _png.encode, _png.rewrite),
    "JPEG": _Writer((".jpg", ".jpeg", ".jpe", ".jfif"), _jpeg.encode, _jpeg.rewrite),
    "TIFF": _Writer((".tif", ".tiff", ".btf"), _tiff.encode, _tiff_rewrite.rewrite),
    "WebP": _Writer((".webp",), _webp.encode, _webp.rewrite),
    "NPY": _Writer((".npy",), _npy.encode, _npy.rewrite),
}


def read_picture(path: Path, channel_axis: ChannelAxis = "auto") -> Raster:
    """Read a file, whose content and not its name decides the format."""
    data = _read_bytes(path)
    name = _identify(data)
    try:
        return _npy.decode(data, channel_axis) if name == "NPY" else _DECODERS[name](data)
    except (CommandError, MemoryError):
        raise
    except Exception as error:  # On damaged data, decoders raise nearly every type there is.
        raise CommandError(
            f"this {name} file is truncated, damaged or of an unsupported kind ({error}); "
            "copy or export it again"
        ) from error


def output_format(path: Path) -> str:
    """Return the name of the format that the path's extension asks for."""
    for name, writer in _WRITERS.items():
        if path.suffix.lower() in writer.suffixes:
            return name
    raise CommandError(f"cannot write {path}: end the name in .png, .jpg, .tif, .webp or .npy")


def check_output(picture: Raster, name: str) -> None:
    """Raise if the named format cannot hold the picture's pixels."""
    if name != picture.format:
        check_fits(picture, name)


def encode_picture(picture: Raster, name: str) -> bytes:
    """Return the picture as a file of the named format."""
    if name == picture.format:
        return _WRITERS[name].rewrite(picture)
    return _WRITERS[name].encode(convert(picture, name))


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise CommandError(f"it is a folder; name the files in it, as in {path / '*.png'}")
    try:
        check_memory(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise CommandError(f"cannot read it: {error.strerror}; check the path") from error


def _identify(data: bytes) -> str:
    if not data:
        raise CommandError("the file is empty; copy or export it again")
    for name, signature in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return name
    raise CommandError("not a PNG, JPEG, TIFF, WebP, BMP, GIF or .npy file; convert it to one")
