"""Read and write image files.

Each format's module has `decode` (bytes to a picture), `rewrite` (new pixels into the file that
a picture came from, keeping the rest) and `encode` (a new file, after `_conversion.convert`).
A module is imported when a file needs it, and with it its codecs.
"""

import gzip
import importlib
import importlib.util
import io
import zlib
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from ..errors import CommandError
from ..raster import ChannelAxis, Metadata, Raster
from ..sizes import check_memory
from ..writing import write_atomically
from ._conversion import check_fits, convert
from ._signatures import identify

_WRITABLE = {
    "PNG": (".png",),
    "JPEG": (".jpg", ".jpeg", ".jpe", ".jfif"),
    "TIFF": (".tif", ".tiff", ".btf"),
    "WebP": (".webp",),
    "AVIF": (".avif",),
    "HEIC": (".heic", ".heif", ".hif"),
    "FITS": (".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz"),
    "NPY": (".npy",),
}
_READ_ONLY = (".bmp", ".gif")
_SUFFIXES = (*(suffix for group in _WRITABLE.values() for suffix in group), *_READ_ONLY)
# The module that a format needs, and what to install to get it.
_EXTRAS = {
    "AVIF": ("PIL._avif", "pillow>=11.3"),
    "HEIC": ("pillow_heif", "skinpaint-sobolev[heic]"),
    "FITS": ("astropy", "skinpaint-sobolev[fits]"),
}


def read_picture(path: Path, channel_axis: ChannelAxis = "auto") -> Raster:
    """Read a file, whose content and not its name decides the format."""
    data = _read_bytes(path)
    name = identify(data, path)
    decode = _module(name).decode
    try:
        return decode(data, channel_axis) if name == "NPY" else decode(data)
    except (CommandError, MemoryError):
        raise
    except Exception as error:  # On damaged data, decoders raise nearly every type there is.
        raise CommandError(
            f"this {name} file is truncated, damaged or of an unsupported kind ({error}); "
            "copy or export it again"
        ) from error


def is_picture_name(path: Path) -> bool:
    """Tell whether a file found in a folder is named as a picture is."""
    return not path.name.startswith(".") and path.name.lower().endswith(_SUFFIXES)


def output_name(image: Path, ending: str = "") -> str:
    """Return a name that the image's result can be written under, with `ending` after its stem."""
    suffix = "".join(image.suffixes[-2:]) if image.suffix.lower() == ".gz" else image.suffix
    stem = image.name.removesuffix(suffix)
    return stem + ending + (".png" if suffix.lower() in _READ_ONLY else suffix)


def output_format(path: Path) -> str:
    """Return the name of the format that the path's extension asks for."""
    for name, suffixes in _WRITABLE.items():
        if path.name.lower().endswith(suffixes):
            _check_installed(name)
            return name
    *first, last = (suffixes[0] for suffixes in _WRITABLE.values())
    raise CommandError(f"cannot write {path}: end the name in {', '.join(first)} or {last}")


def check_output(picture: Raster, name: str, hole: np.ndarray | None = None) -> None:
    """Raise if the named format cannot hold the picture, once the hole is filled."""
    if name != picture.format or picture.resized:
        check_fits(picture, name, hole)


def encode_picture(picture: Raster, name: str) -> bytes:
    """Return the picture as a file of the named format."""
    if name == picture.format and not picture.resized:
        return _module(name).rewrite(picture)
    check_fits(picture, name)
    return _module(name).encode(convert(picture, name))


def write(picture: Raster, path: Path, force: bool) -> None:
    """Write the picture, without its hidden copies, in the format of the path's extension."""
    _write_packed(encode_picture(picture, output_format(path)), path, force)


def write_unchanged(picture: Raster, path: Path, force: bool) -> None:
    """Copy the file that the picture was read from, or convert it if the path asks for that."""
    if output_format(path) == picture.format and not picture.resized:
        _write_packed(picture.original, path, force)
    else:
        write(picture, path, force)


def write_bands(values: np.ndarray, picture: Raster, path: Path, force: bool) -> None:
    """Write numbers that lie as the picture's pixels do; of a GeoTIFF, keep its position."""
    bands = replace(
        picture, pixels=values, model="multi-band", alpha=False, nodata=None, metadata=Metadata()
    )
    _write_packed(_module(output_format(path)).encode(bands), path, force)


def _write_packed(data: bytes, path: Path, force: bool) -> None:
    is_packed = path.suffix.lower() == ".gz"
    write_atomically(path, gzip.compress(data, mtime=0) if is_packed else data, force)


def _module(name: str) -> ModuleType:
    _check_installed(name)
    module = "pillow" if name in ("BMP", "GIF") else name.lower()
    return importlib.import_module(f"._{module}", __name__)


def _check_installed(name: str) -> None:
    if name in _EXTRAS and importlib.util.find_spec(_EXTRAS[name][0]) is None:
        raise CommandError(f'{name} files need another package: pip install "{_EXTRAS[name][1]}"')


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise CommandError("it is a folder; name a file in it")
    try:
        check_memory(path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise CommandError(f"cannot read it: {error.strerror}; check the path") from error
    return _gunzip(data) if data.startswith(b"\x1f\x8b") else data


def _gunzip(data: bytes) -> bytes:
    """Unpack a FITS file, as archives serve them. Anything else stays as it is."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            parts = [file.read(6)]
            while parts[0] == b"SIMPLE" and (part := file.read(2**24)):
                parts.append(part)
                check_memory(sum(map(len, parts)))
    except (OSError, EOFError, zlib.error) as error:
        raise CommandError("this gzip file is truncated or damaged; copy it again") from error
    return b"".join(parts) if len(parts) > 1 else data
