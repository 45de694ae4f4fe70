"""FITS files, through Astropy. Each image HDU is a picture, with its first row first."""

import io
import re
from typing import Any

import numpy as np
from astropy.io import fits

from ..errors import CommandError, check_size
from ..raster import Margins, Metadata, Raster, Stacking, differs, padded, present

_SCALING = ("BSCALE", "BZERO", "BLANK")
_CHECKSUMS = ("CHECKSUM", "DATASUM")
_UNPACKED_CHECKSUMS = ("ZHECKSUM", "ZDATASUM")
_CHECKSUM_COMMENT = "updated with the data"
# In the name of an HDU: flags, which are integers, and calibrations.
_FLAGS, _CALIBRATIONS = "DQ|MASK|FLAG|QUAL|BPM|CTX|CON$", "PSF|KERNEL|WCSDVARR|D2IMARR"
# An HDU's name, and the keywords of its world coordinate system with its distortion polynomials.
_WCS = re.compile(
    r"EXTNAME|EXTVER|(?:WCSAXES|(?:CTYPE|CUNIT|CRPIX|CRVAL|CDELT|CROTA)\d|(?:CD|PC|PV|PS)\d_\d+|RADESYS|EQUINOX"
    r"|L(?:ON|AT)POLE)[A-Z]?|[AB]P?_(?:ORDER|\d_\d)"
)
# The keywords that state a column (axis 1) or a row (axis 2), and IRAF's ranges of both.
_POSITION = re.compile(r"(?:CRPIX|LTV)([12])[A-Z]?")
_AXIS = re.compile(r"(?:CRVAL|CDELT)([12][A-Z]?)")
_SECTIONS = ("DATASEC", "TRIMSEC", "BIASSEC")
# Distortions that are tied to the pixels by a table or a plate solution.
_UNMOVABLE = ("CPDIS1", "CPDIS2", "D2IMDIS1", "D2IMDIS2", "CNPIX1")


def decode(data: bytes, part: int = 0) -> Raster:
    """Read an image in physical units: integers if it is not scaled, and else floats."""
    with _open(data) as hdus:
        images = _images(hdus)
        hdu = images[part]
        check_size(hdu.shape, bytes_per_pixel=8)
        values, nodata = _physical(hdu.data, hdu.header)
        essentials = {
            "its place in the sky": any(key.startswith("CRVAL") for key in hdu.header),
            "its other HDUs": sum(other.size > 0 for other in hdus) > 1,
        }
    header = hdu.header.tostring("\n", endcard=False, padding=False)
    auxiliary = _CALIBRATIONS if values.dtype.kind == "f" else f"{_CALIBRATIONS}|{_FLAGS}"
    shape = [length for length in values.shape[:-2] if length > 1] + list(values.shape[-2:])
    return Raster(
        values.reshape(*shape, 1),
        "grey",
        "FITS",
        nodata=nodata,
        stack=_stacking(hdu.header),
        metadata=Metadata(text=header.encode(), essentials=present(essentials)),
        part=part,
        n_parts=len(images),
        is_auxiliary=part > 0 and bool(re.search(auxiliary, hdu.name.upper())),
        original=data,
    )


def encode(*pictures: Raster) -> bytes:
    """Write a new file, with an HDU for each picture and a plane for each channel."""
    kinds = [fits.PrimaryHDU, *[fits.ImageHDU] * len(pictures)]
    return _save(fits.HDUList(list(map(_new_hdu, pictures, kinds))))


def _new_hdu(picture: Raster, kind: Any) -> Any:
    """Return a picture as an HDU of some `kind`. What a FITS file gave keeps its name and place."""
    values = picture.pixels[..., 0] if picture.channels == 1 else np.moveaxis(picture.pixels, -1, 0)
    wider = {"b1": "u1", "f2": "f4"}.get(values.dtype.str[1:], values.dtype)
    hdu = kind(values.astype(wider, order="C"))
    if picture.nodata is not None and np.isfinite(picture.nodata):
        hdu.header["BLANK"] = int(picture.nodata) - int(hdu.header.get("BZERO", 0))
    if picture.format == "FITS":
        with _open(picture.original) as hdus:
            cards = _images(hdus)[picture.part].header.cards
            hdu.header.extend(card for card in cards if _WCS.fullmatch(card.keyword))
        _move_origin(hdu.header, picture.margins)
    return hdu


def rewrite(picture: Raster) -> bytes:
    """Store the changed values with the original's scaling, and keep all the rest."""
    with _open(picture.original) as hdus:
        hdu = _images(hdus)[picture.part]
        if picture.resized:
            if key := next((key for key in _UNMOVABLE if key in hdu.header), None):
                raise CommandError(f"--extend cannot move its distortion ({key}); reproject first")
            header = hdu.header.copy()
            hdu.data = padded(hdu.data[..., np.newaxis], picture.margins)[..., 0]
            _move_origin(_with_scaling(hdu, header).header, picture.margins)
        old, _ = _physical(hdu.data, hdu.header)
        new = picture.pixels.reshape(old.shape)
        changed = differs(old, new)
        hdu.data[changed] = _stored(new[changed], hdu.header, hdu.data.dtype)
        _refresh_range(hdu.header, *_physical(hdu.data, hdu.header))
        index = hdus.index(hdu)
        if isinstance(hdu, fits.CompImageHDU):
            hdus[index] = _lossless(hdu)
        return _replace_hdu(picture.original, _save(hdus), index)


def _stacking(header: Any) -> Stacking:
    """Return what the header says of a cube's planes: a coordinate along them makes a volume."""
    axes = [axis for axis in range(3, header["NAXIS"] + 1) if header[f"NAXIS{axis}"] > 1]
    kind = str(header.get(f"CTYPE{axes[0]}", "")).strip() if axes else ""
    return "undeclared" if not kind else "planes" if kind in ("STOKES", "RGB") else "volume"


def _move_origin(header: Any, margins: Margins) -> None:
    """Add the margins before the first column and row to each position in the header."""
    (top, _), (left, _) = margins
    for axis in filter(None, map(_AXIS.fullmatch, list(header))):
        header.setdefault(f"CRPIX{axis[1]}", 0)
    for key in list(header):
        if (found := _POSITION.fullmatch(key)) and isinstance(header[key], int | float):
            header[key] += left if found[1] == "1" else top
        elif key in _SECTIONS and len(ends := re.findall(r"\d+", str(header[key]))) == 4:
            moved = np.array(ends, int) + np.repeat([left, top], 2)
            header[key] = "[{}:{},{}:{}]".format(*moved)


def _open(data: bytes, **options: bool) -> Any:
    return fits.open(io.BytesIO(data), do_not_scale_image_data=True, uint=False, **options)


def _images(hdus: Any) -> list[Any]:
    images = [hdu for hdu in hdus if hdu.is_image and hdu.shape and all(hdu.shape)]
    if not images:
        raise CommandError("this FITS file holds no image, only tables or headers")
    return images


def _shifted_type(header: Any, stored: np.dtype) -> np.dtype | None:
    """Return the integer type of the other sign, if the scaling only stands for that."""
    half = 2 ** (8 * stored.itemsize - 1)
    kind, zero = ("i", -half) if stored.kind == "u" else ("u", half)
    is_shift = stored.kind != "f" and _scaling(header) == (1, zero)
    return np.dtype(f"{kind}{stored.itemsize}") if is_shift else None


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _flip_sign(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    unsigned = values.astype(f"u{values.itemsize}")
    return (unsigned ^ (1 << 8 * values.itemsize - 1)).astype(dtype)


def _physical(stored: np.ndarray, header: Any) -> tuple[np.ndarray, float | None]:
    """Return the values, and the one that marks missing data unless that is NaN."""
    scale, zero = _scaling(header)
    blank = header.get("BLANK") if stored.dtype.kind != "f" else None
    if (scale, zero) == (1, 0):
        return stored.astype(stored.dtype.newbyteorder("=")), blank
    if (shifted := _shifted_type(header, stored.dtype)) is not None:
        return _flip_sign(stored, shifted), None if blank is None else blank + int(zero)
    values = stored.astype(np.float64) * scale + zero
    return values if blank is None else np.where(stored == blank, np.nan, values), None


def _stored(values: np.ndarray, header: Any, dtype: np.dtype) -> np.ndarray:
    """Undo `_physical` for filled values, none of which may become the blank."""
    scale, zero = _scaling(header)
    if values.dtype.kind != "f":
        return values if (scale, zero) == (1, 0) else _flip_sign(values, dtype)
    exact = (values - zero) / scale
    if dtype.kind == "f":
        return exact
    limits, blank = np.iinfo(dtype), header.get("BLANK")
    low, high = limits.min + (blank == limits.min), limits.max - (blank == limits.max)
    rounded = np.clip(np.rint(exact), low, high)
    return np.where(rounded == blank, rounded + np.where(exact < rounded, -1, 1), rounded)


def _refresh_range(header: Any, values: np.ndarray, nodata: float | None) -> None:
    statistics: dict[str, Any] = {"DATAMIN": np.min, "DATAMAX": np.max, "DATAMEAN": np.mean}
    for keyword in statistics.keys() & set(header):
        known = values[np.isfinite(values) & (values != nodata)]
        if known.size:
            header[keyword] = statistics[keyword](known).item()


def _lossless(hdu: Any) -> Any:
    """Compress so that no value changes: quantising floats again would move every one."""
    codec = "RICE_1" if hdu.data.dtype.kind != "f" and hdu.data.itemsize < 8 else "GZIP_2"
    header = hdu.header.copy()
    for keyword in _CHECKSUMS:
        header.remove(keyword, ignore_missing=True)
    new = fits.CompImageHDU(hdu.data, header, compression_type=codec, quantize_level=0)
    return _with_scaling(new, header)


def _with_scaling(hdu: Any, header: Any) -> Any:
    """Give a new HDU the header's scaling, which Astropy takes out of it."""
    hdu.header.update({key: header[key] for key in _SCALING if key in header})
    return hdu


def _unpacked_checksums(data: bytes, index: int) -> dict[str, tuple[str, str]]:
    """Return the cards in which fpack keeps the checksums of the image that it compressed."""
    with _open(data) as hdus:
        header = hdus[index].header.copy()
        plain = _with_scaling(fits.ImageHDU(hdus[index].data, header), header)
        plain.add_checksum(when=_CHECKSUM_COMMENT)
    pairs = zip(_UNPACKED_CHECKSUMS, _CHECKSUMS, strict=True)
    return {packed: (plain.header[keyword], _CHECKSUM_COMMENT) for packed, keyword in pairs}


def _replace_hdu(original: bytes, rewritten: bytes, index: int) -> bytes:
    """Put one HDU of the rewritten file into the original, with the checksums that it had.

    Astropy would compress other HDUs again, and hides the checksums of compressed ones.
    """
    with _open(original, disable_image_compression=True) as hdus:
        before, place = hdus[index].header, hdus[index].fileinfo()
    with _open(rewritten, disable_image_compression=True) as hdus:
        hdu = hdus[index]
        if any(keyword in before for keyword in _UNPACKED_CHECKSUMS):
            hdu.header.update(_unpacked_checksums(rewritten, index))
        if any(keyword in before for keyword in _CHECKSUMS):
            hdu.add_checksum(when=_CHECKSUM_COMMENT)
        span = hdu.fileinfo()
        body = rewritten[span["datLoc"] : span["datLoc"] + span["datSpan"]]
        new = hdu.header.tostring().encode("ascii") + body
    return original[: place["hdrLoc"]] + new + original[place["datLoc"] + place["datSpan"] :]


def _save(hdus: Any) -> bytes:
    file = io.BytesIO()
    hdus.writeto(file, output_verify="ignore")
    return file.getvalue()
