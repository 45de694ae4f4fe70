"""Tell the formats of image files apart, and decode and encode them.

Each format's module has `decode` (bytes to a picture), `rewrite` (new pixels, perhaps with margins,
into the file that a picture came from, keeping the rest) and `encode` (a new file, after
`_conversion.convert`). A module is imported when a file needs it, and with it its codecs.
"""

import gzip
import importlib
import importlib.util
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

from ..errors import CommandError, check_memory
from ..raster import ChannelAxis, Metadata, Raster
from ._conversion import check_output, convert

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
    """Read a file's first picture, without its sidecars. Its content decides the format."""
    data = _read_bytes(path)
    name = identify(data, path)
    return replace(decode(name, data, *([channel_axis] if name == "NPY" else [])), path=path)


def decode(name: str, data: bytes, *arguments: object) -> Raster:
    """Decode a file of the named format. TIFF and FITS take the number of one of its pictures."""
    module = _module(name)
    try:
        return module.decode(data, *arguments)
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


def encode_picture(picture: Raster, name: str) -> bytes:
    """Return the picture as a file of the named format, without its hidden copies."""
    check_output(picture, name)
    if name == picture.format:
        return _module(name).rewrite(picture)
    return _module(name).encode(convert(picture, name))


def encode_bands(parts: Sequence[tuple[np.ndarray, Raster]], name: str) -> bytes:
    """Return a file of arrays that each lie as a picture does, on the Earth or in the sky."""
    if name == "NPY" and len(parts) > 1:
        raise CommandError("it has several pictures, so end the spread's name in .tif or .fits")
    plain = partial(replace, model="multi-band", alpha=False, nodata=None, metadata=Metadata())
    return _module(name).encode(*(plain(picture, pixels=array) for array, picture in parts))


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


_READABLE = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"(?:II[*+]\0|MM\0[*+])(?!....CR\x02)",
    "WebP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(?:....){0,8}?avi[fs]",
    "HEIC": rb"....ftyp(?:....){0,8}?(?:hei[cxms]|hev[cx]|mif1)",
    "FITS": rb"SIMPLE  =",
    "NPY": rb"\x93NUMPY",
    "BMP": rb"BM",
    "GIF": rb"GIF8",
}
_RAW = rb"II\*\0....CR|IIR[OS]|MMOR|IIU\0|FUJIFILM|FOVb|\0MRM|II....HEAPCCDR|....ftypcrx "
# Most raw files are TIFFs whose first page is a preview.
_RAW_SUFFIXES = "3fr arw cr2 dcr dng erf fff iiq kdc mef mos nef nrw pef rwl sr2 srf srw"
_OTHERS = {
    "a Photoshop (PSD) file": rb"8BPS",
    "a GIMP (XCF) file": rb"gimp xcf",
    "a JPEG XL file": rb"\xff\x0a|....JXL ",
    "a JPEG 2000 file": rb"\xff\x4f\xff\x51|....jP  ",
    "a JPEG XR file": rb"II\xbc",
    "an OpenEXR file": rb"v/1\x01",
    "a Radiance HDR file": rb"#\?R",
    "a Netpbm (PPM, PGM or PBM) file": rb"P[1-7Ff]\s",
    "a QOI file": rb"qoif",
    "a DDS file": rb"DDS ",
    "an icon (ICO) file": rb"\0\0\x01\0[^\0]\0",
    "a PDF file": rb"%PDF",
    "a PostScript file": rb"%!PS",
    "an SVG file": rb"\s*(?:<[?!].{0,400})?<svg",
    "a DICOM file": rb".{128}DICM",
    "a NIfTI file": rb".{344}n[+i]1\0",
    "an MRC file": rb".{208}MAP ",
    "a Zeiss CZI file": rb"ZISRAWFILE",
    "an XISF file": rb"XISF",
    "an HDF5 or netCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a video": rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3",
    "a ZIP archive (or .npz)": rb"PK\x03\x04",
    "a gzip archive": rb"\x1f\x8b",
}


def identify(data: bytes, path: Path) -> str:
    """Return the name of a format that can be read, or refuse the file by the name of its own."""
    if not data:
        raise CommandError("the file is empty; copy or export it again")
    found = (name for name, s in (_READABLE | _OTHERS).items() if re.match(s, data, re.DOTALL))
    name, suffix = next(found, None), path.suffix[1:]
    is_named_raw = (
        name == "TIFF" or name not in _READABLE
    ) and suffix.lower() in _RAW_SUFFIXES.split()
    if is_named_raw or re.match(_RAW, data, re.DOTALL):
        raise raw_error(suffix.upper())
    if name in _READABLE:
        return name
    if name is not None:
        raise CommandError(f"it is {name}, which cannot be read; convert it to TIFF or PNG")
    known = ", ".join(_READABLE).replace("NPY", ".npy")
    raise CommandError(f"this {path.suffix or 'unnamed kind of'} file is not {known}; convert it")


def raw_error(kind: str) -> CommandError:
    """Return the refusal of a camera's raw file."""
    name = f"a camera raw file ({kind})" if kind else "a camera raw file"
    return CommandError(f"it is {name}; develop it to a 16-bit TIFF first")
