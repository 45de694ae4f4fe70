"""Tell a file's format by its first bytes."""

import re
from pathlib import Path

from ..errors import CommandError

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
    name, suffix = _match(_READABLE, data), path.suffix[1:]
    is_named_raw = name in ("TIFF", None) and suffix.lower() in _RAW_SUFFIXES.split()
    if is_named_raw or re.match(_RAW, data, re.DOTALL):
        raise raw_error(suffix.upper())
    if name is not None:
        return name
    if other := _match(_OTHERS, data):
        raise CommandError(f"it is {other}, which cannot be read; convert it to TIFF or PNG")
    known = ", ".join(_READABLE).replace("NPY", ".npy")
    raise CommandError(f"this {path.suffix or 'unnamed kind of'} file is not {known}; convert it")


def raw_error(kind: str) -> CommandError:
    """Return the refusal of a camera's raw file."""
    name = f"a camera raw file ({kind})" if kind else "a camera raw file"
    return CommandError(f"it is {name}; develop it to a 16-bit TIFF first")


def _match(signatures: dict[str, bytes], data: bytes) -> str | None:
    return next((name for name, s in signatures.items() if re.match(s, data, re.DOTALL)), None)
